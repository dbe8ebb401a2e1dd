"""What the name of a column or a variable says that it holds."""

import json
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._api.read.cost import is_name
from .._api.read.numbers import read_choice
from .._errors import InputError, warn
from .._geometry.formula import names_of
from .._solve.data import ProblemData
from .._util import abridged, axis_names, brief

AXES = "x", "y", "z", "x4", "x5", "x6"  # the roles of the coordinates
_SYNONYMS = {
    "x": "x x1 y1 xcoord xcoordinate xpos sitex",
    "y": "y x2 y2 ycoord ycoordinate ypos sitey",
    "z": "z x3 y3 zcoord zcoordinate zpos sitez",
    "x4": "x4 y4",
    "x5": "x5 y5",
    "x6": "x6 y6",
    "sites": "site point position coordinate coord xy",
    "potentials": "potential v vi psi phi dual dualpotential price pot",
    "masses": "mass masse m mi nu nui area target targetmass share probability capacity",
    "constant": "constant c const",
    "value": "value objective optimalvalue totalcost",
    "weight": "weight w wi",
    "index": "index idx i id n no nr row cell siteid fid objectid unnamed0",
    "names": "name label title",
    "derived": "toll load",  # geonest writes them beside an answer
}
# These count only where there is no plainer name.
_SECOND_CHOICES = {"x": "east easting", "y": "north northing", "volume": "volume vol"}
_THIRD_CHOICES = {"x": "lon lng long longitude", "y": "lat latitude"}
_ROLES = {
    name: (role, rank)
    for rank, table in enumerate((_SYNONYMS, _SECOND_CHOICES, _THIRD_CHOICES))
    for role, names in table.items()
    for name in names.split()
}
_ROLES["\N{GREEK SMALL LETTER PSI}"] = "potentials", 0
_ROLES["\N{GREEK SMALL LETTER NU}"] = "masses", 0
_KEYS = dict(zip(AXES, AXES, strict=True)) | {
    "mass": "masses",
    "name": "names",
    "potential": "potentials",
}
# These are read only if the problem file asks for them. Otherwise a capacity is a mass.
TERMS = {"fee": "fees", "capacity": "capacities", "size": "sizes"}
_KEYS |= TERMS


def potential_names(populations: int) -> list[str]:
    return [f"potential_{k + 1}" for k in range(populations)] if populations > 1 else ["potential"]


class Request(NamedTuple):
    """What is sought in a table."""

    wanted: str  # sites, masses, fees, capacities; or potentials, which an answer may lack
    chosen: Mapping[str, str] = MappingProxyType({})  # the user's column for a role
    sites: int | None = None  # how many there are, if that is known
    dimension: int = 2
    terms: tuple[str, ...] = ()  # of `TERMS`, to be read with the sites
    is_scalar: bool = False  # whether each site is the one number y of a formula

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.dimension]

    @property
    def coordinates(self) -> str:
        """The names of the coordinates, for a message."""
        *first, last = axis_names(self.dimension)
        return f"{', '.join(first)} and {last}" if first else last

    def _ranked(self, name: str) -> tuple[str | None, int]:
        for key, choice in self.chosen.items():
            if choice.strip().casefold() == name.strip().casefold():
                return key, -1
        word = re.sub(r"[(\[].*|[_ ](?:deg|degrees|dd)$|[\W_]", "", name.casefold())
        if "potentials" in self.chosen and re.fullmatch(r"potential\d+", word):
            return "derived", 0  # of another population
        term = TERMS.get(word, word)
        if term in TERMS.values() and term in self.reads and term not in self.chosen:
            return term, 0
        role, rank = _ROLES.get(word) or _ROLES.get(word.removesuffix("s")) or (None, 0)
        if self.is_scalar and word == "y" and "x" not in self.chosen:
            return "x", -1
        if role in AXES[self.dimension :]:
            return None, 0
        if self.dimension > 2 and word.removesuffix("s") == "area":  # the size of a cell
            rank = 2
        if role == "volume":
            role = "masses" if self.dimension > 2 else None
        if role in ("value", "derived") and self.wanted != "potentials":
            role = None
        if role == "weight":  # a potential in an answer, and a mass elsewhere
            role = "potentials" if self.wanted == "potentials" else "masses"
        return (None, 0) if role in self.chosen else (role, rank)

    def role_of(self, name: str) -> str | None:
        """Letter case, and units in brackets, are ignored."""
        return self._ranked(name)[0]

    def is_met_by(self, names: list[str]) -> bool:
        roles = set(map(self.role_of, names))
        if self.wanted == "sites":
            return roles >= set(self.axes)
        others = {"masses", "constant"} if self.wanted == "potentials" else set()
        return bool(roles & {self.wanted, *others})

    def roles(self, names: list[str], where: str) -> dict[str, int]:
        """The position of each role among `names`."""
        ranked = list(map(self._ranked, names))
        roles: dict[str, int] = {}
        for k in sorted(range(len(names)), key=lambda k: ranked[k][1]):
            if (role := ranked[k][0]) is None:
                continue
            first = roles.setdefault(role, k)
            if first != k and ranked[first] == ranked[k] and role in self.reads:
                raise InputError(
                    f"{where}: {brief(names[first])} and {brief(names[k])} both mean {role}"
                )
        for role in self.chosen.keys() - roles.keys():
            raise InputError(
                f"{where}: there is no column {brief(self.chosen[role])} in {brief(names)}"
            )
        return roles

    @property
    def reads(self) -> tuple[str, ...]:
        if self.wanted == "potentials":
            return "potentials", "masses", "constant", *self.axes, "sites"
        return (
            (*self.axes, "sites", "masses", *self.terms)
            if self.wanted == "sites"
            else (self.wanted,)
        )

    def warn_of_unread(self, names: list[str], where: str) -> None:
        """Warn of unread columns of numbers, but for an index or a coordinate beside masses."""
        known = {
            "index",
            "names",
            "derived",
            *(() if "sites" in self.reads else (*self.axes, "sites")),
        }
        if unread := [name for name in names if name.strip() and self.role_of(name) not in known]:
            remedy = f"choose with columns = {{ mass = {json.dumps(unread[0])} }}"
            for key, term in TERMS.items():
                if self._replace(terms=(term,)).role_of(unread[0]) == term != self.wanted:
                    remedy = f"choose with columns = {{ {key} = {json.dumps(unread[0])} }}"
            if self._replace(dimension=len(AXES)).role_of(unread[0]) in AXES:
                remedy = "if they are coordinates, give the key dimension"
            if self.wanted == "potentials":
                remedy = "call it potential, mass or constant"
            listing = ", ".join(abridged(list(map(brief, unread)), 8))
            warn(f"{where}: the numbers in {listing} are not read: {remedy}, or remove them")


def read_columns_key(columns: Any, dimension: int) -> dict[str, str]:
    """The key `columns` of a problem file, by role."""
    if not isinstance(columns, dict) or not all(isinstance(x, str) for x in columns.values()):
        raise InputError('columns must be a table of names, such as { x = "lon", y = "lat" }')
    named = {key.lower().replace("masses", "mass"): name for key, name in columns.items()}
    keys = {key: role for key, role in _KEYS.items() if role not in AXES[dimension:]}
    keys |= {f"x{k + 1}": role for k, role in enumerate(AXES[:dimension])}
    return {keys[read_choice(key, "a key of columns", keys)]: x for key, x in named.items()}


def counts_up(values: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        first = float(values[0])
        return first in (0, 1) and all(float(x) == first + k for k, x in enumerate(values))
    except ValueError:
        return False


# What a reader of tables returns.


class Table(NamedTuple):
    """Arrays by role: sites, masses, potentials, constant, value; and names and index, as text.

    "keys" has every column that may tell whose a row is, by its name; pandas' index has none.
    "unread" lists what an answer holds besides.
    """

    columns: dict[str, Any]
    lines: list[int]  # where each row stands, in a text file


def text_array(*columns: list[str]) -> Any:
    array = np.empty((len(columns[0]), len(columns)), object)
    for k, column in enumerate(columns):
        array[:, k] = column
    return array if len(columns) > 1 else array[:, 0]


def is_shuffled(index: Any) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ... in another order."""
    labels = list(index)
    return not counts_up(labels) and counts_up(sorted(labels, key=lambda x: (len(x), x)))


def is_scalar(data: ProblemData) -> bool:
    return data.sites.floats.shape[1] == 1 and not any(is_name(cost.name) for cost in data.costs)


def site_names(data: ProblemData) -> list[str]:
    """The names of the sites' coordinates: as in the formula, unless in the domain's space."""
    count = data.sites.floats.shape[1]
    if is_scalar(data):
        return ["y"]
    return axis_names(count) if count == data.domain.dimension else names_of("y", count)
