"""The input of a study: yards, demand, plans, a network and settings."""

from railyard_gis.case.case import Case
from railyard_gis.case.settings import Settings

__all__ = ["Case", "Settings"]
