"""Find yards by their names, wherever an id is expected."""

from collections.abc import Iterable, Sequence

import pandas as pd

from railyard_gis.io.faults import Faults, listed, quoted


class YardNames:
    """The ids of a case's yards by name. An id always wins, and a name may differ in case."""

    def __init__(self, ids: Iterable[str], names: Iterable[str]) -> None:
        self._name_of = dict(zip(ids, names, strict=True))
        self._named: dict[str, list[str]] = {}
        for yard, name in self._name_of.items():
            if name and name != yard:
                self._named.setdefault(name.casefold(), []).append(yard)

    @property
    def spellings(self) -> list[str]:
        """Every id and name, as the case writes them."""
        return [*self._name_of, *filter(None, self._name_of.values())]

    def but_not(self, ids: Iterable[str]) -> "YardNames":
        """Return the same yards, with those of these ids known by id alone."""
        name_of = self._name_of | dict.fromkeys(self._name_of.keys() & set(ids), "")
        return YardNames(name_of, name_of.values())

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and bool(self._matches(text))

    def id_of(self, text: str) -> str:
        """Return the id of the one yard that `text` names, or else the text as it is."""
        matches = self._matches(text)
        return matches[0] if len(matches) == 1 else text

    def ambiguity(self, text: str) -> str:
        """Say which yards share this name; "" if at most one has it."""
        matches = self._matches(text)
        if len(matches) < 2:
            return ""
        return f"{quoted(text)} is the name of {listed(matches)}; use one of these ids"

    def with_ids(
        self,
        table: pd.DataFrame,
        columns: Iterable[str],
        faults: Faults,
        unique: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Return a table from `io.tables.read` with ids for the names in these columns.

        A name that several yards share is a fault, and its cells become blank. So is a row
        whose `unique` columns turn out to repeat another's.
        """
        given, table = table, table.copy()
        for column in columns:
            texts = table[column]
            if texts.isin(self._name_of.keys()).all():
                continue
            ids = {text: "" if self.ambiguity(text) else self.id_of(text) for text in set(texts)}
            table[column] = texts.map(ids).astype(texts.dtype)
            shared = (table[column] == "") & (texts != "") & ~texts.duplicated()
            shown = table.assign(_name=texts)
            faults.add_rows(shown, shared, column, lambda row: self.ambiguity(row["_name"]))
        if key := list(unique):
            repeats = table.duplicated(key) & ~given.duplicated(key) & table[key].ne("").all(axis=1)
            cause = "repeats an earlier row, once by the yard's id and once by its name; keep one"
            faults.add_rows(table, repeats, key[0], cause)
        return table

    def _matches(self, text: str) -> list[str]:
        return [text] if text in self._name_of else self._named.get(text.casefold(), [])
