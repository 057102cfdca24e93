"""The text summary of a result, and the layout of text that the other summaries share."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from railyard_gis.case.labels import label, labels, short_names
from railyard_gis.case.money import how_to_get_money, plan_unit, with_money
from railyard_gis.io.faults import listed
from railyard_gis.io.wording import amount_text, bound_text, counted, gap_text, whole_text
from railyard_gis.result import alternatives, journeys
from railyard_gis.result.lines import bottleneck_labels, diversions
from railyard_gis.result.record import ResultRecord
from railyard_gis.result.tables import FEEDER, SORTING_YARD

TERM_LABELS = {
    "investment": "Investment",
    "accumulation": "Accumulation",
    "reclassification": "Reclassification",
    "car_km": "Car-km",
    "fallback": "Cars moved to a fallback",
    "train_km": "Train-km",
}
SYNTHETIC_NOTE = "Note: Some of the data is synthetic (invented), so this is no real railway."
BUSIEST_SHOWN, BOTTLENECKS_SHOWN, HUBS_SHOWN, LINES_SHOWN = 6, 8, 12, 30
#: Text is this wide, and a table cuts no name shorter than this to fit.
WIDTH, SHORTEST_NAME = 100, 12


class _Row(str):
    """A line of a table, which is never wrapped."""


def summary(result: ResultRecord) -> str:
    """Return the whole summary."""
    costs = [[TERM_LABELS[term], f"{cost:,.2f}"] for term, cost in result.costs.items() if cost]
    costs.append(["Total", f"{result.cost:,.2f}"])
    if result.lower_bound is not None:
        costs.append(["Lower bound", bound_text(result.lower_bound)])
    settings, total = result.settings, f"{result.cost:,.0f} car-hours a day"
    return paragraphs(
        [headline(result), *filter(None, [result.description])],
        [
            *_to_do(result),
            f"The railway costs {with_money(total, result.cost, settings)}. {certainty(result)}",
        ],
        columns(["Cost", "car-hours a day"], costs),
        [*_traffic(result.traffic), *_roles(result.yards)],
        journeys.describe(result),
        bullets("Broken rules", [broken.message for broken in result.violations], "violations.csv"),
        _decisions(result),
        _firmness(result),
        _busiest(result.yards),
        _against_observed(result.yards),
        _fullest(result),
        [f"Note: {note}" for note in (*result.notes, *how_to_get_money(settings))],
    )


def headline(result: ResultRecord) -> str:
    """Say what was solved, and what is proven about it."""
    if result.status == "broken":
        verdict = f"this solution breaks {counted(len(result.violations), 'rule')}"
    elif result.run.method is None:
        verdict = "this solution keeps every rule"
    else:
        gap = "no bound proven" if result.gap is None else f"gap {gap_text(result.gap)}"
        verdict = f"{result.status}, {gap}, {result.run.seconds:.1f} s"
    return f"{result.name or 'Case'}, {result.model.upper()}: {verdict}"


def certainty(result: ResultRecord) -> str:
    """Say in plain words whether a solution could be cheaper."""
    if result.status == "broken":
        return "But it cannot be worked this way."
    if result.status == "optimal":
        return "That is proven to be the least possible."
    if result.gap is None:
        return "A cheaper solution may exist."
    return f"It is proven that no solution is more than {gap_text(result.gap)} cheaper."


def shown_yards(result: ResultRecord) -> pd.DataFrame:
    """Return the yards as people read of them: one that could not sort is built, not extended."""
    yards = result.yards
    is_new = (yards["decision"] == "extended") & np.asarray(
        result.data.get("starts_sorting", False)
    )
    return yards.assign(decision=yards["decision"].mask(is_new, "built"))


def paragraphs(*blocks: Iterable[str]) -> str:
    """Join blocks of lines, wrapped, with the control characters of users' text spelt out."""
    texts = ("\n".join(map(_wrapped, block)) for block in blocks)
    return "\n\n".join(filter(None, texts))


def bullets(title: str, lines: Iterable[str], file: str) -> list[str]:
    """Return the first lines under a title, and say in which file the others are."""
    items = [f"  - {line}" for line in lines]
    if len(items) > LINES_SHOWN:
        items[LINES_SHOWN:] = [f"  ... and {len(items) - LINES_SHOWN:,} more in {file}"]
    return [title, *items] if items else []


def columns(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> list[str]:
    """Align a table: its first `left` columns to the left and the others to the right.

    Names are cut short where the table would be too wide, and figures never are. A row of one
    cell is a heading.
    """
    body = [[f"  {row[0]}", *row[1:]] for row in rows]
    table = [list(header), *(row + [""] * (len(header) - len(row)) for row in body)]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    gap = 3 if sum(widths) + 3 * (len(widths) - 1) <= WIDTH else 2
    while sum(widths) + gap * (len(widths) - 1) > WIDTH and max(widths[:left]) > SHORTEST_NAME:
        widths[widths.index(max(widths[:left]))] -= 1

    def cells(row: list[str]) -> Iterator[str]:
        for position, (cell, width) in enumerate(zip(row, widths, strict=True)):
            while _width(cell) > width:
                cell = cell[:-4] + "..."
            padding = " " * (width - _width(cell))
            yield cell + padding if position < left else padding + cell

    return [_Row((" " * gap).join(cells(row)).rstrip()) for row in table] if body else []


def _wrapped(line: str) -> str:
    plain = _printable(line)
    if isinstance(line, _Row) or _width(plain) <= WIDTH:
        return plain
    indent = " " * (len(plain) - len(plain.lstrip(" -"))) or "  "
    width = max(WIDTH - (_width(plain) - len(plain)), WIDTH // 2)  # Some letters are twice as wide.
    return textwrap.fill(
        plain, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _printable(line: str) -> str:
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in line)


def _to_do(result: ResultRecord) -> Iterator[str]:
    """Name the plans that a solve takes, or else the yards that sort most."""
    if result.run.method is None or result.status == "broken":
        return
    yards, names = result.yards, short_names(result.yards)
    if len(taken := yards["plan"][yards["plan"] != ""]):
        yield f"Plans to take: {alternatives.plans_text(taken.to_dict(), names)}."
    elif len(sorting := yards["reclassified"][yards["reclassified"] > 0]):
        busiest = names[sorting.sort_values(ascending=False).index]
        yield f"Sort cars at {listed(busiest, BUSIEST_SHOWN)}."


def _traffic(totals: dict[str, float]) -> Iterator[str]:
    line = f"{counted(totals['services'], 'service')} for {counted(totals['cars'], 'car')} a day"
    sorts = f", with {totals['reclassifications_per_car']:.2f} reclassifications per car"
    yield f"{line}{sorts if totals['cars'] else ''}."
    if totals["cars"] and totals["trains"]:
        yield (
            f"{counted(totals['trains'], 'train')} a day, {totals['fill']:.0%} full on average: "
            f"{totals['train_km']:,.0f} train-km and {totals['car_km']:,.0f} car-km."
        )


def _roles(yards: pd.DataFrame) -> Iterator[str]:
    sorting, feeders = (int((yards["role"] == role).sum()) for role in (SORTING_YARD, FEEDER))
    if feeders:
        hubs = counted(int((yards["feeders"] > 0).sum()), "hub")
        yield f"{counted(sorting, 'sorting yard')} ({hubs}) and {counted(feeders, 'feeder')}."
    if len(shut := yards[yards["decision"] == "shut"]):
        yield f"Shut: {listed(labels(shut))}."


def _decisions(result: ResultRecord) -> list[str]:
    if result.model == "m3":
        return []
    yards = shown_yards(result)
    taken, unbuilt = yards[yards["plan"] != ""], yards[yards["decision"] == "unbuilt"]
    rows = [
        [label(yard, row["name"]), row["decision"], row["plan"], amount_text(row["investment"])]
        for yard, row in pd.concat([taken, unbuilt.drop(taken.index, errors="ignore")]).iterrows()
    ]
    if not rows:
        return ["No yard takes a plan.", plan_unit(result.settings)]
    budget = result.settings.budget
    total = "Total" if budget is None else f"Total, of a budget of {amount_text(budget)}"
    rows.append([total, "", "", amount_text(yards["investment"].sum())])
    return [*columns(["Decisions", "", "plan", "cost"], rows, left=3), plan_unit(result.settings)]


def _fullest(result: ResultRecord) -> list[str]:
    if not len(table := result.bottlenecks):
        return []
    fullest = table.round({"utilization": 6}).sort_values(["utilization", "price"], ascending=False)
    shown = fullest.assign(label=bottleneck_labels(fullest)).head(BOTTLENECKS_SHOWN)
    rows = (
        [label, f"{amount_text(trains)} of {amount_text(limit)}", whole_text(price)]
        for label, trains, limit, price in shown[["label", "trains", "max_trains", "price"]].values
    )
    header = ["Fullest bottlenecks", "trains a day", "one more saves about"]
    return [*columns(header, rows), diversions(result.data)]


def _against_observed(yards: pd.DataFrame) -> list[str]:
    """Give the error of the model's workload, where the yards state the true one."""
    observed = pd.to_numeric(yards.get("observed_workload", pd.Series()), errors="coerce").dropna()
    if observed.empty:
        return []
    model, names = yards["workload"][observed.index], labels(yards)
    error = (model - observed).round(2)
    share = f", or {error.abs().sum() / observed.sum():.0%}" if observed.any() else ""
    worst = error[error != 0].abs().nlargest(BUSIEST_SHOWN).index
    rows = (
        [names[at], amount_text(model[at]), amount_text(observed[at]), whole_text(error[at], "+")]
        for at in worst
    )
    return [
        f"Against the observed workload of {counted(len(error), 'yard')}, the model's is off by "
        f"{counted(error.abs().mean(), 'car')} a day on average{share}.",
        f"In all it is {amount_text(model.sum())}, and {amount_text(observed.sum())} are observed.",
        *columns(["Largest errors", "model", "observed", "error"], rows),
    ]


def _firmness(result: ResultRecord) -> list[str]:
    lines = alternatives.findings(result.alternatives, labels(result.yards), result.data["km"])
    return [*lines[:1], *(f"  - {line}" for line in lines[1:])]


def _busiest(yards: pd.DataFrame) -> list[str]:
    def use(used: float, limit: float, share: float) -> list[str]:
        of = f" of {amount_text(limit)}" if math.isfinite(limit) else ""
        return [f"{amount_text(used)}{of}", f"{share:.0%}" if math.isfinite(share) else ""]

    sorting = yards[yards["role"] == SORTING_YARD]
    if 0 < len(sorting) < (yards["role"] == FEEDER).sum():
        # Among many feeders, the large hubs matter more than a small yard that is full.
        busiest = sorting.sort_values("workload", ascending=False).head(HUBS_SHOWN)
    else:
        order = ["capacity_utilization", "workload", "tracks_used"]
        busiest = yards[yards["open"]].sort_values(order, ascending=False).head(BUSIEST_SHOWN)
    rows = (
        [
            label(yard, row["name"]),
            *use(row["workload"], row["capacity"], row["capacity_utilization"]),
            *use(row["tracks_used"], row["tracks"], row["track_utilization"]),
            str(row["feeders"] or ""),
        ]
        for yard, row in busiest.iterrows()
    )
    feeders = "feeders" if busiest["feeders"].any() else ""
    return columns(["Busiest yards", "cars a day", "", "tracks", "", feeders], rows)
