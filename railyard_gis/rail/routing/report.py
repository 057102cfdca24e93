"""What was dropped, joined and attached on the way from a rail layer to distances."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.rail.geodesy import Floats, metres_between

ROUNDABOUT_RATIO = 2.0
ROUNDABOUT_EXCESS_KM = 10.0
REASONS_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class NetworkReport:
    """How a rail layer became a network. Print it for a summary.

    Attributes
    ----------
    lines
        Number of lines in the source.
    tolerance
        Loose ends were joined to lines within this many metres.
    tolerance_reason
        How the tolerance was chosen.
    dropped
        ``reason``, ``lines`` and ``km`` of what was left out.
    restored_km
        Track that the filter excludes and that was kept so as not to cut a yard off.
    joins
        One line per gap that was closed, with its length ``gap_m``.
    components
        The connected parts, largest first: ``km``, number of ``yards``, simplified geometry.
    attachments
        One line from a ``yard`` to each place where it meets the track, nearest first, with
        ``offset_m`` and ``component``.
    roundabout
        Pairs whose ``km`` are over twice their ``straight_km`` and 10 km more, worst first.
    warnings
        Sentences about what deserves a look.
    """

    lines: int
    tolerance: float
    tolerance_reason: str
    dropped: pd.DataFrame
    restored_km: float
    joins: gpd.GeoDataFrame
    components: gpd.GeoDataFrame
    attachments: gpd.GeoDataFrame
    roundabout: pd.DataFrame
    warnings: list[str]

    def summary(self) -> str:
        """Return the report as text."""
        km, offsets = self.components["km"], self.attachments.groupby("yard")["offset_m"].min()
        rows = [("Lines read", f"{self.lines:,}")]
        dropped = list(self.dropped.itertuples(index=False, name=None))
        if len(dropped) > REASONS_SHOWN + 1:
            rest = self.dropped[REASONS_SHOWN:]
            dropped[REASONS_SHOWN:] = [("other reasons", rest["lines"].sum(), rest["km"].sum())]
        rows += [("Left out", f"{n:,} ({length:,.1f} km): {why}") for why, n, length in dropped]
        if self.restored_km:
            rows.append(("Put back", f"{self.restored_km:,.1f} km that yards depend on"))
        longest = f", the longest {self.joins['gap_m'].max():,.1f} m" if len(self.joins) else ""
        rows += [
            ("Tolerance", f"{self.tolerance:g} m ({self.tolerance_reason})"),
            ("Gaps joined", f"{len(self.joins):,}{longest}"),
            ("Track", f"{km.sum():,.1f} km"),
            ("Components", f"{len(km):,}; the largest holds {km.max() / km.sum():.1%} of the km"),
            ("Yards", f"{len(offsets):,}, at most {offsets.max():,.0f} m from the track"),
            ("Roundabout", f"{len(self.roundabout):,} pairs of yards"),
        ]
        rows += [
            ("", f"{origin} to {destination}: {length:,.1f} km, {ratio:.1f} x the straight line")
            for origin, destination, length, _, ratio in self.roundabout.head(5).to_numpy()
        ]
        rows += [("Warning", warning) for warning in self.warnings]
        return "\n".join(f"{label:<13}{text}" for label, text in rows)

    __repr__ = summary


def roundabout_pairs(km: pd.DataFrame, xy: Floats) -> pd.DataFrame:
    """List the pairs of yards whose route is so indirect that track may be missing."""
    one, other = np.triu_indices(len(km), 1)
    rail, straight = km.to_numpy()[one, other], metres_between(xy[one], xy[other]) / 1000
    pairs = pd.DataFrame(
        {
            "origin": km.index[one],
            "destination": km.index[other],
            "km": rail,
            "straight_km": straight,
            "ratio": rail / np.maximum(straight, 1e-3),
        }
    )
    odd = (rail > ROUNDABOUT_RATIO * straight) & (rail > straight + ROUNDABOUT_EXCESS_KM)
    return pairs[odd & np.isfinite(rail)].sort_values("ratio", ascending=False, ignore_index=True)
