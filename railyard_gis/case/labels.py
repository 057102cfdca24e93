"""How yards are named in text for people."""

import re

import pandas as pd


def label(yard: object, name: str) -> str:
    """Return a yard's id, with its name if that says more."""
    return f"{yard} {name}" if name and name != yard else str(yard)


def labels(yards: pd.DataFrame) -> pd.Series:
    """Return the label of each yard of a table that is indexed by id."""
    return pd.Series(list(map(label, yards.index, yards["name"])), yards.index, dtype=object)


def short_names(yards: pd.DataFrame) -> pd.Series:
    """Call each yard by its name alone or, if only its id is in Latin letters, by that."""
    names = labels(yards)
    given = yards["name"].where(yards["name"] != "", yards.index.to_series())
    for yard, name in given.drop_duplicates(keep=False).items():
        if short := [words for words in (name, str(yard)) if re.search("[A-Za-z]", words)]:
            names[yard] = short[0]
    return names
