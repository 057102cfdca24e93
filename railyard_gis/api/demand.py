"""The public gravity model, which takes its distances from a network, a case folder or a table."""

from __future__ import annotations

import pandas as pd

from railyard_gis.api.network import RailNetwork, unwrap_network
from railyard_gis.demand import gravity
from railyard_gis.io.sources import TableSource


def gravity_demand(
    totals: TableSource,
    km: RailNetwork | TableSource,
    *,
    exponent: float | None = None,
    mean_km: float | None = None,
    total: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Spread each yard's cars over the others, the nearer the more. The result is synthetic.

    ``cars[i, j] = a[i] * b[j] * f(km[i, j])``, with `a` and `b` balanced so that every yard
    sends and receives its totals. No cars stay in a yard or go between unconnected ones.

    Parameters
    ----------
    totals
        A table or file with ``yard``, ``originating`` and ``terminating`` cars a day. Without
        the last column each yard receives as many as it sends.
    km
        A `RailNetwork`, a matrix such as its ``km``, or a table or file with ``origin``,
        ``destination`` and ``km``.
    exponent
        ``f = km ** -exponent``. The default is 1; with 0, distance plays no part.
    mean_km
        In place of `exponent`: ``f = exp(-beta * km)``, with beta fitted to this mean haul.
    total
        Scale both columns of `totals` to this many cars a day, so that they may be weights.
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
    return gravity.gravity_demand(
        totals,
        unwrap_network(km),
        exponent=exponent,
        mean_km=mean_km,
        total=total,
        encoding=encoding,
        decimal=decimal,
    )
