"""A map for checking a rail network: components, joins, attachments and roundabout routes."""

from collections.abc import Iterable
from typing import Any

import folium
import numpy as np
import shapely

from railyard_gis.errors import InputError
from railyard_gis.maps.page import Tiles, add_panel, base_map, safe_text
from railyard_gis.rail import NetworkRecord, NetworkReport

MAIN, ISOLATED, ROUTE = "#9aa3ab", "#cc79a7", "#0072b2"
JOIN, ROUNDABOUT, ATTACHMENT, YARD = "#e69f00", "#d55e00", "#009e73", "#1a1a1a"
JOINS_SHOWN = 1000
ROUNDABOUT_SHOWN = 20
DIGITS = 5  # about a metre


def explore(
    network: NetworkRecord, *, m: folium.Map | None = None, tiles: Tiles = None
) -> folium.Map:
    """Draw a routed network and its report; see `RailNetwork.explore`."""
    yards = network.yards.dropna()
    if yards.empty:
        raise InputError("the yards have no coordinates, so there is no map")
    report, is_new = network.report, m is None
    m = base_map(m=m, tiles=tiles, credit=network.credit)
    if report is not None:
        _add_components(m, report)
    used = network.segments.dropna(subset="geometry")
    shapes = used.geometry.simplify(10**-DIGITS * 3, preserve_topology=False)
    texts = (f"{km:,.1f} km between branch points" for km in used["km"])
    _add(m, "Routes between yards", shapes, texts, color=ROUTE, weight=2)
    if report is not None:
        _add_findings(m, network, report)
    _add(m, "Yards", yards, _yard_texts(network, yards.index), color="#fff", fill=YARD, radius=6)
    add_panel(m, "Rail network", _panel_lines(network), _legend(report))
    if is_new:
        west, south, east, north = np.nan_to_num(shapely.total_bounds([*shapes, *yards]))
        m.fit_bounds([(south, west), (north, east)], padding=(30, 30), max_zoom=14)
        folium.LayerControl().add_to(m)
    return m


def _add_components(m: folium.Map, report: NetworkReport) -> None:
    parts = report.components
    texts = [
        f"Component {number}: {km:,.1f} km, {yards} yards"
        for number, km, yards in zip(parts.index, parts["km"], parts["yards"], strict=True)
    ]
    _add(m, "Largest component", parts.geometry[:1], texts[:1], color=MAIN, weight=1)
    _add(m, "Other components", parts.geometry[1:], texts[1:], color=ISOLATED, weight=2)


def _add_findings(m: folium.Map, network: NetworkRecord, report: NetworkReport) -> None:
    joins = report.joins.nlargest(JOINS_SHOWN, "gap_m")
    middles = shapely.centroid(joins.geometry.to_numpy())
    # The dot shows a join from afar, and the line what it links once zoomed in.
    shapes = [*joins.geometry, *middles]
    texts = [f"Gap of {metres:,.1f} m joined" for metres in joins["gap_m"]] * 2
    _add(m, "Joins", shapes, texts, color=JOIN, fill=JOIN, weight=1.5, radius=1.5)

    pairs = report.roundabout.head(ROUNDABOUT_SHOWN)
    texts = [
        f"{pair.origin} to {pair.destination}: {pair.km:,.1f} km, "
        f"{pair.ratio:.1f} times the straight line"
        for pair in pairs.itertuples()
    ]
    lines = network.routes(pairs["origin"], pairs["destination"]).simplify(10**-DIGITS * 3)
    _add(m, "Roundabout routes", lines, texts, color=ROUNDABOUT, weight=3.5, dashArray="6 6")

    links = report.attachments
    texts = [f"{a.yard} meets the track {a.offset_m:,.0f} m away" for a in links.itertuples()]
    _add(m, "Attachments", links.geometry, texts, color=ATTACHMENT, weight=2.5)


def _yard_texts(network: NetworkRecord, ids: Iterable[str]) -> list[str]:
    others = len(network.km) - 1
    reached = np.isfinite(network.km).sum() - 1
    texts = {yard: f"{yard}: reaches {reached[yard]} of {others} yards" for yard in ids}
    if network.report is not None:
        offsets = network.report.attachments.groupby("yard")["offset_m"].min()
        texts = {y: f"{text}, {offsets[y]:,.0f} m from the track" for y, text in texts.items()}
    return list(texts.values())


def _panel_lines(network: NetworkRecord) -> list[str]:
    report = network.report
    if report is None:
        return [f"{len(network.km)} yards, joined by straight lines"]
    km = report.components["km"]
    lines = [
        f"{len(network.km)} yards on {km.sum():,.0f} km of track",
        f"Components: {len(km):,}; the largest holds {km.max() / km.sum():.1%}",
        f"Gaps joined: {len(report.joins):,}, within {report.tolerance:g} m",
        f"Roundabout routes: {len(report.roundabout):,}",
    ]
    if len(report.joins) > JOINS_SHOWN:
        lines[2] += f" (the {JOINS_SHOWN:,} widest are shown)"
    if len(report.roundabout) > ROUNDABOUT_SHOWN:
        lines[3] += f" (the {ROUNDABOUT_SHOWN} worst are shown)"
    return lines + [f"Warning: {warning}" for warning in report.warnings]


def _legend(report: NetworkReport | None) -> dict[str, str]:
    legend = {"Yard": YARD, "Route between yards": ROUTE}
    if report is not None:
        legend |= {"Largest component": MAIN, "Other component": ISOLATED, "Join": JOIN}
        legend |= {"Attachment": ATTACHMENT, "Roundabout route": ROUNDABOUT}
    return legend


def _add(
    m: folium.Map,
    name: str,
    shapes: Iterable[shapely.Geometry],
    texts: Iterable[str],
    *,
    fill: str | None = None,
    **style: Any,
) -> None:
    rounded = shapely.transform(np.array(list(shapes), object), lambda xy: xy.round(DIGITS))
    features = [
        {"type": "Feature", "id": n, "geometry": shape.__geo_interface__, "properties": {"t": text}}
        for n, (shape, text) in enumerate(zip(rounded, map(safe_text, texts), strict=True))
        if not shape.is_empty
    ]
    if not features:
        return
    style = {"weight": 1.5, **style} | ({"fillColor": fill, "fillOpacity": 1} if fill else {})
    folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name=name,
        style_function=lambda _: style,
        marker=folium.CircleMarker(fill=True) if fill else None,
        tooltip=folium.GeoJsonTooltip(["t"], labels=False),
    ).add_to(m)
