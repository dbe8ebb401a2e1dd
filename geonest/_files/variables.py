"""The named arrays in a file of NumPy or MATLAB. Nothing is unpickled."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import optional
from .._text import brief
from .blame import reading
from .decoding import MAX_FILE_BYTES

_DEEPEST = 8  # structs within each other
_MATLAB_HEADER = 512  # bytes before the HDF5 data
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}


def _dataset(name: str, dataset: Any, depth: int) -> Any:
    """Of HDF5. MATLAB stores columns first, text as numbers, and a cell array as references."""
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
    """None for any other file."""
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
