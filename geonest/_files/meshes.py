"""Meshes, from the files of Gmsh and others, or from named arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._extras import optional
from .._text import brief
from .blame import reading

FORMATS = {".msh": "gmsh", ".obj": "obj", ".off": "off"}
_NAMES = {
    "points": ("points", "nodes", "vertices", "p"),
    "triangles": ("triangles", "elements", "faces", "connectivitylist", "tri", "t"),
    "values": ("values", "density", "rho"),
}
_FANS = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}


def read_mesh(path: Path) -> dict[str, Any]:
    """The arguments of `Mesh`. Without values of its own, it is uniform."""
    with reading(path, "the mesh"):
        library = optional(f"meshio.{FORMATS[path.suffix.lower()]}", "files", "a mesh file")
        mesh = library.read(str(path))
        faces = [k for k, block in enumerate(mesh.cells) if block.dim > 1]
        if others := {mesh.cells[k].type for k in faces} - _FANS.keys() or (not faces and {"line"}):
            raise InputError(f"it has elements of the kind {others.pop()}: use plain triangles")
        fans = {k: _FANS[mesh.cells[k].type] for k in faces}
        triangles = np.vstack([mesh.cells[k].data[:, fans[k]].reshape(-1, 3) for k in faces])
        points = mesh.points
        at_points = {name: x for name, x in mesh.point_data.items() if ":" not in name}
        on_faces = {name: x for name, x in mesh.cell_data.items() if ":" not in name}
        names = [*at_points, *on_faces]
        if len(names) > 1:
            warn(f"of the data {brief(names)} only the first is read: remove the others")
        values = next(iter(at_points.values()), np.ones(len(points)))
        if on_faces and not at_points:
            values = np.hstack([np.repeat(on_faces[names[0]][k], len(fans[k])) for k in faces])
            if len(values) == len(points):  # one spare point tells the two kinds of values apart
                points = np.vstack([points, points[:1]])
    return {"points": points, "triangles": triangles, "values": values}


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
