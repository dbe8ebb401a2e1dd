"""Sites, masses and answers from any kind of file."""

import glob
import io
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._api.read.crs import crs_of
from .._api.read.numbers import coordinates_of
from .._errors import InputError, optional, warn
from .._util import brief, gc_paused
from .columns import Request, Table, counts_up, is_shuffled
from .delimited import HEAD, is_number, is_workbook, read_sheet, split_by_header, split_text
from .files import MAX_FILE_BYTES, decode, parse_json, read_bytes, reading, with_location
from .headers import by_header, read_columns
from .json_format import is_document

# Shapefiles and GeoPackages, as GeoJSON.

_SIGNATURES = (b"\0\0\x27\x0a", b"SQLite format 3\0")


def is_layer(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """A name for the file without the marks that pyogrio would read as parts of a URL."""
    if not set("!;?#") & set(str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in path.parent.glob(f"{glob.escape(path.stem)}.*"):
            if part.is_file():
                shutil.copy(part, Path(folder, "layer" + part.name.removeprefix(path.stem)))
        yield str(Path(folder, "layer" + path.suffix))


def read_layer(path: Path, kind: str) -> dict[str, Any]:
    """The first layer whose geometries are of this kind, or else the first."""
    import shapely

    with reading(path, "its features"), _plain_name(path.resolve()) as file:
        pyogrio = optional("pyogrio", "files", "a shapefile or GeoPackage")
        layers = [(name, held) for name, held in pyogrio.list_layers(file) if held]
        names = [name for name, held in layers if kind in held] or [name for name, _ in layers]
        if len(names) > 1:
            warn(f"only the layer {brief(names[0])} is read: export the one you mean by itself")
        facts, ids, shapes, fields = pyogrio.raw.read(file, layer=names[0], return_fids=True)
        columns = dict(zip(facts["fields"], (field.tolist() for field in fields), strict=True))
        if key := pyogrio.read_info(file, layer=names[0])["fid_column"]:
            columns.setdefault(key, ids.tolist())
        rows = zip(shapely.from_wkb(shapes), *columns.values(), strict=True)
        features = [
            {
                "type": "Feature",
                "geometry": shape and shape.__geo_interface__,
                "properties": dict(zip(columns, values, strict=True)),
            }
            for shape, *values in rows
        ]
    return {"type": "FeatureCollection", "features": features, "crs": crs_of(facts)}


# The named arrays in a file of NumPy or MATLAB. Nothing is unpickled.

_DEEPEST = 8  # structs within each other
_MATLAB_HEADER = 512  # bytes before the HDF5 data
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}


def _dataset(name: str, dataset: Any, depth: int) -> Any:
    """Read an HDF5 dataset. MATLAB stores columns first, text as numbers, cells as references."""
    if dataset.external or dataset.is_virtual or dataset.nbytes > MAX_FILE_BYTES:
        raise ValueError(f"{name} is too large, or lies in another file")
    for key in _PACKING & set(dataset.attrs):
        raise ValueError(f"{name} has the attribute {key}, as in netCDF: convert it to GeoTIFF")
    kind = dataset.attrs.get("MATLAB_class")
    array = np.asarray(dataset)
    if kind is not None or dataset.file.userblock_size == _MATLAB_HEADER:
        array = array.T
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
    if kind == b"cell" and depth < _DEEPEST:
        return [_dataset(name, dataset.file[cell], _DEEPEST) for cell in array.flat]
    return array


def _fields(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """A struct stands for its fields."""
    if hasattr(value, "keys") and depth < _DEEPEST:  # a group of HDF5
        for key in value:
            if (
                not key.startswith("#")
                and type(value.get(key, getlink=True)).__name__ == "HardLink"
            ):
                yield from _fields(key, value[key], depth + 1)
    elif hasattr(value, "attrs"):
        array = _dataset(name, value, depth)
        if getattr(array, "dtype", np.dtype(float)).kind != "U" or len(array) > 1:  # not a title
            yield from _fields(name, array, depth + 1)
    elif getattr(value, "dtype", None) and value.dtype.names and depth < _DEEPEST:
        for key in value.dtype.names:
            column = value[key]
            yield from _fields(key, column.item() if value.size == 1 else column, depth + 1)
    else:
        yield name, value


def _flattened(variables: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    pairs = [pair for name, value in variables for pair in _fields(name, value)]
    if len(flat := dict(pairs)) < len(pairs):
        raise ValueError(f"two of {brief([name for name, _ in pairs])} have the same name")
    return flat


def binary_arrays(data: bytes, path: Path) -> dict[str, Any] | None:
    """The arrays of a binary file by name; None for any other file."""
    with reading(path, "its arrays"):
        if data.startswith(b"\x93NUMPY"):
            return _flattened([("", np.load(io.BytesIO(data), allow_pickle=False))])
        if data.startswith(b"PK") and path.suffix.lower() == ".npz":
            return dict(np.load(io.BytesIO(data), allow_pickle=False))
        if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
            with optional("h5py", "files", "HDF5, or MATLAB's version 7.3,").File(
                io.BytesIO(data)
            ) as file:
                return _flattened([("", file)])
        if data.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in data):
            from scipy.io import loadmat

            return _flattened((k, v) for k, v in loadmat(io.BytesIO(data)).items() if k[:2] != "__")
    return None


def _shaped(values: Any, role: str, dimension: int) -> Any:
    """Undo MATLAB's habits: everything is a matrix, and points may be columns."""
    try:
        array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    except ValueError:
        return values
    if role == "constant":
        return array.item() if array.size == 1 else values
    if array.ndim != 2:
        return array if array.ndim else values
    if role == "sites":
        return array.T if array.shape[0] == dimension != array.shape[1] else array
    return array.ravel() if 1 in array.shape else array


def _holds_numbers(values: Any) -> bool:
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(values, dtype=object).ravel()
        filled = [x for x in array[:HEAD] if x is not None]
        return len(array) > 1 and bool(filled) and np.array(filled, float).ndim == 1
    return False


def _is_scalar(values: Any) -> bool:
    if isinstance(values, np.ndarray | list):
        return len(labels := _labels(values) or [str(values)]) == 1 and is_number(labels[0])
    return is_number(str(values))


def _label(cell: Any) -> str:
    while isinstance(cell, np.ndarray):  # as in MATLAB's cell arrays
        cell = cell.flat[0] if cell.size else None
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell)


def _labels(values: Any) -> list[str]:
    is_column = isinstance(values, np.ndarray) and values.size in values.shape
    cells = values.ravel() if is_column else values if isinstance(values, list) else []
    return [] if any(isinstance(x, list | dict) for x in cells) else list(map(_label, cells))


def _keys(
    variables: dict[str, Any], roles: dict[str, str], count: int, request: Request, path: Path
) -> dict[str, Any]:
    """The variables that are not read as data, but may tell whose each row is."""
    columns = {}
    texts = []
    for name, values in variables.items():
        is_key = request.role_of(name) in ("names", "index")
        if is_key or not name or not _holds_numbers(values):
            if len(labels := _labels(values)) == count and any(labels):
                columns[name] = labels
                texts += [name] if name and not is_key and not all(map(is_number, labels)) else []
            elif is_key and np.size(labels) > 1:
                warn(f"{path}: {brief(name)} is not read, since it does not have {count} entries")
    chosen = {"names": roles.get("names", next(iter(texts), None)), "index": roles.get("index")}
    keys: dict[str, Any] = {role: columns[x] for role, x in chosen.items() if x in columns}
    keys["keys"] = {name.casefold(): labels for name, labels in columns.items()}
    variables = {role: variables[name] for role, name in roles.items() if name in variables}
    if "sites" not in request.reads:
        with suppress(KeyError, ValueError):
            keys["sites"] = np.column_stack([np.ravel(variables[axis]) for axis in request.axes])
        points = _shaped(variables.get("sites"), "sites", request.dimension)
        if isinstance(points, np.ndarray) and points.ndim == 2:
            keys["sites"] = points
    return keys


def _by_name(variables: dict[str, Any], request: Request, path: Path) -> Table:
    names = list(variables)
    values = list(variables.values())
    wanted = request.wanted
    roles = request.roles(names, str(path))
    read = {role: k for role, k in roles.items() if role in request.reads and values[k] is not None}
    columns = {role: _shaped(values[k], role, request.dimension) for role, k in read.items()}
    if "sites" not in columns and set(request.axes) <= columns.keys():
        coordinates = [columns[axis] for axis in request.axes]
        if len(set(map(np.shape, coordinates))) > 1 or np.ndim(coordinates[0]) != 1:
            raise InputError(f"{path}: {request.coordinates} must be lists of the same length")
        columns["sites"] = np.column_stack(coordinates)
    if wanted not in columns and (wanted == "sites" or not request.is_met_by(names)):
        if len(variables) != 1:
            raise InputError(f"{path}: none of {brief(names)} is named {wanted}")
        return Table({wanted: _shaped(values[0], wanted, request.dimension)}, [])
    if "value" in roles and _is_scalar(value := values[roles["value"]]):
        read["value"], columns["value"] = roles["value"], _shaped(value, "constant", 0)
    others = {name: x for k, (name, x) in enumerate(variables.items()) if k not in read.values()}
    request.warn_of_unread([name for name, x in others.items() if _holds_numbers(x)], str(path))
    columns["unread"] = [name for name, x in others.items() if _is_scalar(x)]
    count = max(
        (len(x) for x in map(columns.get, (wanted, "masses")) if isinstance(x, np.ndarray)),
        default=0,
    )
    named = {role: names[k] for role, k in roles.items()}
    return Table(_keys(others, named, count, request, path) | columns, [])


def _of_one_length(lists: list[Any]) -> list[Any]:
    if len(set(map(len, lists))) > 1:
        raise InputError("its rows or columns differ in length")
    return lists


def _from_pandas(data: Any) -> Any:
    """Undo pandas' JSON layouts, in which columns are objects with the keys "0", "1", ..."""
    if not isinstance(data, dict):
        return data
    if data.keys() == {"columns", "index", "data"}:
        with suppress(TypeError):
            names, *rows = _of_one_length([data["columns"], *data["data"]])
            columns = {str(name): [row[k] for row in rows] for k, name in enumerate(names)}
            return columns | (
                {} if counts_up(_labels(data["index"]) or ["0"]) else {"": data["index"]}
            )
    columns = {key: _from_pandas(x) if isinstance(x, dict) else x for key, x in data.items()}
    if len(data) > 1 and counts_up(list(data)):
        values = list(columns.values())
        is_table = all(isinstance(x, list) for x in values)
        return list(zip(*_of_one_length(values), strict=True)) if is_table else values
    return columns


def _from_records(records: list[dict[str, Any]]) -> dict[str, Any]:
    keys = dict.fromkeys(key for data in records for key in data)
    return {key: [data.get(key) for data in records] for key in keys}


def _from_features(data: dict[str, Any], request: Request, path: Path) -> Table:
    with with_location({}, str(path)):
        points = coordinates_of(data, request.dimension) if request.wanted == "sites" else None
    features = data.get("features")
    records = (
        [f.get("properties") for f in features if isinstance(f, dict)]
        if isinstance(features, list)
        else []
    )
    variables = _from_records([x if isinstance(x, dict) else {} for x in records])
    if points is not None:
        if variables and len(records) != len(points):
            warn(f"{path}: a feature has several points, so no properties are read: split it")
            variables = {}
        placed = (*request.axes, "sites")
        variables = {k: x for k, x in variables.items() if request.role_of(k) not in placed}
        variables["sites"] = points
    else:
        variables.pop("site", None)
        if "sites" not in request.reads and request.is_met_by(list(variables)):
            with suppress(InputError):  # the features need not be points
                variables["sites"] = coordinates_of(data, request.dimension)
    table = _by_name(variables, request, path)
    return Table(table.columns | {"crs": crs_of(data)}, [])


def _from_json(text: str, request: Request, path: Path) -> Table:
    data = parse_json(text, path)
    if is_document(data):
        if data.get("kind") == "certificate":
            raise InputError(f"{path}: this is a certificate; use geonest verify")
        data = parse_json(text, path, float)
        problem = data.get("problem") if isinstance(data.get("problem"), dict) else {}
        facts = problem if request.wanted == "sites" else data | {"sites": problem.get("sites")}
        keys = (
            (*request.reads, "names", "sites", "value")
            if request.wanted in facts
            else request.reads
        )
        data = {key: facts[key] for key in keys if key in facts}
    elif isinstance(data, dict) and isinstance(data.get("type"), str):
        return _from_features(data, request, path)
    elif isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        data = _from_records(data)
    else:
        data = _from_pandas(data)
    return _by_name(data if isinstance(data, dict) else {"": data}, request, path)


def _read(path: Path, request: Request) -> Table:
    data = read_bytes(path)
    if (variables := binary_arrays(data, path)) is not None:
        return _by_name(variables, request, path)
    if is_layer(data):
        return _from_features(read_layer(path, "Point"), request, path)
    if is_workbook(data, path):
        grid = read_sheet(data, path)
        for k, row in enumerate(grid.rows[:HEAD]):
            if request.is_met_by(row.cells):
                return by_header(row, grid.rows[k + 1 :], grid.delimiter, request, path)
        return read_columns(grid, request, path)
    text = decode(data, path)
    if path.suffix.lower() in (".json", ".geojson") or re.match(r'\s*\{\s*"', text):
        return _from_json(text, request, path)
    if strict := split_by_header(text, path, request.is_met_by):
        return by_header(strict.rows[0], strict.rows[1:], strict.delimiter, request, path)
    return read_columns(split_text(text, path), request, path)


def read_table(path: Path, wanted: str, *details: Any, **more: Any) -> Table:
    """The arguments are those of a `Request`."""
    request = Request(wanted, *details, **more)
    with gc_paused():
        table = _read(path, request)
    if request.dimension == 1 and isinstance(sites := table.columns.get("sites"), np.ndarray):
        table.columns["sites"] = sites[:, None] if sites.ndim == 1 else sites
    is_loose = wanted == "potentials" and "sites" not in table.columns
    if is_loose and is_shuffled(table.columns.get("index", ["0"])):
        raise InputError(f"{path}: the rows are not in the order of their index")
    return table
