"""Masses, and integrals along borders.

A triangle's mass has a closed form, and so has the integral across a lens. Along it, a Gauss rule
takes over. On a graph h(t), the weight of a border in the Jacobian is

    integral of  density / |grad gap| ds  =  integral of  density / |d gap / dh| dt.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, keep_small, kernel, noinline
from ..._numerics.runtime import stack_array
from ..._util import Floats, Ints
from ..density import CONSTANT
from ..plane.circular import degree_of
from ..plane.elements import new_shape
from ..plane.integrals import Integrand, segment_mean, triangle_mass
from ..plane.piecewise import PiecewiseMeasure, add_shape
from .arcs import BORDER, NOBODY, UNRESOLVED, Piece, end_of, height, placed, span
from .gap import Costs, Point, gap_of, gradient, site_derivatives
from .leaf import Records
from .strips import (
    Strip,
    add_fragments,
    add_strip,
    band_of,
    heights_at,
    lens_sign,
    triangle_of,
    whole_lens,
)

_SHORT = 1 / 16  # of the range of a series: on so little of it, the short rule is as good
_DEGREES_PER_PANEL = 3  # of the density, along a unit length

_LONG_RULE, _SHORT_RULE = 10, 5
_RULES = np.hstack([np.polynomial.legendre.leggauss(n) for n in (_LONG_RULE, _SHORT_RULE)]) / 2

# Along a piece: the lens's mass, the weight, the mass that a unit rise of its height would move,
# the length times the density, the mass that the motion of the sites moves, and its range of t.
_LENS, WEIGHT, EXPOSURE, LENGTH, FLOW, EXTENT, BORDER_COLUMNS = range(7)
new_sums = stack_array(np.float64, BORDER_COLUMNS)
_new_mass = stack_array(np.float64, 1, 1)
STILL = np.zeros((0, 0))


class BorderSums(NamedTuple):
    costs: Costs
    motion: Floats  # of each site, if they move
    out: Floats


@inline
def _drift(sums: BorderSums, site: int, x: Point) -> float:
    """The change of its cost."""
    total = 0.0
    if site < len(sums.motion):
        derivatives = site_derivatives(sums.costs, site, x)
        for axis in range(sums.motion.shape[1]):
            total += derivatives[2 + axis] * sums.motion[site, axis]
    return total


@inline
def _add_border_point(sums: BorderSums, piece: Piece, x: Point, mass: float) -> None:
    du, dw = gradient(gap_of(sums.costs, piece.left, piece.right, 0.0), x)[1]
    weight = mass / abs(dw if piece.axis else du)
    if not abs(weight) < math.inf:
        return
    _, _, width, height, shear = sums.costs.frame
    sums.out[WEIGHT] += weight
    sums.out[EXPOSURE] += abs(mass)
    sums.out[LENGTH] += weight * math.sqrt(
        (width * dw) ** 2 + (shear * width * dw - height * du) ** 2
    )
    sums.out[FLOW] += weight * (_drift(sums, piece.right, x) - _drift(sums, piece.left, x))


@case(add_strip, BorderSums)
def _add_strip(sums: BorderSums, piece: Piece, strip: Strip, f: Integrand, origin: Point) -> None:
    axis, length = int(piece.axis), strip.stop - strip.start
    panels, is_constant = 1, f.kind == CONSTANT
    if not is_constant:
        rise = abs(piece.series[1] / piece.radius)
        panels += int(degree_of(f) * length * (1 + rise) / _DEGREES_PER_PANEL)
    is_short = length < _SHORT * abs(piece.radius) and degree_of(f) <= 2
    first, count = (_LONG_RULE, _SHORT_RULE) if is_short else (0, _LONG_RULE)
    for panel in range(panels):
        for k in range(first, first + count):
            t = strip.start + length / panels * (panel + 0.5 + _RULES[0, k])
            dt = length / panels * _RULES[1, k]
            base, top = heights_at(piece, strip, t)
            a, b = placed(axis, t, base), placed(axis, t, top)
            a, b = (a[0] - origin[0], a[1] - origin[1]), (b[0] - origin[0], b[1] - origin[1])
            sums.out[_LENS] += dt * (top - base) * segment_mean(f, a, b)
            if strip.share:
                x = placed(axis, t, top if strip.is_curved else height(piece, t))
                _add_border_point(sums, piece, x, dt * strip.share * segment_mean(f, b, b))


@noinline
def piece_mass(f: PiecewiseMeasure, piece: Piece, sums: BorderSums) -> float:
    """What it adds to the cell on its left. For a border, `sums` gets the integrals along it."""
    keep_small()
    is_polynomial = f.elements.corners.shape[1] == 0
    shape, pole = new_shape(), (piece.pole[0], piece.pole[1])
    area = triangle_of(piece, shape)
    mass = 0.0
    if area and is_polynomial:
        mass = triangle_mass(f.integrand, pole, end_of(piece, 0), end_of(piece, 1))
    elif area:
        out = _new_mass()
        out[0, 0] = 0.0
        add_shape(f, shape, 3, None, pole, out)
        mass = out[0, 0] if area > 0 else -out[0, 0]
    for k in range(len(sums.out)):
        sums.out[k] = 0.0
    if piece.kind != BORDER or span(piece)[0] == span(piece)[1]:
        return mass
    sums.out[EXTENT] = abs(span(piece)[1] - span(piece)[0])
    if is_polynomial:
        add_strip(sums, piece, whole_lens(piece), f.integrand, (0.0, 0.0))
    else:
        band_of(piece, shape)
        add_fragments(sums, f, piece, shape, 4, True)
    return float(mass + lens_sign(piece) * sums.out[_LENS])


# For each cell: its mass, that mass's error, and how much of it is a guess. Then roughly, from the
# triangles alone, its area and its first moments.
MASS, ERROR, GUESSED, ROUGH_AREA, ROUGH_MOMENTS, CELL_COLUMNS = 0, 1, 2, 3, 4, 6


@kernel
def add_pieces(
    f: PiecewiseMeasure,
    costs: Costs,
    motion: Floats,
    pieces: Records,
    cells: Floats,
    pairs: Ints,
    borders: Floats,
) -> int:
    """Add to `cells`. Returns the number of borders, each a row of `pairs` and `borders`."""
    sums = BorderSums(costs, motion, new_sums())
    rows, shape = 0, new_shape()
    for k in range(len(pieces)):
        piece = pieces[k]
        mass = piece_mass(f, piece, sums)
        for site, sign in ((piece.left, 1.0), (piece.right, -1.0)):
            if site != NOBODY:
                cells[site, MASS] += sign * mass
                cells[site, ERROR] += 2 * EPS * abs(mass) + piece.error * sums.out[EXPOSURE]
                cells[site, GUESSED] += abs(mass) * (piece.kind == UNRESOLVED)
                cells[site, ROUGH_AREA] += sign * triangle_of(piece, shape)
                for axis in range(2):
                    centre = (piece.pole[axis] + piece.ends[0, axis] + piece.ends[1, axis]) / 3
                    cells[site, ROUGH_MOMENTS + axis] += sign * mass * centre
        if piece.kind == BORDER:
            pairs[rows, 0], pairs[rows, 1] = piece.left, piece.right
            for column in range(len(sums.out)):
                borders[rows, column] = sums.out[column]
            rows += 1
    return rows
