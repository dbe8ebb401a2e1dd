"""The colour of each site: one that tells it from its neighbours, or one that shows a number."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._geometry.choice import in_a_strip
from .._geometry.ordering import hilbert_order
from .._text import brief
from .._types import Floats, frozen

_GOLDEN = (5**0.5 - 1) / 2
_FEW = 8  # sites on a curve: with more, colours run along it
# At the corners of the sites' box, for cells that are too small to have colours of their own.
_CORNERS = np.array(
    [[[0.15, 0.4, 0.75], [0.2, 0.7, 0.45]], [[0.85, 0.25, 0.35], [0.98, 0.75, 0.2]]]
)


class Paint(NamedTuple):
    values: Floats | None = None  # None to colour by site
    label: str = ""
    cmap: Any = None

    def scale(self) -> Any:
        """What a colour bar explains."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        assert self.values is not None
        finite = self.values[np.isfinite(self.values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
        if high - low <= 1e-9 * abs(high):  # rounding must not become a pattern
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        try:
            return ScalarMappable(Normalize(low, high), self.cmap or "viridis")
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"cmap must be a colour map of matplotlib, not {brief(self.cmap)}"
            ) from None


class Colours(NamedTuple):
    cells: Floats  # (N, 3)
    dots: Floats


def runs_along_a_curve(sites: Floats) -> bool:
    steps = np.diff(sites, axis=0)
    sharp_turns = np.count_nonzero((steps[1:] * steps[:-1]).sum(axis=1) <= 0)
    return len(sites) > _FEW and bool(sharp_turns <= 2)


def _by_place(sites: Floats) -> Floats:
    scaled = (sites - sites.min(axis=0)) / np.maximum(np.ptp(sites, axis=0), 1e-300)
    x, y = scaled[:, 0], scaled[:, -1]
    return np.asarray(np.einsum("in,jn,ijc->nc", [1 - x, x], [1 - y, y], _CORNERS))


def _by_site(sites: Floats, are_fine: bool) -> Floats:
    """Fine cells get colours that change slowly, since a pattern finer than pixels makes moire."""
    from matplotlib import colormaps
    from matplotlib.colors import hsv_to_rgb

    n = len(sites)
    if runs_along_a_curve(sites):
        return np.asarray(colormaps["turbo"](np.linspace(0.06, 0.94, n))[:, :3])
    if are_fine:
        return _by_place(sites)
    ranks = np.argsort(hilbert_order(frozen(in_a_strip(sites)[:, :3].copy())))
    hues = (0.58 + _GOLDEN * ranks) % 1
    return np.asarray(
        hsv_to_rgb(np.column_stack([hues, np.full(n, 0.75), 0.9 - 0.1 * (ranks % 3)]))
    )


def colours_of(paint: Paint, sites: Floats, are_fine: bool) -> Colours:
    if paint.values is None:
        dots = _by_site(sites, are_fine)
        return Colours(0.42 + 0.58 * dots, dots)
    if len(paint.values) != len(sites):
        raise InputError(
            f"color must have {len(sites)} numbers, one for each site, not {len(paint.values)}"
        )
    shades = paint.scale().to_rgba(paint.values)[:, :3]
    shades[~np.isfinite(paint.values)] = 1
    return Colours(shades, shades)
