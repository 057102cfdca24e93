"""The files that describe a routed network."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from railyard_gis.io import write_csv
from railyard_gis.rail.chains import least_per_group
from railyard_gis.rail.lines import OSM_TAGS
from railyard_gis.rail.network import RailNetwork
from railyard_gis.rail.osmnx_graph import to_graph
from railyard_gis.rail.routing import Layout

FILES = ("distances.csv", "graph.graphml", "report.txt", "network.gpkg", "map.html")


def write_network(layout: Layout, network: RailNetwork, folder: Path) -> None:
    """Write all of FILES but the map into a folder."""
    report = network.report
    assert report is not None
    write_csv(network.distances(), folder / "distances.csv")
    tables = {"Left out": report.dropped, "Roundabout routes": report.roundabout}
    sections = [report.summary(), network.credit]
    sections += [
        f"{title}\n{table.to_string(index=False, float_format='{:.1f}'.format)}"
        for title, table in tables.items()
        if len(table)
    ]
    (folder / "report.txt").write_text("\n\n".join(filter(None, sections)) + "\n", "utf-8")

    pairs = report.roundabout
    lines = network.routes(pairs["origin"], pairs["destination"])
    layers = {
        "components": report.components.reset_index(),
        "joins": report.joins,
        "attachments": report.attachments,
        "routes": network.segments,
        "roundabout": pairs.set_geometry(lines),
    }
    for name, layer in layers.items():
        if len(layer):
            layer.to_file(folder / "network.gpkg", layer=name, metadata={"credit": network.credit})
    _write_graph(layout, folder / "graph.graphml")


def _write_graph(layout: Layout, path: Path) -> None:
    import osmnx

    nearest = least_per_group(layout.places.yard, layout.places.metres)
    yards = pd.Series(layout.ids, layout.places.node[nearest]).groupby(level=0).agg(";".join)
    graph = to_graph(layout.prepared.lines, layout.graph_track, columns=OSM_TAGS, yards=yards)
    osmnx.save_graphml(graph, path)
