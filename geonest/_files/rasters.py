"""Measured densities from files: a picture, a grid of numbers, or a mesh."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.numbers import brief
from .._input.pictures import brightness
from .._input.sampled import MAX_PATCHES
from .arrays import binary_arrays
from .columns import counts_up
from .decoding import decode, parse_json, read_bytes
from .delimited import plain_numbers, split_text

_PICTURES = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
# A table may have such lines, but here a row or column that is dropped would stretch the rest.
_OPEN_ENDED = re.compile(r'^[^#%!/=\n]*[,;][ \t"]*$|^\t+$', re.MULTILINE)


def _picture(data: bytes, path: Path) -> Any:
    """None if the file is no picture."""
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings(action="ignore"):  # of sizes that are refused below
            image = Image.open(io.BytesIO(data), formats=_PICTURES)
        if image.width * image.height > MAX_PATCHES:
            raise ValueError(f"it has more pixels than the limit of {MAX_PATCHES}")
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":  # a photo and its preview
            raise ValueError("it has several frames")
        return brightness(image)
    except UnidentifiedImageError:
        if Image.registered_extensions().get(path.suffix.lower()) in _PICTURES:
            raise InputError(f"{path}: this is not a picture, or it is damaged") from None
        return None
    except Exception as error:  # damaged files make the readers raise almost anything
        raise InputError(f"{path}: cannot read the picture: {error}") from None


def _grid(text: str, path: Path) -> list[list[str]]:
    if match := _OPEN_ENDED.search(text):
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(
            f"{path}:{line}: a value is missing at the end: write 0, or remove the delimiter"
        )
    rows, _, delimiter = split_text(text, path)
    if not rows:
        raise InputError(f"{path}: it has no numbers")
    numbers = plain_numbers(rows, delimiter, path)
    for line, cells in rows:
        if len(cells) != len(numbers[0]):
            raise InputError(
                f"{path}:{line}: this row has {len(cells)} values, not {len(numbers[0])}"
            )
    for name, edge in (("row", numbers[0]), ("column", [row[0] for row in numbers])):
        if len(edge) > 2 and counts_up(edge) and all(x.isdecimal() for x in edge):
            raise InputError(
                f"{path}:{rows[0].line}: the first {name} may be an index: remove it, "
                "or write its values with a decimal point"
            )
    return numbers


def read_raster(path: Path) -> dict[str, Any]:
    """The arguments of `Pixels`, or those of `Mesh`."""
    data = read_bytes(path)
    variables = binary_arrays(data, path)
    if variables is None and (picture := _picture(data, path)) is not None:
        return {"array": picture}
    if variables is None:
        if path.suffix.lower() != ".json":
            return {"array": _grid(decode(data, path), path)}
        parsed = parse_json(decode(data, path), path)
        variables = parsed if isinstance(parsed, dict) else {"array": parsed}
    if len(variables) == 1:
        return {"array": next(iter(variables.values()))}
    named = {name.lower(): value for name, value in variables.items()}
    if len(named) < len(variables) or set(named) not in (
        {"array", "extent"},
        {"points", "triangles", "values"},
    ):
        raise InputError(
            f"{path}: it must hold one array; or array and extent; or points, triangles and "
            f"values. It holds {brief(list(variables))}"
        )
    for name in named.keys() & {"extent", "values"}:
        if isinstance(named[name], np.ndarray):  # MATLAB has only matrices
            named[name] = named[name].squeeze()
    return named
