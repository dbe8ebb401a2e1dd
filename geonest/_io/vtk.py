"""Cells for ParaView and DAMASK, in VTK's XML formats: as polyhedra, or as a grid of labels."""

import base64
import math
import tempfile
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from .._api.diagram import Diagram
from .._api.read.numbers import read_count
from .._api.solution import Solution
from .._errors import InputError, optional
from .._geometry.domain import Domain
from .._geometry.engines.export import Polyhedron
from .._util import Floats, Ints, brief, data_of

MAX_GRID = 2**27  # voxels, as in 512^3
_PER_CELL, _FEWEST, _MOST = 200, 2**18, 2**24  # voxels in a grid that is not given
_BLOCK = 2**20  # voxels that are located at once


def _diagrams(result: Solution | Diagram) -> tuple[Diagram, ...]:
    return result.diagrams if isinstance(result, Solution) else (result,)


def _solids(diagram: Diagram, whole: bool) -> list[tuple[int, Polyhedron]]:
    if whole:
        return [(site, solid) for site, solid in enumerate(diagram.whole_cells) if solid[1]]
    return data_of(diagram).solids()


def vtu(result: Solution | Diagram, whole: bool = False) -> Iterator[bytes]:
    """One polyhedron for each piece of a cell, with its site, population, potential and mass."""
    meshio = optional("meshio", "files", "a .vtu file")
    pieces = [
        (vertices, faces, site, population)
        for population, diagram in enumerate(_diagrams(result))
        for site, (vertices, faces) in _solids(diagram, whole)
    ]
    if not pieces:
        raise InputError("all cells are empty, so there is no polyhedron to write")
    pieces.sort(key=lambda piece: (len(piece[0]), piece[3], piece[2]))  # as meshio reads them back
    starts = accumulate((len(vertices) for vertices, *_ in pieces[:-1]), initial=0)
    cells = [
        [np.add(face, start) for face in piece[1]]
        for piece, start in zip(pieces, starts, strict=True)
    ]
    sites, populations = np.array([piece[2:] for piece in pieces]).T
    masses = result.masses if isinstance(result, Solution) else result.masses().astype(float)
    potentials = np.broadcast_to(result.potentials, (len(_diagrams(result)), len(masses)))
    data = {"site": sites, "population": populations}
    data |= {"potential": potentials[populations, sites], "mass": masses[sites]}
    points = np.concatenate([vertices for vertices, *_ in pieces])
    mesh = meshio.Mesh(points, [("polyhedron", cells)], cell_data={k: [x] for k, x in data.items()})
    with tempfile.TemporaryDirectory() as folder:
        mesh.write(path := Path(folder, "cells.vtu"))
        yield path.read_bytes()


def read_grid(grid: Any, domains: tuple[Domain, ...], sites: int, periodic: bool) -> list[int]:
    """The number of voxels along each axis."""
    domain, *others = domains
    if domain.dimension > 3 or any(other != domain for other in others):
        raise InputError("a .vti file needs one domain, in up to three dimensions")
    if periodic and any(sum(map(bool, edge)) > 1 for edge in domain.edges):
        raise InputError(
            "a .vti file holds a box along the axes, which would not wrap round as this skew cell "
            "does: save a .vtu file, or give locate the points of a grid"
        )
    if grid is None:
        widths = np.ptp(domain.bounds, axis=0)
        total = min(max(_PER_CELL * sites, _FEWEST), _MOST)
        longest = np.sort(widths)[::-1].cumprod()  # cubes; but a thin axis has one voxel anyway
        side = max((size / total) ** (1 / k) for k, size in enumerate(longest, start=1))
        return [max(round(width / side), 1) for width in widths.tolist()]
    given = list(grid) if np.iterable(grid) else [grid]
    if len(given) not in (1, domain.dimension):
        raise InputError(f"grid must be one count, or {domain.dimension}, not {brief(grid)}")
    sizes = [read_count(x, "grid", 1, MAX_GRID) for x in given] * (domain.dimension // len(given))
    if math.prod(sizes) > MAX_GRID:
        raise InputError(f"grid has {math.prod(sizes)} voxels; the limit is {MAX_GRID}")
    return sizes


def _labels(diagram: Diagram, low: Floats, spacing: Floats, counts: list[int]) -> Iterator[Ints]:
    """The site at the centre of each voxel, in blocks. The first axis changes fastest."""
    for start in range(0, total := math.prod(counts), _BLOCK):
        places = np.unravel_index(np.arange(start, min(start + _BLOCK, total)), counts, order="F")
        yield diagram.locate(low + (np.column_stack(places) + 0.5) * spacing)


def _compressed(blocks: list[bytes], last: int) -> bytes:
    """Encode packed blocks after a header: their number, full size, last size, and packed sizes."""
    header = np.array([len(blocks), 4 * _BLOCK, last, *map(len, blocks)], "<u4")
    return base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))


def vti(result: Solution | Diagram, grid: Any = None) -> Iterator[bytes]:
    """The site at each voxel's centre, as the cell data "material". A plane is one voxel thick."""
    diagrams = _diagrams(result)
    engines = list(map(data_of, diagrams))
    domains = tuple(engine.domain for engine in engines)
    counts = read_grid(grid, domains, len(diagrams[0]), bool(engines[0].periodic))
    low, high = domains[0].bounds
    spacing = (high - low) / counts
    missing = 3 - len(counts)
    extent = " ".join(f"0 {count}" for count in counts + [1] * missing)
    origin = " ".join(map(repr, low.tolist() + [0.0] * missing))
    steps = " ".join(map(repr, spacing.tolist() + [float(spacing.min())] * missing))
    yield (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="ImageData" version="0.1" byte_order="LittleEndian" header_type="UInt32" '
        'compressor="vtkZLibDataCompressor">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{steps}" '
        'Direction="1 0 0 0 1 0 0 0 1">\n'
        f'<Piece Extent="{extent}">\n<PointData>\n</PointData>\n<CellData>\n'
    ).encode()
    for k, diagram in enumerate(diagrams):
        name = f"material_{k + 1}" if k else "material"
        labels = _labels(diagram, low, spacing, counts)
        blocks = [zlib.compress(block.astype("<i4").tobytes()) for block in labels]
        yield f'<DataArray type="Int32" Name="{name}" format="binary">\n'.encode()
        yield _compressed(blocks, 4 * (math.prod(counts) % _BLOCK)) + b"\n</DataArray>\n"
    yield b"</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n"
