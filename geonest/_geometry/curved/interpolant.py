"""Sharper bounds on a gap that is smooth in a box, from its Chebyshev interpolant.

Intervals overestimate where terms cancel, as they do in a difference of two norms: under the 4-norm
they alone need twenty times the boxes. The last terms of the series stand for its error.
"""

import numpy as np

from ..._numerics.jit import inline, keep_small, noinline
from ..._numerics.runtime import stack_buffer
from ..._util import Floats
from .gap import Box, Gap, extent, value

_SIDE = 5
_NODES = (1 - np.cos(np.pi * np.arange(_SIDE) / (_SIDE - 1))) / 2
_new_grid = stack_buffer("float64", _SIDE**2)
# The greatest T_k and its two derivatives; then the same for what the last term says of the rest.
_SIZES = np.array([[1, 1, 1, 1, 1], [0, 1, 4, 9, 16], [0, 0, 4, 24, 80]], float)
_UNSEEN = 1.0, 8.0, 64.0


@inline
def coefficients(a: float, b: float, c: float, d: float, e: float) -> tuple[float, ...]:
    """The Chebyshev coefficients for these values at the five extreme points, left to right."""
    even_ends, even_inner = (a + e) / 2, b + d
    odd_ends, odd_inner = (e - a) / 2, (d - b) * 0.5**0.5
    return (
        (even_ends + even_inner + c) / 4,
        (odd_ends + odd_inner) / 2,
        (even_ends - c) / 2,
        (odd_ends - odd_inner) / 2,
        (even_ends - even_inner + c) / 4,
    )


@inline
def _transform(grid: Floats, first: int, step: int) -> None:
    a, b, c = grid[first], grid[first + step], grid[first + 2 * step]
    series = coefficients(a, b, c, grid[first + 3 * step], grid[first + 4 * step])
    for k in range(_SIDE):
        grid[first + k * step] = series[k]


@inline
def _around(lead: float, total: float, factor: float) -> tuple[float, float]:
    """The range of a series with this leading term, if the sizes of all terms sum to `total`."""
    return factor * (lead - (total - abs(lead))), factor * (lead + (total - abs(lead)))


@noinline
def interpolated_ranges(gap: Gap, box: Box, noise: float) -> tuple[tuple[float, float], Box, Box]:
    """The ranges of a gap's value, slopes and second derivatives, from its interpolant."""
    keep_small()
    grid, width, height = _new_grid(), extent(box, 0), extent(box, 1)
    for i in range(_SIDE):
        for j in range(_SIDE):
            grid[_SIDE * i + j] = value(
                gap, (box[0] + _NODES[i] * width, box[2] + _NODES[j] * height)
            )
        _transform(grid, _SIDE * i, 1)
    for j in range(_SIDE):
        _transform(grid, j, _SIDE)
    total = du = dw = duu = dww = 0.0
    error = 4 * noise
    for i in range(_SIDE):
        for j in range(_SIDE):
            size = abs(grid[_SIDE * i + j])
            total += size
            du, dw = du + _SIZES[1, i] * size, dw + _SIZES[1, j] * size
            duu, dww = duu + _SIZES[2, i] * size, dww + _SIZES[2, j] * size
            error += size if max(i, j) == _SIDE - 1 else size / 4 if max(i, j) == _SIDE - 2 else 0.0
    slope_u = _around(grid[_SIDE], du + _UNSEEN[1] * error, 2 / width)
    slope_w = _around(grid[1], dw + _UNSEEN[1] * error, 2 / height)
    bend_u = _around(4 * grid[2 * _SIDE], duu + _UNSEEN[2] * error, 4 / width**2)
    bend_w = _around(4 * grid[2], dww + _UNSEEN[2] * error, 4 / height**2)
    return _around(grid[0], total + _UNSEEN[0] * error, 1.0), slope_u + slope_w, bend_u + bend_w
