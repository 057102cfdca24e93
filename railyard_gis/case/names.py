"""Find yards by their names, wherever an id is expected."""

from collections.abc import Iterable

import pandas as pd

from railyard_gis.io.faults import Faults, listed, quoted


class YardNames:
    """The ids of a case's yards by name. An id always wins, and a name may differ in case."""

    def __init__(self, ids: Iterable[str], names: Iterable[str]) -> None:
        self._ids: set[str] = set()
        self._named: dict[str, list[str]] = {}
        for yard, name in zip(ids, names, strict=True):
            self._ids.add(yard)
            if name and name != yard:
                self._named.setdefault(name.casefold(), []).append(yard)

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

    def with_ids(self, table: pd.DataFrame, columns: Iterable[str], faults: Faults) -> pd.DataFrame:
        """Return a table from `io.tables.read` with ids for the names in these columns.

        A name that several yards share is a fault, and its cells become blank.
        """
        table = table.copy()
        for column in columns:
            texts = table[column]
            ids = {text: "" if self.ambiguity(text) else self.id_of(text) for text in set(texts)}
            table[column] = texts.map(ids).astype(texts.dtype)
            shared = (table[column] == "") & (texts != "") & ~texts.duplicated()
            shown = table.assign(_name=texts)
            faults.add_rows(shown, shared, column, lambda row: self.ambiguity(row["_name"]))
        return table

    def _matches(self, text: str) -> list[str]:
        return [text] if text in self._ids else self._named.get(text.casefold(), [])
