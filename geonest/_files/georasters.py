"""What Pillow cannot read of a raster: its place on the map, and deep or masked samples."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._extras import optional
from .._input.features import crs_of
from .._input.pictures import BITS, ORIENTATION, PHOTOMETRIC, WHITE_IS_ZERO, Shades, shades_of
from .._input.sampled import MAX_PATCHES

_DRIVERS = {b"II": "GTiff", b"MM": "GTiff", b"\x89P": "PNG"}
_GEO_TAGS = {33550, 33922, 34264}  # a scale, a tie point, a transformation
_ESRI_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*n(?:cols|rows)[ \t]+\d+\s+[a-z]{2}", re.IGNORECASE)


def is_esri_grid(data: bytes) -> bool:
    return _ESRI_HEADER.match(data) is not None


def tiff_tags(data: bytes) -> dict[int, Any]:
    """Of the first picture in a TIFF; none for any other file."""
    from PIL.TiffImagePlugin import PREFIXES, ImageFileDirectory_v2

    if not data.startswith(tuple(PREFIXES)):
        return {}
    tags = ImageFileDirectory_v2(data[: 16 if 43 in data[2:4] else 8])
    file = io.BytesIO(data)
    file.seek(tags.next or 0)
    tags.load(file)
    return dict(tags)


def has_position(data: bytes) -> bool:
    return is_esri_grid(data) or bool(_GEO_TAGS & tiff_tags(data).keys())


@contextmanager
def _opened(data: bytes, path: Path, job: str) -> Iterator[Any]:
    rasterio = optional("rasterio", "files", job)
    with (
        rasterio.Env(AAIGRID_DATATYPE="Float64"),
        rasterio.open(path.resolve(), driver=_DRIVERS.get(data[:2], "AAIGrid")) as raster,
    ):
        yield raster


def position(data: bytes, path: Path) -> tuple[list[float], tuple[slice, slice], Any]:
    """The extent; the flips that put north on top and east on the right; and the CRS."""
    with _opened(data, path, "the position of a raster") as raster:
        dx, skew_x, x, skew_y, dy, y = raster.transform[:6]
        if skew_x or skew_y or raster.gcps[0]:
            raise InputError("the raster is rotated or warped: resample it, or give an extent")
        xs, ys = sorted([x, x + dx * raster.width]), sorted([y, y + dy * raster.height])
        flips = slice(None, None, 1 if dy < 0 else -1), slice(None, None, 1 if dx > 0 else -1)
        return [xs[0], ys[0], xs[1], ys[1]], flips, crs_of(raster)


def _upright(array: Any, orientation: int) -> Any:
    """By the eight codes of EXIF."""
    array = array.swapaxes(0, 1) if orientation > 4 else array
    return array[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def deep_shades(data: bytes, path: Path) -> Shades:
    tags = tiff_tags(data)
    with _opened(data, path, "a raster of this kind") as raster:
        if raster.width * raster.height > MAX_PATCHES:
            raise InputError(f"it has more pixels than the limit of {MAX_PATCHES}")
        kinds = [kind.name for kind in raster.colorinterp]
        colours = [k + 1 for k, kind in enumerate(kinds) if kind != "alpha"]
        if raster.subdatasets or not (len(colours) == 1 or kinds[:3] == ["red", "green", "blue"]):
            raise InputError("it has several frames or bands: save the one you mean by itself")
        bands = np.moveaxis(raster.read(colours[:3]), 0, 2)
        opacity = raster.dataset_mask() > 0
        if "alpha" in kinds:
            opacity = raster.read(kinds.index("alpha") + 1).astype(float)
        elif len(colours) == 1 and raster.nodata is not None and not math.isnan(raster.nodata):
            opacity = bands[..., 0] != raster.nodata  # GDAL's own mask takes near values too
        is_white_zero = tags.get(PHOTOMETRIC) == WHITE_IS_ZERO
        if kinds[0] == "palette" and not is_white_zero:
            palette = np.array(list(raster.colormap(1).values()))
            return shades_of(palette[bands[..., 0], :3], 255, opacity)
        scale, offset = raster.scales[0], raster.offsets[0]
    white = None
    if bands.dtype.kind in "ui":
        bits = int(np.ravel(tags.get(BITS, 8 * bands.itemsize))[0])
        white = 2 ** (bits - (bands.dtype.kind == "i")) - 1
    if (scale, offset) != (1, 0):
        bands, white = bands * scale + offset, None
    turned = (_upright(x, tags.get(ORIENTATION, 1)) for x in (bands, opacity))
    bands, opacity = turned
    shades = shades_of(bands[..., 0] if bands.shape[2] == 1 else bands, white, opacity)
    return shades._replace(brightness=shades.density(invert=True)) if is_white_zero else shades
