"""The public gravity model, which takes its distances from a network, a case folder or a table."""

import os
from pathlib import Path

import pandas as pd

from railyard_gis.api.network import RailNetwork
from railyard_gis.case.loading import load_network
from railyard_gis.demand import gravity
from railyard_gis.demand.tonnes import check_range
from railyard_gis.errors import InputError
from railyard_gis.io.selection import Selection
from railyard_gis.io.sources import TableSource


def gravity_demand(
    totals: TableSource | None,
    km: RailNetwork | TableSource,
    *,
    exponent: float | None = None,
    mean_km: float | None = None,
    total: float | None = None,
    year: int | None = None,
    where: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Estimate synthetic demand from totals per yard, with a doubly constrained gravity model.

    ``cars[i, j] = a[i] * b[j] * f(km[i, j])``, with `a` and `b` balanced so that every yard
    sends and receives its totals. No cars stay in a yard or go between unconnected ones.

    Parameters
    ----------
    totals
        A table or file with ``yard``, ``originating`` and ``terminating`` cars a day. Without
        the last column each yard receives as many as it sends. With None, `total` is shared
        equally among the yards of the case folder `km` that are not ``new``.
    km
        A `RailNetwork`, a matrix such as its ``km``, a table or file with ``origin``,
        ``destination`` and ``km``, or a case folder, which needs no demand yet.
    exponent
        ``f = km ** -exponent``. The default is 1; with 0, distance plays no part.
    mean_km
        In place of `exponent`: ``f = exp(-beta * km)``, with beta fitted to this mean haul.
    total
        Scale both columns of `totals` to this many cars a day, so that they may be weights.
    year
        The year to read from `totals`, if it has several; by default the latest.
    where
        An SQL condition that the rows of `totals` must meet, such as ``"scenario = 'low'"``.
    encoding, decimal
        As for `read_table`.

    Returns
    -------
    pandas.DataFrame
        ``origin``, ``destination``, ``cars`` a day, and ``synthetic``, which is True.

    Raises
    ------
    InputError
        If no matrix has these totals, or none has this mean haul.
    """
    if exponent is not None and mean_km is not None:
        raise InputError("give exponent or mean_km, not both")
    exponent = 1.0 if exponent is None else exponent
    check_range("exponent", exponent, 0, 10)
    for name, value in (("mean_km", mean_km), ("total", total)):
        if value is not None:
            check_range(name, value, 1e-6)
    if isinstance(km, str | os.PathLike) and Path(km).expanduser().is_dir():
        yards, km = load_network(km)
        if totals is None and total is not None:
            # Cars at a candidate yard would force it to be built.
            totals = pd.DataFrame({"yard": yards.index[yards["status"] != "new"], "originating": 1})
    if totals is None:
        raise InputError("give totals (--totals FILE), or a case folder and total (--total CARS)")
    reading = {"encoding": encoding, "decimal": decimal}
    matrix = km.km if isinstance(km, RailNetwork) else gravity.read_km(km, **reading)
    selection = Selection(year, where, "where")
    per_yard = gravity.read_totals(totals, matrix.index, total, selection=selection, **reading)
    return gravity.distribute(per_yard, matrix, exponent, mean_km)
