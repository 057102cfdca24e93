"""Finding which column of a table of places holds the ids that another table uses."""

import logging
from collections.abc import Collection, Mapping

import pandas as pd

from railyard_gis.io.faults import quoted
from railyard_gis.io.grid import Cells, as_texts

logger = logging.getLogger(__name__)


def id_columns(places: pd.DataFrame) -> dict[str, Cells]:
    """Return as text the columns of a table of places that could hold ids."""
    columns = places.drop(columns=["lon", "lat", "geometry"], errors="ignore").items()
    return {str(name): as_texts(column.to_numpy(object, na_value="")) for name, column in columns}


def column_with(used: Collection[str], columns: Mapping[str, Cells], places: pd.DataFrame) -> Cells:
    """Return the first of the `columns` of `places` with most of the `used` ids, and say which."""
    name = max(columns, key=lambda name: len(set(used).intersection(columns[name])))
    header = places.attrs["headers"].get(name, name)
    logger.info("%s: the ids are taken from column %s", places.attrs["source"], quoted(header))
    return columns[name]
