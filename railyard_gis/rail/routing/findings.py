"""The warnings on a routed network: yards cut off, breaks of gauge, and gaps."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from railyard_gis.flags import rail_option
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import counted
from railyard_gis.rail.options import LARGEST_METRES
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.topology.parting import gauge_name
from railyard_gis.rail.track import Track

GROUPS_SHOWN = 10
GAPS_SHOWN = 3
LEAST_SAVING_KM = 0.1


def join_or_keep() -> str:
    """Say what to do about an open gap."""
    join, keep = rail_option("join_gaps"), rail_option("keep_gaps")
    return f"If track runs across one, give its place to {join}; if not, to {keep}"


def about_gaps(gaps: pd.DataFrame) -> list[str]:
    """Name the open gaps that would save the most."""
    if gaps.empty:
        return []
    count = "an open gap" if len(gaps) == 1 else f"{len(gaps):,} open gaps"
    return [
        f"the km may be too long, as routes go round {count}: "
        + _first_few([describe_gap(gap) for _, gap in gaps.iterrows()])
        + f". {join_or_keep()}"
    ]


def describe_gap(gap: pd.Series) -> str:
    effect = "connect" if np.isinf(gap["km_saved"]) else f"save {gap['km_saved']:,.1f} km between"
    return (
        f"{gap['gap_m']:,.0f} m at {_place(gap['lon'], gap['lat'])} would {effect} "
        f"{gap['origin']} and {gap['destination']}"
    )


def about_blanks(km: pd.DataFrame, with_blanks: pd.DataFrame, where: str) -> list[str]:
    """Name the route that lines which were left out only for a blank value would shorten most."""
    saved = np.triu((km - with_blanks).fillna(0))
    if saved.max() < LEAST_SAVING_KM:
        return []
    one, other = np.unravel_index(saved.argmax(), saved.shape)
    now, then = km.to_numpy()[one, other], with_blanks.to_numpy()[one, other]
    return [
        "lines that are left out only for a blank value would shorten "
        f"{counted(np.sum(saved >= LEAST_SAVING_KM), 'route')}: {km.index[one]} to "
        f"{km.index[other]} {'has no route' if np.isinf(now) else f'is {now:,.1f} km'}, and with "
        f'them {then:,.1f} km. To keep them, give {rail_option("where")} "{where}"'
    ]


def about_wide_joins(joins: gpd.GeoDataFrame) -> list[str]:
    """Name the joins beyond the tolerance that routes depend on."""
    places = describe_joins(wide_joins_in_use(joins))
    if not places:
        return []
    count = "a gap" if len(places) == 1 else f"{len(places):,} gaps"
    return [
        f"routes cross {count} beyond the tolerance, joined because the line plainly goes on: "
        f"{_first_few(places)}. If no track runs there, give the place to "
        + rail_option("keep_gaps")
    ]


def wide_joins_in_use(joins: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the wide joins that routes cross, those on which the most km rest first."""
    order = [name for name in ("km_saved", "gap_m") if name in joins]
    return joins[joins["wide"] & joins["used"]].sort_values(order, ascending=False)


def describe_joins(joins: gpd.GeoDataFrame) -> list[str]:
    middles = shapely.get_coordinates(shapely.centroid(joins.geometry.to_numpy()))
    return [
        f"{join['gap_m']:,.0f} m at {_place(*xy)}{_resting_on(join)}"
        for (_, join), xy in zip(joins.iterrows(), middles, strict=True)
    ]


def _resting_on(join: pd.Series) -> str:
    if not (km := join.get("km_saved", 0)) > 0:  # NaN, or not measured by an earlier release
        return ""
    effect = "connects" if np.isinf(km) else f"saves {km:,.1f} km between"
    return f", which {effect} {join['origin']} and {join['destination']}"


def about_gauges(track: Track, used: Track, places: Attachments, km: pd.DataFrame) -> list[str]:
    """Say if routes run on several gauges, and which yards share none."""
    lengths = pd.Series(used.metres / 1000).groupby(track.gauge[used.u]).sum()
    if len(lengths) < 2:
        return []
    parts = [f"{length:,.1f} km of {gauge_name(mm)}" for mm, length in lengths.to_dict().items()]
    warnings = [f"the routes run on {' and '.join(parts)}; {rail_option('gauge')} keeps to one"]
    has = pd.crosstab(places.yard, track.gauge[places.node]).to_numpy()
    one, other = np.nonzero(np.triu((has @ has.T == 0) & np.isfinite(km.to_numpy())))
    if len(one):
        pairs = [f"{km.index[i]} to {km.index[j]}" for i, j in zip(one, other, strict=True)]
        warnings.append(
            f"no train can run through from {listed(pairs)}: the route changes gauge at a yard "
            "on the way"
        )
    return warnings


def about_cut_off(
    track: Track, places: Attachments, km: pd.DataFrame, *, edited: bool
) -> list[str]:
    """Name the yards that the largest group cannot reach, and where their track breaks off."""
    group = np.isfinite(km.to_numpy()).argmax(axis=1)  # the first yard that each one reaches
    if group.max() == 0:
        return []

    def track_of(label: int) -> Track:
        parts = track.component[places.node[group[places.yard] == label]]
        return track.only(np.isin(track.component[track.u], parts))

    stranded = np.bincount(places.yard, track.degree[places.node]) == 0
    messages = []
    if stranded.any():
        messages.append(f"all the track at {listed(km.index[stranded])} is closed")
    if stranded.all():
        return messages
    main, *others = pd.Series(group[~stranded]).value_counts().index
    main_track = track_of(main)
    for label in others[:GROUPS_SHOWN]:
        other = track_of(label)
        gap, x, y = min(_closest_end(other, main_track), _closest_end(main_track, other))
        small = gap <= LARGEST_METRES["tolerance"]
        width = f"{gap:,.0f} m" if small else f"{gap / 1000:,.0f} km"
        gauges = [np.unique(part.gauge[part.u]).tolist() for part in (other, main_track)]
        advice = ""
        if set(gauges[0]).isdisjoint(gauges[1]):
            names = [listed([gauge_name(mm) for mm in found]) for found in gauges]
            advice = f". A train cannot change gauge, from {names[0]} to {names[1]}"
        elif small and not edited:
            advice = f". If that is a gap in the data, raise {rail_option('tolerance')}"
        messages.append(
            f"no track connects {listed(km.index[group == label])} with "
            f"{listed(km.index[group == main])}; the two networks come within {width} at "
            f"{_place(x, y)}{advice}"
        )
    if rest := others[GROUPS_SHOWN:]:
        messages.append(f"also cut off: {listed(km.index[np.isin(group, rest)])}")
    return messages


def _closest_end(track: Track, other: Track) -> tuple[float, float, float]:
    """Return metres, longitude and latitude of the loose end that is closest to other track."""
    ends = track.xy[track.degree == (1 if (track.degree == 1).any() else track.degree.max())]
    rough = other.nearest_metres(ends)
    closest = np.argsort(rough)[:20]
    near = other.near(ends[closest], min(1.01 * rough.min() + 1, 20_000))
    if not len(near):
        return (rough.min(), *ends[closest[0]])
    return (near.metres.min(), *ends[closest[near.point[near.metres.argmin()]]])


def _place(lon: float, lat: float) -> str:
    return f"longitude {lon:.5f}, latitude {lat:.5f}"


def _first_few(texts: list[str]) -> str:
    more = [f"{len(texts) - GAPS_SHOWN:,} more in the report"] if len(texts) > GAPS_SHOWN else []
    return "; ".join(texts[:GAPS_SHOWN] + more)
