"""Numbers, arrays, counts and choices, however users write them."""

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from ..._checker.arithmetic import MAX_DIGITS, from_text, to_float
from ..._errors import InputError
from ..._geometry.domain import MAX_DIMENSION
from ..._numerics.exact import MAX_COORDINATE, MAX_SITES, MAX_SITES_IN_SPACE, Numbers
from ..._util import brief

# GeoJSON and shapely objects, taken apart.

_DEEPEST = 20  # collections within each other


def as_geojson(source: Any) -> Any:
    return getattr(source, "__geo_interface__", source)


def geometries(data: Any, depth: int = 0) -> Iterator[Any]:
    """Every geometry in it, in order; None for a feature that has none."""
    kind = data.get("type") if isinstance(data, dict) else None
    if depth > _DEEPEST:
        raise TypeError
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in data["features" if kind == "FeatureCollection" else "geometries"]:
            yield from geometries(as_geojson(member), depth + 1)
    elif kind == "Feature":
        yield from geometries(data["geometry"], depth + 1)
    else:
        yield data


def _is_geometric(source: Any) -> bool:
    return hasattr(source, "__geo_interface__") or (isinstance(source, dict) and "type" in source)


def is_atoms(sites: Any) -> bool:
    """Whether this is an `Atoms` object of ASE, which need not be installed."""
    return hasattr(sites, "get_positions") and hasattr(sites, "get_pbc")


def coordinates_of(sites: Any, dimension: int = 2) -> Any:
    """The rows, if the sites are atoms, or points of shapely or GeoJSON. Heights count in space."""
    if is_atoms(sites):
        return sites.get_positions()
    is_list = isinstance(sites, list | tuple) or getattr(sites, "ndim", None) == 1
    if is_list and any(map(_is_geometric, islice(sites, 1))):
        sites = {"type": "GeometryCollection", "geometries": list(sites)}
    if isinstance(sites, np.ndarray) or not _is_geometric(sites):
        return sites
    rows: list[Any] = []
    try:
        for k, part in enumerate(geometries(as_geojson(sites))):
            kind = part and part["type"]
            if kind not in ("Point", "MultiPoint") or not part["coordinates"]:
                raise InputError(f"sites[{k}] is {f'a {kind}' if kind else 'null'}, not a point")
            points = [part["coordinates"]] if kind == "Point" else part["coordinates"]
            rows += (list(point)[: max(dimension, 2)] for point in points)
    except (KeyError, TypeError):
        raise InputError("sites is not valid GeoJSON: it needs points of [x, y]") from None
    return rows


_PLAIN = re.compile(r"(?:[+-]?+\d{1,99}+(?:\.\d{0,99}+)?+(?:[eE][+-]?+\d\d?+)?+\n)*+", re.ASCII)
_TINIEST = 1e-100


def rational(value: Any, name: str) -> fmpq:
    """The exact value of a scalar: a float's binary value, or a string's as written."""
    try:
        if isinstance(value, str | Decimal):
            return from_text(str(value))
        if isinstance(value, fmpq | fmpz):
            return fmpq(value)
        if isinstance(value, numbers.Rational) and not isinstance(value, bool):
            return fmpq(int(value.numerator), int(value.denominator))
        if isinstance(value, float | np.floating):
            if not np.isfinite(value):
                raise ValueError("is not a finite number")
            return fmpq(*value.as_integer_ratio())
        if hasattr(value, "_mpf_") and math.isfinite(value):  # a float of mpmath or sympy
            negative, mantissa, exponent, _ = value._mpf_
            if abs(exponent) > 4 * MAX_DIGITS:
                raise ValueError(f"has more than {MAX_DIGITS} digits")
            return (-1) ** negative * int(mantissa) * fmpq(2) ** int(exponent)
        raise ValueError("is not a real number")
    except ValueError as error:
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{name} = {brief(shown)} {error}") from None


def are_plain(cells: list[Any]) -> bool:
    """Whether all are short decimals in text, which Python's `float` reads as we do."""
    try:
        text = "\n".join([*cells, ""])
    except TypeError:
        return False
    return text.count("\n") == len(cells) and _PLAIN.fullmatch(text) is not None


def element(name: str, index: Collection[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


@lru_cache(maxsize=16)
def _shape_text(shape: tuple[int | None, ...]) -> str:
    return str(shape).replace("None, None", "rows, columns").replace("None", "N")


def read_array(values: Any, name: str, shape: tuple[int | None, ...], limit: float) -> Numbers:
    """A private copy of `values`, finite and of the given shape; None stands for any length."""
    if isinstance(values, Numbers):
        return values
    if len(shape) == 1 and getattr(values, "ndim", 1) == 2 and 1 in values.shape:
        values = np.ravel(values if isinstance(values, np.ma.MaskedArray) else np.asarray(values))
    wanted = "(N, d)" if name == "sites" and None in shape else _shape_text(shape)
    if isinstance(values, str):
        raise InputError(f"{name} must be numbers of shape {wanted}, not the text {brief(values)}")
    if np.ma.is_masked(values):
        first = np.argwhere(values.mask)[0]
        raise InputError(f"{element(name, first)} is masked").in_row(first[0])
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} must have shape {wanted}, but its rows differ") from None
    if len(shape) == 1 and array.ndim == 2 and 1 in array.shape:  # a row or a column
        return read_array([x for row in values for x in row], name, shape, limit)
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    if len(array) > MAX_SITES:
        raise InputError(f"{name} has {len(array)} rows; the limit is {MAX_SITES}")

    written = None
    if array.dtype.kind in "fiu" and array.dtype.itemsize <= 8:
        floats = np.array(array, dtype=np.float64, order="C")
        largest = max(floats.max(initial=0), -floats.min(initial=0))
        all_floats = isinstance(values, np.ndarray) and array.dtype.kind == "f"
        if largest <= (limit if all_floats else min(limit, 2.0**53 - 1)):
            return Numbers(floats)
    if array.dtype.kind == "O" and array.size and are_plain(array.ravel().tolist()):
        written = array.copy()
        floats = written.astype(np.float64)
    elif not (isinstance(values, np.ndarray) and array.dtype in (np.float32, np.float64)):
        # One at a time: numpy has turned the floats of a mixed list into text, or ints to floats.
        written = np.array(values, dtype=object)
        floats = np.empty(array.shape)
        for index, value in np.ndenumerate(written):
            try:
                written[index] = rational(value, element(name, index))
            except InputError as error:
                raise error.in_row(index[0]) from None
            floats[index] = to_float(written[index])
    for bad in np.argwhere(~(np.abs(floats) <= limit))[:1]:
        value = floats[tuple(bad)]
        problem = f"exceeds the limit {limit:g}" if np.isfinite(value) else "is not a finite number"
        raise InputError(f"{element(name, bad)} = {value} {problem}").in_row(bad[0])
    return Numbers(floats, written)


def as_rows(sites: Any) -> Any:
    """Each site of a flat list is a row of its own."""
    if isinstance(sites, np.ndarray):
        is_flat = sites.ndim == 1 and not hasattr(next(iter(sites), None), "geom_type")
        return sites[:, None] if is_flat else sites
    if (
        isinstance(sites, str | Mapping | Numbers)
        or not np.iterable(sites)
        or hasattr(sites, "geometry")
    ):
        return sites
    are_single = (
        isinstance(x, str | Decimal | numbers.Number | fmpq) or hasattr(x, "is_number")
        for x in sites
    )
    return [[x] for x in sites] if hasattr(sites, "__len__") and all(are_single) else sites


def read_sites(sites: Any, may_be_flat: bool = False) -> Numbers:
    rows = coordinates_of(as_rows(sites) if may_be_flat else sites)
    points = read_array(rows, "sites", (None, None), MAX_COORDINATE)
    count, dimension = points.floats.shape
    if count == 0:
        raise InputError("sites is empty: give at least one")
    if not 1 <= dimension <= MAX_DIMENSION:
        raise InputError(
            f"sites must have shape (N, d), with d from 1 to {MAX_DIMENSION}, "
            f"not {(count, dimension)}"
        )
    if dimension == 3 and count > MAX_SITES_IN_SPACE:
        raise InputError(f"sites has {count} rows; the limit in space is {MAX_SITES_IN_SPACE}")
    return points


def read_count(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {brief(value)}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must be between {least} and {most}, not {brief(int(value))}")
    return int(value)


def read_positive(value: Any, name: str) -> fmpq:
    number = rational(value, name)
    if not _TINIEST <= to_float(number) <= 1 / _TINIEST:
        raise InputError(f"{name} must be positive (1e-100 to 1e100), not {brief(value)}")
    return number


def read_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, not {brief(value)}")
    return value


def read_tolerance(value: Any) -> float:
    is_plain = type(value) is float and _TINIEST <= value <= 1 / _TINIEST
    return value if is_plain else to_float(read_positive(value, "tol"))
