"""Reading flows as statistical offices publish them: with totals and in scaled units."""

import logging
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, place, quoted
from railyard_gis.io.grid import Grid, as_text, as_texts
from railyard_gis.io.rows import REMARK
from railyard_gis.io.schema import Table, fold
from railyard_gis.io.selection import Selection, report_sums
from railyard_gis.io.totals import is_total, may_be_total, share_to_count
from railyard_gis.io.units import header_factor, unit_of_label, units_in

logger = logging.getLogger(__name__)

UNIT_HEADER = re.compile(
    "(units?|unitofmeasure(ment)?|unitmeasure|uom|measure|(mass|mess|mengen)?einheit|unite|unita|"
    "unidade?|eenheid|enhe[td]|yksikko|jednost?ka|единица(измерения)?|едизм|单位|単位|단위|"
    "scal(ar|e|ing)factor|multiplier)$"
)
#: In the SDMX standard, the power of ten that the values are to be multiplied by.
POWER_HEADER = "unitmult"
#: In that standard, the column of figures, and the columns that only comment on them.
FIGURES, FIGURE_NOTES = "OBS_VALUE", "^(OBS|CONF)_"


def published_figures(cells: pd.DataFrame, value: str) -> pd.DataFrame:
    """Take the flags off figures such as "730 p", and leave out blank ones and those like ": c"."""
    figures = cells[value].replace(r"^([-\d.,]+|:) *[a-z@ ]*(@C)?$", r"\1", regex=True)
    if (is_withheld := figures.isin(["", ":", "-", "NaN"])).any():
        caveat(
            f"{cells.attrs['source']}, row {listed(cells.index[is_withheld].unique())}: the figure "
            "is withheld or not available, so its flow is missing"
        )
    cells = cells.drop(columns=cells.filter(regex=FIGURE_NOTES).columns)
    return cells.assign(**{value: figures})[~is_withheld]


def label_open_totals(cells: pd.DataFrame, schema: Table, ids: Collection[str]) -> None:
    """Complete the ids of a row such as "Total, , 70", which would be refused for its blank."""
    keys = cells[schema.keys].to_numpy()
    for row in np.flatnonzero((keys == "").any(axis=1)):
        given = [as_text(cell) for cell in keys[row] if cell != ""]
        if given:
            sums_up = given[0] not in ids and may_be_total(given[0])
        else:
            sums_up = any(map(is_total, cells.iloc[row]))
        if sums_up:
            cells.iloc[row, cells.columns.get_indexer(schema.keys)] = "Total"


def plain_flows(
    table: pd.DataFrame,
    schema: Table,
    notes: list[str],
    ids: Collection[str],
    selection: Selection,
    faults: Faults,
) -> pd.DataFrame:
    """Return a table of flows in single tonnes or cars, with each flow counted once.

    Parameters
    ----------
    notes
        The titles and remarks of the table, which may state its unit.
    """
    values = [column.name for column in schema.columns if column.measure]
    own = [column.name for column in schema.columns]
    labels = {
        name: pd.Series(as_texts(column.to_numpy(object, na_value="")), table.index, object, name)
        for name, column in table.items()
        if name not in own and column.dtype.kind != "b" and column.dtype.name != "geometry"
    }
    factor, spent = _factors_of_rows(table, labels, schema.measure, faults)
    for name in values:
        stated = header_factor(table.attrs.get("headers", {}).get(name, ""), schema.measure)
        if stated == 1 and (factor == 1).all():
            stated = _noted_factor(notes, table, schema)
        table = table.assign(**{name: table[name] * np.where(factor == 1, stated, factor)})
    # Without the columns of units, the table does not get scaled again when it is read again.
    usable = ~np.isnan(factor)
    table = table[usable].drop(columns=spent)
    labels = {name: column[usable] for name, column in labels.items() if name not in spent}
    if table.empty:
        return table
    share = share_to_count(table, values[0], schema.keys, labels, ids, faults)
    if reporter := next((name for name in labels if _names_an_end(table, labels[name])), None):
        share /= _reports(table, labels.pop(reporter).where(share * table[values[0]] > 0))
    table = table.assign(**{name: table[name] * share for name in values})[share > 0]
    periods = table.attrs.get("periods", ())
    labels = {name: column[share > 0] for name, column in labels.items() if name not in periods}
    report_sums(table[schema.keys], table[values[0]], labels, selection)
    return table


def _names_an_end(table: pd.DataFrame, column: pd.Series) -> bool:
    """Whether a column names an end of each flow, or its country as DE does that of DE21."""
    if "origin" not in table or not column.str.contains(r"\D").all():
        return False
    ends = table[["origin", "destination"]].to_numpy(str)
    return bool(np.char.startswith(ends, column.to_numpy(str)[:, None]).any(axis=1).mean() > 0.8)


def _reports(table: pd.DataFrame, reporters: pd.Series) -> NDArray[np.int64]:
    """Return for each row how many `reporters` have a figure for its flow."""
    flows = reporters.groupby([table["origin"].array, table["destination"].array])
    reports = flows.transform("nunique").clip(lower=1).to_numpy()
    if (reports > 1).any():
        caveat(
            f"{place(table, int(reports.argmax()), str(reporters.name))}: flows that are reported "
            "by both ends are counted once, at the mean of the reports"
        )
    return reports


def notes_of(grid: Grid, header: int) -> list[str]:
    """Return the text above a table's header, and its remarks."""
    below = grid.cells[header + 1 :][grid.filled[header + 1 :].sum(axis=1) <= 2]
    remarks = [row for row in below if REMARK.match("".join(map(as_text, row)))]
    rows = (*grid.cells[:header], *remarks)
    return [", ".join(as_text(cell) for cell in row if cell != "") for row in rows]


def _factors_of_rows(
    table: pd.DataFrame, labels: Mapping[str, pd.Series], measure: str, faults: Faults
) -> tuple[NDArray[np.float64], list[str]]:
    """Return each row's factor, NaN if it counts something else, and the columns that said so."""
    factor = np.ones(len(table))
    spent: list[str] = []
    for name, column in labels.items():
        if fold(name) == POWER_HEADER:
            powers = pd.to_numeric(column.str.extract(r"^(\d)\b")[0]).fillna(0).to_numpy()
            factor, spent = factor * 10.0**powers, [*spent, name]
        elif _is_of_units(name, column):
            stated = _factors_of_column(table, name, column, measure, faults)
            if (stated != 1).any():
                # A code and its label may stand side by side, and then say the same.
                factor = stated if set(map(fold, spent)) - {POWER_HEADER} else factor * stated
                spent.append(name)
    return factor, spent


def _is_of_units(name: str, column: pd.Series) -> bool:
    if UNIT_HEADER.match(fold(name)):
        return True
    texts = [text for text in column.unique()[:20] if text]
    units = [unit_of_label(text) for text in texts]
    is_scaled = any(unit and unit.factor != 1 and unit.measure == "tonnes" for unit in units)
    return is_scaled and all(units) and all(len(text) > 2 or text in ("t", "kt") for text in texts)


def _factors_of_column(
    table: pd.DataFrame, name: str, column: pd.Series, measure: str, faults: Faults
) -> NDArray[np.float64]:
    wanted = "tonnes a year" if measure == "tonnes" else "cars a day"
    units = {text: unit_of_label(text) for text in column.unique() if text}
    if measure == "cars":
        # Beside cars, a unit may well be a depot's name or number.
        units = {text: unit for text, unit in units.items() if unit and not text.isdecimal()}
    fitting = {text: unit.factor for text, unit in units.items() if unit and unit.fits(measure)}
    factors = np.ones(len(table))
    for text, unit in units.items():
        rows = (column == text).to_numpy()
        where = place(table, int(rows.argmax()), name)
        if unit is None:
            caveat(f"{where}: the unit {quoted(text)} is not known, and is taken for {wanted}")
        elif text in fitting:
            factors[rows] = unit.factor
            if unit.factor != 1:
                logger.info(
                    "%s: %s is read as %s %s", where, quoted(text), f"{unit.factor:,.10g}", measure
                )
        elif fitting and unit.measure not in (None, measure):
            factors[rows] = np.nan
            caveat(f"{where}: the rows in {quoted(text)} are not {measure} and are not read")
        else:
            hint = ", as `railyard demand tonnes` does" if unit.fits("tonnes") else ""
            faults.append(
                f"{where}: the unit is {quoted(text)}; convert the values to {wanted}{hint}"
            )
    return factors


def _noted_factor(notes: list[str], table: pd.DataFrame, schema: Table) -> float:
    """Return the factor that a title such as "Goods carried (1000 t)" states."""
    hint = next(column.hint for column in schema.columns if column.measure)
    for note in notes:
        units, where = units_in(note), f"{table.attrs['source']}: {quoted(note)}"
        if all(unit.fits(schema.measure) and unit.factor == 1 for unit in units):
            continue
        # Over a table of cars, "1000 cars" is more likely their sum than their unit.
        is_unit = schema.measure == "tonnes" and any(unit.measure for unit in units)
        if is_unit and (factor := header_factor(note, schema.measure)) != 1:
            caveat(f"{where} gives the unit, so the values are multiplied by {factor:g}")
            return factor
        caveat(f"{where} may name another unit, but the values are read as {hint}")
    return 1.0
