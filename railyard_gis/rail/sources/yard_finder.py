"""Finding yards in OpenStreetMap data: tagged ones, and clusters of yard track."""

from __future__ import annotations

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy
import shapely

from railyard_gis.errors import InputError
from railyard_gis.io.points import Crs
from railyard_gis.rail.chains import components, ranks
from railyard_gis.rail.freight import FreightFilter, tag, unusable
from railyard_gis.rail.geodesy import WGS84, Floats, Ints, Mask, east_north, in_space, unit
from railyard_gis.rail.options import RailOptions
from railyard_gis.rail.sources.download import OsmServer, download
from railyard_gis.rail.sources.lines import Lines
from railyard_gis.rail.sources.reading import RailSource, as_lines, open_source
from railyard_gis.rail.sources.yard_names import YARD_TAGS, name_from_nearby, places_of, unique_ids
from railyard_gis.rail.track import Track

logger = logging.getLogger(__name__)

OTHER_WAYS = (
    "Use a full OpenStreetMap extract (.osm.pbf), or list the yards yourself in a table with the "
    "columns yard, lon and lat"
)
CELL_METRES = 20.0
CLUSTER_METRES = 60.0  # yard track this close together is one yard
TAG_METRES = 400.0  # a railway=yard point stands for the yard track this close to it
SECTIONS = 200  # cross-sections tried per yard
HALF_WIDTH = 300.0
OWN_COLUMNS = ["name", "osm_id", *YARD_TAGS]
COLUMNS = [
    *("name", "lon", "lat", "tracks_estimate", "length_km_estimate", "track_km"),
    *("found_by", "named_by", "osm_id", *YARD_TAGS),
]


def find_yards(
    rail: RailSource | shapely.Polygon | shapely.MultiPolygon,
    *,
    freight: FreightFilter | None = None,
    min_tracks: int = 4,
    server: OsmServer | None = None,
    layer: str | None = None,
    crs: Crs = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """List the yards in OpenStreetMap data, largest first, as a yards table to edit.

    Parameters
    ----------
    rail
        An OpenStreetMap file, or a layer or graph with its tags; or a polygon in longitude and
        latitude, to download that area.
    freight
        Only its `railway` and `gauge` apply. The default leaves out tram and metro depots.
    min_tracks
        The fewest parallel tracks for a cluster of ``service=yard`` track to be listed.
        Whatever is tagged ``railway=yard`` is listed in any case.
    server
        Endpoints, timeout and cache for a download.
    layer, crs, encoding
        As for `route_yards`.

    Returns
    -------
    geopandas.GeoDataFrame
        Indexed by ``yard``, with ``name``, ``lon``, ``lat``; ``tracks_estimate``, the most
        parallel tracks in one cross-section; ``length_km_estimate``, from end to end;
        ``track_km``, all its track; ``found_by`` and ``named_by``, the tags used; ``osm_id``;
        ``hump`` and ``purpose``, as far as they are tagged; and ``lifecycle``, such as
        ``"disused"`` for a yard that is not in use, and otherwise blank.
    """
    options = RailOptions.among(locals())
    if isinstance(rail, shapely.Geometry):
        rail = download(rail, server or OsmServer(), places=True)
    source, name = open_source(rail, options, places=True)
    if isinstance(source, gpd.GeoDataFrame) and crs is not None:
        source = source.set_crs(options.crs, allow_override=True)
    lines = as_lines(source, name, options)
    usable = (unusable(lines.tags, freight or FreightFilter()) == "").to_numpy(bool)
    places = places_of(source, lines, usable)
    if len(lines.tags) and not {"service", "railway"} & set(lines.tags):
        raise InputError(
            f"{name}: has no OpenStreetMap tags (railway, service) to find yards by. {OTHER_WAYS}"
        )
    tagged = _tagged_yards(places)

    track, owner = _yard_track(lines.track(usable, np.zeros_like(usable)), lines, tagged)
    pieces_of = pd.Series(owner).groupby(owner).indices
    rows = []
    for number in sorted({*range(len(tagged)), *pieces_of}):
        row: dict[str, Any] = dict.fromkeys(OWN_COLUMNS, "") | {"found_by": "service=yard track"}
        if number < len(tagged):
            place = tagged.iloc[number]
            centre = place.geometry.representative_point()
            row |= {**place[OWN_COLUMNS], "lon": centre.x, "lat": centre.y}
            row["found_by"] = "railway=yard"
            if number not in pieces_of and place["on_idle_track"]:
                row["lifecycle"] = row["lifecycle"] or "no track in use"
        if number in pieces_of:
            row |= _measure(track, pieces_of[number])
            if number >= len(tagged) and row["tracks_estimate"] < min_tracks:
                continue
        row["named_by"] = "its own tag" if row["name"] else ""
        if not row["name"] and number in pieces_of:
            points = _along(track, pieces_of[number])[0]
            row["name"], row["named_by"] = name_from_nearby(places, points)
        rows.append(row)
    if not rows:
        found = "nothing is tagged railway=yard, tram and metro depots aside"
        cause = "no usable track service=yard"
        if km := track.metres.sum() / 1000:
            cause = f"its {km:,.1f} km of service=yard track nowhere have {min_tracks} parallel "
            cause += "tracks. Ask for fewer tracks"
        logger.warning("%s: no yards found: %s, and %s. %s", name, found, cause, OTHER_WAYS)
    return _table(rows, lines.credit)


def _table(rows: list[dict[str, object]], credit: str) -> gpd.GeoDataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"lon": float, "lat": float})
    table = table.astype({"tracks_estimate": "Int64"}).round({"lon": 6, "lat": 6})
    table = table.sort_values(["track_km", "lon", "lat"], ascending=False)
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=WGS84)
    yards = gpd.GeoDataFrame(table.set_axis(unique_ids(table["name"])), geometry=points)
    yards.attrs["credit"] = credit
    return yards


def _tagged_yards(places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return what is tagged railway=yard, taking a point and the area around it as one."""
    yards = places[places["kind"] == "yard"].reset_index(drop=True)
    is_point = (yards.geom_type == "Point").to_numpy()
    point, area = yards.sindex.query(yards.geometry, predicate="within")
    twice = is_point[point] & ~is_point[area]
    for inner, outer in zip(point[twice], area[twice], strict=True):
        for column in OWN_COLUMNS:
            yards.loc[outer, column] = yards.at[outer, column] or yards.at[inner, column]
    return yards.drop(index=point[twice]).reset_index(drop=True)


def _yard_track(track: Track, lines: Lines, tagged: gpd.GeoDataFrame) -> tuple[Track, Ints]:
    """Return the yard track and its owners: rows of `tagged`, and beyond those, clusters."""
    service = tag(lines.tags, "service").to_numpy(object)[track.line]
    side = np.flatnonzero(np.isin(service, ["yard", "siding"]))
    middles = shapely.points(track.place(side, np.full(len(side), 0.5)))
    inside, area = tagged.sindex.query(middles, predicate="within")
    owner = np.full(len(service), -1)
    owner[side[inside]] = area
    in_yard: Mask = (service == "yard") | (owner >= 0)
    track, owner = track.only(in_yard), owner[in_yard]
    if not in_yard.any():
        return track, owner
    cluster = _clusters(track)
    centres = shapely.get_coordinates(tagged.representative_point())
    near = track.near(centres, TAG_METRES)
    closest = pd.DataFrame({"yard": near.point, "cluster": cluster[near.piece], "m": near.metres})
    claims = pd.concat(
        [
            pd.DataFrame({"yard": owner, "cluster": cluster})[owner >= 0],
            closest[~closest["yard"].isin(owner)][["yard", "cluster"]],
        ]
    ).drop_duplicates()
    # Track that several tagged yards claim goes to the nearest of them.
    free = pd.DataFrame({"piece": np.arange(len(owner)), "cluster": cluster})[owner < 0]
    offers = free.merge(claims, on="cluster")
    piece, yard = offers["piece"].to_numpy(), offers["yard"].to_numpy()
    far_first = np.argsort(-np.hypot(*east_north(centres[yard], track.xy[track.u[piece]]).T))
    owner[piece[far_first]] = yard[far_first]
    return track, np.where(owner < 0, len(tagged) + cluster, owner)


def _along(track: Track, pieces: Ints) -> tuple[Floats, Ints]:
    """Return points all along some pieces, and how many are on each."""
    count = np.ceil(track.metres[pieces] / CELL_METRES).astype(np.int64) + 1
    share = ranks(count) / np.repeat(np.maximum(count - 1, 1), count)
    return track.place(np.repeat(pieces, count), share), count


def _clusters(track: Track) -> Ints:
    """Label the pieces by single-linkage clustering, cut at CLUSTER_METRES."""
    points, count = _along(track, np.arange(len(track.u)))
    cells, cell = np.unique((in_space(points) / CELL_METRES).round(), axis=0, return_inverse=True)
    tree = scipy.spatial.KDTree(cells)
    one, other = tree.query_pairs(CLUSTER_METRES / CELL_METRES, output_type="ndarray").T
    label = components(one, other, len(cells))[cell.ravel()]
    return label[count.cumsum() - count]


def _measure(track: Track, pieces: Ints) -> dict[str, object]:
    """Find a yard's widest cross-section, and place the yard in the middle of it."""
    origin = track.xy[track.u[pieces[0]]]
    start, end = (east_north(origin, track.xy[node[pieces]]) for node in (track.u, track.v))
    heading = unit(end - start)
    run = track.metres[pieces].cumsum()
    cut = np.unique(np.searchsorted(run, np.linspace(0, run[-1], SECTIONS)).clip(max=len(run) - 1))
    centre, ahead = (start[cut] + end[cut])[:, None] / 2, heading[cut][:, None]
    before, after = ((start - centre) * ahead).sum(axis=2), ((end - centre) * ahead).sum(axis=2)
    crosses = ((before > 0) != (after > 0)) & (np.abs((heading * ahead).sum(axis=2)) > 0.9)
    share = before / np.where(crosses, before - after, 1)
    beside = ((start + share[..., None] * (end - start) - centre) * ahead[..., ::-1]) @ [-1, 1]
    crosses &= np.abs(beside) < HALF_WIDTH
    widest = crosses.sum(axis=1).argmax()
    across = np.flatnonzero(crosses[widest])
    middle = across[np.argsort(beside[widest, across])[len(across) // 2 :][:1]]
    lon, lat = track.place(pieces[middle], share[widest, middle])[0] if len(middle) else origin
    corners = shapely.get_coordinates(shapely.multipoints(np.vstack([start, end])).convex_hull)
    length = np.linalg.norm(corners - corners[:, None], axis=2).max()
    return {
        "lon": lon,
        "lat": lat,
        "tracks_estimate": len(across),
        "length_km_estimate": round(length / 1000, 2),
        "track_km": round(run[-1] / 1000, 2),
    }
