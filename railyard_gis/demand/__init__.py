"""Making a demand table in cars a day from tonnes, station flows or totals per yard."""
