"""A map for checking a rail network, which leads with what needs a look."""

from itertools import zip_longest
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from railyard_gis.flags import rail_option
from railyard_gis.maps import style
from railyard_gis.maps.picture import ORDINARY, Overlay, Picture, Scale, one_colour
from railyard_gis.maps.picture_page import show
from railyard_gis.maps.result_picture import track_edits
from railyard_gis.rail import NetworkRecord, NetworkReport
from railyard_gis.rail.routing import findings
from railyard_gis.result.track import is_straight

JOINS_SHOWN = 1000
ROUNDABOUT_SHOWN = 5
VISIBLE_OFFSET = 20.0  # metres; a shorter attachment lies under its yard


def explore(network: NetworkRecord, names: pd.Series | None, **options: Any) -> folium.Map:
    """Draw a routed network and its report; see `RailNetwork.explore`. `names` are by yard."""
    report, used = network.report, network.segments.dropna(subset="geometry")
    reached = np.isfinite(network.km).sum()
    names = None if names is None else names.rename(str)
    yards = network.yards.to_frame("geometry").assign(name=names, reached=reached)
    texts = _worded(used.fillna({"line": ""}), "{line} {km:,.1f} km")
    overlays = [_overlay("routes", used.geometry, texts)]
    drawn = "joined by straight lines"
    if is_straight(network):
        # A line between each two yards would only fill the map.
        overlays, drawn = [], "with km from a table and no track to show"
    data: dict[str, Any] = {"lines": [f"{len(yards)} yards, {drawn}"]}
    data["yards"] = {"reached": reached.tolist()}
    if report is not None:
        overlays += _report_overlays(network, report, style.yard_names(yards))
        offsets = report.attachments.groupby("yard")["offset_m"].min()
        data["yards"]["offset"] = offsets[yards.index].round().tolist()
        data |= _panel(report)
    picture = Picture(
        yards=yards,
        symbols=pd.Series("yard", yards.index),
        size=Scale.of("", "", yards["reached"]),
        colouring=one_colour(yards[:0], style.INK),
        importance=pd.Series(ORDINARY, yards.index),
        track=used[:0],
        flow=Scale.of("", "", used["km"]),
        track_colouring=one_colour(used[:0], style.CORRIDOR),
        networks=[network],
        synthetic=False,
        overlays=[*(overlay for overlay in overlays if len(overlay.table)), *track_edits(network)],
    )
    return show(picture, "showNetwork", data, ["network.js"], title="Rail network", **options)


def _overlay(name: str, lines: gpd.GeoSeries, texts: ArrayLike) -> Overlay:
    return Overlay(name, gpd.GeoDataFrame({"text": np.asarray(texts)}, geometry=lines.array))


def _worded(table: pd.DataFrame, text: str) -> list[str]:
    return [text.format_map(row) for row in table.to_dict("records")]


def _report_overlays(
    network: NetworkRecord, report: NetworkReport, names: pd.Series
) -> list[Overlay]:
    def named(table: pd.DataFrame) -> Any:
        ids = table.columns.intersection(["yard", "origin", "destination"])
        return table.assign(**{column: table[column].map(names) for column in ids})

    def gaps(name: str, table: gpd.GeoDataFrame) -> Overlay:
        texts = [findings.describe_gap(gap) for _, gap in named(table).iterrows()]
        return _overlay(name, table.geometry, texts)

    parts, joins = report.components[1:], report.joins.nlargest(JOINS_SHOWN, "gap_m")
    links = report.attachments[report.attachments["offset_m"] >= VISIBLE_OFFSET]
    pairs, wide = report.roundabout[:ROUNDABOUT_SHOWN], findings.wide_joins_in_use(report.joins)
    routes = network.routes(pairs["origin"], pairs["destination"])
    roundabout = "{origin} to {destination}: {km:,.0f} km, {ratio:.1f} times the straight line"
    offset = "{yard} meets the track {offset_m:,.0f} m away"
    return [
        _overlay("unconnected", parts.geometry, _worded(parts, "{km:,.1f} km, {yards} yards")),
        _overlay("joins", joins.geometry, _worded(joins, "Gap of {gap_m:,.1f} m joined")),
        _overlay("attachments", links.geometry, _worded(named(links), offset)),
        _overlay("roundabout", routes, _worded(named(pairs), roundabout)),
        _overlay("wide_joins", wide.geometry, findings.describe_joins(named(wide))),
        gaps("kept_gaps", report.kept_gaps),
        gaps("open_gaps", report.gaps),
    ]


def _panel(report: NetworkReport) -> dict[str, Any]:
    """Return the warnings, the plain facts, and the heading and advice for each kind of finding."""
    keep = f"The line plainly goes on. If it does not, give the place to {rail_option('keep_gaps')}"
    missing = "A line may be missing from the source"
    if len(report.roundabout) > ROUNDABOUT_SHOWN:
        missing = f"The {ROUNDABOUT_SHOWN} worst of {len(report.roundabout):,}. {missing}"
    sections = {
        "open_gaps": ("Open gaps that lengthen routes", findings.join_or_keep()),
        "wide_joins": ("Wide gaps that routes cross", keep),
        "kept_gaps": ("Gaps kept open", f"They were given to {rail_option('keep_gaps')}"),
        "roundabout": ("Roundabout routes", missing),
    }
    kinds = zip_longest(report.warnings, report.warning_kinds)
    warnings = [f"Warning: {text}" for text, kind in kinds if kind not in sections]
    km = report.components["km"]
    lines = [f"{report.attachments['yard'].nunique()} yards on {km.sum():,.0f} km of track"]
    if not (report.warnings or len(report.roundabout) or len(report.kept_gaps)):
        lines.append("No yard is cut off, no route is roundabout, and no known gap lengthens one")
    if len(km) > 1:
        lines.append(f"{len(km):,} unconnected parts; the largest holds {km.max() / km.sum():.1%}")
    if len(report.joins):
        lines.append(f"Gaps joined: {len(report.joins):,}; Display shows them on the map")
    return {"warnings": warnings, "sections": sections, "lines": lines}
