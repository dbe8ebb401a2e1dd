"""Results as JSON, CSV, MATLAB or GeoJSON files."""

import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._api.certificate import Certificate, potential_rows
from .._api.diagram import Diagram
from .._api.interval import Interval
from .._api.problems import Problem
from .._api.solution import Solution
from .._errors import InputError, optional
from .._geometry.engines.base import DiagramSpec, require_dimension
from .._geometry.engines.partial import NO_POLYHEDRA
from .._solve.data import ProblemData
from .._util import Floats, brief, data_of
from .columns import potential_names, site_names
from .files import replacing, with_location
from .json_format import Saved, describe
from .problem_file import read_path
from .vtk import read_grid, vti, vtu


def _potentials(solution: Solution) -> Floats:
    """The potentials of each population. Those of a hedonic market are the same."""
    shape = len(solution.problem.densities), len(solution.masses)
    return np.broadcast_to(solution.potentials, shape)


def _planning_columns(result: Solution | Certificate) -> dict[str, Floats]:
    data, columns = data_of(result.problem), {}
    if isinstance(result, Solution) and data.capacities is not None:
        columns["toll"] = result.tolls
    if isinstance(result, Solution) and data.population is not None:
        columns["load"] = result.loads
    return columns


def site_columns(result: Solution | Certificate) -> dict[str, Any]:
    rows = potential_rows(result)
    potentials = dict(zip(potential_names(len(rows)), rows, strict=True))
    return potentials | {"mass": result.masses} | _planning_columns(result)


_BLOCK = 10_000  # sites that are written at once
_SPARE_PLACES = 4


def json_text(result: Saved) -> str:
    """One line for each key."""
    lines = (
        f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in describe(result).items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _as_decimal(interval: Interval | None, digits: int) -> str:
    """An interval's certain digits; or, for a ratio, as many as were asked for."""
    text = "" if interval is None else str(interval)
    return f"{interval:.{digits + _SPARE_PLACES}f}" if "/" in text or "[" in text else text


def _inert(name: str) -> str:
    """A spreadsheet takes what follows an apostrophe as text, and never as a formula."""
    return f"'{name}" if re.match(r"[\t\r]|\s*[-=+@]", name) else name


def _quoted(cell: str) -> str:
    """Quote by RFC 4180. The module csv leaves a lone carriage return bare, which ends the row."""
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', cell) else cell


def _csv(result: Solution | Certificate) -> Iterator[bytes]:
    sites, names = result.problem.sites, result.problem.names
    columns: dict[str, Any] = dict(zip(site_names(data_of(result.problem)), sites.T, strict=True))
    columns |= site_columns(result)
    if result.constant is not None:
        columns["constant"] = [result.constant] * len(sites)
    if isinstance(result, Certificate):
        for key in list(columns)[sites.shape[1] :]:
            columns[key] = [_as_decimal(x, result.digits) for x in columns[key]]
    if names is not None:
        columns["name"] = [_quoted(_inert(name)) for name in names]
    yield (",".join(columns) + "\n").encode()
    for start in range(0, len(sites), _BLOCK):
        block = (np.array(x[start : start + _BLOCK], object).tolist() for x in columns.values())
        rows = (",".join(map(str, row)) + "\n" for row in zip(*block, strict=True))
        yield "".join(rows).encode(errors="replace")


def _mat(solution: Solution) -> Iterator[bytes]:
    from scipy.io import savemat

    names = "potentials", "masses", "constant", "value", "residual", "nested"
    variables = {name: x for name in names if (x := getattr(solution, name)) is not None}
    variables |= {f"{name}s": x for name, x in _planning_columns(solution).items()}
    savemat(file := io.BytesIO(), variables | {"sites": solution.problem.sites}, oned_as="column")
    yield file.getvalue()


def _features(solution: Solution) -> Iterator[str]:
    import shapely

    sites, names = solution.problem.sites, solution.problem.names
    more = _planning_columns(solution)
    keys = *site_names(data_of(solution.problem)), "potential", "mass", *more
    for k, (diagram, v) in enumerate(zip(solution.diagrams, _potentials(solution), strict=True)):
        table = np.column_stack([sites, v, solution.masses, *more.values()])
        for start in range(0, len(sites), _BLOCK):
            block = np.arange(start, min(start + _BLOCK, len(sites)))
            cells = diagram.polygons[block]
            shapes = np.where(shapely.is_empty(cells), "null", shapely.to_geojson(cells))
            for i, shape, row in zip(block.tolist(), shapes, table[block].tolist(), strict=True):
                properties: dict[str, Any] = {"site": i, "population": k}
                properties |= (
                    (key, x if math.isfinite(x) else None) for key, x in zip(keys, row, strict=True)
                )
                properties |= {} if names is None else {"name": names[i]}
                text = json.dumps(properties)
                yield f'{{"type": "Feature", "geometry": {shape}, "properties": {text}}}'


def _geojson(solution: Solution) -> Iterator[bytes]:
    crs = data_of(solution.problem).crs
    head = {"type": "FeatureCollection"} | ({"crs": crs} if crs else {})
    yield f'{json.dumps(head)[:-1]}, "features": ['.encode()
    for k, feature in enumerate(_features(solution)):
        yield f"{',' * bool(k)}\n{feature}".encode()
    yield b"\n]}\n"


WRITERS: dict[str, tuple[Any, Callable[..., Iterable[bytes]]]] = {
    ".json": (Problem | Solution | Certificate, lambda result: [json_text(result).encode()]),
    ".csv": (Solution | Certificate, _csv),
    ".mat": (Solution, _mat),
    ".geojson": (Solution, _geojson),
    ".vtu": (Solution | Diagram, vtu),
    ".vti": (Solution | Diagram, vti),
}
_DIMENSIONS = {".geojson": 2, ".vtu": 3}
_OPTIONS = {"whole": ".vtu", "grid": ".vti"}


def require_format(path: Path, data: ProblemData | DiagramSpec, options: dict[str, Any]) -> None:
    """Cells have one format in the plane, and one in space."""
    suffix = path.suffix.lower()
    for name in (name for name in options if _OPTIONS[name] != suffix):
        raise InputError(f"{path}: {name} is for a {_OPTIONS[name]} file")
    costs, domains = (
        (data.costs, data.domains)
        if isinstance(data, ProblemData)
        else ((data.cost,), (data.domain,))
    )
    if suffix in _DIMENSIONS:
        require_dimension(data.domain, _DIMENSIONS[suffix], f"{path}: {suffix}")
    if suffix == ".vti":
        with with_location({}, str(path)):
            read_grid(options.get("grid"), domains, len(data.sites), bool(data.periodic))
    if suffix == ".vtu":
        if not all(cost.has_flat_borders(data.outside is not None) for cost in costs):
            raise InputError(f"{path}: {NO_POLYHEDRA}")
        optional("meshio", "files", "a .vtu file")


def options_of(whole: Any, grid: Any) -> dict[str, Any]:
    """The options of an export that are given."""
    if not isinstance(whole, bool | np.bool_):
        raise InputError(f"whole must be True or False, not {brief(whole)}")
    return ({"whole": True} if whole else {}) | ({} if grid is None else {"grid": grid})


def save(
    result: Saved | Diagram, path: str | os.PathLike[str], *, whole: bool = False, grid: Any = None
) -> None:
    """Write a file, whole or not at all. The suffix chooses the format.

    ``.json`` takes a problem, a solution or a certificate, and `load` reads it back. ``.csv``
    takes a solution or a certificate; ``.mat`` takes a solution, and so does ``.geojson``, which
    holds its cells in the plane. ``.vtu`` holds those of a solution or a diagram in space, and
    ``.vti`` a grid of their labels, as DAMASK reads it.

    Parameters
    ----------
    whole : bool
        For ``.vtu``: write `Diagram.whole_cells`, and not the pieces within a periodic domain.
    grid : int or (d,) ints, optional
        For ``.vti``: the number of voxels along each axis. By default a cell has about 200 or more.
    """
    file, options = read_path(path), options_of(whole, grid)
    if (suffix := file.suffix.lower()) not in WRITERS:
        raise InputError(f"{file}: the name must end in one of {', '.join(WRITERS)}")
    kinds, writer = WRITERS[suffix]
    if not isinstance(result, kinds):
        raise InputError(f"{file}: a {brief(type(result).__name__)} cannot be saved as {suffix}")
    problem = result.problem if isinstance(result, Solution | Certificate) else result
    require_format(
        file, data_of(problem).spec if isinstance(problem, Diagram) else data_of(problem), options
    )
    with replacing(file) as stream:
        stream.writelines(writer(result, **options))
