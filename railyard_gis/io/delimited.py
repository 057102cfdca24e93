"""Reading text files whose cells are separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import numpy as np

from railyard_gis.errors import InputError
from railyard_gis.io.decoding import decode
from railyard_gis.io.formulas import FORMULA_MARK, unmarked
from railyard_gis.io.grid import Grid, cells_of, check_size
from railyard_gis.io.limits import MAX_CELL_CHARACTERS

DELIMITERS = "\t;,|"
#: The commas in a geometry that is written as WKT or GeoJSON separate no cells.
COORDINATES = re.compile(r"\([-\d., ]+\)|\[[-\d.][-\d., ]*\](?:, ?)?")
#: The first bytes of PTV Visum's matrix and list files, as text or binary, and of Open Matrix.
VISUM = re.compile(rb"(\xef\xbb\xbf|\x03\x00)?\$([VOES][MNR]*\s*[;\r\n]|B[IKL]|VISION)|\x89HDF")
#: Eurostat's TSV has commas between its first columns, as in unit,geo\TIME_PERIOD.
EUROSTAT = re.compile(r"((?:\w+,)+\w+)\\\w+(?=\t)")


def read_delimited(data: bytes, label: str, encoding: str | None, *, unmark: bool = True) -> Grid:
    """Read a text file, numbering its rows as a spreadsheet does.

    With `unmark`, the apostrophe that keeps a cell from being run as a formula is removed.
    """
    check_size(label, data.count(b"\n"), 1)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"SQLite format")):
        raise InputError(
            f"{label}: this is a workbook or database, not text; "
            "give it its true extension, or save it as CSV"
        )
    if VISUM.match(data):
        raise InputError(
            f"{label}: this is a Visum or OMX matrix file, which is not read; copy the matrix with "
            "its zone numbers from Visum's matrix editor into a spreadsheet, and save that as CSV"
        )
    text = decode(data, label, encoding)
    if mixed := EUROSTAT.match(text):
        text = (mixed[1] + text[mixed.end() :]).replace(",", "\t")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{label}, row {line}: a NUL character, so the file is damaged or is not text; "
            "save it again as CSV"
        )
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    lines = text.count("\n") + text.count("\r") + 1
    check_size(label, 1, COORDINATES.sub("", text).count(delimiter) // lines)
    # A long line's geometry exceeds the csv module's usual limit for a cell.
    usual = csv.field_size_limit(MAX_CELL_CHARACTERS)
    try:
        records = _split(text, delimiter, label)
    finally:
        csv.field_size_limit(usual)
    if unmark and FORMULA_MARK.search(text):
        records = [tuple(map(unmarked, record)) for record in records]
    return Grid(
        label,
        cells_of(records, label),
        rows=np.arange(1, len(records) + 1),
        delimiter=delimiter,
        widths=np.fromiter(map(len, records), np.int64, len(records)),
        decimal="." if delimiter == "," else None,
    )


def _split(text: str, delimiter: str, label: str) -> list[tuple[str, ...]]:
    """Split strictly: an unclosed quote would otherwise swallow the rows after it."""
    records: list[tuple[str, ...]] = []
    for unpad in (False, True):
        if unpad:
            text = re.sub(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
        records.clear()
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            records.extend(map(tuple, reader))
            return records
    raise InputError(
        f"{label}, row {len(records) + 1}: a quote is not closed where its cell ends, or a cell "
        'is far too long; enclose the whole cell in quotes and double those inside it ("")'
    )


def _find_delimiter(text: str) -> str:
    """Take the delimiter that cuts the first rows into the largest regular table."""
    sample = COORDINATES.sub("", text[:MAX_CELL_CHARACTERS])[:200_000]

    def regularity(delimiter: str) -> int:
        rows: list[list[str]] = []
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        with suppress(csv.Error):
            rows.extend(islice((row for row in reader if len(row) > 1), 60))
        if not rows:
            return 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        # Decimal commas also cut regularly, but leave the true delimiter inside the cells.
        first = "".join(next(row for row in rows if len(row) == width))
        return count * width * (1 if set(first) & set(DELIMITERS) else 4)

    best = max(DELIMITERS, key=regularity)
    return best if regularity(best) else ","
