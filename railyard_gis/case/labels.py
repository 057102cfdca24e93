"""How yards are named in text for people."""

import pandas as pd


def label(yard: object, name: str) -> str:
    """Return a yard's id, with its name if that says more."""
    return f"{yard} {name}" if name and name != yard else str(yard)


def labels(yards: pd.DataFrame) -> pd.Series:
    """Return the label of each yard of a table that is indexed by id."""
    return pd.Series(list(map(label, yards.index, yards["name"])), yards.index, dtype=object)
