"""An evaluated solution: its record, tables, summary and files."""
