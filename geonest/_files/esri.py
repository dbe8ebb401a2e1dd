"""ESRI's ASCII grid. GDAL's reader fills in missing values, and misreads Fortran's exponents."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.crs import named_crs
from .._input.pictures import Shades
from .._input.sampled import require_few
from .._text import brief
from .decoding import decode, read_text

_START = re.compile(r"\s*n(?:cols|rows)[ \t]+\d+\s+[a-z]{2}", re.IGNORECASE)
_ENTRY = re.compile(r"\s*((?!nan\b|inf)[a-z_]+)[ \t]+(\S+)", re.IGNORECASE)
_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"}
_KEYS |= {f"{axis}ll{point}" for axis in "xy" for point in ("corner", "center")}
_NO_DATA = "-9999"  # the format's default


def is_esri_grid(data: bytes) -> bool:
    return _START.match(re.sub(r"[^\s!-~]", "", data[:200].decode("ascii", "ignore"))) is not None


def _floats(text: str) -> Any:
    return np.array(text.lower().replace("d", "e").replace(",", ".").split(), float)


def read_esri_grid(data: bytes, path: Path) -> tuple[Shades, list[float], Any]:
    """The values, the extent and the CRS."""
    text = decode(data, path)
    header, start = {"nodata_value": _NO_DATA}, 0
    while entry := _ENTRY.match(text, start):
        header[entry[1].lower()], start = entry[2], entry.end()
    for key in header.keys() - _KEYS:
        raise InputError(f"{brief(key)} is not a key of an ESRI grid")
    numbers = {key: float(_floats(value)[0]) for key, value in header.items()}
    shape = int(header["nrows"]), int(header["ncols"])
    require_few(shape[0] * shape[1], "it")
    if len(values := _floats(text[start:])) != shape[0] * shape[1]:
        raise InputError(f"it has {len(values)} values for {shape[0]} rows of {shape[1]}")
    lows, highs = [], []
    for axis, count in zip("xy", shape[::-1]):
        step = numbers.get(f"d{axis}", numbers.get("cellsize"))
        if step is None or not numbers.keys() & {f"{axis}llcorner", f"{axis}llcenter"}:
            raise InputError(f"its header needs {axis}llcorner and cellsize")
        low = numbers.get(f"{axis}llcorner", numbers.get(f"{axis}llcenter", 0) - step / 2)
        lows.append(low)
        highs.append(low + step * count)
    values, missing = values.reshape(shape), numbers["nodata_value"]
    is_data = ~np.isnan(values) if np.isnan(missing) else values != missing
    projection = path.with_suffix(".prj")
    crs = named_crs(read_text(projection).strip()) if projection.is_file() else None
    return Shades(values, None, is_data), lows + highs, crs
