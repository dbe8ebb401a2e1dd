"""Sites, masses and answers from any kind of file. Nothing is unpickled."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.numbers import brief
from .columns import Table, read_columns, roles_of, suffices
from .decoding import decode, parse_json, read_bytes
from .delimited import split_text
from .document import is_document


def binary_arrays(data: bytes, path: Path) -> dict[str, Any] | None:
    """The variables of a NumPy or MATLAB file; None for any other file."""
    try:
        if data.startswith(b"\x93NUMPY"):
            return {"": np.load(io.BytesIO(data), allow_pickle=False)}
        if data.startswith(b"PK") and path.suffix.lower() == ".npz":
            return dict(np.load(io.BytesIO(data), allow_pickle=False))
        if data.startswith(b"MATLAB 7.3"):
            raise ValueError("version 7.3 is not supported; save it with -v7")
        if data.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in data):
            from scipy.io import loadmat

            return {k: v for k, v in loadmat(io.BytesIO(data)).items() if not k.startswith("__")}
    except Exception as error:  # damaged files make these readers raise almost anything
        raise InputError(f"{path}: cannot read its arrays: {error}") from None
    return None


def _shaped(values: Any, role: str) -> Any:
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
        return array.T if array.shape[0] == 2 != array.shape[1] else array
    return array.ravel() if 1 in array.shape else array


def _by_name(variables: dict[str, Any], wanted: str, path: Path) -> Table:
    names = list(variables)
    values = list(variables.values())
    roles = roles_of(names, wanted, str(path))
    columns = {role: _shaped(values[k], role) for role, k in roles.items() if values[k] is not None}
    if wanted == "sites" and "sites" not in columns and suffices(roles, wanted):
        if np.shape(columns["x"]) != np.shape(columns["y"]) or np.ndim(columns["x"]) != 1:
            raise InputError(f"{path}: x and y must be lists of the same length")
        columns["sites"] = np.column_stack([columns["x"], columns["y"]])
    if wanted not in columns and not suffices(roles, wanted):
        if len(variables) != 1:
            raise InputError(f"{path}: none of {brief(names)} is named {wanted}")
        columns = {wanted: _shaped(values[0], wanted)}
    return Table(columns, [])


def _from_json(text: str, wanted: str, path: Path) -> Table:
    data = parse_json(text, path)
    if is_document(data):
        if data.get("kind") == "certificate":
            raise InputError(f"{path}: this is a certificate; use geonest verify")
        data = parse_json(text, path, float)
        data = data.get("problem") if wanted == "sites" else data
        data = (
            {key: data.get(key) for key in (wanted, "masses", "constant")}
            if isinstance(data, dict)
            else {}
        )
    elif isinstance(data, list) and data and all(isinstance(record, dict) for record in data):
        data = {key: [record.get(key) for record in data] for key in data[0]}
    return _by_name(data if isinstance(data, dict) else {"": data}, wanted, path)


def read_table(path: Path, wanted: str) -> Table:
    """`wanted` is sites, masses or potentials. An answer may hold masses or a constant instead."""
    data = read_bytes(path)
    if (variables := binary_arrays(data, path)) is not None:
        return _by_name(variables, wanted, path)
    text = decode(data, path)
    if path.suffix.lower() == ".json" or re.match(r'\s*\{\s*"', text):
        return _from_json(text, wanted, path)
    return read_columns(split_text(text, path), wanted, path)


@contextmanager
def blaming(places: dict[str, tuple[str, list[int]]], otherwise: str) -> Iterator[None]:
    """Put file and line before the message of an error.

    `places` gives each argument's file, or file and line, and the lines of its rows if known.
    """
    try:
        yield
    except InputError as error:
        where, lines = places.get(error.argument or "", (otherwise, []))
        if lines:
            where = f"{where}:{lines[-1 if error.row is None else error.row]}"
        raise InputError(f"{where}: {error}") from None
