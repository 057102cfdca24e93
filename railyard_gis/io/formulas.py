"""Keeping text in a CSV file from being run as a formula by a spreadsheet, and undoing that."""

import re

import numpy as np
import pandas as pd

MARK = "'"
#: Text that starts like a formula. If marks stand before it, it gets one more, so none is lost.
FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠].*[^\s+\-=]", re.DOTALL)
FORMULA_MARK = re.compile(r"'\s*[=+\-@＝＋－＠]")
NUMBER = re.compile(r"[-+][\d.,]+(?:[eE][-+]?\d+)?")
#: Such as the plan "+2 tracks", which is no valid formula. Other programs join tables by these ids.
HARMLESS_ID = re.compile(r"[-+]\d[\w .%]*")
ID_COLUMNS = ("yard", "origin", "destination", "next", "plan", "fallback", "from", "to")


def marked_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before each header and cell that a spreadsheet would run."""
    marked = table.rename(columns=_marked)
    for position, (name, column) in enumerate(table.items()):
        if column.dtype.kind != "O":
            continue
        texts = {cell for cell in column.to_numpy(dtype=object) if isinstance(cell, str)}
        risky = {text for text in texts if _marked(text) != text}
        if name in ID_COLUMNS:
            risky = {text for text in risky if not HARMLESS_ID.fullmatch(text)}
        if risky:
            cells = [MARK + c if isinstance(c, str) and c in risky else c for c in column]
            marked.isetitem(position, np.array(cells, dtype=object))
    return marked


def unmarked(cell: str) -> str:
    """Return the text that `marked_as_text` was given."""
    return cell[1:] if cell.startswith(MARK) and FORMULA.match(cell) else cell


def _marked(cell: object) -> object:
    if isinstance(cell, str) and FORMULA.match(cell) and not NUMBER.fullmatch(cell):
        return MARK + cell
    return cell
