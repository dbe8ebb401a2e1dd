"""Meshes, from the files of Gmsh and others, or from named arrays."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .blame import reading
from .decoding import decode
from .gmsh import read_gmsh

FORMATS = ".msh", ".obj", ".off"
_NAMES = {
    "points": ("points", "nodes", "vertices", "p"),
    "triangles": ("triangles", "elements", "faces", "connectivitylist", "tri", "t"),
    "values": ("values", "density", "rho"),
}
_FANS = {3: [[0, 1, 2]], 4: [[0, 1, 2], [0, 2, 3]]}  # the triangles of a face with so many corners


def _words(text: str) -> list[list[str]]:
    lines = (line.partition("#")[0].split() for line in text.replace("\\\n", " ").split("\n"))
    return [words for words in lines if words]


def _read_obj(text: str) -> tuple[list[list[str]], list[list[int]]]:
    """Indices count from 1, or if negative back from the latest point."""
    points: list[list[str]] = []
    faces = []
    for key, *words in _words(text):
        if key == "v":
            points.append(words)
        elif key == "f":
            indices = [int(word.partition("/")[0]) for word in words]
            faces.append([len(points) + k if k < 0 else k - 1 for k in indices])
    return points, faces


def _read_off(text: str) -> tuple[list[list[str]], list[list[int]]]:
    (key, *counts), *rows = _words(text) or [[""]]
    if key != "OFF":
        raise InputError("it does not begin with OFF")
    points, faces = map(int, (counts or rows.pop(0))[:2])
    if len(rows) != points + faces or any(len(row) <= int(row[0]) for row in rows[points:]):
        raise InputError(f"it does not have the {points} points and {faces} faces that it declares")
    return rows[:points], [list(map(int, row[1 : 1 + int(row[0])])) for row in rows[points:]]


def read_mesh(data: bytes, path: Path) -> dict[str, Any]:
    """The arguments of `Mesh`. Without values of its own, it is uniform."""
    suffix = path.suffix.lower()
    text = "" if suffix == ".msh" else decode(data, path)
    with reading(path, "the mesh"):
        if suffix == ".msh":
            points, blocks, at, values = read_gmsh(data)
        else:
            rows, faces = _read_obj(text) if suffix == ".obj" else _read_off(text)
            points, at, values = np.array(rows, float), "points", np.ones(len(rows))
            blocks = [np.array(list(run)) for _, run in groupby(faces, len)]
        if not blocks or any(block.shape[1] not in _FANS for block in blocks):
            raise InputError("its faces must be triangles or quadrangles")
        fans = [_FANS[block.shape[1]] for block in blocks]
        triangles = np.vstack([block[:, fan].reshape(-1, 3) for block, fan in zip(blocks, fans)])
        if at == "triangles":
            values = np.hstack([np.repeat(x, len(fan)) for x, fan in zip(values, fans)])
    return {"points": points, "triangles": triangles, "values": values, "at": at}


def mesh_of(variables: dict[str, Any], path: Path) -> dict[str, Any] | None:
    """None if these are not the arrays of a mesh."""
    roles = {role: x for name, x in variables.items() for role in _NAMES if name in _NAMES[role]}
    if not len(roles) == len(variables) == len(_NAMES):
        return None
    if path.suffix.lower() == ".mat":
        with reading(path, "the mesh"):
            for role, widths in (("points", (2, 3)), ("triangles", (3,))):
                if roles[role].shape[1] not in widths:  # MATLAB's meshes have a column for each
                    roles[role] = roles[role].T
            triangles = roles["triangles"].astype(float)
            if triangles.min() >= 1 and triangles.max() == len(roles["points"]):
                roles["triangles"] = triangles - 1
            elif triangles.min() >= 1:
                warn("its indices are taken to count from 0: if from 1, remove the unused points")
    return roles
