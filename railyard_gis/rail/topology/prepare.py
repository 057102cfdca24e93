"""Applying the freight filter to a source's lines, then closing the gaps between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.io.condition import keeping_blanks, matching, names_in
from railyard_gis.io.faults import listed
from railyard_gis.rail.freight import (
    FreightFilter,
    avoided,
    has_railway_tag,
    missing_tags,
    unusable,
)
from railyard_gis.rail.geodesy import Mask
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.columns import OSM_TAGS
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.sources.reading import RailSource, as_lines, open_source
from railyard_gis.rail.topology.gaps import Gaps, join_gaps
from railyard_gis.rail.topology.parting import part_at_crossings, part_by_gauge
from railyard_gis.rail.topology.repair import choose_tolerance, repair
from railyard_gis.rail.track import Track


@dataclass(frozen=True)
class RepairedTrack:
    """Filtered track with its gaps closed, and what the report needs to say how."""

    lines: Lines
    track: Track
    reasons: pd.Series  # per line, why it is left out or excluded by the filter; else ""
    tolerance: float
    tolerance_reason: str
    gaps: Gaps  # those that stay open, less the kept ones
    kept_gaps: Gaps
    warnings: list[str]
    notes: list[str]
    with_blanks: str | None  # the `where` that also keeps the lines which fail for a blank, if any

    def dropped(self, final: Track) -> pd.DataFrame:
        """Tabulate what is missing from the track that was finally used."""
        count, real = len(self.reasons), final.line >= 0
        drawn = np.bincount(self.lines.line, self.lines.metres, count)
        kept = np.bincount(final.line[real], final.metres[real], count)
        table = pd.DataFrame({"reason": self.reasons.astype(str), "km": (drawn - kept) / 1000})
        table = table[(table["reason"] != "") & ((kept == 0) | (table["km"] > 1e-6))]
        summed = table.groupby("reason")["km"].agg(lines="size", km="sum")
        return summed.sort_values("km", ascending=False, kind="stable").reset_index()


def prepare(rail: RailSource | Lines, options: RailOptions) -> RepairedTrack:
    """Read a source, filter its lines and close their gaps."""
    lines = rail if isinstance(rail, Lines) else as_lines(*open_source(rail, options), options)
    freight = options.freight or FreightFilter()
    reasons, to_avoid = (
        test(lines.parts.reset_index(drop=True), freight).groupby(lines.parts.index).max()
        for test in (unusable, avoided)
    )
    if lines.excluded is not None and options.freight is None:
        reasons[:] = to_avoid[:] = ""
        to_avoid[lines.excluded] = "excluded when the graph was made"
    for reason, skipped in lines.skipped.items():
        reasons[skipped] = reason
    notes, warnings = _unfiltered(lines, freight)
    with_blanks = None
    if options.where:
        usable = (reasons == "").to_numpy(bool)
        fails, with_blanks, note = _failing(lines, options.where, usable)
        reasons[fails] = f"not {options.where}"
        notes.append(note)
        if not fails.any():
            warnings.append(f"where {options.where} leaves out no line; check how it is spelt")
    kept = (reasons == "").to_numpy(bool)
    if not kept.any():
        counts = [f"{count:,} x {reason}" for reason, count in reasons.value_counts().items()]
        found = f"all was left out ({listed(counts)})" if counts else "it holds no railway lines"
        raise InputError(f"{lines.name}: no usable track: {found}. Check the file and the filter")
    parted = part_by_gauge(part_at_crossings(lines), kept, freight)
    track = parted.track(kept, (to_avoid != "").to_numpy(bool))

    if options.tolerance is not None:
        tolerance, why = options.tolerance, "as set"
    elif lines.trusted:
        tolerance, why = 0.0, lines.trusted
    else:
        tolerance, why = choose_tolerance(track, from_osm=lines.from_osm)
    automatic = options.tolerance is None and not lines.repaired
    track, gaps, kept_gaps, unknown = join_gaps(
        *repair(track, lines, tolerance, automatic=automatic),
        automatic=automatic,
        accepted=options.join_gaps,
        refused=options.keep_gaps,
    )
    reasons = reasons.mask(kept, to_avoid)
    warnings += unknown
    return RepairedTrack(
        lines, track, reasons, tolerance, why, gaps, kept_gaps, warnings, notes, with_blanks
    )


def _failing(lines: Lines, where: str, usable: Mask) -> tuple[Mask, str | None, str]:
    """Return the usable lines that fail a condition, a `with_blanks` for it, and a note."""
    named = {name.lower() for name in names_in(where)} if lines.from_osm else ()
    absent = [key for key in OSM_TAGS if key in named and key not in lines.parts]
    parts = lines.parts.assign(**dict.fromkeys(absent))

    def passing(condition: str) -> Mask:
        passes = pd.Series(matching(parts, condition, lines.name)).groupby(parts.index).all()
        return usable & passes.to_numpy(bool)

    kept, km = passing(where), np.bincount(lines.line, lines.metres, len(usable)) / 1000
    note = (
        f"where {where} keeps {km[kept].sum():,.1f} of {km[usable].sum():,.1f} km "
        f"({kept.sum():,} of {usable.sum():,} lines)"
    )
    with_blanks = keeping_blanks(parts, where)
    if blank_km := km[passing(with_blanks) & ~kept].sum():
        note += f"; {blank_km:,.1f} km fail only for a blank value, and pass {with_blanks}"
    return usable & ~kept, with_blanks if blank_km else None, note


def _unfiltered(lines: Lines, freight: FreightFilter) -> tuple[list[str], list[str]]:
    """Say where the filter has nothing to go by. Return notes, and the source's warnings."""
    notes, warnings = [], list(lines.warnings)
    if not has_railway_tag(lines.tags) and not lines.repaired:
        if lines.from_osm:
            warnings.append(
                f"the lines of {lines.name} lack the tag railway, so they cannot be filtered, and "
                "trams or abandoned track count as railway. Export the tag too; in osmnx, add "
                "'railway', 'usage' and 'gauge' to settings.useful_tags_way before downloading"
            )
        else:
            notes.append("the source has no tag railway, so every kind of line counts as track")
    warnings += [
        f"no line of {lines.name} has the tag {key}, so {rail_option(key)} cannot filter "
        f"them; for a layer's own columns use {rail_option('where')}"
        for key in missing_tags(lines.tags, freight)
    ]
    return notes, warnings
