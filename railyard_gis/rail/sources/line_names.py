"""Finding the number or name of each line among a source's columns."""

import re

import pandas as pd

from railyard_gis.io.schema import fold
from railyard_gis.rail.freight import tag

_LINE = "(line|route|strecken?|linie|ligne|linea|linha|linia|lijn|bana|trat|vzg)"
_NUMBER = "(nr|no|num|number|nummer|numero|code?|codigo|codice|ref|id)"
_NAME = "(name|naam|nom|nome|nombre|nazwa|lib|libelle|bez|bezeichnung|kurzn|kurzname)"
# Patterns of folded column names, best first.
NAME_COLUMNS = (
    "ref|elr",
    f"{_LINE}{_NUMBER}|{_NUMBER}(de|di)?{_LINE}",
    _LINE,
    f"{_LINE}{_NAME}|{_NAME}(de|di)?{_LINE}|subdiv(ision)?",
    _NAME,
)


def line_names(tags: pd.DataFrame) -> pd.Series:
    """Return each line's number, or else its name, or else ""."""
    names = pd.Series("", index=tags.index, dtype="string")
    for pattern in NAME_COLUMNS:
        for column in tags:
            if re.fullmatch(pattern, fold(column)):
                names = names.mask(names == "", tag(tags, column))
    return names
