"""A doubly constrained gravity model, for studies that have totals and no matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from railyard_gis.demand.tonnes import check_range
from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.faults import Faults, listed
from railyard_gis.io.schema import CARS, DESTINATION, ORIGIN, YARD, Column, Table
from railyard_gis.io.sources import TableSource
from railyard_gis.rail.chains import components
from railyard_gis.rail.geodesy import Flags, Floats
from railyard_gis.rail.routing.record import NetworkRecord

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
STEEPEST = 200.0  # the most that log attraction may fall from the nearest pair to the farthest


def gravity_demand(
    totals: TableSource,
    km: NetworkRecord | TableSource,
    *,
    exponent: float | None,
    mean_km: float | None,
    total: float | None,
    encoding: str | None,
    decimal: str | None,
) -> pd.DataFrame:
    """Do the work of the public `gravity_demand`, which describes the arguments."""
    if exponent is not None and mean_km is not None:
        raise InputError("give exponent or mean_km, not both")
    exponent = 1.0 if exponent is None else exponent
    check_range("exponent", exponent, 0, 10)
    for name, value in (("mean_km", mean_km), ("total", total)):
        if value is not None:
            check_range(name, value, 1e-6)
    matrix = _km_matrix(km, encoding, decimal)
    ids, sent, received = _read_totals(totals, matrix.index, total, encoding, decimal)
    distance = matrix.loc[ids, ids].to_numpy(float)
    possible = _possible_pairs(ids, distance, sent, received)
    distance = np.where(possible, distance, 0)
    if mean_km is None:
        cars = _balance(possible * np.maximum(distance, LEAST_KM) ** -exponent, sent, received)
    else:
        cars = _fit(distance, possible, sent, received, mean_km)
    if cars is None:
        raise InputError("the totals cannot be balanced; lower the exponent or check the distances")
    one, other = np.nonzero(cars)
    columns = {"origin": ids[one], "destination": ids[other], "cars": cars[one, other]}
    return pd.DataFrame(columns).assign(synthetic=True)


def _km_matrix(
    km: NetworkRecord | TableSource,
    encoding: str | None,
    decimal: str | None,
) -> pd.DataFrame:
    if isinstance(km, NetworkRecord):
        return km.km
    table = tables.read(km, DISTANCES, encoding=encoding, decimal=decimal)
    ids = pd.Index(pd.concat([table["origin"], table["destination"]]).unique())
    given = table.groupby(["origin", "destination"])["km"].min().unstack()
    given = given.reindex(index=ids, columns=ids)
    return given.fillna(given.T).fillna(np.inf)


def _read_totals(
    source: TableSource,
    known: pd.Index,
    total: float | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[pd.Index, Floats, Floats]:
    faults = Faults()
    table = tables.read(
        source, TOTALS, encoding=encoding, decimal=decimal, ids=list(known), faults=faults
    )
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
    return pd.Index(table["yard"]), sent * total / sent.sum(), received * total / received.sum()


def _possible_pairs(ids: pd.Index, km: Floats, sent: Floats, received: Floats) -> Flags:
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
    # A yard that takes all the others have leaves nothing between those others.
    hub = spare <= slack
    has_hub = np.isin(group, group[hub])
    possible &= ~has_hub[:, None] | hub[:, None] | hub
    return possible & (sent[:, None] > 0) & (received > 0)


def _balance(attraction: Floats, sent: Floats, received: Floats) -> Floats | None:
    """Scale rows and columns in turn (Furness's method). Return None if that does not settle."""
    column = np.ones(len(sent))
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            row = np.where(sent > 0, sent / (attraction @ column), 0)
            column = np.where(received > 0, received / (row @ attraction), 0)
            error = np.abs(row * (attraction @ column) - sent).max() / sent.sum()
            if not error > PRECISION:
                break
    return row[:, None] * attraction * column if error < 1e-6 else None


def _fit(km: Floats, possible: Flags, sent: Floats, received: Floats, mean_km: float) -> Floats:
    scaled = km / max(km.max(), LEAST_KM)

    def spread(steepness: float) -> Floats | None:
        return _balance(possible * np.exp(-steepness * scaled), sent, received)

    def haul(steepness: float) -> float:
        cars = spread(steepness)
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
