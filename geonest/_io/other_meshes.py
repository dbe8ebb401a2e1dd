"""The formats that meshio reads, each by its own module: `meshio.read` exits on a failure."""

import io
import re
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, optional, warn
from .._util import brief
from .files import read_bytes

_SUFFIXES = {
    "abaqus": ".inp",
    "avsucd": ".avs",
    "cgns": ".cgns",
    "dolfin": ".xml",
    "exodus": ".e .exo .ex2",
    "flac3d": ".f3grid",
    "h5m": ".h5m",
    "hmf": ".hmf",
    "mdpa": ".mdpa",
    "med": ".med",
    "medit": ".mesh .meshb",
    "nastran": ".bdf .nas .fem",
    "netgen": ".vol",
    "permas": ".post .dato",
    "ply": ".ply",
    "stl": ".stl",
    "su2": ".su2",
    "tecplot": ".tec",
    "tetgen": ".node .ele",
    "ugrid": ".ugrid",
    "vtk": ".vtk",
    "vtu": ".vtu",
    "xdmf": ".xdmf .xmf",
}
READERS = {suffix: module for module, own in _SUFFIXES.items() for suffix in own.split()}
_PATIENCE = 100  # reads at the end of a file


class _Finite(io.BufferedReader):
    """A file that fails if read past its end, where some readers would wait for ever."""

    _misses = 0

    def _counted(self, data: bytes) -> bytes:
        self._misses += not data
        if self._misses > _PATIENCE:
            raise InputError("it is cut short")
        return data

    def readline(self, size: int | None = -1) -> bytes:
        return self._counted(super().readline(size))

    def read1(self, size: int = -1) -> bytes:
        return self._counted(super().read1(size))


def _read(module: str, path: Path, data: bytes) -> Any:
    reader = getattr(optional("meshio", "files", f"a {path.suffix} file"), module).read
    for suffix in (".node", ".ele") if module == "tetgen" else ():
        if not re.search(rb"(?m)^\s*[^#\s]", read_bytes(path.with_suffix(suffix))):
            raise InputError(f"its {suffix} file is empty")
    if module == "stl" and b"\0" not in data:  # its text reader fails on blank lines
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "mesh.stl")
            copy.write_bytes(b"\n".join(line for line in data.splitlines() if line.strip()))
            return reader(str(copy))
    is_text = module in ("nastran", "tecplot")
    if not (is_text or module in ("mdpa", "ply")):
        return reader(str(path))
    with _Finite(io.FileIO(path)) as file:
        return reader(io.TextIOWrapper(file, errors="replace") if is_text else file)


def _require_whole(module: str, data: bytes, cells: int) -> None:
    """Refuse a file that is cut short: these readers stop at its end, whatever it has promised."""
    count = re.search(rb"NELEM\s*=\s*(\d{1,18})", data) if module == "su2" else None
    if (count and int(count[1]) > cells) or (module == "permas" and b"$END" not in data.upper()):
        raise InputError("it is cut short")


def _scalars(fields: dict[str, Any]) -> list[str]:
    """A name with a colon is one of meshio's own labels."""
    parts = {
        name: x if isinstance(x, list) else [x] for name, x in fields.items() if ":" not in name
    }
    return [name for name, own in parts.items() if all(np.size(x) == len(x) for x in own)]


def read_by_meshio(data: bytes, path: Path, names: Collection[str]) -> tuple[Any, ...]:
    """The fields of `meshes.Contents`. Data with one of the `names` are the density."""
    mesh = _read(module := READERS[path.suffix.lower()], path, data)
    if (
        data.isascii()
        and b"\0" not in data
        and not re.search(rb"(?:\n|>|(?i:end)\w*)\s*\Z", data[-99:])
    ):
        warn("its last line has no end, so it may be cut short: if it is whole, end that line")
    dimension = max((block.dim for block in mesh.cells), default=0)
    chosen = [k for k, block in enumerate(mesh.cells) if block.dim == dimension]
    _require_whole(module, data, sum(len(mesh.cells[k]) for k in chosen))
    for kind in {mesh.cells[k].type for k in chosen} - {"tetra", "triangle", "quad"}:
        raise InputError(f"it has cells of the type {brief(kind)}: use triangles or tetrahedra")
    shape = mesh.points, [mesh.cells[k].data for k in chosen], dimension == 3
    fields = [(name, "points") for name in _scalars(mesh.point_data)]
    fields += [(name, "triangles") for name in _scalars(mesh.cell_data)]
    for name in {*mesh.point_data, *mesh.cell_data} - {name for name, _ in fields}:
        if name.lower() in names:
            raise InputError(f"its data {brief(name)} must be one number for each point or cell")
    if not fields:
        return shape
    if not (named := [field for field in fields if field[0].lower() in names]):
        warn(
            f"its data {brief(fields[0][0])} are taken as the density: name the right ones density"
        )
    name, at = (named or fields)[0]
    if at == "points":
        return *shape, at, np.ravel(mesh.point_data[name])
    return *shape, at, [np.ravel(mesh.cell_data[name][k]) for k in chosen]
