"""What the colours of a picture are to show."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.numbers import read_choice
from .._plotting.colours import Paint
from .._text import brief
from .._types import Floats


def read_paint(color: Any, cmap: Any, named: Mapping[str, Callable[[], Floats]]) -> Paint:
    if isinstance(color, str):
        if read_choice(color, "color", ["site", *named]) == "site":
            return Paint()
        return Paint(named[color](), color, cmap)
    try:
        values = np.array(color, float)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim != 1:
        raise InputError(
            f"color must be 'site', 'mass', 'potential' or N numbers, not {brief(color)}"
        )
    return Paint(values, str(getattr(color, "name", None) or ""), cmap)
