"""Degenerate diagrams, exported: polygons form a coverage, and polyhedra are closed and fit."""

from collections import Counter
from itertools import pairwise

import numpy as np
import shapely

import geonest as gn

from . import boxes, diagrams
from .generators import pick


def require_coverage(diagram, domain):
    cells = diagram.polygons
    assert shapely.is_valid(cells).all() and shapely.coverage_is_valid(cells), "no coverage"
    error = 1e-13 * domain.length**2 + 20 * domain.length * np.spacing(np.abs(domain.bounds).max())
    assert np.abs(shapely.area(cells) - diagram.masses().astype(float)).max() < error
    whole = shapely.coverage_union_all(cells[~shapely.is_empty(cells)])
    assert abs(whole.length - domain.length) < 1e-6 * domain.length, "the coverage has a gap"


def _volume(vertices, faces):
    corners = vertices - vertices[0]
    fans = (corners[[face[0], a, b]] for face in faces for a, b in pairwise(face[1:]))
    return sum(map(np.linalg.det, fans)) / 6


def require_closed(diagram, low, high):
    """Returns whether every inner face is also a face of another piece."""
    seen = Counter()
    error = 1e-13 + 20 * np.spacing(abs(high))
    for pieces, volume in zip(diagram.polyhedra, diagram.masses().astype(float), strict=True):
        assert abs(sum(_volume(*piece) for piece in pieces) - volume) < error, "a volume is wrong"
        for vertices, faces in pieces:
            edges = [edge for face in faces for edge in pairwise([*face, face[0]])]
            assert sorted(set(edges)) == sorted((b, a) for a, b in edges), "it is not closed"
            assert len(np.unique(vertices, axis=0)) - len(edges) // 2 + len(faces) == 2, "Euler"
            for corners in (vertices[face] for face in faces):
                if not ((corners == low).all(axis=0) | (corners == high).all(axis=0)).any():
                    seen[frozenset(map(tuple, corners.tolist()))] += 1
    return set(seen.values()) <= {2}


def _lattice(rng):
    """Thirds and fifths round, and so do solved potentials: every vertex is a near tie."""
    dimension = pick(rng, [2, 2, 3])
    side = int(rng.integers(2, 8 if dimension == 2 else 5))
    sites = (np.indices([side] * dimension).reshape(dimension, -1).T + pick(rng, [0, 0.5])) / side
    if rng.random() < 0.3:
        sites[::2, 0] += 0.5 / side
        sites = np.unique(sites, axis=0)
    noise = pick(rng, [0, 0, 1e-16, 1e-15, 1e-14, 1e-13, 1e-12])
    sites += noise * rng.normal(size=sites.shape) * (rng.random() < 0.5)
    potentials = noise * rng.normal(size=len(sites))
    low = pick(rng, [0, 0, 0.1, 1e6])
    options = {"domain": [low] * dimension + [low + 1] * dimension, "periodic": rng.random() < 0.3}
    if dimension == 2 and not options["periodic"]:
        options["domain"] = shapely.transform(pick(rng, diagrams.DOMAINS), lambda x: x + low)
    return sites + low, potentials, options


def attempt(seed):
    rng = np.random.default_rng(seed)
    cases = (
        diagrams.case_of,
        lambda k: boxes.degenerate(np.random.default_rng(k)),
        lambda _: _lattice(rng),
    )
    sites, potentials, options = cases[seed % 3](seed)
    engine = pick(rng, ["compiled"] * 3 + ["exact"] * (len(sites) < 10))
    diagram = gn.power_diagram(sites, potentials, engine=engine, **options)
    domain = options["domain"]
    if sites.shape[1] == 2:
        require_coverage(diagram, shapely.box(*domain) if isinstance(domain, list) else domain)
    if sites.shape[1] < 3:
        return {}
    return {"has a face that does not match": not require_closed(diagram, domain[0], domain[-1])}
