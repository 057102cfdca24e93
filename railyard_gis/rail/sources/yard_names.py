"""The places beside the track: tagged yards, and what an unnamed yard may be named after."""

from collections import Counter
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy
import shapely

from railyard_gis.rail.freight import LIFECYCLE_KEYS, TRACK_KINDS, YES, tag
from railyard_gis.rail.geodesy import METRES_PER_DEGREE, WGS84, Floats, Mask, in_space
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.sources.osm import PLACE_KINDS, OsmData

SIGNAL_BOX_METRES = 150.0
STATION_METRES = 1000.0
BESIDE_METRES = 200.0
SAME_STATION_METRES = 15.0
URBAN_MODES = ("tram", "subway", "light_rail", "monorail")
YARD_TAGS = ("hump", "purpose", "lifecycle")


def places_of(source: object, lines: Lines, usable: Mask) -> gpd.GeoDataFrame:
    """Return the places that belong to the railway, and not to a tram or metro.

    They have ``kind``, ``name``, ``osm_id``, the `YARD_TAGS` and a shape, and ``on_idle_track``
    where the track or the sidings there are out of use.
    """
    if isinstance(source, OsmData):
        tags = pd.DataFrame([{**place.tags, "@id": place.osm_id} for place in source.places])
        shapes = source.outlines()
    elif isinstance(source, gpd.GeoDataFrame):
        tags, shapes = lines.tags, source.geometry.to_crs(WGS84).to_numpy()
    else:
        tags, shapes = pd.DataFrame(), np.empty(0, object)
    kind = tag(tags, "railway")
    kind = kind.where(kind.isin(PLACE_KINDS) | (tag(tags, "landuse") != "railway"), "landuse")
    # A spreadsheet would run a name that starts like a formula.
    name = tag(tags, "name").str.lstrip("=+-@ \t").str.replace(r"\s+", " ", regex=True)
    columns = {
        "kind": kind,
        "name": name,
        "osm_id": tag(tags, "@id"),
        "lifecycle": _lifecycle(tags),
    }
    columns |= {key: tag(tags, f"railway:yard:{key}") for key in ("hump", "purpose")}
    places = gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes, crs=WGS84))
    wanted = kind.isin([*PLACE_KINDS, "landuse"]) & ((name != "") | (kind == "yard"))
    wanted = wanted.to_numpy(bool) & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    places, tags = places[wanted], tags[wanted]

    xy = shapely.get_coordinates(places.representative_point())
    is_idle = (_lifecycle(lines.tags) != "").to_numpy(bool) & ~usable
    is_other = tag(lines.tags, "railway").isin(TRACK_KINDS).to_numpy(bool) & ~usable & ~is_idle
    is_side = tag(lines.tags, "service").isin(["yard", "siding", "spur"]).to_numpy(bool)
    metres_to = partial(_metres_to, lines, xy)
    ours = metres_to(usable)
    belongs = ours <= metres_to(is_other) + SAME_STATION_METRES
    # A yard is told by its sidings, whatever line passes under it, over it or along the street.
    sidings, passing = metres_to(usable & is_side), is_other & ~is_side
    rivals = metres_to(is_other & ~(passing & lines.off_ground))
    has_sidings = sidings < BESIDE_METRES
    farther = np.where(has_sidings, sidings - metres_to(is_other & is_side), ours - rivals)
    is_yard = farther <= SAME_STATION_METRES
    on_sidings = shapely.points(lines.xy[lines.u[(usable & is_side)[lines.line]]])
    is_yard[places.sindex.query(on_sidings, predicate="within")[1]] = True
    belongs |= is_yard & places["kind"].isin(["yard", "landuse"]).to_numpy(bool)
    idle = (metres_to(is_idle) < ours) | (metres_to(is_idle & is_side) < BESIDE_METRES)
    urban = tag(tags, "station").isin(URBAN_MODES).to_numpy(bool).copy()
    for mode in URBAN_MODES:
        urban |= ((tag(tags, mode) == "yes") & (tag(tags, "train") != "yes")).to_numpy(bool)
    return places.assign(on_idle_track=idle & ~has_sidings)[belongs & ~urban].reset_index(drop=True)


def _lifecycle(tags: pd.DataFrame) -> pd.Series:
    """Return "disused", "proposed" and so on for what is not in use, and otherwise ""."""
    states = tag(tags, "railway").where(lambda kind: kind.isin(LIFECYCLE_KEYS), "")
    for key in LIFECYCLE_KEYS:
        states[tag(tags, key).isin(YES) | (tag(tags, f"{key}:railway") == "yard")] = key
    return states


def name_from_nearby(places: gpd.GeoDataFrame, points: Floats) -> tuple[str, str]:
    """Return a name for the yard track at these points, and what it was taken from."""
    cloud = shapely.multipoints(points)
    margin = STATION_METRES / METRES_PER_DEGREE / np.cos(np.radians(points[0, 1]))
    near = places.iloc[np.sort(places.sindex.query(cloud.envelope.buffer(margin)))]
    near = near[near["name"] != ""]
    for area in near[near["kind"] == "landuse"].itertuples():
        if shapely.intersects_xy(area.geometry, *points.T).mean() > 0.5:
            return area.name, "estimate: the railway land around it"
    centres = shapely.get_coordinates(near.representative_point())
    near = near.assign(metres=scipy.spatial.KDTree(in_space(points)).query(in_space(centres))[0])
    near = near[near["metres"] <= STATION_METRES].sort_values("metres", kind="stable")
    boxes = near["name"][(near["kind"] == "signal_box") & (near["metres"] <= SIGNAL_BOX_METRES)]
    if shared := _shared_start(list(boxes)):
        return shared, "estimate: its signal boxes"
    stations = near[~near["kind"].isin(["signal_box", "landuse", "yard"])]
    if len(stations):
        return stations["name"].iloc[0], "estimate: the nearest station"
    return (boxes.iloc[0], "estimate: a signal box") if len(boxes) else ("", "")


def unique_ids(names: pd.Series) -> pd.Index:
    """Use names as ids, numbering those that repeat or are blank."""
    ids: dict[str, None] = {}
    count: Counter[str] = Counter()
    for name in names:
        candidate = name
        while not candidate or candidate in ids:
            count[name] += 1
            candidate = f"{name} {count[name] + 1}" if name else f"yard {count[name]}"
        ids[candidate] = None
    return pd.Index(list(ids), name="yard", dtype=str)


def _shared_start(names: list[str]) -> str:
    """Return the longest run of first words that most names share, as "North" in "North B2"."""
    words = [name.split() for name in names]
    starts = Counter(" ".join(w[:count]) for w in words for count in range(1, len(w) + 1))
    shared = [start for start, count in starts.items() if count >= 2 and count > len(names) / 2]
    return max(shared, key=len, default="")


def _metres_to(lines: Lines, xy: Floats, kept: Mask) -> Floats:
    """Measure from points to some of the lines, up to BESIDE_METRES."""
    metres, track = np.full(len(xy), BESIDE_METRES), lines.track(kept, np.zeros(len(kept), bool))
    if len(track.u):
        near = track.near(xy, BESIDE_METRES)
        np.minimum.at(metres, near.point, near.metres)
    return metres
