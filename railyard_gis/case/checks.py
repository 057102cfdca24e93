"""Checks across the columns and tables of a case. Each adds to a shared list of faults."""

import numpy as np
import pandas as pd

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, quoted
from railyard_gis.io.schema import fold


def check_yards(yards: pd.DataFrame, takes_modify: pd.Series, faults: Faults) -> None:
    """Check reclassification times and fallbacks, which may be modify yards if `takes_modify`."""
    source = yards.attrs["source"]
    if yards.empty:
        faults.append(f"{source}: has no yards; add a row for each")
    # A blank would otherwise mean that the yard reclassifies in no time.
    timeless = yards["reclass_hours"].isna() & (yards["status"] != "new") & (yards["capacity"] != 0)
    enter = "hours per reclassified car (typically 3.4 to 4.5)"
    if timeless.any() and "reclass_hours" not in yards.attrs["headers"]:
        faults.append(f"{source}: no column reclass_hours; add it, with the {enter}")
    elif not (faults.concern(yards, "reclass_hours") or faults.concern(yards, "status")):
        faults.add_rows(yards, timeless, "reclass_hours", f"is empty; enter the {enter}")

    faults.add_unknown(yards, "fallback", yards["yard"])
    status = dict(zip(yards["yard"], yards["status"], strict=True))
    own = (yards["fallback"] == yards["yard"]) & (yards["yard"] != "")
    cause = "cannot be its own fallback; name a stay yard"
    faults.add_cells(yards, own & (yards["status"] != "stay"), "fallback", cause)
    kind = yards["fallback"].map(status)
    faults.add_rows(
        yards,
        ((kind == "new") | ((kind == "modify") & ~takes_modify)) & (yards["fallback"] != "") & ~own,
        "fallback",
        lambda row: (
            f"{quoted(row['fallback'])} is a {status[row['fallback']]} yard, and a fallback must "
            "be a stay yard, which is sure to be open; name another, or change its status"
        ),
    )


def check_pairs(table: pd.DataFrame, yards: pd.DataFrame, faults: Faults) -> None:
    """Check that origins and destinations are yards."""
    for column in ("origin", "destination"):
        faults.add_unknown(table, column, yards["yard"])


def check_plans(plans: pd.DataFrame, yards: pd.DataFrame, faults: Faults) -> None:
    """Check that each plan suits its yard."""
    faults.add_unknown(plans, "yard", yards["yard"])
    own = yards.drop_duplicates("yard").set_index("yard").reindex(plans["yard"])
    status = own["status"].to_numpy()
    if not faults.concern(yards, "status"):
        remedy = f"set its status to modify in {yards.attrs['source']}, or remove the plan"
        cause = f"is a stay yard, which takes no plan; {remedy}"
        faults.add_cells(plans, status == "stay", "yard", cause)
    builds = (status == "new") & ~plans["closes"].to_numpy()
    if not (faults.concern(plans, "reclass_hours") or faults.concern(yards, "reclass_hours")):
        faults.add_rows(
            plans,
            builds & plans["reclass_hours"].isna() & own["reclass_hours"].isna().to_numpy(),
            "reclass_hours",
            lambda row: f"is empty, as it is for the new yard {quoted(row['yard'])}; enter one",
        )
    faults.add_rows(
        plans,
        (plans["rule"] == "require") & plans.duplicated(["yard", "rule"]),
        "rule",
        lambda row: f"a second plan of {quoted(row['yard'])} is required; a yard takes only one",
    )
    for name in ("capacity", "tracks"):
        if name in plans and f"{name}_change" not in plans.attrs["headers"]:
            faults.append(
                f"{plans.attrs['source']}: column {name} could be a new total or a change; "
                f"give the change, in a column {name}_change"
            )


def check_services(services: pd.DataFrame, yards: pd.DataFrame, faults: Faults) -> None:
    """Check that each service joins two yards."""
    check_pairs(services, yards, faults)
    faults.add_rows(
        services,
        (services["origin"] == services["destination"]) & (services["origin"] != ""),
        "destination",
        "is the origin itself; name another yard, or remove the row",
    )


def check_links(links: pd.DataFrame, yards: pd.DataFrame, faults: Faults) -> None:
    """Catch a mistyped yard, which would pass for a junction, and a limit on one of two rows."""
    is_limited = links["max_trains"].notna().groupby([links["from"], links["to"]]).transform("any")
    faults.add_rows(
        links,
        is_limited & links.duplicated(["from", "to"]),
        None,
        lambda row: (
            f"a second link from {row['from']} to {row['to']}, where max_trains is set; keep one "
            "row, or put a junction on one of two parallel lines"
        ),
    )
    if yards.empty:
        return
    ids = set(yards["yard"])
    lookalike = {fold(name).lstrip("0"): name for name in yards["yard"]}
    ends = pd.concat([links["from"], links["to"]]).value_counts().drop("", errors="ignore")
    junctions = ends[~ends.index.isin(ids)]
    dead_ends = junctions.index[junctions == 1]
    meant = {name: lookalike.get(fold(name).lstrip("0")) for name in junctions.index}
    mistyped = [name for name in junctions.index if meant[name] and name in dead_ends]
    for column in ("from", "to"):
        faults.add_unknown(links[links[column].isin(mistyped)], column, ids)
    doubtful = [name for name in junctions.index if meant[name] or name in dead_ends]
    if doubtful := [name for name in doubtful if name not in mistyped]:
        caveat(
            f"{links.attrs['source']}: {listed(map(quoted, doubtful))} taken as junctions, though "
            "they end a line or look like a yard; correct them if they are mistyped yards"
        )


def check_distances(distances: pd.DataFrame, yards: pd.DataFrame, faults: Faults) -> None:
    """Check that the table gives one distance for each pair."""
    pair = ["origin", "destination"]
    faults.add_rows(
        distances,
        distances.duplicated(pair) & ~distances.duplicated([*pair, "km"]),
        "km",
        lambda row: f"a second distance from {row['origin']} to {row['destination']}; keep one",
    )
    apart = distances["origin"] != distances["destination"]
    if (zero := apart & (distances["km"] == 0)).any():
        measured = distances[distances["km"] > 0]
        back = pd.MultiIndex.from_frame(measured[pair[::-1]])
        faults.add_rows(
            distances,
            zero & pd.MultiIndex.from_frame(distances[pair]).isin(back),
            "km",
            "is 0 though the way back is not; enter the km, or leave the pair out",
        )
    check_pairs(distances, yards, faults)


def check_connected(
    demand: pd.DataFrame,
    services: pd.DataFrame,
    yards: pd.DataFrame,
    km: np.ndarray,
    faults: Faults,
) -> None:
    """Refuse cars and required services between yards that no track joins, whatever is built."""
    joined = np.isfinite(km)
    if joined.all():
        return
    ids = pd.Index(yards["yard"])
    fallback = ids.get_indexer(yards["fallback"])
    moved = np.where((fallback >= 0) & (yards["status"] != "stay"), fallback, np.arange(len(ids)))
    served = joined | joined[moved] | joined[:, moved] | joined[np.ix_(moved, moved)]
    for table, needed, possible, noun in (
        (demand, demand["cars"] > 0, served, "cars"),
        (services, services["rule"] == "require", joined, "a required service"),
    ):
        origin, destination = (ids.get_indexer(table[end]) for end in ("origin", "destination"))
        cut = needed.to_numpy() & (origin >= 0) & (destination >= 0)
        cut &= ~possible[origin, destination]
        # The end that reaches fewer yards is the one to mend, and is named once.
        reach = joined.sum(axis=1)
        lonely = np.where(reach[origin] <= reach[destination], origin, destination)
        first = cut & ~pd.Series(np.where(cut, lonely, -1)).duplicated().to_numpy()
        counts = np.bincount(lonely[cut], minlength=len(ids))
        shown = table.assign(_yard=ids[lonely], _count=counts[lonely], _noun=noun)
        faults.add_rows(shown, first, None, _unconnected)


def _unconnected(row: pd.Series) -> str:
    others = row["_count"] - 1
    more = f", nor for {others:,} more pairs with {row['_yard']}" if others else ""
    return (
        f"{row['_noun']} from {row['origin']} to {row['destination']}, but the network has no "
        f"route between these unconnected yards{more}; connect {row['_yard']} or remove the rows"
    )
