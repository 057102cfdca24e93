"""Leaving out the rows of a table of flows that only repeat the sum of other rows.

A word alone proves nothing, as a siding or a shipper may be called Total. So each row that is
labelled like a total is held against the rows that it would sum.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, listed, place, quoted
from railyard_gis.io.schema import fold

Mask = NDArray[np.bool_]


def _words(*texts: str) -> frozenset[str]:
    return frozenset(map(fold, " ".join(texts).split()))


PLAIN_TOTALS = _words(
    "total totals grand_total row_total column_total subtotal total_général totaux ensemble",
    "summe gesamt insgesamt gesamtergebnis gesamtsumme zusammen zwischensumme totaal totale",
    "totali totales totalt i_alt yhteensä razem ogółem celkem spolu összesen ukupno skupaj",
    "toplam kokku kopā iš_viso σύνολο итого всего усього всього разом общо",
    "合计 总计 小计 共计 合計 總計 総計 小計 総数 합계 총계",
    "المجموع الإجمالي tổng_số tổng_cộng jumlah sammanlagt รวม",
)
#: These also have other meanings.
LOOSE_TOTALS = _words(
    "sum all σ tot alle tous toutes tout tutti tutte todos todas summa suma все 全部 計"
)
#: Eurostat's groups of countries, and the total of the SDMX standard.
AGGREGATE_CODE = re.compile(r"E[UA]\d\d.*|WORLD|_T")
OF_WHICH = re.compile(
    r"\W*(of which|thereof|davon|darunter|dont|di cui|w tym|в том числе|其中)", re.IGNORECASE
)
#: Published figures are rounded, so their sums may be off by this share.
ROUNDING = 0.005
#: A column with more labels than this is no classification with groups and subgroups.
MOST_CLASSES = 300


def is_total(label: object) -> bool:
    """Whether a label is a word for a total."""
    return fold(label) in PLAIN_TOTALS or fold(label) in LOOSE_TOTALS


def may_be_total(label: str) -> bool:
    """Whether a label is or has such a word, as "All goods" and "Güter insgesamt" have."""
    words = re.split(r"[\W_]+", label.strip(" ()[]*"))
    has_word = is_total(label) or is_total(words[0]) or is_total(words[-1])
    return has_word or bool(AGGREGATE_CODE.fullmatch(label)) or label[-2:] in PLAIN_TOTALS


def share_to_count(
    table: pd.DataFrame,
    value: str,
    keys: list[str],
    labels: Mapping[str, pd.Series],
    ids: Collection[str],
    faults: Faults,
) -> NDArray[np.float64]:
    """Return how much of each row counts: 1, or 0 for a total, or what its parts leave over.

    Parameters
    ----------
    value, keys
        The columns of the flow and of its ids.
    labels
        The other columns as text, by which a flow may be broken down.
    ids
        Known yards or stations, which are never totals.
    """
    rows = _Rows(table, value, faults)
    if table.duplicated(keys).any():
        marks = {name: _marked(column, ()) for name, column in labels.items()}
        marks = {name: marked for name, marked in marks.items() if marked.any()}
        pair = [table[key].to_numpy() for key in keys]
        for name, column in labels.items():
            marked = marks.pop(name, np.zeros(len(table), bool))
            # A total is compared with rows that are as detailed in the columns still to come.
            group = _numbered([*pair, *marks.values()], len(table))
            rows.drop_subgroups(name, column, marked, group)
            if marked.any():
                rows.drop_totals(name, column, marked, group, is_id=False)
            else:
                rows.warn_of_unnamed_total(name, column, group)
    marks = {key: _marked(table[key], ids) for key in keys}
    if len(keys) > 1:
        one, other = (table[key].to_numpy() for key in keys)
        # The grand total has a total at both ends. "All Saints" to "Total" is none.
        is_grand = np.logical_and.reduce(list(marks.values()))
        is_grand[is_grand] = [
            a == b or (is_total(a) and is_total(b))
            for a, b in zip(one[is_grand], other[is_grand], strict=True)
        ]
        rows.drop(is_grand, keys[0])
    for key, marked in marks.items():
        others = [table[other].to_numpy() for other in keys if other != key]
        if marked.any():
            rows.drop_totals(key, table[key], marked, _numbered(others, len(table)), is_id=True)
        elif not ids:  # Where the ids are known, any other is refused anyway.
            rows.warn_of_unnamed_total(key, table[key], _numbered(others, len(table)))
    return rows.share


def _sums_up(label: str, totals: NDArray[np.float64], parts: NDArray[np.float64]) -> bool:
    """Whether the figures bear out that a label is a total. Parts may be withheld or rounded."""
    if not len(totals):
        return False
    if np.isclose(parts, totals, ROUNDING).mean() >= 0.5:
        return True
    if fold(label) in PLAIN_TOTALS and (parts <= totals * (1 + ROUNDING)).all():
        return True
    return is_total(label) and bool(abs(parts - totals).sum() <= 0.05 * totals.sum())


def _marked(column: pd.Series, ids: Collection[str]) -> Mask:
    labels = [label for label in column.unique() if label not in ids and may_be_total(label)]
    return column.isin(labels).to_numpy()


def _numbered(columns: list[np.ndarray], size: int) -> NDArray[np.int64]:
    return pd.MultiIndex.from_arrays(columns).factorize()[0] if columns else np.zeros(size, int)


class _Rows:
    """The rows of a table, with the share of each that still counts."""

    def __init__(self, table: pd.DataFrame, value: str, faults: Faults) -> None:
        self.table, self.value, self.faults = table, value, faults
        self.values = table[value].fillna(0).to_numpy(float)
        self.share = np.ones(len(table))

    def sums(self, rows: Mask, group: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return for each row the sum of those `rows` that are in its group."""
        return np.bincount(group, self.values * self.share * rows).astype(float)[group]

    def drop(self, rows: Mask, name: str) -> None:
        if (rows := rows & (self.share > 0)).any():
            self.share[rows] = 0
            where = f"{self.table.attrs['source']}, row {listed(self.table.index[rows].unique())}"
            caveat(f"{where}: not counted, as other rows hold the same flows (column {name})")

    def drop_totals(
        self, name: str, column: pd.Series, marked: Mask, group: NDArray[np.int64], *, is_id: bool
    ) -> None:
        """Drop the rows of each marked label that proves to be a total."""
        labels = column[marked].unique()
        for label in sorted(labels, key=lambda label: fold(label) not in PLAIN_TOTALS):
            rows = (column == label).to_numpy() & (self.share > 0)
            total, parts = self.sums(rows, group), self.sums(~marked, group)
            # Other labels with such a word are parts ("All other goods") or else subtotals.
            loose = marked & ~rows & ~column.isin(list(filter(is_total, labels))).to_numpy()
            with_loose = parts + self.sums(loose, group)
            are_parts = abs(total - with_loose) < abs(total - parts)
            parts = np.where(are_parts, with_loose, parts)
            compared = rows & (parts > 0)
            if not _sums_up(label, total[compared], parts[compared]):
                if (rows.any() and is_total(label)) if is_id else compared.any():
                    caveat(
                        f"{place(self.table, int(rows.argmax()), name)}: {quoted(label)} is not "
                        "the sum of other rows, so it is counted like them; remove its rows if it "
                        "is a total"
                    )
                continue
            slack = ROUNDING * total + self._last_digit() * np.bincount(group)[group] / 2
            self.faults.add_rows(
                self.table,
                compared & (parts - total > slack),
                name,
                f"{quoted(label)} is less than the rows that it sums; if they hold groups and "
                "their subgroups, keep one level",
            )
            above = (rows if is_id else compared) & (total - parts > ROUNDING * total)
            self._keep_remainder(name, above, parts / np.where(total > 0, total, 1), is_id)
            self.drop(rows if is_id else compared & ~above, name)
            if not is_id:
                self.drop(loose & ~are_parts & np.isclose(total, parts, ROUNDING), name)

    def _keep_remainder(self, name: str, rows: Mask, covered: np.ndarray, is_id: bool) -> None:
        """Count what a total holds beyond its parts, as where small figures are withheld."""
        if not rows.any():
            return
        self.share[rows] *= 1 - covered[rows]
        where = place(self.table, int(rows.argmax()), name)
        excess = f"{(self.values * self.share)[rows].sum():,.6g} {self.value}"
        fate = "belong to no yard and are left out" if is_id else "are counted too"
        caveat(f"{where}: the totals exceed their parts by {excess} in all, which {fate}")

    def _last_digit(self) -> float:
        """Return the power of ten to which the figures seem to be rounded, or 0."""
        steps = (step for step in (1000, 100, 10, 1) if not (self.values.round(6) % step).any())
        return next(steps, 0)

    def drop_subgroups(
        self, name: str, column: pd.Series, marked: Mask, group: NDArray[np.int64]
    ) -> None:
        """Drop "of which" rows, and a class such as 01 where 01.1 and 01.2 add up to it."""
        classes = column[~marked].unique()
        if len(classes) > MOST_CLASSES:
            return
        detail = column.isin([label for label in classes if OF_WHICH.match(label)]).to_numpy()
        self.drop(detail & (self.sums(~detail & ~marked, group) > 0), name)
        codes = [label for label in classes if re.search(r"\d", label)]
        for code in sorted(codes, key=len, reverse=True):
            if children := [other for other in codes if other != code and other.startswith(code)]:
                rows = (column == code).to_numpy()
                total = self.sums(rows, group)
                parts = self.sums(column.isin(children).to_numpy(), group)
                compared = rows & (parts > 0)
                is_nested = len(children) > 1 or children[0].startswith(f"{code}.")
                if is_nested and np.allclose(total[compared], parts[compared], ROUNDING):
                    self.drop(compared, name)

    def warn_of_unnamed_total(self, name: str, column: pd.Series, group: NDArray[np.int64]) -> None:
        """Warn of a label that is half of every flow. It may be a total in an unknown language."""
        counted = self.share > 0
        flows = self.sums(counted, group)
        compared = counted & (np.bincount(group, counted)[group] > 1) & (flows > 0)
        is_half = pd.Series(np.isclose(2 * self.values, flows, ROUNDING)[compared])
        labels = is_half.groupby(column.to_numpy()[compared]).agg(["all", "size"])
        halves = labels.index[labels["all"] & (labels["size"] == len(set(group[compared])))]
        if len(halves) == 1 and len(labels) > 2 and len(set(group[compared])) > 1:
            caveat(
                f"{self.table.attrs['source']}: in column {quoted(name)}, {quoted(halves[0])} "
                "always equals the sum of the other rows and is counted as well; remove its rows "
                "if it is their total"
            )
