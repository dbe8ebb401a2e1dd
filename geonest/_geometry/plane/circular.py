"""The integral of a polynomial over a circular segment, and along its arc.

Let the chord have the half length h, and the segment the height H. Measure s along the chord in
units of h, from its middle, and t across it in units of H. With x = (H / h)^2, the arc is

    s^2 = (1 - t) (1 + x t).

So with the series J of `tools/derive_formulas.py`, and for even p,

    integral of s^p t^k ds dt     =  2 J((p + 1) / 2, k) / (p + 1),
    integral of s^p t^k d(angle)  =  2 J((p - 1) / 2, k) H / h.

Sines and cosines would cancel on a flat arc, but these series do not.
"""

from typing import Any, NamedTuple

from ..._numerics.double_double import EPS, plus, scaled
from ..._numerics.jit import inline, keep_small, noinline
from ..._numerics.runtime import stack_buffer_like
from ..._util import Floats
from ..density import CONSTANT, LOW_DEGREE, MAX_DEGREE
from .formulas import MONOMIALS, beta_ratio, series_ratio
from .integrals import Integrand, Point

_ROW = MAX_DEGREE + 1
_new_table = stack_buffer_like(_ROW * _ROW)

Table = Any  # the coefficients of a polynomial, as double-double numbers


class CircularSegment(NamedTuple):
    """The points ``middle + s * along + t * across``, in local coordinates."""

    middle: Point
    along: Point
    across: Point
    slope: float  # H / h, at most that of a quarter circle


@inline
def degree_of(f: Integrand) -> int:
    if f.kind == CONSTANT or f.kind == LOW_DEGREE:
        return 0 if f.kind == CONSTANT else 2
    degree = 0
    for p in range(len(f.lengths)):
        degree = max(degree, p + f.lengths[p] - 1)
    return degree


@noinline
def _series(twice_a: int, k: int, x: float) -> float:
    keep_small()
    a = twice_a / 2
    term = 1 / (a + 1)
    for i in range(k):
        term *= beta_ratio(a, i)
    total, j = term, 0
    while abs(term) > EPS / 4 * total:
        term *= x * series_ratio(a, k, j)
        total += term
        j += 1
    return total


@noinline
def _taylor_shift(table: Table, start: int, stride: int, degree: int, amount: float) -> None:
    """Turn the coefficients of g(z) into those of g(z + amount)."""
    keep_small()
    for low in range(degree):
        for k in range(degree - 1, low - 1, -1):
            at = start + k * stride
            table[at] = plus(table[at], scaled(table[at + stride], amount))


@noinline
def _load(f: Integrand, degree: int, table: Table) -> None:
    keep_small()
    for p in range(degree + 1):
        for q in range(degree + 1 - p):
            table[_ROW * p + q] = 0j
            if f.kind > LOW_DEGREE:
                if p < len(f.lengths) and q < f.lengths[p]:
                    table[_ROW * p + q] = complex(f.coefficients[p, q, 0], f.coefficients[p, q, 1])
            else:
                table[_ROW * p + q] = f.quadratic[(p + q) * (p + q + 1) // 2 + q]


@noinline
def _expand(table: Table, degree: int, segment: CircularSegment) -> tuple[int, int]:
    """Substitute s and t, by four Taylor shifts. Returns the strides of their powers.

    The variable that changes most along the chord is the pivot, and becomes s.
    """
    keep_small()
    middle, along, across, _ = segment
    pivot = int(abs(along[1]) > abs(along[0]))
    major, minor = (1, _ROW) if pivot else (_ROW, 1)
    shear = along[1 - pivot] / along[pivot]
    for k in range(degree):
        _taylor_shift(table, k * minor, major, degree - k, middle[pivot])
    for k in range(degree):
        _taylor_shift(table, k * major, minor, degree - k, middle[1 - pivot])
    for total in range(1, degree + 1):
        _taylor_shift(table, total * major, minor - major, total, shear)
        factor = 1.0
        for k in range(total + 1):
            at = (total - k) * major + k * minor
            table[at] = scaled(table[at], factor)
            factor *= across[1 - pivot] - shear * across[pivot]
        _taylor_shift(table, total * minor, major - minor, total, across[pivot])
        factor = 1.0
        for p in range(total + 1):
            at = p * major + (total - p) * minor
            table[at] = scaled(table[at], factor)
            factor *= along[pivot]
    return major, minor


@noinline
def _sum(table: Table, degree: int, strides: tuple[int, int], a: int, b: int, x: float) -> float:
    """The integral of the polynomial times s^a t^b ds dt; or for a = -1, along the arc."""
    keep_small()
    total = 0.0
    for p in range(max(a, 0) % 2, degree + 1, 2):
        for k in range(degree + 1 - p):
            c = table[p * strides[0] + k * strides[1]]
            if c != 0:
                integral = _series(p - 1, k, x) if a < 0 else _series(p + a + 1, k + b, x)
                total += (c.real + c.imag) * integral / (1 if a < 0 else p + a + 1)
    return 2 * total


@noinline
def add_segment(f: Integrand, segment: CircularSegment, pole: Point, out: Floats) -> float:
    """Add its mass to ``out[0]``; or its moments about `pole`, if they fit.

    Returns the integral of f over the angle of its arc.
    """
    keep_small()
    middle, (eu, ew), (nu, nw), slope = segment
    table, degree = _new_table(0j), degree_of(f)
    _load(f, degree, table)
    strides = _expand(table, degree, segment) if eu != 0 or ew != 0 else (_ROW, 1)
    area, x = abs(eu * nw - ew * nu), slope * slope
    mass = area * _sum(table, degree, strides, 0, 0, x)
    out[0] += mass
    if len(out) < len(MONOMIALS):
        return slope * _sum(table, degree, strides, -1, 0, x)
    s, t = (
        area * _sum(table, degree, strides, 1, 0, x),
        area * _sum(table, degree, strides, 0, 1, x),
    )
    ss = area * _sum(table, degree, strides, 2, 0, x)
    st = area * _sum(table, degree, strides, 1, 1, x)
    tt = area * _sum(table, degree, strides, 0, 2, x)
    du, dw = middle[0] - pole[0], middle[1] - pole[1]
    u, w = eu * s + nu * t, ew * s + nw * t
    out[1] += du * mass + u
    out[2] += dw * mass + w
    out[3] += du * (du * mass + 2 * u) + eu * eu * ss + 2 * eu * nu * st + nu * nu * tt
    out[4] += du * (dw * mass + w) + dw * u + eu * ew * ss + (eu * nw + ew * nu) * st + nu * nw * tt
    out[5] += dw * (dw * mass + 2 * w) + ew * ew * ss + 2 * ew * nw * st + nw * nw * tt
    return 0.0
