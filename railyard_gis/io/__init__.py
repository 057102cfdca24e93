"""Reading tables and points as analysts save them, and writing files safely."""

from railyard_gis.io.folders import write_csv
from railyard_gis.io.points import read_points, read_yard_points
from railyard_gis.io.tables import read_table

__all__ = ["read_points", "read_table", "read_yard_points", "write_csv"]
