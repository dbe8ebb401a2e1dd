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
        if value.external or value.is_virtual or value.nbytes > MAX_FILE_BYTES:
            raise ValueError(f"{name} is too large, or lies in another file")
        if value.attrs.get("MATLAB_class") != b"char":
            yield name, np.asarray(value).T
    elif (
        getattr(value, "dtype", None) and value.dtype.names and value.size == 1 and depth < _DEEPEST
    ):
        for key in value.dtype.names:
            yield from _fields(key, value[key].item(), depth + 1)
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
            return {"": np.load(io.BytesIO(data), allow_pickle=False)}
        if data.startswith(b"PK") and path.suffix.lower() == ".npz":
            return dict(np.load(io.BytesIO(data), allow_pickle=False))
        if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
            with optional("h5py", "files", "MATLAB's version 7.3").File(io.BytesIO(data)) as file:
                return _flattened([("", file)])
        if data.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in data):
            from scipy.io import loadmat

            return _flattened((k, v) for k, v in loadmat(io.BytesIO(data)).items() if k[:2] != "__")
    return None
