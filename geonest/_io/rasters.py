"""Measured densities from files: a picture, a grid of numbers, or a mesh."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._api.read.crs import crs_of, named_crs
from .._api.read.numbers import read_array
from .._api.read.pictures import (
    BITS,
    ORIENTATION,
    PHOTOMETRIC,
    WHITE_IS_ZERO,
    GreyLevels,
    is_deep_colour,
    read_shades,
    shades_of,
)
from .._api.read.sampled import count_axes, require_few
from .._errors import InputError, is_installed, optional, warn
from .._numerics.exact import MAX_POTENTIAL
from .._util import brief
from .columns import counts_up, text_array
from .delimited import is_workbook, plain_numbers, read_sheet, split_text
from .files import (
    LAYER_AS_DENSITY,
    decode,
    parse_json,
    read_bytes,
    read_text,
    reading,
    with_location,
)
from .meshes import FORMATS, mesh_of, read_mesh
from .tables import binary_arrays

# Rasters that Pillow would misread, through rasterio: maps, masks, scales and deep samples.

# TIFF tags
_COMPRESSION, _STRIP_SIZES, _COLOUR_TABLE, _TILE_SIZES, _EXTRA_SAMPLES = 259, 279, 320, 325, 338
_GDAL_METADATA = 42112  # it holds the scale and the offset
_GEO_TAGS = {33550, 33922, 34264}  # a pixel's size, a tie point, a transformation
_MORE_PICTURES = -1  # no real tag: a mask, an overview or another page follows


def tiff_tags(data: bytes) -> dict[int, Any]:
    """The tags of the first picture in a TIFF; none for any other file."""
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
    """Whether a TIFF needs rasterio. Without it, Pillow reads the deep samples that it can."""
    if tags.keys() & {*_GEO_TAGS, _GDAL_METADATA, _COLOUR_TABLE, _MORE_PICTURES}:
        return True
    is_sparse = 0 in np.ravel(tags.get(_TILE_SIZES, tags.get(_STRIP_SIZES, 1)))
    has_more_bands = 0 in np.ravel(tags.get(_EXTRA_SAMPLES, 1))  # 0 is a band that is no alpha
    is_swapped = data[:2] == b"MM" and tags.get(_COMPRESSION, 1) != 1  # by Pillow, wrongly
    is_deep = np.max(tags.get(BITS, 0)) > 8 and (is_swapped or is_installed("rasterio"))
    return bool(is_sparse or has_more_bands or is_deep or _has_companions(path))


@contextmanager
def _open_raster(data: bytes, path: Path) -> Iterator[Any]:
    rasterio = optional("rasterio", "files", "a raster of this kind")
    with rasterio.open(path.resolve(), driver="PNG" if data[1:4] == b"PNG" else "GTiff") as raster:
        yield raster


def _is_placed(raster: Any) -> bool:
    return bool(not raster.transform.is_identity or raster.gcps[0] or raster.rpcs)


def position(data: bytes, path: Path) -> tuple[list[float] | None, Any]:
    """The extent, if the raster has one, and the CRS."""
    with _open_raster(data, path) as raster:
        if not _is_placed(raster):
            return None, None
        dx, skew_x, x, skew_y, dy, y = raster.transform[:6]
        if skew_x or skew_y or raster.transform.is_identity:
            raise InputError("the raster is rotated or warped: resample it, or give an extent")
        xs, ys = sorted([x, x + dx * raster.width]), sorted([y, y + dy * raster.height])
        return [xs[0], ys[0], xs[1], ys[1]], raster.crs


def _upright(array: Any, orientation: int) -> Any:
    """Turn a picture upright, by the eight orientation codes of EXIF."""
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


def read_shades_by_rasterio(data: bytes, path: Path) -> GreyLevels:
    tags = tiff_tags(data)
    with _open_raster(data, path) as raster:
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


# ESRI's ASCII grid. GDAL's reader fills in missing values, and misreads Fortran's exponents.

_START = re.compile(r"\s*n(?:cols|rows)[ \t]+\d+\s+[a-z]{2}", re.IGNORECASE)
_ENTRY = re.compile(r"\s*((?!nan\b|inf)[a-z_]+)[ \t]+(\S+)", re.IGNORECASE)
_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"}
_KEYS |= {f"{axis}ll{point}" for axis in "xy" for point in ("corner", "center")}
_NO_DATA = "-9999"  # the format's default


def is_esri_grid(data: bytes) -> bool:
    return _START.match(re.sub(r"[^\s!-~]", "", data[:200].decode("ascii", "ignore"))) is not None


def _floats(text: str) -> Any:
    return np.array(text.lower().replace("d", "e").replace(",", ".").split(), float)


def read_esri_grid(data: bytes, path: Path) -> tuple[GreyLevels, list[float], Any]:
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
    for axis, count in zip("xy", shape[::-1], strict=True):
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
    return GreyLevels(values, None, is_data), lows + highs, crs


_PICTURES = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
# A table may have such lines, but here a row or column that is dropped would stretch the rest.
_OPEN_ENDED = re.compile(r'^[^#%!/=\n]*[,;][ \t"]*$|^\t+$', re.MULTILINE)


def _opened(data: bytes) -> Any:
    """The picture as Pillow opens it; None if Pillow does not know the file."""
    from PIL import Image, UnidentifiedImageError

    try:
        image = Image.open(io.BytesIO(data), formats=_PICTURES)
    except UnidentifiedImageError:
        return None
    require_few(image.width * image.height, "it")
    return image


def _shades(data: bytes, path: Path, wants_position: bool) -> tuple[GreyLevels, Any, Any] | None:
    """The grey levels, with the extent and the CRS if known. None if the file is no picture."""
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
    """Invert a density that is an array, whose largest value stands for white."""
    if "array" not in description:
        raise InputError("invert is for a picture, and this density is none")
    array = description["array"]
    if isinstance(array, np.ndarray):
        require_few(array.size, "array")
        if array.dtype.kind == "u":  # no rounding, and far quicker
            return description | {"array": array.max(initial=0) - array}
    values = read_array(array, "array", (None,) * count_axes(array), MAX_POTENTIAL)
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
    with with_location({}, str(path)):
        return inverted(description) if invert else description


def read_matrix(path: Path) -> Any:
    """An array, or rows of numbers as text. A sparse one comes as `scipy.sparse.save_npz` wrote."""
    data = read_bytes(path)
    if (variables := binary_arrays(data, path)) is None:
        if path.suffix.lower() == ".json":
            return parse_json(decode(data, path), path)
        return _grid(data, path)
    if {"format", "shape", "data"} <= variables.keys():
        from scipy.sparse import load_npz

        with reading(path, "its matrix"):
            matrix = load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):  # scipy trusts the indices in a file
                matrix.check_format()
            return matrix
    if len(variables) != 1:
        raise InputError(f"{path}: it must hold one matrix, not {brief(list(variables))}")
    return variables.popitem()[1]
