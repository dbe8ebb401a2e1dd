"""The brightness of a picture, as it would be shown."""

import io
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import warn

_LUMA = np.array([299, 587, 114])  # of red, green and blue, by ITU-R 601
# TIFF tags
BITS, PHOTOMETRIC, ORIENTATION, _SAMPLE_FORMAT, _NO_DATA = 258, 262, 274, 339, 42113
_GDAL_METADATA = 42112
WHITE_IS_ZERO = 0


class GreyLevels(NamedTuple):
    brightness: Any
    white: Any = None  # the largest brightness that the format has, if it has one
    opacity: Any = True  # 0 where there is no data

    def density(self, invert: bool = False) -> Any:
        values = self.brightness
        if self.opacity is not True:
            values = np.where(self.opacity, values, 0)
        if invert:
            values = (values.max() if self.white is None else self.white) - values.astype(
                np.float64
            )
        return values if self.opacity is True else values * self.opacity


def shades_of(bands: Any, white: int | None, opacity: Any = True) -> GreyLevels:
    """The grey levels of (rows, columns) greys or (rows, columns, 3) colours."""
    if bands.ndim == 2:
        return GreyLevels(bands, white, opacity)
    return GreyLevels(bands @ _LUMA, white and white * int(_LUMA.sum()), opacity)


def _afresh(image: Any) -> Any:
    """Reopen a file: after loading, Pillow forgets its depth, and turns a mapped TIFF wrongly."""
    from PIL import Image

    if not (getattr(image, "tile", None) and getattr(image, "filename", None)):
        return image
    twin = Image.open(io.BytesIO(Path(image.filename).read_bytes()))
    twin.seek(image.tell())
    return twin if (twin.size, twin.mode) == (image.size, image.mode) else image


def stored_depth(image: Any) -> tuple[str, int | None]:
    """Pillow's name for the stored samples, and a PNM's largest level; before it is loaded."""
    tiles: Any = getattr(image, "tile", None)
    arguments = tiles[0][3] if tiles else ""
    if isinstance(arguments, str):
        return arguments, None
    is_levelled = image.format == "PPM" and tiles[0][0].startswith("ppm") and image.mode != "1"
    return str(arguments[0]), arguments[-1] if is_levelled else None


def is_deep_colour(image: Any) -> bool:
    """Whether Pillow would keep only the first 8 bits of each sample."""
    stored, levels = stored_depth(image)
    is_deep = ";16" in stored or (levels or 0) > 255
    return is_deep and image.mode in ("RGB", "RGBA", "LA") and image.format != "BMP"


def _tiff_greys(values: Any, tags: Any) -> GreyLevels:
    bits = int(np.ravel(tags.get(BITS, 1))[0])
    kind = " uif"[int(np.ravel(tags.get(_SAMPLE_FORMAT, 1))[0]) % 4]
    if bits in (8, 32) and kind in "ui":  # Pillow takes the first as unsigned, the second as signed
        values = values.view(f"{kind}{bits // 8}")
    white = (
        None
        if kind == "f"
        else 255
        if bits < 8 and values.dtype != bool
        else 2 ** (bits - (kind == "i")) - 1
    )
    opacity: Any = True
    if _NO_DATA in tags:
        missing = float(tags[_NO_DATA].strip("\0 "))
        stored = 255 - values if bits == 8 and tags.get(PHOTOMETRIC) == WHITE_IS_ZERO else values
        with np.errstate(over="ignore"):
            opacity = ~np.isnan(stored) if math.isnan(missing) else stored != missing
    shades = GreyLevels(values, white, opacity)
    if bits > 8 and tags.get(PHOTOMETRIC) == WHITE_IS_ZERO:  # Pillow has turned shallower ones
        return shades._replace(brightness=shades.density(invert=True))
    return shades


def read_shades(image: Any) -> GreyLevels:
    """A picture's grey levels. `numpy.asarray` would ignore its palette and its rotation."""
    from PIL import ImageOps

    image = _afresh(image)
    stored, levels = stored_depth(image)
    tags = dict(getattr(image, "tag_v2", {}))
    if is_deep_colour(image):
        warn("Pillow keeps only 8 bits of each colour: give the picture in grey, or as an array")
    if 'role="scale"' in str(tags.get(_GDAL_METADATA)):
        warn("Pillow ignores the scale and offset of this raster: read it with rasterio")
    image = ImageOps.exif_transpose(image)
    if image.mode in ("1", "L", "F") or image.mode.startswith("I"):
        values = np.asarray(image)
        if tags:
            return _tiff_greys(values, tags)
        white = {"1": 1, "L": 255, "F": None}.get(image.mode, 65535)
        if levels and white:  # Pillow has stretched them, and rounded
            return GreyLevels(np.rint(values * (levels / white)), levels)
        if (clear := image.info.get("transparency")) is None:
            return GreyLevels(values, white)
        if (top := {"1": 1, "L;2": 3, "L;4": 15}.get(stored)) and white:
            clear = min(clear * (white // top), white) if clear <= top else min(clear, white)
        return GreyLevels(values, white, values != clear)
    colours = np.asarray(image.convert("RGBA"))
    if levels and levels < 255:
        return shades_of(np.rint(colours[..., :3] * (levels / 255)), levels)
    opacity = colours[..., 3]
    if _NO_DATA in tags:
        samples = np.atleast_3d(np.asarray(image))[..., :3]
        opacity = opacity * (samples != float(tags[_NO_DATA].strip("\0 "))).any(axis=2)
    return shades_of(colours[..., :3], 255, opacity)
