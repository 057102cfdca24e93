"""A map for checking a rail network, which leads with what needs a look."""

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import shapely

from railyard_gis.errors import InputError
from railyard_gis.flags import rail_option
from railyard_gis.maps.page import Tiles, add_labels, add_script, base_map, safe_text
from railyard_gis.maps.picture import credit_of
from railyard_gis.maps.style import Background
from railyard_gis.rail import NetworkRecord, NetworkReport
from railyard_gis.rail.routing import findings

MAIN, ISOLATED, ROUTE, YARD = "#9aa3ab", "#cc79a7", "#0072b2", "#1a1a1a"
GAP, WIDE_JOIN, ROUNDABOUT = "#c1121f", "#6a3d9a", "#e69f00"
JOIN, ATTACHMENT, CLOSED, ADDED = "#8c6d31", "#009e73", "#000000", "#56b4e9"
JOINS_SHOWN = 1000
PLACES_LISTED = 10
ROUNDABOUT_SHOWN = 5
VISIBLE_OFFSET = 20.0  # metres; a shorter attachment lies under its yard
DIGITS = 5  # about a metre


def explore(
    network: NetworkRecord,
    *,
    m: folium.Map | None = None,
    tiles: Tiles = None,
    background: Background = "countries",
) -> folium.Map:
    """Draw a routed network and its report; see `RailNetwork.explore`."""
    yards = network.yards.dropna()
    if yards.empty:
        raise InputError("the yards have no coordinates, so there is no map")
    report, is_new = network.report, m is None
    m = base_map(m=m, tiles=tiles, credit=credit_of(network), around=yards, background=background)
    layers = _Layers(m)
    if report is not None:
        _add_track(layers, report)
    used = network.segments.dropna(subset="geometry")
    shapes = _simplified(used.geometry)
    names = used["line"].fillna("")
    texts = (
        f"{name}: {km:,.1f} km" if name else f"{km:,.1f} km"
        for name, km in zip(names, used["km"], strict=True)
    )
    layers.add("Route between yards", shapes, texts, ROUTE, weight=1.5)
    for name, edit, colour in (
        ("Closed track", network.closed_track, CLOSED),
        ("Added track", network.added_track, ADDED),
    ):
        if edit is not None:
            texts = (f"{name}: {km:,.1f} km" for km in edit["km"])
            layers.add(name, edit.geometry, texts, colour, weight=5)
    panel: dict[str, Any] = {"lines": [f"{len(network.km)} yards, joined by straight lines"]}
    if report is not None:
        found = [
            _add_roundabout_routes(layers, network, report),
            _add_wide_joins(layers, report),
            _add_open_gaps(layers, report),
        ]
        panel = _panel(network, report, [finding for finding in found[::-1] if finding["places"]])
    layers.add("Yard", yards, _yard_texts(network, yards.index), YARD, radius=4, outline="#fff")
    panel |= {"title": "Rail network", "legend": layers.legend[::-1]}
    add_script(m, "showNotes", panel, scripts=["dom.js", "sidebar.js", "notes.js"])
    if is_new:
        west, south, east, north = np.nan_to_num(shapely.total_bounds([*shapes, *yards]))
        m.fit_bounds([(south, west), (north, east)], padding=(30, 30), max_zoom=14)
        folium.LayerControl().add_to(m)
    add_labels(m, yards, yards.index)  # last, so that the labels keep clear of the controls
    return m


class _Layers:
    """Adds layers to a map, and keeps the legend of those that show something."""

    def __init__(self, m: folium.Map) -> None:
        self.m = m
        self.legend: list[tuple[str, str]] = []

    def add(
        self,
        name: str,
        shapes: Iterable[shapely.Geometry],
        texts: Iterable[str],
        colour: str,
        *,
        outline: str | None = None,
        show: bool = True,
        **style: Any,
    ) -> None:
        """Draw lines, and points as rings, or as dots if they have an `outline`."""
        rounded = shapely.transform(np.array(list(shapes), object), lambda xy: xy.round(DIGITS))
        features = [
            {"type": "Feature", "id": n, "geometry": s.__geo_interface__, "properties": {"t": text}}
            for n, (s, text) in enumerate(zip(rounded, map(safe_text, texts), strict=True))
            if not s.is_empty
        ]
        if not features:
            return
        fill = {"fillColor": colour, "fillOpacity": 1 if outline else 0.15}
        style = {"weight": 1.5, "color": outline or colour, **fill, **style}
        folium.GeoJson(
            {"type": "FeatureCollection", "features": features},
            name=name,
            show=show,
            style_function=lambda _: style,
            marker=folium.CircleMarker(fill=True) if "radius" in style else None,
            tooltip=folium.GeoJsonTooltip(["t"], labels=False),
        ).add_to(self.m)
        if show:
            self.legend.append((name, colour))

    def add_gaps(
        self, name: str, gaps: gpd.GeoDataFrame, texts: list[str], colour: str, **style: Any
    ) -> None:
        """Draw each gap as a ring, to be seen from afar, and as the line across it."""
        middles = shapely.centroid(gaps.geometry.to_numpy())
        self.add(name, [*gaps.geometry, *middles], texts * 2, colour, **style)


def _add_track(layers: _Layers, report: NetworkReport) -> None:
    parts = report.components
    texts = [
        f"Component {number}: {km:,.1f} km, {yards} yards"
        for number, km, yards in zip(parts.index, parts["km"], parts["yards"], strict=True)
    ]
    layers.add("Other track", parts.geometry[:1], texts[:1], MAIN, weight=1)
    layers.add("Unconnected track", parts.geometry[1:], texts[1:], ISOLATED, weight=2)
    joins = report.joins.nlargest(JOINS_SHOWN, "gap_m")
    texts = [f"Gap of {metres:,.1f} m joined" for metres in joins["gap_m"]]
    name = "Joins" if len(joins) == len(report.joins) else f"Joins (the {JOINS_SHOWN:,} widest)"
    layers.add_gaps(name, joins, texts, JOIN, radius=2, show=False)
    links = report.attachments[report.attachments["offset_m"] >= VISIBLE_OFFSET]
    texts = [f"{a.yard} meets the track {a.offset_m:,.0f} m away" for a in links.itertuples()]
    layers.add("From a yard to its track", links.geometry, texts, ATTACHMENT, weight=2.5)


def _add_open_gaps(layers: _Layers, report: NetworkReport) -> dict[str, Any]:
    texts = [findings.describe_gap(gap) for _, gap in report.gaps.iterrows()]
    layers.add_gaps("Open gap", report.gaps, texts, GAP, radius=11, weight=3)
    advice = f"{findings.join_or_keep()}."
    return _finding("Open gaps that lengthen routes", report.gaps.geometry, texts, advice)


def _add_wide_joins(layers: _Layers, report: NetworkReport) -> dict[str, Any]:
    joins = findings.wide_joins_in_use(report.joins)
    texts = findings.describe_joins(joins)
    layers.add_gaps("Wide gap, joined", joins, texts, WIDE_JOIN, radius=8, weight=2.5)
    advice = (
        f"The line plainly goes on. If it does not, give the place to {rail_option('keep_gaps')}."
    )
    return _finding("Wide gaps that routes cross", joins.geometry, texts, advice)


def _add_roundabout_routes(
    layers: _Layers, network: NetworkRecord, report: NetworkReport
) -> dict[str, Any]:
    pairs = report.roundabout.head(ROUNDABOUT_SHOWN)
    texts = [
        f"{pair.origin} to {pair.destination}: {pair.km:,.0f} km, "
        f"{pair.ratio:.1f} times the straight line"
        for pair in pairs.itertuples()
    ]
    lines = _simplified(network.routes(pairs["origin"], pairs["destination"]))
    layers.add("Roundabout route", lines, texts, ROUNDABOUT, weight=3.5)
    advice = "A line may be missing from the source."
    if len(report.roundabout) > len(pairs):
        advice = f"The {len(pairs)} worst of {len(report.roundabout):,}. {advice}"
    return _finding("Roundabout routes", lines, texts, advice)


def _finding(title: str, shapes: gpd.GeoSeries, texts: list[str], advice: str) -> dict[str, Any]:
    """Describe a section of the panel, whose entries zoom to their shapes."""
    corners = shapely.bounds(shapes.to_numpy()).reshape(-1, 2, 2)[..., ::-1].round(DIGITS).tolist()
    places = [{"text": text, "points": box} for text, box in zip(texts, corners, strict=True)]
    if len(places) > PLACES_LISTED:
        advice = f"The map shows all {len(places):,}. {advice}"
    return {"title": title, "places": places[:PLACES_LISTED], "advice": advice}


def _panel(
    network: NetworkRecord, report: NetworkReport, found: list[dict[str, Any]]
) -> dict[str, Any]:
    # Gaps have sections of their own.
    kinds = zip_longest(report.warnings, report.warning_kinds)
    warnings = [
        f"Warning: {text}" for text, kind in kinds if kind not in ("open_gaps", "wide_joins")
    ]
    km = report.components["km"]
    lines = [f"{len(network.km)} yards on {km.sum():,.0f} km of track"]
    if not (warnings or found):
        lines.append("No yard is cut off, and no gap or roundabout route was found")
    if len(km) > 1:
        lines.append(f"{len(km):,} unconnected parts; the largest holds {km.max() / km.sum():.1%}")
    if len(report.joins):
        lines.append(f"Gaps joined: {len(report.joins):,} (the layer Joins shows them)")
    return {"warnings": warnings, "findings": found, "lines": lines}


def _yard_texts(network: NetworkRecord, ids: Iterable[str]) -> list[str]:
    others = len(network.km) - 1
    reached = np.isfinite(network.km).sum() - 1
    texts = {yard: f"{yard}: reaches {reached[yard]} of {others} yards" for yard in ids}
    if network.report is not None:
        offsets = network.report.attachments.groupby("yard")["offset_m"].min()
        texts = {y: f"{text}, {offsets[y]:,.0f} m from the track" for y, text in texts.items()}
    return list(texts.values())


def _simplified(lines: gpd.GeoSeries) -> gpd.GeoSeries:
    return lines.simplify(10**-DIGITS * 3, preserve_topology=False)
