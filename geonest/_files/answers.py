"""Another program's answer, in the order of the problem's sites."""

from pathlib import Path

import numpy as np

from .._data.numbers import MAX_COORDINATE
from .._data.problem import Record
from .._errors import InputError, about, warn
from .._input.numbers import read_array
from .._types import Ints
from .arrays import read_table
from .blame import blaming
from .matching import Roll, rows_for, sites_at
from .table import Table


def _by_coordinates(table: Table, record: Record, path: Path) -> Ints | None:
    """Here they must match: the answer may be to another problem."""
    sites = record.sites.floats
    with blaming({"sites": (str(path), table.lines)}, str(path)), about("sites"):
        given = read_array(table.columns["sites"], "x and y", sites.shape, MAX_COORDINATE)
        found = sites_at(given, sites, record.domain.width)
        for k in np.flatnonzero(found < 0)[:1]:
            point = given.floats[k].tolist()
            raise InputError(f"its x and y, {point}, are no site of the problem").in_row(k)
        if len(set(found)) < len(sites):
            raise InputError(
                "its x and y give a site twice, or too roughly to tell the sites apart"
            )
    return np.argsort(found) if (np.diff(found) < 0).any() else None


def read_answer(path: Path, record: Record) -> Table:
    n = len(record.sites)
    table = read_table(path, "potentials", sites=n, dimension=record.domain.dimension)
    columns, lines = table
    if "sites" in columns:
        key, rows = "x and y", _by_coordinates(table, record, path)
    else:
        key, rows = "name", rows_for(table, Roll(record.sites.floats, record.names), path)
    if rows is None:
        return table
    warn(f"{path}: its rows are matched to the sites by {key}, since their order differs")
    for role in columns.keys() & {"potentials", "masses"}:
        if np.size(columns[role]) == n:
            columns[role] = np.ravel(columns[role])[rows]
    return Table(columns, [lines[k] for k in rows if lines])
