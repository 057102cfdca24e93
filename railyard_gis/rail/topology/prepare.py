"""Applying the freight filter to a source's lines, then closing the gaps between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed
from railyard_gis.rail.freight import FreightFilter, avoided, unusable
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.lines import Lines, matching
from railyard_gis.rail.sources.reading import RailSource, as_lines, open_source
from railyard_gis.rail.topology.repair import choose_tolerance, join_loose_ends
from railyard_gis.rail.track import Track


@dataclass(frozen=True)
class RepairedTrack:
    """Filtered track with its gaps closed, and what the report needs to say how."""

    lines: Lines
    track: Track
    reasons: pd.Series  # per line, why it is left out or excluded by the filter; else ""
    tolerance: float
    tolerance_reason: str

    def dropped(self, final: Track) -> pd.DataFrame:
        """Tabulate what is missing from the track that was finally used."""
        count, real = len(self.reasons), final.line >= 0
        drawn = np.bincount(self.lines.line, self.lines.metres, count)
        kept = np.bincount(final.line[real], final.metres[real], count)
        table = pd.DataFrame({"reason": self.reasons.astype(str), "km": (drawn - kept) / 1000})
        table = table[(table["reason"] != "") & ((kept == 0) | (table["km"] > 1e-6))]
        summed = table.groupby("reason")["km"].agg(lines="size", km="sum")
        return summed.sort_values("km", ascending=False, kind="stable").reset_index()


def prepare(rail: RailSource, options: RailOptions) -> RepairedTrack:
    """Read a source, filter its lines and close their gaps."""
    lines = as_lines(*open_source(rail, options.layer), options)
    freight = options.freight or FreightFilter()
    reasons = unusable(lines.tags, freight)
    to_avoid = avoided(lines.tags, freight)
    if lines.excluded is not None and options.freight is None:
        reasons[:] = to_avoid[:] = ""
        to_avoid[lines.excluded] = "excluded when the graph was made"
    if options.where:
        fails = ~matching(lines.tags, options.where, lines.name)
        reasons[fails & (reasons == "")] = f"not {options.where}"
    for reason, skipped in lines.skipped.items():
        reasons[skipped] = reason
    kept = (reasons == "").to_numpy(bool)
    if not kept.any():
        counts = [f"{count:,} x {reason}" for reason, count in reasons.value_counts().items()]
        found = f"all was left out ({listed(counts)})" if counts else "it holds no railway lines"
        raise InputError(f"{lines.name}: no usable track: {found}. Check the file and the filter")
    track = lines.track(kept, (to_avoid != "").to_numpy(bool))

    if options.tolerance is not None:
        tolerance, why = options.tolerance, "as set"
    elif lines.trusted:
        tolerance, why = 0.0, lines.trusted
    else:
        tolerance, why = choose_tolerance(track, from_osm=lines.from_osm)
    track = join_loose_ends(track, tolerance)
    return RepairedTrack(lines, track, reasons.mask(kept, to_avoid), tolerance, why)
