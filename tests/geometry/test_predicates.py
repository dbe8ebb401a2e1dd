"""The signs of the predicates on decimal lattices, against determinants in rationals."""

from fractions import Fraction as F

import numpy as np
import pytest
import sympy

from geonest._checker.arithmetic import from_float
from geonest._geometry.domain import Box
from geonest._geometry.plane import predicates as plane
from geonest._geometry.space import predicates as space
from geonest._geometry.space.walls import walls_in_space
from geonest._numerics.jit import kernel


@kernel
def plane_signs(weighted, p, a, b, c):
    return plane.power_test(weighted, p, a, b, c), plane.is_right_of(weighted, p, a, b)


@kernel
def space_signs(weighted, p, a, b, c, d):
    return space.power_test(weighted, p, a, b, c, d), space.is_beyond(weighted, p, a, b, c)


def row(points, q, p, a, walls):
    """The normal and r of the module's docstring."""
    pivot = list(map(F, points[p]))
    if a >= 0:
        *normal, gap = (F(x) - y for x, y in zip(points[a], pivot, strict=True))
        return [*normal, q * sum(x * x for x in normal) - gap]
    axis, sign, coordinate = walls[~a]
    normal = [sign * (k == axis) for k in range(len(pivot) - 1)]
    return [*normal, (1 + q) * sign * (F(coordinate) - q * pivot[axis])]


def lattice(rng, dimension):
    """Potentials that are affine, or off by a few ulps, keep the ties or nearly so."""
    spacing = rng.choice([0.1, 1 / 3, 1 / 46, 1e-7, 1e-40, 3e18])
    sites = rng.integers(0, 2, (8, dimension)) * rng.integers(1, 4) + rng.choice([0, 0.5, 40.5])
    sites *= spacing
    slopes = rng.choice([0, 0, 1, 0.3, 1e6, 1e25], dimension) * spacing
    noise = rng.choice([0, 0, 1e-17, 1e-30, 1e-200]) * rng.normal(size=8) * spacing**2
    low, high = sites.min(axis=0) - spacing / 2, sites.max(axis=0) + spacing / 2
    return np.column_stack([sites, sites @ slopes + noise]), low, high


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("dimension", [2, 3])
def test_signs_are_exact(dimension, seed):
    rng = np.random.default_rng(seed)
    ties = 0
    for _ in range(100):
        points, low, high = lattice(rng, dimension)
        q = int(rng.integers(2))
        if dimension == 2:
            ring = np.array([low, [high[0], low[1]], high, [low[0], high[1]], low])
            walls = [(1, -1, low[1]), (0, 1, high[0]), (1, 1, high[1]), (0, -1, low[0])]
            weighted, signs = plane.WeightedPoints(points, ring, float(q), None), plane_signs
        else:
            stored = walls_in_space(Box(tuple(map(from_float, low)), tuple(map(from_float, high))))
            places = zip(*np.nonzero(stored.normals), strict=True)
            walls = [(j, int(stored.normals[k, j]), stored.feet[k, j]) for k, j in places]
            weighted = space.SpaceWeightedPoints(points, stored.table, float(q), None)
            signs = space_signs
        others = rng.choice([*range(1, 8), ~int(rng.integers(len(walls)))], dimension + 1, False)
        matrix = sympy.Matrix([row(points, q, 0, a, walls) for a in others])
        power = sympy.sign(matrix.det()) * (-1) ** dimension
        assert signs(weighted, 0, *others) == (power, bool(matrix[:-1, :-1].det() < 0))
        ties += power == 0
    assert 5 < ties < 95
