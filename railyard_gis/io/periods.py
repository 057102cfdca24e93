"""Choosing one year from a table of flows that holds several years, quarters or months."""

import logging
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.errors import InputError
from railyard_gis.io.faults import listed, quoted
from railyard_gis.io.grid import Cells, as_text, as_texts, factorize
from railyard_gis.io.schema import fold
from railyard_gis.io.totals import is_total, may_be_total
from railyard_gis.io.wording import counted

logger = logging.getLogger(__name__)

YEAR_HEADER = re.compile(
    "year|jahr|annee|jaar|period|^(yr|fy|time|zeit|date|datum|an|anno|ano|rok|ar|aar|vuosi|ev|yil)$"
    "|год|рік|年"
)
PART_HEADER = re.compile("(month|quarter|monat|quartal|mois|trimestre|mese?|месяц|月份?|季度)$")
#: 2023, FY2023 or 2022/23, perhaps with a part of the year before or after it: Q1 2023, 2023-01.
PERIOD = re.compile(r"(?:FY)?(.*?)(?<!\d)((?:19|20)\d\d)(?:\s*(?:年度?|년|[гrр]\.?)$)?(?!\d)(.*)")
#: Under these headers, FY23, 23 and 22/23 are years.
SHORT_YEAR_HEADER = re.compile("(year|jahr|annee|jaar|^yr|^fy)$")
SHORT_YEAR = re.compile(r"(?:FY ?|')?(\d\d(?:[/-]\d\d)?)")
PROVISIONAL = re.compile("[a-z]$|prov|prel|est|vorl")
CODE_HEADER = re.compile("(id|no|nr|number|code)$|train|zug")
RATE_HEADER = re.compile("peryear|projahr|(cars|tonnes|tons|wagons)a?year")
PARTS_OF_A_YEAR = (4, 12, 52, 53, 365, 366)


def one_year(
    labels: Mapping[str, Cells], keys: list[Cells], measure: str, year: int | None, source: str
) -> tuple[NDArray[np.bool_], float]:
    """Mark the rows of `year`, or else of the latest whole year.

    Parameters
    ----------
    labels, keys
        The cells of the columns that may state a period, and of the columns of ids.

    Returns
    -------
    The rows, and a factor for their values: cars a day are averaged over the parts of a year.
    """
    name, periods = _periods(labels, keys)
    if year is not None and year not in set(periods["year"]):
        stated = listed(sorted(set(periods["year"]) - {0}), 12) or "no column of years"
        raise InputError(f"{source}: has no rows of the year {year}; it has {stated}")
    if name is None:
        return np.ones(len(periods), bool), 1.0
    pairs = _pair_numbers(keys)
    is_mixed = len(periods.drop_duplicates()) > 1
    if year is None and is_mixed and not _share_recurring(periods, pairs):
        logger.warning(
            "%s: column %s holds several periods, but no flow has two, so all rows are read",
            *(source, quoted(name)),
        )
        return np.ones(len(periods), bool), 1.0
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
        logger.warning(
            "%s: column %s holds the years %s; only %d is read%s",
            *(source, quoted(name), listed(parts.index, 12), chosen),
            f", which lacks {lost:,} of the flows that other years have" if lost else "",
        )
    count = parts[chosen]
    if has_own_rows[chosen]:
        return (kept & (periods["part"] == "")).to_numpy(), 1.0
    if measure == "cars" and count > 1:
        logger.warning("%s: the cars a day of %d periods are averaged, not added", source, count)
        return kept.to_numpy(), 1 / count
    if measure == "tonnes" and count not in PARTS_OF_A_YEAR:
        logger.warning(
            "%s: the sum of %s is taken for a whole year; check that it is one",
            *(source, counted(count, "period")),
        )
    return kept.to_numpy(), 1.0


def _periods(labels: Mapping[str, Cells], keys: list[Cells]) -> tuple[str | None, pd.DataFrame]:
    """Return the column of periods, and each row's year (0 if none) and part of the year."""
    size = len(keys[0])
    name, periods = None, pd.DataFrame({"year": np.zeros(size, int), "part": "", "is_total": False})
    for header in sorted(labels, key=lambda header: not YEAR_HEADER.search(fold(header))):
        is_named = YEAR_HEADER.search(fold(header)) is not None
        if RATE_HEADER.search(fold(header)):
            continue
        if not is_named and (CODE_HEADER.search(fold(header)) or not _is_year(labels[header][0])):
            continue
        found = _parse(labels[header], may_be_short=bool(SHORT_YEAR_HEADER.search(fold(header))))
        if found is not None and (is_named or _is_series(found, keys)):
            name, periods = header, found
            break
    for header, cells in labels.items():
        if header != name and PART_HEADER.match(fold(header)):
            codes, texts = factorize(as_texts(cells))
            periods["part"] = np.array(["" if is_total(text) else text for text in texts])[codes]
            return name or header, periods
    return name, periods


def _parse(cells: Cells, *, may_be_short: bool) -> pd.DataFrame | None:
    """Read a column as periods, or return None if it holds something else."""
    codes, texts = factorize(as_texts(cells))
    rows = []
    for text in texts:
        short = SHORT_YEAR.fullmatch(text) if may_be_short else None
        century = "19" if short and short[1] >= "70" else "20"
        match = PERIOD.fullmatch(century + short[1] if short else text)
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


def _is_series(periods: pd.DataFrame, keys: list[Cells]) -> bool:
    """Whether numbers under an unknown header behave as years: recent, and most flows recur."""
    years = periods["year"]
    is_plain = years.between(1980, 2060).all() and (periods["part"] == "").all()
    return bool(is_plain) and _share_recurring(periods, _pair_numbers(keys)) >= 0.5


def _is_year(cell: object) -> bool:
    return re.fullmatch(r"(19|20)\d\d", as_text(cell)) is not None


def _share_recurring(periods: pd.DataFrame, pairs: NDArray[np.int64]) -> float:
    """Return the share of the flows that are given for more than one period."""
    return float((periods.assign(pair=pairs).drop_duplicates()["pair"].value_counts() > 1).mean())


def _pair_numbers(keys: list[Cells]) -> NDArray[np.int64]:
    return pd.MultiIndex.from_arrays([as_texts(key) for key in keys]).factorize()[0]
