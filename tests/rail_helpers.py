"""Small railways drawn in km on a local plane, and the files that hold them."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely

PLANE = pyproj.CRS("+proj=aeqd +lat_0=50 +lon_0=10 +ellps=WGS84 +units=m")
_TO_DEGREES = pyproj.Transformer.from_crs(PLANE, 4326, always_xy=True)


def layer(*lines, **columns):
    shapes = [shapely.LineString(np.array(line) * 1000) for line in lines]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=PLANE)


def points(index="yard", **positions):
    shapes = shapely.points(np.array(list(positions.values())) * 1000)
    frame = gpd.GeoDataFrame(geometry=shapes, index=list(positions), crs=PLANE)
    return frame.rename_axis(index).to_crs(4326)


def lon_lat(x, y):
    return tuple(round(value, 7) for value in _TO_DEGREES.transform(x * 1000, y * 1000))


def overpass(*ways, nodes=()):
    """Build a reply from (tags, points). Equal points are one node; a third value parts them."""
    tagged = {point: tags for tags, point in nodes}
    every = dict.fromkeys([*(point for _, line in ways for point in line), *tagged])
    ids = {point: 12_000_000_000 + number for number, point in enumerate(every)}
    elements = [
        {"type": "way", "id": number, "nodes": [ids[point] for point in line], "tags": tags}
        for number, (tags, line) in enumerate(ways, 1)
    ]
    for point, number in ids.items():
        lon, lat = lon_lat(*point[:2])
        tags = tagged.get(point, {})
        elements.append({"type": "node", "id": number, "lon": lon, "lat": lat, "tags": tags})
    return {"version": 0.6, "elements": elements}


def osm_xml(reply):
    rows = []
    for element in reply["elements"]:
        kind = element["type"]
        where = f' lon="{element["lon"]}" lat="{element["lat"]}"' if kind == "node" else ""
        inner = [f'<nd ref="{ref}"/>' for ref in element.get("nodes", ())]
        inner += [
            f'<member type="way" ref="{m["ref"]}" role="outer"/>'
            for m in element.get("members", ())
        ]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in element["tags"].items()]
        rows.append(f'<{kind} id="{element["id"]}"{where}>{"".join(inner)}</{kind}>')
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(rows) + "\n</osm>\n"


def osm_file(folder, *ways, nodes=()):
    path = folder / "rail.osm"
    path.write_text(osm_xml(overpass(*ways, nodes=nodes)), "utf-8")
    return path


def rail(**tags):
    return {"railway": "rail", **tags}


PASSENGER = {"railway": "rail", "railway:traffic_mode": "passenger"}
