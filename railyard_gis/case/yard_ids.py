"""Find the yards' column of ids by the ids that the demand uses, where no header says which."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from railyard_gis.case.schemas import DEMAND
from railyard_gis.errors import InputError
from railyard_gis.io import tables
from railyard_gis.io.caveats import caveats_into
from railyard_gis.io.faults import Faults
from railyard_gis.io.headers import match_columns
from railyard_gis.io.ids import id_columns
from railyard_gis.io.schema import Table, fold


def by_demand(
    yards: Any, demand: Any, schema: Table, reading: Mapping[str, Any]
) -> tuple[Any, Table]:
    """Return the source of the yards, and a schema that takes the fitting column for their ids.

    Both are as given unless the usual column lacks ids of the demand, and another has them all.
    """
    source = yards
    if isinstance(yards, pd.DataFrame):
        if "yard" in map(fold, [*yards.columns, *yards.index.names]):
            return yards, schema
        if yards.index.names == [None] and "index" not in yards:
            source = yards.rename_axis("index")
    try:
        with caveats_into(None):
            table = tables.read(source, Table(schema.name, ()), faults=Faults(), **reading)
            if "yard" in map(fold, table.columns):
                return yards, schema
            columns = {name: set(ids) for name, ids in id_columns(table).items()}
            known = set().union(*columns.values()) - {""}
            flows = tables.read(demand, DEMAND, ids=known, faults=Faults(), **reading)
    except InputError:  # It is reported when the table is read in earnest.
        return yards, schema
    used = {*flows["origin"], *flows["destination"]}
    matches = match_columns(list(map(str, table.columns)), schema)
    meaning = {str(table.columns[at[0]]): name for name, at in matches.items()}
    usual = [ids for name, ids in columns.items() if meaning.get(name) in ("yard", "name")]
    # A column that has only some of the ids may have them by chance.
    fitting = [
        name
        for name, ids in columns.items()
        if name not in meaning and len(ids) == len(table) and used <= ids
    ]
    if not fitting or used <= set().union(*usual):
        return yards, schema
    return source, replace(
        schema, columns=(replace(schema.columns[0], synonyms=tuple(fitting)), *schema.columns[1:])
    )
