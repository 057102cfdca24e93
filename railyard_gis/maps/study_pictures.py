"""The pictures of a comparison, of a ranking and of proposed sites."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from railyard_gis.case.assembly import shut_by_what_if
from railyard_gis.io.wording import range_text, rounded
from railyard_gis.maps import style
from railyard_gis.maps.findings import (
    NO_RECLASSIFICATION,
    ComparisonFindings,
    RankingFindings,
    SitesFindings,
)
from railyard_gis.maps.full_lines import bottleneck_marks
from railyard_gis.maps.picture import (
    HEADLINE,
    LARGEST,
    MINOR,
    ORDINARY,
    Colouring,
    Overlay,
    Picture,
    Scale,
    classes_for,
    importance_of,
    one_colour,
    round_down,
)
from railyard_gis.maps.result_picture import track_edits, yard_symbols
from railyard_gis.model.next_yards import KM_ROUNDING
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.tables import SORTING_YARD, service_km
from railyard_gis.result.text import shown_yards
from railyard_gis.result.track import result_track

#: A change is drawn at full size only if it is this share of the largest load. Otherwise two
#: solutions that are nearly the same would look as different as any two.
FULL_CHANGE = 0.25
#: A change below about this share of the full size fades.
FADING_CHANGE = 0.15
LANDMARKS = 15

NOT_RANKED = "not ranked"
#: The legend's words and the colour for each verdict of a ranking.
VERDICTS = {
    "indispensable": ("indispensable", "#4a0a3c"),
    "critical": ("critical", "#c22e1b"),
    "useful": ("useful", "#fec44f"),
    "dispensable": ("dispensable", "#8fc1e8"),
    "pays": ("pays", "#1a9850"),
    "close": ("too close to call", "#aaa49a"),
    "unpriced": ("not fully priced", "#c3bce0"),
    "does_not_pay": ("does not pay", style.WHITE),
    "infeasible": ("not workable", style.MUTED),
    "unknown": ("not known", style.FADED),
}


def comparison_picture(findings: ComparisonFindings) -> Picture:
    """Return the changes in flow and workload, and the decisions and track that differ."""
    before, after, track = findings.before, findings.after, findings.track.table
    table = findings.yards
    old, new = (side.yards.geometry.reindex(table.index) for side in (before, after))
    yards = gpd.GeoDataFrame(table, geometry=new.where(new.notna(), old), crs=WGS84)

    redecided = (yards["decision_before"] != yards["decision_after"]) | (
        yards["plan_before"] != yards["plan_after"]
    )
    sorts = pd.concat([side.yards["role"] == SORTING_YARD for side in (before, after)], axis=1)
    plain = np.where(sorts.any(axis=1).reindex(yards.index), "sorting", "feeder")
    symbols = yard_symbols(shown_yards(after)).reindex(yards.index, fill_value="absent")
    is_news = redecided & (yards["decision_after"] != "unchanged")
    is_closed = ~after.yards["open"].reindex(yards.index, fill_value=False)
    symbols = symbols.where(is_news | is_closed, plain)

    size, colouring = _changes(yards, "workload", "Change in workload", "cars a day")
    flow, track_colouring = _changes(
        track, "cars", "Change in flow", "cars a day, both ways", _diverted_cars(before, after)
    )
    stands_out = colouring.colours != style.FADED
    shift = yards["workload_change"].where(stands_out, 0)
    importance = importance_of(symbols.where(redecided, plain), shift, redecided | stands_out)
    # Of the yards that hardly change, only the busiest are named, as landmarks.
    landmarks = yards["workload_after"].nlargest(LANDMARKS).index
    importance[(importance == ORDINARY) & ~yards.index.isin(landmarks)] = MINOR
    return Picture(
        yards=yards,
        symbols=symbols,
        size=size,
        colouring=replace(colouring, classes=classes_for(symbols, colouring.classes)),
        importance=importance,
        track=track,
        flow=flow,
        track_colouring=track_colouring,
        networks=[before.network, after.network],
        synthetic=before.synthetic or after.synthetic,
        overlays=[*bottleneck_marks(after), *track_edits(after.network, since=before.network)],
        notes={yard: rounded(cars, 2, signed=True) for yard, cars in shift.items() if cars},
    )


def _diverted_cars(before: ResultRecord, after: ResultRecord) -> float:
    """Return the cars a day on services whose routes differ in km, or infinity for none."""
    old, new = (side.data["km"].copy(data=service_km(side.data)) for side in (before, after))
    differs = abs(new - old) > KM_ROUNDING
    cars = max(float(side.data["service_cars"].where(differs).sum()) for side in (before, after))
    return cars or np.inf


def _changes(
    table: pd.DataFrame, figure: str, title: str, unit: str, diverted: float = np.inf
) -> tuple[Scale, Colouring]:
    """Return how to draw a change. That of `diverted` cars is no chance, and never fades."""
    change = table[f"{figure}_change"]
    largest_load = max([0, *table[f"{figure}_before"], *table[f"{figure}_after"]])
    scale = Scale.of(title, unit, change, at_least=min(FULL_CHANGE * largest_load, diverted))
    least = round_down(FADING_CHANGE * min(scale.most, diverted))
    small = f"within ±{rounded(least)}"
    classes = np.select([change >= least, change <= -least], ["more", "fewer"], small)
    palette = {"more": style.MORE, "fewer": style.FEWER, small: style.FADED}
    return scale, Colouring(title, unit, pd.Series(classes, table.index, object), palette)


def ranking_picture(findings: RankingFindings) -> Picture:
    """Return the yards by what it costs to stop sorting there, and the sites by their best plan."""
    base, track = findings.base, result_track(findings.base).table
    # A yard is drawn by the row of its sorting, or else by that of its best plan.
    rows = findings.rows.assign(is_plan=findings.rows["action"] != NO_RECLASSIFICATION)
    shown = rows.sort_values(["is_plan", "change"]).drop_duplicates("yard").set_index("yard")
    columns = ["action", "verdict", "change", "spread", "change_low", "change_high", "finding"]
    yards = base.yards[["name", "role", "reclassified", "geometry"]].join(shown[columns])
    ranked = yards["action"].notna()
    is_open, sorts = base.yards["open"], yards["role"] == SORTING_YARD
    kinds = [is_open & (sorts | ranked), ranked]
    names = np.select(kinds, ["sorting", "site"], yard_symbols(base.yards))
    symbols = pd.Series(names, yards.index, object)

    # Only a yard that cannot be spared at all is drawn at full size for want of a figure.
    weight = yards["change"].where(yards["verdict"] == "indispensable", yards["change"].fillna(0))
    weight = weight.where((yards["action"] == NO_RECLASSIFICATION) | (weight < 0), 0)
    yards["car_hours_at_stake"] = weight.abs()
    # After the yards with most at stake come all with a clear verdict, and the busiest.
    is_clear = yards["verdict"].isin(["indispensable", "critical", "dispensable"])
    is_busy = yards.index.isin(yards["reclassified"].nlargest(LANDMARKS).index)
    importance = importance_of(symbols, weight.fillna(np.inf), is_clear | is_busy)
    importance[symbols == "site"] = LARGEST
    importance[~ranked & ~sorts] = MINOR
    labels = yards["verdict"].map({word: label for word, (label, _) in VERDICTS.items()})
    classes = classes_for(symbols, labels.fillna(NOT_RANKED))
    palette = dict(VERDICTS.values()) | {NOT_RANKED: style.RULE}
    figures = yards["change"][yards["change"].abs() > 0]
    return Picture(
        yards=yards,
        symbols=symbols,
        size=Scale.of("At stake", "car-hours a day", yards["car_hours_at_stake"]),
        colouring=Colouring("Verdict", "", classes, palette),
        importance=importance,
        track=track,
        flow=Scale.of("Flow as it is", "cars a day, both ways", track["cars"]),
        track_colouring=one_colour(track, style.PALE_CORRIDOR),
        networks=[base.network],
        synthetic=base.synthetic,
        overlays=[*bottleneck_marks(base), *track_edits(base.network)],
        notes={yard: rounded(change, 2, signed=True) for yard, change in figures.items()},
    )


def proven_ranges(rows: pd.DataFrame) -> pd.Series:
    """Return the proven range of each row of a ranking, or "" where it adds nothing."""
    ends = zip(rows["change_low"], rows["change_high"], strict=True)
    texts = [range_text(low, high) if round(low, 2) < round(high, 2) else "" for low, high in ends]
    return pd.Series(texts, rows.index, object).where(np.isfinite(rows["change"]), "")


def sites_picture(findings: SitesFindings) -> Picture:
    """Return the sites by their saving or score, among the yards and over the demand."""
    yards, sites = findings.yards, findings.sites
    both = pd.concat([yards[["name", "geometry"]], sites]).fillna({"score": 0, "saving": 0})
    size = Scale.of("Score", "of the best site's 100", both["score"])
    if sites["saving"].notna().any():
        both["saving"] = both["saving"].clip(lower=0)
        size = Scale.of("Saving", "car-hours a day", both["saving"])
    kinds = [shut_by_what_if(yards), yards["status"] == "new", yards["sorts"]]
    names = np.select(kinds, ["shut", "unbuilt", "sorting"], "feeder")
    symbols = pd.Series([*names, *["site"] * len(sites)], both.index)
    classes = classes_for(symbols, np.where(symbols == "site", "proposed", "existing"))
    palette = {"proposed": "#f07c1e", "existing": style.WHITE}
    track = findings.flows[["line", "km", "cars", "geometry"]]
    overlays = track_edits(findings.network)
    if findings.allowed is not None:
        overlays.append(Overlay("allowed", gpd.GeoDataFrame(geometry=findings.allowed.boundary)))
    return Picture(
        yards=both,
        symbols=symbols,
        size=size,
        colouring=Colouring("Status", "", classes, palette),
        importance=symbols.map({"site": HEADLINE, "feeder": MINOR}).fillna(ORDINARY).astype(int),
        track=track,
        flow=Scale.of("Demand", "cars a day on shortest routes", track["cars"]),
        track_colouring=one_colour(track, style.PALE_CORRIDOR),
        networks=[findings.network],
        synthetic=findings.synthetic,
        overlays=overlays,
        notes={site: f"({rank})" for site, rank in zip(sites.index, sites["rank"], strict=True)},
    )
