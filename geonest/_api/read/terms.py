"""The terms of a congestion beyond its energy, a barycentre's weights, and head counts."""

from typing import Any

import numpy as np
from flint import fmpq

from ..._checker.energy.convexity import congestion_function, for_sizes
from ..._checker.statement import Unproved
from ..._errors import InputError
from ..._numerics.exact import MAX_COORDINATE, Numbers
from ..._solve.data import Interaction
from ..._util import brief, data_of
from .districts import Districts, head_count
from .numbers import read_array, read_positive
from .sampled import Pixels
from .sites import for_each_site

MAX_DENSE_SITES = 20_000  # such a matrix takes 3.2 GB
_ASYMMETRY = 1e-13  # of the largest entry: what rounding may leave
_LEAST = 1e-30


def read_positives(values: Any, name: str, n: int) -> Numbers:
    numbers = read_array(for_each_site(values, n), name, (n,), MAX_COORDINATE)
    for i in np.flatnonzero(numbers.floats < _LEAST)[:1]:
        raise InputError(
            f"{name}[{i}] = {numbers.floats[i]} is not positive, or under {_LEAST:g}"
        ).in_row(i)
    return numbers


def read_sizes(sizes: Any, n: int, energy: fmpq | str) -> Numbers | None:
    if sizes is None:
        return None
    numbers = read_positives(sizes, "sizes", n)
    least = int(numbers.floats.argmin())
    try:
        congestion_function(for_sizes(energy, numbers.at(least))[0])
    except (Unproved, ValueError):
        raise InputError(
            f"with these sizes s can reach {1 / numbers.floats[least]:g}, but energy "
            f"{brief(energy)} cannot be shown to be convex that far"
        ) from None
    return numbers


def read_interaction(matrix: Any, n: int) -> Interaction | None:
    if matrix is None:
        return None
    limit = MAX_COORDINATE**2
    if hasattr(matrix, "tocsr"):
        from scipy.sparse import csr_array

        if matrix.shape != (n, n):
            raise InputError(f"interaction must have shape {(n, n)}, not {matrix.shape}")
        rows = csr_array(matrix, copy=True)
        rows.data = read_array(
            rows.data, "the entries of interaction", (None,), limit
        ).floats.copy()
        k, written = rows, None
    else:
        if n > MAX_DENSE_SITES:
            raise InputError(f"interaction must be sparse for more than {MAX_DENSE_SITES} sites")
        written = read_array(matrix, "interaction", (n, n), limit)
        k = written.floats
    skew, largest = k - k.T, float(max(k.max(), -k.min()))
    if skew.max() > _ASYMMETRY * largest:
        i, j = divmod(int(skew.argmax()), n)
        raise InputError(
            f"interaction is not symmetric: [{i}, {j}] is {k[i, j]:g}, "
            f"but [{j}, {i}] is {k[j, i]:g}"
        )
    return Interaction(k, largest, written)


def read_head_count(population: Any, density: Any) -> fmpq:
    if not (isinstance(population, str) and population.strip().lower() == "sum"):
        return read_positive(population, "population")
    if isinstance(density, Districts):
        return read_positive(head_count(density), "population")
    if isinstance(density, Pixels):
        return read_positive(float(data_of(density).values.floats.sum()), "population")
    raise InputError("population='sum' needs a density of Districts or Pixels: give a number")
