"""A priced plan: its tables, its summary and its folder."""

from railyard_gis.result.result import Result

__all__ = ["Result"]
