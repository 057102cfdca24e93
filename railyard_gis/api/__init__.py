"""The public classes and functions, each a thin layer over a record and the parts below."""
