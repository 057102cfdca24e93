"""The doubly constrained gravity model (Wilson, 1967), balanced as in Furness (1965)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.faults import Faults, listed
from railyard_gis.io.schema import CARS, DESTINATION, ORIGIN, YARD, Column, Table
from railyard_gis.io.sources import TableSource
from railyard_gis.rail.chains import components
from railyard_gis.rail.geodesy import Floats, Mask

ORIGINATING = replace(
    CARS, name="originating", synonyms=("outbound", "out", "production", "productions", "sent")
)
TERMINATING = replace(
    CARS,
    name="terminating",
    synonyms=("inbound", "in", "attraction", "attractions", "received"),
    required=False,
)
TOTALS = Table("totals", (YARD, ORIGINATING, TERMINATING), unique=("yard",))
KM = Column("km", "number", ("distance",), True, True, minimum=0, infinite=True, units=("km",))
DISTANCES = Table("distances", (ORIGIN, DESTINATION, KM), matrix=True)

ROUNDS = 20_000
PRECISION = 1e-10  # of the balance, as a share of all cars
LEAST_KM = 1.0  # yards closer than this would draw all of each other's cars
STEEPEST = 200.0  # the most that log f(km) may fall from the nearest pair to the farthest


def distribute(
    totals: pd.DataFrame, km: pd.DataFrame, exponent: float, mean_km: float | None
) -> pd.DataFrame:
    """Return the cars between all yards, given what `read_totals` and `read_km` return."""
    ids, sent, received = totals.index, totals["sent"].to_numpy(), totals["received"].to_numpy()
    distance = km.loc[ids, ids].to_numpy(float)
    possible = _possible_pairs(ids, distance, sent, received)
    distance = np.where(possible, distance, 0)
    if mean_km is None:
        deterrence = np.where(possible, np.maximum(distance, LEAST_KM) ** -exponent, 0)
        cars = _balance(deterrence, sent, received)
    else:
        cars = _calibrate(distance, possible, sent, received, mean_km)
    if cars is None:
        raise InputError("the totals cannot be balanced; lower the exponent or check the distances")
    one, other = np.nonzero(cars)
    columns = {"origin": ids[one], "destination": ids[other], "cars": cars[one, other]}
    return pd.DataFrame(columns).assign(synthetic=True)


def read_km(km: TableSource, **reading: Any) -> pd.DataFrame:
    """Read distances as a matrix. A pair given one way only has the same km both ways."""
    table = tables.read(km, DISTANCES, **reading)
    ids = pd.Index(pd.concat([table["origin"], table["destination"]]).unique())
    given = table.groupby(["origin", "destination"])["km"].min().unstack()
    given = given.reindex(index=ids, columns=ids)
    return given.fillna(given.T).fillna(np.inf)


def read_totals(
    source: TableSource, known: pd.Index, total: float | None, **reading: Any
) -> pd.DataFrame:
    """Read the cars a day that each yard has `sent` and `received`, scaled to equal sums.

    `reading` holds options of `io.tables.read`.
    """
    faults = Faults()
    table = tables.read(source, TOTALS, ids=list(known), faults=faults, **reading)
    faults.add_unknown(table, "yard", known)
    blank = table["terminating"].isna()
    if not blank.all() and not faults.concern(table, "terminating"):
        faults.add_rows(table, blank, "terminating", "is empty; give cars a day, or 0")
    faults.raise_any()
    sent = table["originating"].to_numpy(float)
    received = sent if blank.all() else table["terminating"].to_numpy(float)
    name = table.attrs["source"]
    if not (sent.sum() > 0 and received.sum() > 0):
        raise InputError(f"{name}: no cars originate or none terminate; give totals above 0")
    if total is None and not np.isclose(sent.sum(), received.sum(), rtol=1e-6):
        raise InputError(
            f"{name}: {sent.sum():,.10g} cars originate but {received.sum():,.10g} terminate. Make "
            "them equal, or give total (--total) to scale both"
        )
    total = total or sent.sum()
    scaled = {"sent": sent * total / sent.sum(), "received": received * total / received.sum()}
    return pd.DataFrame(scaled, pd.Index(table["yard"]))


def _possible_pairs(ids: pd.Index, km: Floats, sent: Floats, received: Floats) -> Mask:
    """Mark the pairs that can have cars, and refuse totals that no matrix has."""
    possible = np.isfinite(km) & ~np.eye(len(ids), dtype=bool)
    one, other = np.nonzero(possible)
    group = components(one, other, len(ids))
    group_sent, group_received = np.bincount(group, sent), np.bincount(group, received)
    slack = PRECISION * sent.sum()
    faults = [
        f"the yards {listed(ids[group == g])} are connected to no others, yet send "
        f"{group_sent[g]:,.6g} cars and receive {group_received[g]:,.6g}; make these equal"
        for g in np.flatnonzero(np.abs(group_sent - group_received) > slack)
    ]
    spare = group_received[group] - received - sent
    faults = faults or [
        f"yard {ids[i]} sends {sent[i]:,.6g} cars, but the yards it can reach receive only "
        f"{sent[i] + spare[i]:,.6g}; lower its totals or add yards"
        for i in np.flatnonzero(spare < -slack)
    ]
    if faults:
        raise InputError(faults)
    # If one yard needs all the cars of the others in its group, none run between those others.
    saturated = spare <= slack
    has_saturated = np.isin(group, group[saturated])
    possible &= ~has_saturated[:, None] | saturated[:, None] | saturated
    return possible & (sent[:, None] > 0) & (received > 0)


def _balance(deterrence: Floats, sent: Floats, received: Floats) -> Floats | None:
    """Scale rows and columns in turn (Furness's method). Return None if that does not settle."""
    column = np.ones(len(sent))
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            row = np.where(sent > 0, sent / (deterrence @ column), 0)
            column = np.where(received > 0, received / (row @ deterrence), 0)
            error = np.abs(row * (deterrence @ column) - sent).max() / sent.sum()
            if not error > PRECISION:
                break
    return row[:, None] * deterrence * column if error < 1e-6 else None


def _calibrate(
    km: Floats, possible: Mask, sent: Floats, received: Floats, mean_km: float
) -> Floats:
    scaled = km / max(km.max(), LEAST_KM)

    def spread(beta: float) -> Floats | None:
        return _balance(np.where(possible, np.exp(-beta * scaled), 0), sent, received)

    def haul(beta: float) -> float:
        cars = spread(beta)
        return np.nan if cars is None else float((cars * km).sum() / cars.sum())

    # The mean haul falls as distance deters more, until the balancing no longer settles.
    steps = np.append(0, np.geomspace(1, STEEPEST, 12))
    hauls = [haul(0)]
    while hauls[-1] > mean_km and len(hauls) < len(steps):
        hauls.append(haul(steps[len(hauls)]))
    if np.isclose(hauls[0], mean_km):
        cars = spread(0)
    elif len(hauls) > 1 and hauls[-1] <= mean_km:
        cars = spread(brentq(lambda s: haul(s) - mean_km, *steps[len(hauls) - 2 : len(hauls)]))
    else:
        cars = None
    if cars is None:
        limit = f"at most {hauls[0]:,.1f}" if len(hauls) == 1 else f"over {np.nanmin(hauls):,.1f}"
        raise InputError(f"mean_km is {mean_km:g}, but with these totals it must be {limit} km")
    return cars
