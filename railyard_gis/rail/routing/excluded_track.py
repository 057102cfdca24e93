"""Putting back the track that the freight filter excludes and that yards depend on."""

import numpy as np
import pandas as pd

from railyard_gis.flags import rail_option
from railyard_gis.io.faults import listed
from railyard_gis.rail.geodesy import Floats, Mask
from railyard_gis.rail.routing.shortest_paths import ChainRouter
from railyard_gis.rail.topology.attach import Attachments
from railyard_gis.rail.track import Track

PENALTY = 1000.0  # a metre of excluded track is as bad as this many of allowed track
LINK_SHARE = 0.5  # excluded track is put back to shorten a route only below this share of it


def needed_by_yards(
    track: Track, places: Attachments, ids: pd.Index, max_detour: float
) -> tuple[Mask, list[str]]:
    """Mark the allowed track and the excluded track that yards need, and say who needs it."""
    if not track.excluded.any():
        return ~track.excluded, []
    pieces, notes = len(track.u), []
    needed = ~track.excluded | yard_router(track, places, penalized(track)).all_pairs()[1][:pieces]
    # A yard with no route at all keeps the pieces it stands on.
    on_track = track.only(needed).degree[places.node] > 0
    stranded = places.node[~np.isin(places.yard, places.yard[on_track])]
    needed |= np.isin(track.u, stranded) | np.isin(track.v, stranded)
    if km := track.metres[needed & track.excluded].sum() / 1000:
        notes.append(f"{km:,.1f} km of excluded track were put back, or a yard would be cut off")
    if max_detour == np.inf:
        return needed, notes

    kept, everywhere = track.only(needed), yard_router(track, places, track.metres)
    shortest = everywhere.all_pairs()[0]
    filtered = yard_router(kept, places, kept.metres).all_pairs()[0]
    one, other = np.nonzero(np.triu(filtered > max_detour * shortest))
    pair, chain = everywhere.edges_between(one, other)
    missing = np.append(np.where(needed, 0, track.metres), np.zeros(len(places.yard)))
    per_pair = np.bincount(pair, everywhere.chains.total(missing)[chain], len(one))
    linked = per_pair < LINK_SHARE * shortest[one, other]
    links = np.isin(everywhere.chains.of_edge[:pieces], chain[linked[pair]]) & ~needed
    if links.any():
        pairs = [f"{ids[i]} to {ids[j]}" for i, j in zip(one[linked], other[linked], strict=True)]
        notes.append(
            f"{track.metres[links].sum() / 1000:,.1f} km of excluded track were put back, or the "
            f"route would be over {max_detour:g} times as long for {listed(pairs)}; "
            f"{rail_option('max_detour', 'inf')} leaves them out"
        )
    return needed | links, notes


def penalized(track: Track) -> Floats:
    """Return lengths by which a route takes as little excluded track as it can."""
    return track.metres * np.where(track.excluded, PENALTY, 1)


def yard_router(track: Track, places: Attachments, metres: Floats) -> ChainRouter:
    """Return the router between the yards, with these `metres` for the pieces of track."""
    yards = int(places.yard.max()) + 1
    u, v, length = places.edges(track, metres)
    return ChainRouter(u, v, length, len(track.xy) + yards, yards, through_yards=False)
