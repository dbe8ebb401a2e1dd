"""Problem files: TOML or JSON whose keys are the constructors' arguments."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import curves
from .._api.markets import is_list_of_domains
from .._api.problems import Problem, set_crs
from .._api.read.cost import dimensions_in
from .._api.read.crs import crs_of, one_crs
from .._api.read.domain import dimension_of, read_domain
from .._api.read.numbers import coordinates_of, read_choice, read_count, read_sites
from .._errors import InputError, error_context, warn
from .._geometry.domain import MAX_DIMENSION, Domain
from .._numerics.exact import MAX_SITES
from .._util import brief, data_of
from .columns import TERMS, counts_up, read_columns_key
from .files import decode, parse_json, parse_toml, read_bytes, read_text, with_location
from .json_format import build, build_problem, is_document
from .matching import SiteKeys, rows_for
from .rasters import inverted, read_matrix, read_raster
from .tables import is_layer, read_layer, read_table

_FILE_NAME = re.compile(r".*\.[A-Za-z]\w{2,}\s*")  # no polynomial or WKT ends like this
_NUMBER = re.compile(r"\s*[-+]?(?:inf|nan|[\d._/]+(?:e[-+]?\d+)?)\s*", re.IGNORECASE)


_AMOUNTS = ("masses", *TERMS.values())  # one number for each site


def _curve(description: dict[str, Any], digits: int | None) -> Any:
    if not {"curve", "n"} <= set(description) <= {"curve", "n", "digits"}:
        raise InputError(f"sites must have the keys curve and n, not {brief(list(description))}")
    name = read_choice(description["curve"], "sites.curve", curves.__all__)
    n = read_count(description["n"], "sites.n", 1, MAX_SITES)
    return getattr(curves, name)(n, digits=description.get("digits", digits))


def _beside(path: Path, name: str, place: str) -> Path:
    """Files are named relative to the problem file, with either kind of slash."""
    if not os.path.exists(file := path.parent / name.replace("\\", "/")):
        raise InputError(f"{place}: there is no file {brief(name)} beside it")
    return file


def _require_extents(arguments: dict[str, Any]) -> None:
    """Refuse a picture without an extent beside a larger domain, which is likely a slip."""
    key = "density" if "density" in arguments else "densities"
    for density in [arguments[key]] if key == "density" else arguments.get(key, []):
        if isinstance(density, dict) and set(density) == {"array"}:
            with error_context(key):
                raise InputError(
                    f"{key} needs an extent, since the domain reaches beyond the unit square: "
                    "write { array = ..., extent = [xmin, ymin, xmax, ymax] }"
                )


def _line_of(key: str, text: str) -> int:
    match = re.search(rf"""^[ \t\[{{]*["']?{re.escape(key)}["']?[ \t]*[=:.\]]""", text, re.M | re.I)
    return text.count("\n", 0, match.start()) + 1 if match else 1


def parse_data(text: str, path: Path) -> Any:
    is_json = path.suffix.lower() in (".json", ".geojson") or text.lstrip().startswith("{")
    return parse_json(text, path) if is_json else parse_toml(text, path)


def _dimension_of(arguments: dict[str, Any], indices: tuple[int, int] | None) -> int:
    """The sites' dimension. Unless given or shown, a table's third column is no coordinate."""
    if "dimension" in arguments:
        return read_count(arguments.pop("dimension"), "dimension", 1, MAX_DIMENSION)
    sites = arguments.get("sites")
    if isinstance(sites, list) and sites and isinstance(sites[0], list):
        return len(sites[0]) if 1 <= len(sites[0]) <= MAX_DIMENSION else 2
    if indices and not isinstance(sites, dict):
        return indices[1]
    box: Any = arguments.get("domain")
    box = box[0] if "densities" in arguments and is_list_of_domains(box) else box
    if isinstance(box, dict) and isinstance(rows := box.get("vectors", box.get("points")), list):
        return 3 if rows and isinstance(rows[0], list) and len(rows[0]) == 3 else 2
    if (
        isinstance(sites, str)
        and isinstance(box, list)
        and not isinstance(next(iter(box), []), list)
    ):
        return len(box) // 2 if len(box) in range(6, 2 * MAX_DIMENSION + 1, 2) else 2
    return 2


class _Reader:
    """Replaces the names of files among the arguments with what the files hold."""

    def __init__(self, arguments: dict[str, Any], text: str, path: Path) -> None:
        self.arguments = arguments
        self.places = {key: (f"{path}:{_line_of(key, text)}", list[int]()) for key in arguments}
        self.systems: list[Any] = []  # each CRS that an input names
        self._path = path
        self._has_inverted = False
        self._index: Any = None  # of the sites, if their table has one
        self._keys: Any = None
        self._domains: list[Domain] = []
        for key in TERMS.values():  # the parser leaves a decimal as text
            is_single = isinstance(x := arguments.get(key), str) and _NUMBER.fullmatch(x)
            if is_single and not os.path.exists(path.parent / str(x)):
                arguments[key] = np.array(x, object)
        with self.with_location(), error_context("cost"):
            costs = arguments.get("cost")
            self._indices = dimensions_in(costs if isinstance(costs, list) and costs else [costs])
        with self.with_location(), error_context("dimension"):
            self._dimension = _dimension_of(arguments, self._indices)
        self._is_scalar = bool(self._indices) and self._dimension == 1
        with self.with_location(), error_context("columns"):
            self._chosen = read_columns_key(arguments.pop("columns", {}), self._dimension)
            is_used = any(isinstance(arguments.get(key), str) for key in ("sites", *_AMOUNTS))
            if self._chosen and not is_used:
                raise InputError("columns is given, but no table is read")

    def with_location(self) -> Any:
        return with_location(self.places, f"{self._path}:1")

    def _file(self, key: str, name: str) -> Path:
        return _beside(self._path, name, self.places[key][0])

    def _take(self, key: str, values: Any, source: Path, lines: list[int]) -> None:
        self.arguments[key] = values
        self.places[key] = str(source), lines

    def _site_table(self, name: str) -> None:
        source = self._file("sites", name)
        terms = [
            term
            for term in TERMS.values()
            if self.arguments.get(term, term in self._chosen and name) == name
        ]
        elsewhere = {key for key in _AMOUNTS if isinstance(self.arguments.get(key), str)} - set(
            terms
        )
        chosen = {role: x for role, x in self._chosen.items() if role not in elsewhere}
        columns, lines = read_table(
            source, "sites", chosen, None, self._dimension, tuple(terms), self._is_scalar
        )
        for term in terms:
            if term not in columns:
                raise InputError(
                    f"{source}: no column has the {term}: name it, or choose it with columns"
                )
            self._take(term, columns[term], source, lines)
        self._take("sites", columns.get("sites"), source, lines)
        self.systems.append(columns.get("crs"))
        self._keys = columns.get("keys")
        self._index = index = columns.get("index")
        names = columns.get("names", None if index is None or counts_up(list(index)) else index)
        if names is not None and "names" not in self.arguments:
            self._take("names", names, source, lines)
        if "masses" not in columns:
            return
        if (kind := str(self.arguments.get("problem")).strip().lower()) != "transport":
            remedy = "remove them"
            if kind == "congestion" and "capacities" not in self.arguments:
                remedy += ', or choose them as capacities with columns = { capacity = "..." }'
            warn(f"{source}: its masses are not read, since only a transport has any: {remedy}")
        elif "masses" not in self.arguments:
            self._take("masses", columns["masses"], source, lines)
        elif self.arguments["masses"] != name:
            warn(f"{source}: its masses are not read, since the key masses is given: remove one")

    def sites(self, curve_digits: int | None) -> None:
        if isinstance(name := self.arguments.get("sites"), str):
            self._site_table(name)
        if (sites := self.arguments.get("sites")) is not None:
            self.systems.append(crs_of(sites))
            with self.with_location(), error_context("sites"):
                is_curve = isinstance(sites, dict) and "type" not in sites
                rows = (
                    _curve(sites, curve_digits)
                    if is_curve
                    else coordinates_of(sites, self._dimension)
                )
                self.arguments["sites"] = points = read_sites(rows, bool(self._indices))
                if (width := points.floats.shape[1]) != self._dimension:
                    raise InputError(
                        f"sites must have shape (N, {self._dimension}), not {points.floats.shape}: "
                        f"if they have {width} coordinates, write dimension = {width}"
                    )

    def amounts(self, key: str) -> None:
        if not isinstance(name := self.arguments.get(key), str):
            return
        source = self._file(key, name)
        chosen = {role: x for role, x in self._chosen.items() if role == key}
        sites = self.arguments.get("sites") or ()
        table = read_table(source, key, chosen, len(sites), self._dimension, (), self._is_scalar)
        values: Any = table.columns.get(key)
        lines = table.lines
        if sites and getattr(values, "shape", None) == (len(sites),):
            roll = SiteKeys(sites.floats, self.arguments.get("names"), self._index, self._keys)
            if (rows := rows_for(table, roll, source)) is not None:
                values, lines = np.ravel(values)[rows], [lines[k] for k in rows if lines]
        self._take(key, values, source, lines)

    def _shapes(self, key: str, name: Any) -> Any:
        """What a file of polygons holds; or, if this is no name of a file, itself."""
        if not (isinstance(name, str) and _FILE_NAME.fullmatch(name)):
            return name
        source = self._file(key, name)
        if is_layer(data := read_bytes(source)):
            shapes: Any = read_layer(source, "Polygon")
        elif (shapes := decode(data, source)).lstrip().startswith("{"):
            shapes = parse_json(shapes, source)
        self.places[key] = str(source), []
        return shapes

    def _one_domain(self, given: Any) -> Domain:
        place = self.places["domain"]
        shapes = self._shapes("domain", given)
        self.systems.insert(0, crs_of(shapes))
        with self.with_location(), error_context("domain"):
            shown = self._indices and (dimension_of(shapes) or self._indices[0])
            domain = read_domain(shapes, shown or self._dimension)
        self._domains.append(domain)
        self.places["domain"] = (
            self.places["domain"] if self.arguments["domain"] is given else place
        )
        return domain

    def domain(self) -> None:
        if (given := self.arguments.get("domain")) is None:
            return
        is_list = "densities" in self.arguments and is_list_of_domains(given)
        self.arguments["domain"] = (
            list(map(self._one_domain, given)) if is_list else self._one_domain(given)
        )

    def interaction(self) -> None:
        if isinstance(name := self.arguments.get("interaction"), str):
            source = self._file("interaction", name)
            self._take("interaction", read_matrix(source), source, [])

    def _is_beyond_unit_square(self) -> bool:
        sites = self.arguments.get("sites")
        points = [
            *([sites.floats] if sites and not self._indices else []),
            *(x.bounds for x in self._domains),
        ]
        return any(np.abs(array - 0.5).max() > 0.5 for array in points)

    def _is_on_a_line(self) -> bool:
        if self._domains:
            return self._domains[0].dimension == 1
        return (self._indices[0] if self._indices else self._dimension) == 1

    def _density(self, key: str, description: Any, invert: Any) -> Any:
        """A density that names a file, alone or as its array, takes that file's contents."""
        table = dict(description) if isinstance(description, dict) else {"array": description}
        if "districts" in table:
            table["districts"] = self._shapes(key, table["districts"])
            self.systems.append(crs_of(table["districts"]))
        if not isinstance(invert := table.pop("invert", invert), bool):
            raise InputError(f"{self.places[key][0]}: invert must be true or false")
        if isinstance(name := table.get("array"), str) and _FILE_NAME.fullmatch(name):
            placed = None if "extent" in table else self._is_beyond_unit_square()
            contents = read_raster(self._file(key, table.pop("array")), invert, placed)
            self.systems.append(contents.pop("crs", None))
            self._has_inverted |= invert
            is_row_or_column = 1 in np.shape(contents.get("array", ()))
            if is_row_or_column and self._is_on_a_line():
                contents["array"] = np.ravel(contents["array"])
            return contents | table
        if invert and isinstance(description, dict):
            self._has_inverted = True
            with self.with_location(), error_context(key):
                return inverted(table)
        return table if isinstance(description, dict) else description

    def densities(self) -> None:
        arguments = self.arguments
        invert = arguments.pop("invert", False)
        if "density" in arguments:
            arguments["density"] = self._density("density", arguments["density"], invert)
        if isinstance(both := arguments.get("densities"), list):
            arguments["densities"] = [self._density("densities", d, invert) for d in both]
        if invert and not self._has_inverted:
            raise InputError(
                f"{self.places['invert'][0]}: invert is given, but there is no picture"
            )


def read_problem_file(data: Any, text: str, path: Path, curve_digits: int | None) -> Problem:
    """The points of a curve are floats, or Fractions with `curve_digits`."""
    if not isinstance(data, dict):
        raise InputError(f"{path}:1: a problem file must have keys such as problem and sites")
    arguments = {key.lower(): value for key, value in data.items()}
    if len(arguments) < len(data):
        raise InputError(f"{path}:1: a key is given twice, in different letter case")
    reader = _Reader(arguments, text, path)
    reader.sites(curve_digits)
    for key in _AMOUNTS:
        reader.amounts(key)
    reader.interaction()
    reader.domain()
    reader.densities()
    with reader.with_location():
        crs = one_crs(reader.systems)
        problem = build_problem(arguments, is_saved=False)
        if any(np.abs(x.bounds - 0.5).max() > 0.5 for x in data_of(problem).domains):
            _require_extents(arguments)
    set_crs(problem, crs)
    return problem


def read_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {brief(path)}")
    return Path(path)


def load_file(
    path: Path, problem_only: bool = False, curve_digits: int | None = None, cost: str | None = None
) -> Any:
    """A `cost` replaces that of the problem."""
    text = read_text(path)
    if not is_document(data := parse_data(text, path)):
        if cost is not None and isinstance(data, dict):
            data = {key: x for key, x in data.items() if key.lower() != "cost"} | {"cost": cost}
        return read_problem_file(data, text, path, curve_digits)
    data = parse_json(text, path, float)
    if cost is not None and isinstance(data.get("problem"), dict):
        data["problem"]["cost"] = cost
    with with_location({}, str(path)):
        return build(data, problem_only)


def load(path: str | os.PathLike[str]) -> Any:
    """The problem in a problem file; or the problem, solution or certificate that `save` wrote.

    A certificate is proved again as it loads, and raises `ProofError` if it does not hold.
    """
    return load_file(read_path(path))
