"""The train formation plan as an Excel workbook."""

import math
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from railyard_gis.case.money import money_text
from railyard_gis.io.folders import replace_file
from railyard_gis.io.wording import round_towards
from railyard_gis.maps import style
from railyard_gis.result import journeys, tables
from railyard_gis.result.record import ResultRecord

# A longer routing takes openpyxl many seconds, and the formation plan holds the same figures.
MOST_ROWS = 25_000
_CELL_CHARACTERS = 32_767
_WIDEST_COLUMN = 70

_YARDS = {
    "yard": "Yard",
    "name": "Name",
    "role": "Role",
    "hub": "Hub",
    "feeders": "Feeders",
    "decision": "Decision",
    "plan": "Plan",
    "investment": "Plan cost",
    "services": "Services formed",
    "trains": "Trains formed a day",
    "originating": "Originating (cars a day)",
    "terminating": "Terminating (cars a day)",
    "reclassified": "Reclassified (cars a day)",
    "workload": "Workload (cars a day)",
    "capacity": "Usable capacity (cars a day)",
    "capacity_utilization": "Capacity used (%)",
    "tracks_used": "Tracks used",
    "tracks": "Usable tracks",
    "track_utilization": "Tracks used (%)",
}
_FORMATION_PLAN = {
    "origin": "From",
    "origin_name": "From (name)",
    "destination": "To",
    "destination_name": "To (name)",
    "cars": "Cars a day",
    "trains": "Trains a day",
    "train_cars": "Cars a train",
    "fill": "Train fill (%)",
    "tracks": "Sorting tracks",
    "km": "km",
    "train_km": "Train-km a day",
    "carries": "Takes cars for (cars a day)",
}
_ROUTING = {"yard": "At yard", "destination": "Cars for", "next": "Go to", "cars": "Cars a day"}
_VIOLATIONS = {
    "rule": "Rule",
    "yard": "Yard",
    "destination": "Destination",
    "amount": "Amount",
    "message": "What is wrong",
}


def write(result: ResultRecord, path: str | os.PathLike[str]) -> None:
    """Write a result's summary, formation plan, yards and routing as an xlsx file."""
    routing, yards = tables.routing(result.data), result.yards.rename_axis("yard").reset_index()
    yards[["capacity_utilization", "track_utilization"]] *= 100
    sheets = {
        "Formation plan": (_formation_plan(result, routing), _FORMATION_PLAN),
        "Yards": (yards, _YARDS),
    }
    if len(result.violations):
        sheets["Broken rules"] = (tables.violations(result.violations), _VIOLATIONS)
    notes = result.notes
    if len(routing) <= MOST_ROWS:
        sheets["Routing"] = (routing, _ROUTING)
        notes.append(
            "To try a change, edit Go to on the sheet Routing or Plan on the sheet Yards, and give "
            "this workbook to `railyard evaluate`."
        )
    else:
        notes.append(
            f"The routing has {len(routing):,} rows: see routing.csv in the result folder."
        )
    with replace_file(path) as draft:
        book = Workbook(write_only=True)
        _add_summary(book, result, notes)
        for name, (table, headings) in sheets.items():
            sheet = _add_sheet(book, name, result)
            _fill(sheet, table[list(headings)].rename(columns=headings))
        book.save(draft)


def _formation_plan(result: ResultRecord, routing: pd.DataFrame) -> pd.DataFrame:
    """Return the services, each with the destinations that it takes, the largest first."""
    blocks = routing[routing["cars"] > 0].sort_values("cars", ascending=False, kind="stable")
    carries: dict[tuple[str, str], list[str]] = {}
    for yard, to, destination, cars in zip(
        *(blocks[name].tolist() for name in ("yard", "next", "destination", "cars")), strict=True
    ):
        carries.setdefault((yard, to), []).append(f"{destination} ({round(cars, 2):.10g})")
    services, names = result.services, style.yard_names(result.yards)
    pairs = zip(services["origin"], services["destination"], strict=True)
    return pd.DataFrame(services).assign(
        fill=100 * services["fill"],
        origin_name=services["origin"].map(names),
        destination_name=services["destination"].map(names),
        carries=["; ".join(carries.get(pair, [])) for pair in pairs],
    )


def _add_sheet(book: Any, name: str, result: ResultRecord) -> Any:
    sheet = book.create_sheet(name)
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    if result.synthetic:
        sheet.oddHeader.right.text = style.SYNTHETIC
    return sheet


def _add_summary(book: Any, result: ResultRecord, notes: Iterable[str]) -> None:
    sheet, traffic = _add_sheet(book, "Summary", result), result.traffic
    bound = result.lower_bound
    sheet.column_dimensions["A"].width = 36
    sheet.column_dimensions["B"].width = 80
    terms = {f"    {label}": result.costs[term] for term, label in style.COST_TERMS.items()}
    rows: list[tuple[str, Any]] = [("Case", style.title(result))]
    if result.synthetic:
        rows.append((style.SYNTHETIC, "These figures do not describe a real railway's traffic."))
    rows += [
        ("Description", result.description),
        ("Model", style.MODELS[result.model]),
        ("Status", style.verdict(result)),
        ("Cost in money", money_text(result.cost, result.settings)),
        ("Cost (car-hours a day)", result.cost),
        *terms.items(),
        ("Lower bound (car-hours a day)", bound and round_towards(bound, 2, math.floor)),
        ("Services", len(result.services)),
        ("Cars a day", traffic["cars"]),
        ("Trains a day", traffic["trains"]),
        ("Train fill (%)", 100 * traffic["fill"]),
        ("Train-km a day", traffic["train_km"]),
        ("Car-km a day", traffic["car_km"]),
        ("Reclassifications per car", traffic["reclassifications_per_car"]),
        ("Journeys", " ".join(journeys.describe(result))),
        *(("Note", note) for note in notes),
    ]
    for label, value in rows:
        if pd.isna(value) or value == "":
            continue
        head, cell = _text_cell(sheet, label), _text_cell(sheet, str(value))
        if not isinstance(value, str) and np.isfinite(value):
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = "#,##0" if isinstance(value, int) else "#,##0.00"
        head.font = Font(bold=label not in terms)
        head.alignment = Alignment(vertical="top")
        cell.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        sheet.append([head, cell])


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    header = [_text_cell(sheet, name) for name in table]
    for number, cell in enumerate(header, start=1):
        cell.font = Font(bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", fgColor=style.INK.lstrip("#"))
        cell.alignment = Alignment(vertical="top", wrap_text=True)
        sheet.column_dimensions[get_column_letter(number)].width = _width(table[cell.value])
    sheet.row_dimensions[1].height = 32
    sheet.freeze_panes = "B2"
    sheet.print_title_rows = "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(table) + 1}"
    sheet.append(header)
    for row in zip(*(_cells(sheet, table[name]) for name in table), strict=True):
        sheet.append(row)


def _width(column: pd.Series) -> float:
    heading = str(column.name)
    longest = max(len(heading) / 2, *map(len, heading.split()), 7)
    if len(column) and not pd.api.types.is_numeric_dtype(column):
        longest = max(longest, column.fillna("").astype(str).str.len().max())
    return min(longest + 5, _WIDEST_COLUMN)


def _cells(sheet: Any, column: pd.Series) -> list:
    if pd.api.types.is_bool_dtype(column):
        return np.where(column, "yes", "no").tolist()
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan).round(2)
        cells = values.astype(object)
        cells[np.isnan(values)] = None
        cells[np.isinf(values)] = (
            "no limit" if column.name in (_YARDS["capacity"], _YARDS["tracks"]) else "∞"
        )
        return cells.tolist()
    # Plain strings are written several times faster than cells, so only risky ones get a cell.
    return [
        (text or None) if _is_plain(text) else _text_cell(sheet, text)
        for text in column.fillna("").astype(str).tolist()
    ]


def _is_plain(text: str) -> bool:
    starts_formula = text.startswith(("=", "+", "-", "@", "#"))
    return not starts_formula and text.isprintable() and len(text) <= _CELL_CHARACTERS


def _text_cell(sheet: Any, text: str) -> Any:
    """Return a cell that a spreadsheet keeps as text, even when it is edited."""
    # XML cannot hold control characters; this is how the format spells them.
    text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > _CELL_CHARACTERS:
        ending = " … (cut at Excel's limit; see routing.csv)"
        text = text[: _CELL_CHARACTERS - len(ending)] + ending
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = text.startswith(("=", "+", "-", "@"))
    return cell
