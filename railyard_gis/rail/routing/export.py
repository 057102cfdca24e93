"""Writing a routed network as a distance table, a text report, GIS layers and GraphML."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import networkx as nx
import pandas as pd
import shapely

from railyard_gis.io import write_csv
from railyard_gis.io.layer_files import gdal_output
from railyard_gis.io.outputs import Writers
from railyard_gis.rail.chains import least_per_group
from railyard_gis.rail.routing.layout import Layout
from railyard_gis.rail.routing.record import NetworkRecord
from railyard_gis.rail.sources.columns import OSM_TAGS
from railyard_gis.rail.sources.osmnx_graph import to_graph

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _write_report(network: NetworkRecord, path: Path) -> None:
    report = network.report
    assert report is not None
    tables = {
        "Open gaps": report.gaps.drop(columns="geometry").astype({"lon": str, "lat": str}),
        "Left out": report.dropped,
        "Track that routes use": report.attributes.drop(columns="share"),
        "Roundabout routes": report.roundabout,
    }
    sections = [report.summary(), network.credit]
    sections += [
        f"{title}\n{table.to_string(index=False, float_format='{:.1f}'.format)}"
        for title, table in tables.items()
        if len(table)
    ]
    path.write_text("\n\n".join(filter(None, sections)) + "\n", "utf-8")


def _write_layers(network: NetworkRecord, path: Path) -> None:
    report = network.report
    assert report is not None
    pairs = report.roundabout
    lines = network.routes(pairs["origin"], pairs["destination"])
    layers = {
        "components": report.components.reset_index(),
        "joins": report.joins,
        "gaps": report.gaps,
        "attachments": report.attachments,
        "routes": network.segments,
        "roundabout": pairs.set_geometry(lines),
    }
    with gdal_output(path) as file:
        for name, layer in layers.items():
            if len(layer):
                layer.to_file(file, layer=name, metadata={"credit": network.credit})


def _write_graph(layout: Layout, path: Path) -> None:
    nearest = least_per_group(layout.places.yard, layout.places.metres)
    yards = pd.Series(layout.ids, layout.places.node[nearest]).groupby(level=0).agg(";".join)
    graph = to_graph(layout.prepared.lines, layout.graph_track, columns=OSM_TAGS, yards=yards)
    _write_graphml(graph, path)


#: Each is written from a layout and the network that is routed on it.
FILES: Writers = {
    "distances.csv": lambda routed, path: write_csv(routed[1].distances(), path),
    "report.txt": lambda routed, path: _write_report(routed[1], path),
    "network.gpkg": lambda routed, path: _write_layers(routed[1], path),
    "graph.graphml": lambda routed, path: _write_graph(routed[0], path),
}


def _write_graphml(graph: nx.MultiDiGraph, path: Path) -> None:
    """Write GraphML piece by piece; `osmnx.save_graphml` takes over 1 GB for a country.

    The names of the attributes are ours and `OSM_TAGS`, so only the values need escaping.
    """
    edges = list(graph.edges(keys=True, data=True))
    shapes = shapely.to_wkt([data["geometry"] for *_, data in edges], rounding_precision=9)
    names = {
        "graph": set(graph.graph),
        "node": set().union(*graph.nodes.values()),
        "edge": set().union(*(data for *_, data in edges)),
    }

    def fields(kind: str, data: dict[str, Any]) -> str:
        return "".join(f'<data key="{kind}_{k}">{_xml(str(x))}</data>' for k, x in data.items())

    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n')
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        file.writelines(
            f'<key id="{kind}_{name}" for="{kind}" attr.name="{name}" attr.type="string"/>\n'
            for kind in names
            for name in sorted(names[kind])
        )
        file.write(f'<graph edgedefault="directed">{fields("graph", graph.graph)}\n')
        file.writelines(
            f'<node id="{node}">{fields("node", data)}</node>\n'
            for node, data in graph.nodes.items()
        )
        for (u, v, key, data), wkt in zip(edges, shapes, strict=True):
            content = fields("edge", data | {"geometry": wkt})
            file.write(f'<edge source="{u}" target="{v}" id="{key}">{content}</edge>\n')
        file.write("</graph></graphml>\n")


@lru_cache(maxsize=256)
def _xml(text: str) -> str:
    return escape(NOT_IN_XML.sub(" ", text))
