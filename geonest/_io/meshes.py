"""Meshes, from the files of Gmsh and others, or from named arrays."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, warn
from .._util import brief
from .files import decode, reading
from .other_meshes import READERS, read_by_meshio

# Gmsh's MSH format, versions 2 and 4, as text or binary.
#
# See "MSH file format" in the Gmsh manual. Its data go by the tags of nodes and elements, which
# meshio drops.

_CORNERS = {15: 1, 1: 2, 2: 3, 3: 4, 4: 4}  # of a point, line, triangle, quadrangle and tetrahedron
_TETRAHEDRON = 4
_START = re.compile(rb"\$(\w+)[ \t]*\r?\n")

Block = tuple[Any, Any]  # the tags of some nodes or elements, and a row for each


class _Section:
    """A section of a mesh file: some lines of text, and then numbers."""

    def __init__(self, data: bytes, is_binary: bool) -> None:
        self.is_binary = is_binary
        self._data = data
        self._numbers: Any = None
        self._place = 0

    def line(self) -> str:
        line, _, self._data = self._data.partition(b"\n")
        return line.decode(errors="replace").strip(' \t\r"')

    def lines(self) -> list[str]:
        """Read a count, and so many lines."""
        return [self.line() for _ in range(min(int(self.line()), 99))]

    def table(self, rows: int, types: str) -> Any:
        """`types` has NumPy's letter for the binary type of each column."""
        if self.is_binary:
            row = np.dtype([("", letter) for letter in types])
            records = np.frombuffer(self._data, row, rows, self._place)
            self._place += records.nbytes
            return np.column_stack([records[name] for name in row.names or ()]).astype(float)
        if self._numbers is None:
            self._numbers = np.array(self._data.split(), float)
        start, self._place = self._place, self._place + rows * len(types)
        if rows < 0 or self._place > len(self._numbers):
            raise InputError("a section has fewer numbers than it declares")
        return self._numbers[start : self._place].reshape(rows, len(types))

    def integers(self, types: str) -> list[int]:
        return list(map(int, self.table(1, types)[0]))

    def tagged(self, rows: int, types: str) -> Block:
        table = self.table(rows, types)
        return table[:, 0], table[:, 1:]


def _corners(kind: int) -> int:
    if kind not in _CORNERS:
        raise InputError(
            f"it has elements of Gmsh's type {kind}, which are solid or curved: "
            "use plain triangles or tetrahedra"
        )
    return _CORNERS[kind]


def _nodes(section: _Section, version: str) -> Iterator[Block]:
    if version.startswith("2"):
        yield section.tagged(int(section.line()), "iddd")
        return
    for _ in range(section.integers("QQ" if version == "4.0" else "QQQQ")[0]):
        _, _, is_parametric, count = section.integers("iiiQ")
        if is_parametric:
            raise InputError("its nodes are parametric: save it with Mesh.SaveParametric = 0")
        if version == "4.0":
            yield section.tagged(count, "iddd")
        else:
            yield section.table(count, "Q")[:, 0], section.table(count, "ddd")


def _elements(section: _Section, version: str) -> Iterator[tuple[int, Block]]:
    """Each block with its type."""
    if not version.startswith("2"):
        header, tag = ("QQ", "i") if version == "4.0" else ("QQQQ", "Q")
        for _ in range(section.integers(header)[0]):
            _, _, kind, count = section.integers("iiiQ")
            yield kind, section.tagged(count, tag * (1 + _corners(kind)))
    elif section.is_binary:
        left = int(section.line())
        while left > 0:
            kind, count, labels = section.integers("iii")
            tags, rows = section.tagged(count, "i" * (1 + min(labels, 99) + _corners(kind)))
            yield kind, (tags, rows[:, labels:])
            left -= count
    else:
        by_kind: dict[int, list[list[int]]] = {}
        for _ in range(int(section.line())):
            tag_, kind, labels = section.integers("iii")
            row = section.integers("i" * (min(labels, 99) + _corners(kind)))
            by_kind.setdefault(kind, []).append([tag_, *row[labels:]])
        for kind, table in zip(by_kind, map(np.array, by_kind.values()), strict=True):
            yield kind, (table[:, 0], table[:, 1:])


def _look_up(block: Block, wanted: Any, what: str) -> Any:
    tags, rows = block
    order = np.argsort(tags)
    if (np.diff(tags[order]) == 0).any():
        raise InputError(f"a tag of its {what} is given twice")
    for tag in wanted[~np.isin(wanted, tags)][:1]:
        raise InputError(f"its {what} lack the tag {tag:.0f}")
    return rows[order[np.searchsorted(tags[order], wanted)]]


def _field(sections: list[tuple[str, _Section]]) -> tuple[str, Block]:
    """The kind and the values of the first field, at its first time step."""
    found: list[tuple[str, str, str, int, int, _Section]] = []
    for kind, section in sections:
        names, _times, integers = (section.lines() for _ in range(3))
        name = "".join(names[:1])
        found.append((kind, name, integers[0], int(integers[1]), int(integers[2]), section))
    kind, name, step, components, *_ = found[0]
    if kind == "ElementNodeData" or components != 1:
        raise InputError(
            f"its data {brief(name)} are {kind} with {components} components: "
            "save one number for each node, or for each element"
        )
    parts = [part for part in found if part[:3] == (kind, name, step)]
    if len(parts) < len(found):
        listing = brief([f"{part[1]}, step {part[2]}" for part in found])
        warn(f"of the data {listing} only the first is read: remove the others")
    table = np.vstack([section.table(count, "id") for *_, count, section in parts])
    return kind, (table[:, 0], table[:, 1])


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    end = 0
    while start := _START.search(data, end):
        if (end := data.find(b"$End" + start[1], start.end())) < 0:
            raise InputError(f"its section {brief(start[1].decode())} is cut short")
        yield start[1].decode(), data[start.end() : end]
        end += len(b"$End")


class Contents(NamedTuple):
    points: Any
    blocks: list[Any]  # of faces, or of tetrahedra
    is_solid: bool
    at: str = "points"
    values: Any = None  # of all points, or a list with those of each block


def read_gmsh(data: bytes) -> Contents:
    texts = list(_sections(data))
    names = [name for name, _ in texts]
    if any(names.count(name) != 1 for name in ("MeshFormat", "Nodes", "Elements")):
        raise InputError("it needs one section each of $MeshFormat, $Nodes and $Elements")
    version, is_binary = dict(texts)["MeshFormat"].decode(errors="replace").split()[:2]
    version = "4.0" if version == "4" else version
    sections = [(name, _Section(text, is_binary == "1")) for name, text in texts]
    tags, points = map(np.concatenate, zip(*_nodes(dict(sections)["Nodes"], version), strict=True))
    every = list(_elements(dict(sections)["Elements"], version))
    solids = [block for kind, block in every if kind == _TETRAHEDRON]  # then faces only bound them
    blocks = solids or [block for _, block in every if block[1].shape[1] > 2]
    faces = [_look_up((tags, np.arange(len(tags))), rows, "nodes") for _, rows in blocks]
    if not (fields := [(name, section) for name, section in sections if name.endswith("Data")]):
        return Contents(points, faces, bool(solids))
    kind, field = _field(fields)
    if kind != "NodeData":
        each = [_look_up(field, own, "data") for own, _ in blocks]
        return Contents(points, faces, bool(solids), "triangles", each)
    used = np.unique(np.concatenate([[], *map(np.ravel, faces)])).astype(int)
    values = np.zeros(len(points))
    values[used] = _look_up(field, tags[used], "data")
    return Contents(points, faces, bool(solids), "points", values)


_OWN_FORMATS = ".msh", ".obj", ".off"
FORMATS = *_OWN_FORMATS, *READERS
_NAMES = {
    "points": ("points", "nodes", "vertices", "p"),
    "triangles": (
        "triangles",
        "elements",
        "faces",
        "connectivitylist",
        "tri",
        "t",
        "tetrahedra",
        "tets",
    ),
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


def _from_text(text: str, suffix: str) -> Contents:
    rows, faces = _read_obj(text) if suffix == ".obj" else _read_off(text)
    blocks = [np.array(list(run)) for _, run in groupby(faces, len)]
    return Contents(np.array(rows, float), blocks, False)


def read_mesh(data: bytes, path: Path) -> dict[str, Any]:
    """The arguments of `Mesh`. Without values of its own, it is uniform."""
    suffix = path.suffix.lower()
    text = decode(data, path) if suffix in (".obj", ".off") else ""
    with reading(path, "the mesh"):
        if not data:
            raise InputError("it is empty")
        if suffix in READERS:
            contents = Contents(*read_by_meshio(data, path, _NAMES["values"]))
        else:
            contents = read_gmsh(data) if suffix == ".msh" else _from_text(text, suffix)
        points, blocks, is_solid, at, values = contents
        if not blocks:
            raise InputError("it has no triangles, quadrangles or tetrahedra")
        if any(block.shape[1] not in _FANS for block in blocks):
            raise InputError("its faces must be triangles or quadrangles")
        fans = [[[0, 1, 2, 3]] if is_solid else _FANS[block.shape[1]] for block in blocks]
        parts = (
            block[:, fan].reshape(-1, len(fan[0])) for block, fan in zip(blocks, fans, strict=True)
        )
        triangles = np.vstack(list(parts))
        if at == "triangles":
            values = np.hstack(
                [np.repeat(x, len(fan)) for x, fan in zip(values, fans, strict=True)]
            )
    values = np.ones(len(points)) if values is None else values
    return {"points": points, "triangles": triangles, "values": values, "at": at}


def mesh_of(variables: dict[str, Any], path: Path) -> dict[str, Any] | None:
    """The arrays of a mesh by their roles; None if these are not such arrays."""
    roles = {role: x for name, x in variables.items() for role in _NAMES if name in _NAMES[role]}
    if not len(roles) == len(variables) == len(_NAMES):
        return None
    if path.suffix.lower() == ".mat":
        with reading(path, "the mesh"):
            if roles["points"].shape[1] not in (2, 3):  # MATLAB's meshes have a column for each
                roles["points"] = roles["points"].T
            if roles["triangles"].shape[1] != 3 + np.any(roles["points"][:, 2:]):
                roles["triangles"] = roles["triangles"].T
            triangles = roles["triangles"].astype(float)
            if triangles.min() >= 1 and triangles.max() == len(roles["points"]):
                roles["triangles"] = triangles - 1
            elif triangles.min() >= 1:
                warn("its indices are taken to count from 0: if from 1, remove the unused points")
    return roles
