"""Making a demand table in cars a day from tonnes, station flows or totals per yard."""

from railyard_gis.demand.gathering import GatheredDemand, gather_demand
from railyard_gis.demand.tonnes import cars_from_tonnes

__all__ = ["GatheredDemand", "cars_from_tonnes", "gather_demand"]
