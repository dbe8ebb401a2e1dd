"""Another program's answer, in the order of the problem's sites."""

from pathlib import Path

import numpy as np

from .._checker.numbers import to_float
from .._data.numbers import MAX_COORDINATE, Numbers
from .._data.problem import Record
from .._errors import InputError, about, warn
from .._input.numbers import read_array
from .._judge.rounding import last_places
from .._types import Ints
from .arrays import read_table
from .blame import blaming
from .table import Table

_SLACK = 1e-6  # of the domain's width and the coordinates: single precision may have moved a site


def _order(given: Numbers, record: Record, path: Path) -> Ints | None:
    """For each site, its row; None if they are in order. Coordinates may have been rounded."""
    from scipy.spatial import KDTree

    sites = record.sites.floats
    last = last_places(given[np.unravel_index(np.arange(sites.size), sites.shape)])
    units = np.array(list(map(to_float, last[0]))).reshape(sites.shape) if last else 0
    allowed = units / 2 + _SLACK * (record.domain.width + np.abs(sites).max() / 10)
    nearest = KDTree(sites).query(given.floats)[1]
    is_blurred = len(set(nearest)) < len(sites)
    is_in_order = is_blurred or (nearest == np.arange(len(sites))).all()
    if is_in_order and (np.abs(given.floats - sites) <= allowed).all():
        return None
    for k in np.flatnonzero((np.abs(given.floats - sites[nearest]) > allowed).any(axis=1))[:1]:
        point = given.floats[k].tolist()
        raise InputError(f"its x and y, {point}, are no site of the problem").in_row(k)
    if is_blurred:
        raise InputError("its x and y give a site twice, or too roughly to tell the sites apart")
    warn(f"{path}: its rows are matched to the sites by x and y, since their order differs")
    return np.argsort(nearest)


def read_answer(path: Path, record: Record) -> Table:
    n = len(record.sites)
    columns, lines = read_table(path, "potentials", sites=n, dimension=record.domain.dimension)
    if "sites" not in columns:
        return Table(columns, lines)
    with blaming({"sites": (str(path), lines)}, str(path)), about("sites"):
        rows = _order(
            read_array(columns["sites"], "x and y", record.sites.floats.shape, MAX_COORDINATE),
            record,
            path,
        )
    if rows is None:
        return Table(columns, lines)
    for role in columns.keys() & {"potentials", "masses"}:
        if np.size(columns[role]) == n:
            columns[role] = np.ravel(columns[role])[rows]
    return Table(columns, [lines[k] for k in rows if lines])
