"""Measured densities from files: a picture, a grid of numbers, or a mesh."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._data.numbers import MAX_POTENTIAL
from .._errors import InputError, warn
from .._input.crs import crs_of
from .._input.numbers import read_array
from .._input.pictures import Shades, is_deep_colour, read_shades
from .._input.sampled import require_few
from .._text import brief
from .blame import blaming, reading
from .decoding import decode, parse_json, read_bytes
from .delimited import plain_numbers, split_text
from .esri import is_esri_grid, read_esri_grid
from .georasters import needs_rasterio, position, read_shades_by_rasterio, tiff_tags
from .meshes import FORMATS, mesh_of, read_mesh
from .roles import counts_up
from .signatures import LAYER_AS_DENSITY
from .table import text_array
from .variables import binary_arrays
from .workbooks import is_workbook, read_sheet

_PICTURES = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
# A table may have such lines, but here a row or column that is dropped would stretch the rest.
_OPEN_ENDED = re.compile(r'^[^#%!/=\n]*[,;][ \t"]*$|^\t+$', re.MULTILINE)


def _opened(data: bytes) -> Any:
    """None if Pillow does not know the file."""
    from PIL import Image, UnidentifiedImageError

    try:
        image = Image.open(io.BytesIO(data), formats=_PICTURES)
    except UnidentifiedImageError:
        return None
    require_few(image.width * image.height, "it")
    return image


def _shades(data: bytes, path: Path, wants_position: bool) -> tuple[Shades, Any, Any] | None:
    """With the extent and the CRS, if it has them. None if the file is no picture."""
    from PIL import Image

    if is_esri_grid(data):
        return read_esri_grid(data, path)
    tags = tiff_tags(data)
    image = None if tags and needs_rasterio(tags, data, path) else _opened(data)
    if image is None and not tags:
        if Image.registered_extensions().get(path.suffix.lower()) in _PICTURES:
            raise InputError("this is not a picture, or it is damaged")
        return None
    if image is None or (is_deep_colour(image) and image.format != "PPM"):
        extent, crs = position(data, path) if wants_position else (None, None)
        return read_shades_by_rasterio(data, path), extent, crs
    if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":  # not a mere preview
        raise ValueError("it has several frames")
    return read_shades(image), None, None


def _picture(data: bytes, path: Path, invert: bool, placed: bool | None) -> dict[str, Any] | None:
    with reading(path, "the picture"):
        if (found := _shades(data, path, placed is not None)) is None:
            return None
        shades, extent, crs = found
        if (holes := np.isnan(shades.brightness) & (shades.opacity > 0)).any():
            warn(f"{holes.sum()} pixels are NaN, and are taken as empty: declare that as no-data")
            shades = shades._replace(opacity=shades.opacity * ~holes)
        array = shades.density(invert)
        if placed and extent:
            return {"array": array, "extent": extent, "crs": crs_of({"crs": crs})}
        if placed is not None and extent not in (None, [0, 0, 1, 1]):
            warn("it is put on the unit square, where the sites are: to move it, give an extent")
    return {"array": array}


def _grid(data: bytes, path: Path) -> Any:
    if is_workbook(data, path):
        rows, _, delimiter = read_sheet(data, path)
    elif match := _OPEN_ENDED.search(text := decode(data, path)):
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(
            f"{path}:{line}: a value is missing at the end: write 0, or remove the delimiter"
        )
    else:
        rows, _, delimiter = split_text(text, path)
    if not rows:
        raise InputError(f"{path}: it has no numbers")
    width = len(rows[0].cells)
    lines = [line for line, cells in rows for _ in cells]
    (numbers,) = plain_numbers([[x for row in rows for x in row.cells]], lines, delimiter, path)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"{path}:{line}: this row has {len(cells)} values, not {width}")
    for name, edge in (("row", numbers[:width]), ("column", numbers[::width])):
        if len(edge) > 2 and counts_up(edge) and all(x.isdecimal() for x in edge):
            raise InputError(
                f"{path}:{rows[0].line}: the first {name} may be an index: remove it, "
                "or write its values with a decimal point"
            )
    return text_array(numbers).reshape(-1, width)


def _from_variables(variables: dict[str, Any], path: Path) -> dict[str, Any]:
    if len(variables) == 1:
        return {"array": next(iter(variables.values()))}
    named = {name.lower(): value for name, value in variables.items()}
    if len(named) == len(variables) and set(named) == {"array", "extent"}:
        return named
    if len(named) == len(variables) and (mesh := mesh_of(named, path)):
        return mesh
    raise InputError(
        f"{path}: it must hold one array; or array and extent; or points, triangles and "
        f"values. It holds {brief(list(variables))}"
    )


def inverted(description: dict[str, Any]) -> dict[str, Any]:
    """For an array, whose largest value stands for white."""
    if "array" not in description:
        raise InputError("invert is for a picture, and this density is none")
    array = description["array"]
    if isinstance(array, np.ndarray):
        require_few(array.size, "array")
        if array.dtype.kind == "u":  # no rounding, and far quicker
            return description | {"array": array.max(initial=0) - array}
    values = read_array(array, "array", (None, None), MAX_POTENTIAL)
    exact = np.array(values.exact, dtype=object)
    return description | {"array": exact.max(initial=0) - exact}


def read_raster(path: Path, invert: bool = False, placed: bool | None = None) -> dict[str, Any]:
    """The arguments of `Pixels`, and maybe a `crs`; or those of `Mesh`.

    `placed` says whether a raster takes its own position; None if it is given another.
    """
    data = read_bytes(path)
    if path.suffix.lower() in FORMATS:
        description = read_mesh(data, path)
    elif (variables := binary_arrays(data, path)) is not None:
        description = _from_variables(variables, path)
    elif picture := _picture(data, path, invert, placed):
        return picture
    elif path.suffix.lower() in (".json", ".geojson"):
        parsed = parse_json(decode(data, path), path)
        if isinstance(parsed, dict) and isinstance(parsed.get("type"), str):
            raise InputError(f"{path}: this is GeoJSON: {LAYER_AS_DENSITY}")
        description = _from_variables(
            parsed if isinstance(parsed, dict) else {"array": parsed}, path
        )
    else:
        description = {"array": _grid(data, path)}
    with blaming({}, str(path)):
        return inverted(description) if invert else description
