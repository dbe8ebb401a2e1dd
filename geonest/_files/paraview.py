"""Cells in space as a .vtu file, which meshio writes."""

import tempfile
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np

from .._extras import optional
from .._face import record_of
from .._interface.solution import Solution


def vtu(solution: Solution) -> Iterator[bytes]:
    """One polyhedron for each piece of a cell, with its site, population, potential and mass."""
    meshio = optional("meshio", "files", "a .vtu file")
    pieces = [
        (vertices, faces, site, population)
        for population, diagram in enumerate(solution.diagrams)
        for site, (vertices, faces) in record_of(diagram).solids()
    ]
    pieces.sort(key=lambda piece: (len(piece[0]), piece[3], piece[2]))  # as meshio reads them back
    starts = accumulate((len(vertices) for vertices, *_ in pieces), initial=0)
    cells = [[np.add(face, start) for face in piece[1]] for piece, start in zip(pieces, starts)]
    sites, populations = np.array([piece[2:] for piece in pieces]).T
    data = {"site": sites, "population": populations}
    data |= {"potential": solution.potentials[sites], "mass": solution.masses[sites]}
    points = np.concatenate([vertices for vertices, *_ in pieces])
    mesh = meshio.Mesh(points, [("polyhedron", cells)], cell_data={k: [x] for k, x in data.items()})
    with tempfile.TemporaryDirectory() as folder:
        mesh.write(path := Path(folder, "cells.vtu"))
        yield path.read_bytes()
