"""Finding a table's header row, and which of its columns means what."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np

from railyard_gis.io.caveats import caveat
from railyard_gis.io.faults import Faults, closest, listed, quoted
from railyard_gis.io.grid import Cells, Grid, as_text, as_texts
from railyard_gis.io.schema import Column, Table, fold
from railyard_gis.io.units import header_factor, parse_unit, units_in

ROWS_SEARCHED = 40
SHAPEFILE_NAME_LENGTH = 10
WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[（【](.*)[)\]）】]|,\s*(.+))", re.DOTALL)
#: Overpass and data portals begin the names of the columns that they add with one of these.
EXPORTERS_MARKS = ("@", "_", ":")
BOTH_COORDINATES = re.compile("lat(itude)?(lon|lng)|(lon|long|lng|longitude)lat|xy$|yx$")


def candidate_rows(grid: Grid) -> list[int]:
    """Return the positions of the rows that could be the header."""
    if grid.typed is not None:
        return [0]
    return np.flatnonzero(grid.filled.any(axis=1))[:ROWS_SEARCHED].tolist()


def headers_at(grid: Grid, row: int) -> list[str]:
    """Return a row's cells as text."""
    return [as_text(cell) for cell in grid.cells[row]]


def find_header(grid: Grid, schema: Table) -> int:
    """Return the row that names most of the schema's columns, or else the first full row."""
    rows = candidate_rows(grid)
    named = []
    for row in rows:
        matches = match_columns(headers_at(grid, row), schema)
        is_complete = all(c.name in matches for c in schema.columns if c.required)
        if is_complete and len(matches) > 2:
            return row
        named.append(len(matches))
    if max(named) >= 2:
        return rows[int(np.argmax(named))]
    counts = grid.filled[rows].sum(axis=1)
    usual = Counter(counts[counts > 1].tolist() or [1]).most_common(1)[0][0]
    # The corner of a matrix may be blank.
    corner = ~grid.filled[rows, grid.filled.any(axis=0).argmax()] & (counts > 1)
    return rows[int(np.argmax(counts + corner >= usual))]


def match_columns(headers: Sequence[str], schema: Table) -> dict[str, list[int]]:
    """Return, for each column that is there, the headers that could mean it, best first."""
    ranked = sorted(
        (rank, order, position)
        for order, column in enumerate(schema.columns)
        for position, rank in _ranks(headers, column).items()
    )
    matches: dict[str, list[int]] = {}
    taken: set[int] = set()
    for _, order, position in ranked:
        if position not in taken:
            positions = matches.setdefault(schema.columns[order].name, [])
            positions.append(position)
            taken.add(positions[0])
    return {
        name: [first, *(other for other in others if other not in taken)]
        for name, (first, *others) in matches.items()
    }


def choose_columns(
    headers: Sequence[str], body: Cells, schema: Table, where: str, faults: Faults
) -> dict[str, int]:
    """Return each column's position, and report missing, doubled and misspelt headers."""
    matches = match_columns(headers, schema)
    chosen = {name: positions[0] for name, positions in matches.items()}
    spare = [text for at, text in enumerate(headers) if text and at not in chosen.values()]
    for column in schema.columns:
        if column.name in matches:
            first, *others = matches[column.name]
            # A column that only repeats the chosen one leaves no doubt.
            others = [
                at for at in others if (as_texts(body[:, at]) != as_texts(body[:, first])).any()
            ]
            _check_match(column, [headers[at] for at in (first, *others)], where, faults)
        elif column.required and column is schema.columns[0] and headers[:1] == [""]:
            chosen[column.name] = 0  # An index that pandas or R wrote without a name.
        elif column.required and "name" in column.synonyms and "name" in chosen:
            chosen[column.name] = chosen["name"]
        else:
            _check_absent(column, headers, spare, where, faults)
    return chosen


def _ranks(headers: Sequence[str], column: Column) -> dict[int, float]:
    """Rank the headers that could mean `column`: 0 for its own name, more for a synonym."""
    rank_of, cut = _spellings((column.name, *column.synonyms), column.units)
    ranks: dict[int, float] = {}
    for position, header in enumerate(headers):
        key, with_unit = fold(header), WITH_UNIT.fullmatch(header[:200])
        if key in rank_of:
            ranks[position] = rank_of[key] + (0.5 if header.startswith(EXPORTERS_MARKS) else 0)
        elif with_unit and fold(with_unit[1]) in rank_of and not BOTH_COORDINATES.match(key):
            ranks[position] = 1000 + rank_of[fold(with_unit[1])]
        elif len(header) == SHAPEFILE_NAME_LENGTH and key in cut:
            ranks[position] = 2000
    if not ranks and column.measure and column.required:
        return {at: 3000 for at, header in enumerate(headers) if _is_scaled(header, column)}
    return ranks


def _is_scaled(header: str, column: Column) -> bool:
    """Whether a header such as "thousand tonnes" names a multiple of what the column counts."""
    is_named = any(unit.measure for unit in units_in(header))
    return is_named and header_factor(header, column.measure) != 1


@cache
def _spellings(names: tuple[str, ...], units: tuple[str, ...]) -> tuple[dict[str, int], set[str]]:
    """Return the rank of each name, alone or with a unit, and the names a shapefile keeps."""
    rank_of: dict[str, int] = {}
    for rank, name in enumerate(names):
        for unit in ("", *units):
            rank_of.setdefault(fold(name + unit), 2 * rank + bool(fold(unit)))
    return rank_of, {fold(name[:SHAPEFILE_NAME_LENGTH]) for name in names}


def _check_match(column: Column, found: list[str], where: str, faults: Faults) -> None:
    first, *others = found
    is_exact = fold(first) == fold(column.name)
    # Synonyms of ids and coordinates are ranked; two candidates for a quantity are a doubt.
    rivals = [
        other
        for other in others
        if (fold(other) == fold(first) and (other == first or other[0] not in EXPORTERS_MARKS))
        or (column.kind == "number" and not is_exact)
    ]
    if rivals:
        faults.append(
            f"{where}: columns {quoted(first)} and {quoted(rivals[0])} both mean {column.name}; "
            "remove or rename one"
        )
    with_unit = WITH_UNIT.fullmatch(first)
    if column.kind == "number" and with_unit and not is_exact:
        unit = with_unit[2] or with_unit[3] or ""
        multiple = parse_unit(unit) if column.measure else None
        if not (column.accepts_unit(unit) or (multiple and multiple.fits(column.measure))):
            faults.append(
                f"{where}: column {quoted(first)} may be in another unit than "
                f"{column.hint or column.name}; convert it if so, and name it {column.name}"
            )


def _check_absent(
    column: Column, headers: Sequence[str], spare: list[str], where: str, faults: Faults
) -> None:
    similar = [header for header in spare if fold(column.name) in fold(header)]
    if column.required:
        guess = closest(column.name, spare, 0.7) or next(iter(similar), None)
        found = listed((quoted(header) for header in headers if header), 12)
        meaning = f" ({column.hint})" if column.hint not in ("", column.name) else ""
        remedy = f"rename {quoted(guess)} if that is it" if guess else "add it, or rename one"
        faults.append(f"{where}: no column {column.name}{meaning} among {found}; {remedy}")
    elif column.kind == "coordinate" or column.name == "name":
        return
    elif misspelt := closest(column.name, spare, 0.82):
        # Left alone, a misspelt capacity would read as no limit at all.
        faults.append(
            f"{where}: column {quoted(misspelt)} looks like a misspelt {column.name}; correct it, "
            f"or add an empty column {column.name} if it is something else"
        )
    elif similar:
        caveat(
            f"{where}: column {quoted(similar[0])} is not used; name it {column.name} if that is "
            "what it holds"
        )
