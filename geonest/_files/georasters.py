"""Rasters that Pillow would misread, through rasterio: maps, masks, scales and deep samples."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._extras import is_installed, optional
from .._input.pictures import BITS, ORIENTATION, PHOTOMETRIC, WHITE_IS_ZERO, Shades, shades_of
from .._input.sampled import require_few

# TIFF tags
_COMPRESSION, _STRIP_SIZES, _COLOUR_TABLE, _TILE_SIZES, _EXTRA_SAMPLES = 259, 279, 320, 325, 338
_GDAL_METADATA = 42112  # it holds the scale and the offset
_GEO_TAGS = {33550, 33922, 34264}  # a pixel's size, a tie point, a transformation
_MORE_PICTURES = -1  # no real tag: a mask, an overview or another page follows


def tiff_tags(data: bytes) -> dict[int, Any]:
    """Of the first picture in a TIFF; none for any other file."""
    from PIL.TiffImagePlugin import PREFIXES, ImageFileDirectory_v2

    if not data.startswith(tuple(PREFIXES)):
        return {}
    tags = ImageFileDirectory_v2(data[: 16 if 43 in data[2:4] else 8])
    file = io.BytesIO(data)
    file.seek(tags.next or 0)
    tags.load(file)
    return dict(tags) | ({_MORE_PICTURES: True} if tags.next else {})


def _has_companions(path: Path) -> bool:
    """A mask, GDAL's metadata, or a world file."""
    names = {f"{path.name}.msk", f"{path.name}.aux.xml", f"{path.name}w"}
    names |= {f"{path.stem}.tfw", f"{path.stem}.wld"}
    return bool({name.lower() for name in names} & {x.name.lower() for x in path.parent.iterdir()})


def needs_rasterio(tags: dict[int, Any], data: bytes, path: Path) -> bool:
    """For a TIFF. Without the extra, Pillow reads those deep samples that it gets right."""
    if tags.keys() & {*_GEO_TAGS, _GDAL_METADATA, _COLOUR_TABLE, _MORE_PICTURES}:
        return True
    is_sparse = 0 in np.ravel(tags.get(_TILE_SIZES, tags.get(_STRIP_SIZES, 1)))
    has_more_bands = 0 in np.ravel(tags.get(_EXTRA_SAMPLES, 1))  # 0 is a band that is no alpha
    is_swapped = data[:2] == b"MM" and tags.get(_COMPRESSION, 1) != 1  # by Pillow, wrongly
    is_deep = np.max(tags.get(BITS, 0)) > 8 and (is_swapped or is_installed("rasterio"))
    return bool(is_sparse or has_more_bands or is_deep or _has_companions(path))


@contextmanager
def _opened(data: bytes, path: Path) -> Iterator[Any]:
    rasterio = optional("rasterio", "files", "a raster of this kind")
    with rasterio.open(path.resolve(), driver="PNG" if data[1:4] == b"PNG" else "GTiff") as raster:
        yield raster


def _is_placed(raster: Any) -> bool:
    return bool(not raster.transform.is_identity or raster.gcps[0] or raster.rpcs)


def position(data: bytes, path: Path) -> tuple[list[float] | None, Any]:
    """The extent, if the raster has one, and the CRS."""
    with _opened(data, path) as raster:
        if not _is_placed(raster):
            return None, None
        dx, skew_x, x, skew_y, dy, y = raster.transform[:6]
        if skew_x or skew_y or raster.transform.is_identity:
            raise InputError("the raster is rotated or warped: resample it, or give an extent")
        xs, ys = sorted([x, x + dx * raster.width]), sorted([y, y + dy * raster.height])
        return [xs[0], ys[0], xs[1], ys[1]], raster.crs


def _upright(array: Any, orientation: int) -> Any:
    """By the eight codes of EXIF."""
    array = array.swapaxes(0, 1) if orientation > 4 else array
    return array[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _orientation(raster: Any, tags: dict[int, Any]) -> int:
    """A map has north on top, and east on the right."""
    if raster.transform.is_identity:
        return int(tags.get(ORIENTATION, 1))
    is_mirrored, is_south_up = raster.transform.a < 0, raster.transform.e > 0
    return ((1, 2), (4, 3))[is_south_up][is_mirrored]


def _opacity(raster: Any, bands: Any) -> Any:
    """A mask, a no-data value and an alpha band all count. GDAL's own mask takes only one."""
    kinds = [kind.name for kind in raster.colorinterp]
    has_mask = [flag.name for flag in raster.mask_flag_enums[0]] == ["per_dataset"]
    opacity = raster.read_masks(1) > 0 if has_mask else np.ones(bands.shape[:2], bool)
    if (missing := raster.nodata) is not None:
        opacity &= (~np.isnan(bands) if math.isnan(missing) else bands != missing).any(axis=2)
    if "alpha" in kinds:
        return opacity * raster.read(kinds.index("alpha") + 1).astype(float)
    return opacity


def read_shades_by_rasterio(data: bytes, path: Path) -> Shades:
    tags = tiff_tags(data)
    with _opened(data, path) as raster:
        require_few(raster.width * raster.height, "it")
        kinds = [kind.name for kind in raster.colorinterp]
        colours = [k + 1 for k, kind in enumerate(kinds) if kind != "alpha"]
        if raster.subdatasets or not (len(colours) == 1 or kinds[:3] == ["red", "green", "blue"]):
            raise InputError("it has several frames or bands: save the one you mean by itself")
        if len(colours) > 3:
            warn("only its red, green and blue bands are read: save the one you mean by itself")
        if _COLOUR_TABLE in tags and not _is_placed(raster):
            warn("its values are read, not the colours of its table: for those, save it as RGB")
        bands = np.moveaxis(raster.read(colours[:3]), 0, 2)
        opacity = _opacity(raster, bands)
        scales, offsets = (np.array(x[: bands.shape[2]]) for x in (raster.scales, raster.offsets))
        orientation = _orientation(raster, tags)
        is_white_zero = tags.get(PHOTOMETRIC) == WHITE_IS_ZERO and not _is_placed(raster)
    white = None
    if bands.dtype.kind in "ui":
        bits = int(np.ravel(tags.get(BITS, 8 * bands.itemsize))[0])
        white = 2 ** (bits - (bands.dtype.kind == "i")) - 1
    if (scales != 1).any() or offsets.any():
        bands, white = bands * scales + offsets, None
    bands, opacity = _upright(bands, orientation), _upright(opacity, orientation)
    shades = shades_of(bands[..., 0] if bands.shape[2] == 1 else bands, white, opacity)
    return shades._replace(brightness=shades.density(invert=True)) if is_white_zero else shades
