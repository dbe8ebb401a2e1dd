"""Which site each row of a second table belongs to: by its coordinates, name or index."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._api.read.numbers import read_array
from .._certify.hints import last_places
from .._checker.arithmetic import to_float
from .._errors import InputError, error_context, warn
from .._numerics.exact import MAX_COORDINATE, Numbers
from .._solve.data import ProblemData
from .._util import Floats, Ints, brief
from .columns import Table, counts_up, is_scalar, is_shuffled, potential_names
from .delimited import tidy
from .files import with_location
from .tables import read_table

_NUMERAL = re.compile(r"^0*(\d+)(?:\.0*)?$")
_SLACK = 1e-6  # of the width and the coordinates: single precision may have moved a site


class SiteKeys(NamedTuple):
    """What tells the sites apart."""

    sites: Floats
    names: Any = None
    index: Any = None
    keys: Any = None  # as in a `Table`


class _JoinKey(NamedTuple):
    key: str  # as a message calls it
    sites: Ints  # for each row; -1 where it names none
    is_firm: bool = True  # not if one table may only be numbering its rows

    @property
    def is_whole(self) -> bool:
        return np.array_equal(np.sort(self.sites), np.arange(len(self.sites)))

    @property
    def misplaced(self) -> Ints:
        """The rows that name a site, but not the one in their place."""
        return np.flatnonzero((self.sites >= 0) & (self.sites != np.arange(len(self.sites))))


def sites_at(given: Numbers, sites: Floats, width: float) -> Ints:
    """For each row of coordinates, which may have been rounded, the site there; or -1."""
    from scipy.spatial import KDTree

    if np.array_equal(given.floats, sites):
        return np.arange(len(sites))
    last = last_places(given[np.unravel_index(np.arange(sites.size), sites.shape)])
    units = np.array(list(map(to_float, last[0]))).reshape(sites.shape) if last else 0
    allowed = units / 2 + _SLACK * (width + np.abs(sites).max() / 10)
    nearest = KDTree(sites).query(given.floats)[1]
    is_blurred = len(set(nearest)) < len(sites)
    if is_blurred and (np.abs(given.floats - sites) <= allowed).all():
        return np.arange(len(sites))
    return np.where((np.abs(given.floats - sites[nearest]) <= allowed).all(axis=1), nearest, -1)


def _float_or_nan(cell: Any) -> float:
    if isinstance(cell, str):  # with a decimal comma, or Fortran's exponent
        cell = tidy(cell).replace(",", ".").lower().replace("d", "e")
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _by_coordinates(coordinates: Any, sites: Floats) -> Ints:
    """The site of each row by its coordinates. A flaw in them is no error: it names no site."""
    if coordinates.shape != sites.shape:
        return np.full(len(sites), -1)
    given = np.reshape(list(map(_float_or_nan, coordinates.flat)), sites.shape)
    is_sound = (np.abs(given) <= MAX_COORDINATE).all(axis=1)
    given[~is_sound] = sites[~is_sound]
    found = sites_at(Numbers(given), sites, float(np.ptp(sites, axis=0).max()))
    return np.where(is_sound, found, -1)


def _plain(labels: Iterable[Any]) -> list[str]:
    """Labels less a spreadsheet's guard, and less case and spare zeros unless they differ so."""
    stripped = [str(label).strip().removeprefix("'") for label in labels]
    folded = [_NUMERAL.sub(r"\1", label.casefold()) for label in stripped]
    return folded if len(set(folded)) == len(set(stripped)) else stripped


def _by_label(ours: Sequence[str], theirs: Sequence[str]) -> Ints:
    """A label that several sites share fits any of them, but only in its own place."""
    site_of: dict[str, int] = {}
    for i, label in enumerate(ours):
        site_of[label] = -1 if label in site_of else i
    return np.array([k if x == ours[k] else site_of.get(x, -1) for k, x in enumerate(theirs)])


def _labels(given: dict[str, Any], n: int) -> dict[str, list[str]]:
    labels = {key: _plain(x) for key, x in given.items() if np.iterable(x)}
    return {key: x for key, x in labels.items() if len(x) == n}


def _join_keys(table: Table, site_keys: SiteKeys) -> Iterator[_JoinKey]:
    n = len(site_keys.sites)
    if "sites" in table.columns:
        yield _JoinKey("coordinates", _by_coordinates(table.columns["sites"], site_keys.sites))
    ours = _labels({"name": site_keys.names, "index": site_keys.index}, n)
    theirs = _labels({"name": table.columns.get("names"), "index": table.columns.get("index")}, n)
    pairs = [(key, a, b, key == ours_) for key, b in theirs.items() for ours_, a in ours.items()]
    # A column that both tables have goes with its namesake alone, if it tells the sites apart.
    our_keys, their_keys = (
        _labels(site_keys.keys or {}, n),
        _labels(table.columns.get("keys", {}), n),
    )
    for name, b in their_keys.items():
        a = our_keys.get(name, [])
        if name and len(set(a)) == n and (a, b) not in (pair[1:3] for pair in pairs):
            pairs = [pair for pair in pairs if pair[2] != b] + [(brief(name), a, b, True)]
    for key, a, b, are_alike in pairs:
        are_counting = counts_up(a), counts_up(b)
        join = _JoinKey(key, _by_label(a, b), not any(are_counting))
        if not all(are_counting) and (join.is_whole or are_alike):
            yield join


def _require_file_order(
    table: Table, site_keys: SiteKeys, joins: list[_JoinKey], path: Path
) -> None:
    if (index := table.columns.get("index")) is not None and is_shuffled(index):
        raise InputError(f"{path}: the rows are not in the order of their index")
    for join in joins:
        if join.is_firm and len(join.misplaced):
            lost = int(np.argmin(join.sites)) if join.sites.min() < 0 else int(join.misplaced[0])
            place = f"{path}:{table.lines[lost]}" if table.lines else f"{path}, row {lost}"
            raise InputError(
                f"{place}: the rows are not in the order of the sites, "
                f"and this one has no site of its own by its {join.key}"
            )
    if joins:
        warn(
            f"{path}: its rows go with the sites in file order, "
            f"since they do not match by {joins[0].key}: mend or remove that column"
        )
    elif site_keys.index is not None and is_shuffled(site_keys.index):
        warn(f"{path}: its rows go with the sites in file order, not by id: give it ids too")


def rows_for(table: Table, site_keys: SiteKeys, path: Path) -> Ints | None:
    """For each site, its row; None if they are in order. The table has as many rows as sites."""
    joins = list(_join_keys(table, site_keys))
    if not joins and (unnamed := table.columns.get("keys", {}).get("")) is not None:
        table = Table({"index": unnamed} | table.columns, table.lines)
        site_keys = site_keys._replace(index=(site_keys.keys or {}).get("", site_keys.index))
        joins = list(_join_keys(table, site_keys))
    if not (whole := [join for join in joins if join.is_whole]):
        _require_file_order(table, site_keys, joins, path)
        return None
    first, *others = whole
    for other in others:
        if not np.array_equal(other.sites, first.sites):
            raise InputError(
                f"{path}: by {first.key} its rows go with other sites than by {other.key}: "
                "remove the wrong column"
            )
    return np.argsort(first.sites) if len(first.misplaced) else None


# Another program's answer, in the order of the problem's sites.


def _answer_rows(table: Table, data: ProblemData, path: Path) -> Ints | None:
    """Here they must match: the answer may be to another problem."""
    sites = data.sites.floats
    with with_location({"sites": (str(path), table.lines)}, str(path)), error_context("sites"):
        given = read_array(table.columns["sites"], "x and y", sites.shape, MAX_COORDINATE)
        found = sites_at(given, sites, data.domain.width)
        for k in np.flatnonzero(found < 0)[:1]:
            point = given.floats[k].tolist()
            raise InputError(f"its x and y, {point}, are no site of the problem").in_row(k)
        if len(set(found)) < len(sites):
            raise InputError(
                "its x and y give a site twice, or too roughly to tell the sites apart"
            )
    return np.argsort(found) if (np.diff(found) < 0).any() else None


def _with_all_potentials(path: Path, data: ProblemData) -> Table:
    """A barycenter's are an array, or a column for each population."""
    count, dimension = data.sites.floats.shape
    read = partial(
        read_table, path, "potentials", sites=count, dimension=dimension, is_scalar=is_scalar(data)
    )
    if data.weights is None:
        return read()
    first, *others = ({"potentials": name} for name in potential_names(len(data.weights)))
    try:
        table = read(first)
    except InputError:  # any fault but the lack of that column comes up again
        return read()
    rows = [x.columns["potentials"] for x in (table, *map(read, others))]
    return Table(table.columns | {"potentials": np.array(rows)}, [])


def read_answer(path: Path, data: ProblemData) -> Table:
    n = len(data.sites)
    table = _with_all_potentials(path, data)
    columns, lines = table
    if "sites" in columns:
        key, rows = "x and y", _answer_rows(table, data, path)
    else:
        key, rows = "name", rows_for(table, SiteKeys(data.sites.floats, data.names), path)
    if rows is None:
        return table
    warn(f"{path}: its rows are matched to the sites by {key}, since their order differs")
    for role in columns.keys() & {"potentials", "masses"}:
        if np.size(columns[role]) == n:
            columns[role] = np.ravel(columns[role])[rows]
        elif np.shape(columns[role])[1:] == (n,):
            columns[role] = np.asarray(columns[role])[:, rows]
    return Table(columns, [lines[k] for k in rows if lines])
