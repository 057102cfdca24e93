"""Choosing one year from a table of flows that holds several years, quarters or months."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.errors import InputError
from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import listed, quoted
from railyard_gis.io.grid import Cells, Grid, as_text, as_texts, check_size, factorize
from railyard_gis.io.headers import find_header, headers_at, match_columns
from railyard_gis.io.schema import Table, fold
from railyard_gis.io.totals import is_total, may_be_total
from railyard_gis.io.wording import counted

YEAR_HEADER = re.compile(
    "year|jahr|annee|jaar|period|^(yr|fy|time|zeit|an|anno|ano|rok|ar|aar|vuosi|ev|yil)$"
    "|(?<!up)date$|datum$|год|рік|年"
)
PART_HEADER = re.compile("(month|quarter|monat|quartal|mois|trimestre|mese?|месяц|月份?|季度)$")
#: 2023, FY2023 or 2022/23, perhaps with a part of the year before or after it: Q1 2023, 2023-01.
PERIOD = re.compile(r"(?:FY)?(.*?)(?<!\d)((?:19|20)\d\d)(?:\s*(?:年度?|년|[гrр]\.?)$)?(?!\d)(.*)")
#: A time of day, and the place after the year in 202301 or 20230131.
TIME_OR_JOINT = re.compile(r"[ T]\d?\d:\d\d.*|(?<=^(?:19|20)\d\d)(?=(0[1-9]|1[0-2])(\d\d)?$)")
PERIOD_HEADER = re.compile(r"(19|20)\d\d(-?[QM]?\d\d?)?")
#: Under these headers, FY23, 23 and 22/23 are years.
SHORT_YEAR_HEADER = re.compile("(year|jahr|annee|jaar|^yr|^fy)$")
SHORT_YEAR = re.compile(r"(?:FY ?|')?(\d\d(?:[/-]\d\d)?)")
PROVISIONAL = re.compile("[a-z]$|prov|prel|est|vorl")
CODE_HEADER = re.compile("(id|(?<!a)no|nr|number|code)$|train|zug")
RATE_HEADER = re.compile("peryear|projahr|(cars|tonnes|tons|wagons)a?year")
DAILY = re.compile("day|daily|tag$|sd$|日|天")
PARTS_OF_A_YEAR = (4, 12, 52, 53, 365, 366)


def unfold_periods(grid: Grid, schema: Table, figures: str) -> Grid:
    """Give a list that has a column for each period one column of them, and one of `figures`."""
    top = find_header(grid, schema)
    headers = headers_at(grid, top)
    is_period = np.array([bool(PERIOD_HEADER.fullmatch(text)) for text in headers])
    if not (is_period.any() and match_columns(headers, schema).keys() >= set(schema.keys)):
        return grid
    is_flow = (np.arange(len(grid.rows)) > top) & (grid.filled.sum(axis=1) > 2)
    wide = pd.DataFrame(grid.cells[is_flow], np.flatnonzero(is_flow), headers).loc[:, is_period]
    # A year that is not yet published has its column already.
    has_figures = [any(re.search(r"\d", str(cell)) for cell in cells) for cells in wide.T.values]
    wide = wide.loc[:, has_figures]
    check_size(grid.label, wide.size, int((~is_period).sum()))
    long = wide.melt(ignore_index=False)
    rows = np.append(np.flatnonzero(~is_flow), long.index)
    added = np.vstack([np.full(((~is_flow).sum(), 2), "", object), long.to_numpy()])
    added[top] = "period", figures
    cells = np.hstack([grid.cells[:, ~is_period][rows], added])
    return Grid(grid.label, cells, grid.rows[rows], decimal=grid.decimal)


def one_year(
    cells: pd.DataFrame, labels: list[str], schema: Table, year: int | None
) -> tuple[pd.DataFrame, float]:
    """Take the rows of `year`, or else of the latest whole year, by the columns `labels`.

    Returns
    -------
    The rows, with the columns that state their periods in ``attrs["periods"]``, and a factor for
    their values: cars a day are averaged over the parts of a year.
    """
    source, measure = cells.attrs["source"], schema.measure
    pairs = pd.MultiIndex.from_arrays([as_texts(cells[key].to_numpy()) for key in schema.keys])
    pairs = pairs.factorize()[0]
    names, periods = _periods(cells[labels], pairs)
    cells.attrs["periods"] = names
    _check_daily(cells, periods)
    if year is not None and year not in set(periods["year"]):
        stated = listed(sorted(set(periods["year"]) - {0}), 12) or "no column of years"
        raise InputError(f"{source}: has no rows of the year {year}; it has {stated}")
    if not names:
        return cells, 1.0
    is_mixed = len(periods.drop_duplicates()) > 1
    if year is None and is_mixed and not _share_recurring(periods, pairs):
        caveat(
            f"{source}: column {quoted(names[0])} holds several periods, but no flow has two, so "
            "all rows are read"
        )
        return cells, 1.0
    dated = periods[periods["year"] > 0] if periods["year"].any() else periods
    parts = dated.groupby("year")["part"].nunique()
    # A year that has rows of its own needs none of its quarters or months.
    has_own_rows = (dated["part"] == "").groupby(dated["year"]).any()
    is_whole = has_own_rows | parts.isin(PARTS_OF_A_YEAR) & (parts == parts[~has_own_rows].max())
    whole = parts.index[is_whole if is_whole.any() else parts == parts.max()]
    chosen = whole.max() if year is None else year
    kept = (periods["year"] == chosen) | ((periods["year"] == 0) & ~periods["is_total"])
    if year is None and len(parts) > 1:
        lost = len(np.setdiff1d(pairs, pairs[kept]))
        lacks = f", which lacks {lost:,} of the flows that other years have" if lost else ""
        caveat(
            f"{source}: column {quoted(names[0])} holds the years {listed(parts.index, 12)}; only "
            f"{chosen} is read{lacks}"
        )
    count = parts[chosen]
    if has_own_rows[chosen]:
        return cells[(kept & (periods["part"] == "")).to_numpy()], 1.0
    if measure == "cars" and count > 1:
        caveat(f"{source}: the cars a day of {count} periods are averaged, not added")
        return cells[kept.to_numpy()], 1 / count
    if measure == "tonnes" and count not in PARTS_OF_A_YEAR:
        caveat(
            f"{source}: the sum of {counted(count, 'period')} is taken for a whole year; check "
            "that it is one"
        )
    return cells[kept.to_numpy()], 1.0


def _check_daily(cells: pd.DataFrame, periods: pd.DataFrame) -> None:
    """Say that a count such as carloads is taken for cars a day. Refuse it on dated waybills."""
    header, names = cells.attrs["headers"].get("cars", "cars"), cells.attrs["periods"]
    if fold(header) == "cars" or DAILY.search(fold(header)):
        return
    where = f"{cells.attrs['source']}: column {quoted(header)}"
    remedy = "divide it by the days that it covers, scale a sample up, and name it cars"
    is_count = "load" in fold(header)
    if is_count and periods["part"].any():
        raise InputError(
            f"{where} is dated by {quoted(names[0])}, so it is no daily mean; {remedy}"
        )
    if is_count or names:
        caveat(f"{where} is read as cars a day; if it is not, {remedy}")


def _periods(labels: pd.DataFrame, pairs: NDArray[np.int64]) -> tuple[list[str], pd.DataFrame]:
    """Return the columns of periods, and each row's year (0 if none) and part of the year."""
    names: list[str] = []
    periods = pd.DataFrame({"year": np.zeros(len(pairs), int), "part": "", "is_total": False})
    for header in sorted(labels, key=lambda header: not YEAR_HEADER.search(fold(header))):
        cells, key = labels[header].to_numpy(), fold(header)
        is_named = YEAR_HEADER.search(key) is not None
        if RATE_HEADER.search(key) or not (is_named or PERIOD.fullmatch(_as_period(cells[0]))):
            continue
        found = _parse(cells, may_be_short=bool(SHORT_YEAR_HEADER.search(key)))
        if found is not None and (is_named or _is_series(key, found, pairs)):
            names, periods = [header], found
            break
    for header in labels:
        if header not in names and PART_HEADER.match(fold(header)):
            codes, texts = factorize(as_texts(labels[header].to_numpy()))
            periods["part"] = np.array(["" if is_total(text) else text for text in texts])[codes]
            return [*names, header], periods
    return names, periods


def _parse(cells: Cells, *, may_be_short: bool) -> pd.DataFrame | None:
    """Read a column as periods, or return None if it holds something else."""
    codes, texts = factorize(as_texts(cells))
    rows = []
    for text in texts:
        short = SHORT_YEAR.fullmatch(text) if may_be_short else None
        century = "19" if short and short[1] >= "70" else "20"
        match = PERIOD.fullmatch(century + short[1] if short else _as_period(text))
        year, part = (int(match[2]), fold(match[1] + match[3])) if match else (0, "")
        rows.append((year, "" if PROVISIONAL.match(part) else part, may_be_total(text)))
    periods = pd.DataFrame(rows, columns=["year", "part", "is_total"])
    dated = periods[periods["year"] > 0]
    if len(dated) < len(periods) / 3 or dated.empty:
        return None
    following = (dated["year"] + 1).astype(str)
    is_fiscal = ((dated["part"] == following) | (dated["part"] == following.str[2:])).all()
    # The same day in every year, as in 2023-12-31, names the year and no part of it.
    is_same_day = dated["part"].nunique() == 1 and re.match(r"\d{4}", dated["part"].iloc[0])
    if is_fiscal or is_same_day:
        periods["part"] = ""
    return periods.iloc[codes].reset_index(drop=True)


def _as_period(cell: object) -> str:
    return TIME_OR_JOINT.sub(" ", as_text(cell))


def _is_series(header: str, periods: pd.DataFrame, pairs: NDArray[np.int64]) -> bool:
    """Whether a column under an unknown header behaves as periods: recent, and most flows recur."""
    parts = periods["part"].drop_duplicates()
    # Words beside the year are months if there are twelve, and else may be scenarios.
    are_parts = len(parts) == 12 or parts.str.fullmatch(r"|\D?\d{1,4}\D?").all()
    is_code = CODE_HEADER.search(header) and len(parts) not in PARTS_OF_A_YEAR
    is_plain = periods["year"].between(1980, 2060).all() and are_parts and not is_code
    return bool(is_plain) and _share_recurring(periods, pairs) >= 0.5


def _share_recurring(periods: pd.DataFrame, pairs: NDArray[np.int64]) -> float:
    """Return the share of the flows that are given for more than one period."""
    return float((periods.assign(pair=pairs).drop_duplicates()["pair"].value_counts() > 1).mean())
