"""Sites, a domain and a cost: all of a curved diagram that does not depend on the potentials."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, frozen
from ..density import one
from ..domain import Domain, Region
from ..formula import FormulaCost
from ..marginal import as_region, in_a_strip, measure_for
from ..ordering import follows_a_curve
from ..plane.elements import PLANE
from ..plane.measure import Measure, as_piecewise, triangles_of
from .gap import costs_of
from .nested import are_nested
from .ranges import first_negative_root, first_untwisted, own_ranges, pair_ranges
from .subdivision import Setting
from .tree import SiteTree, tree_of

_BLOCK = 512  # sites


class CurvedBuilder:
    def __init__(
        self, sites: Floats, domain: Domain, cost: FormulaCost, outside: float | None = None
    ) -> None:
        self.sites = frozen(sites.view())
        self.domain = domain
        self.cost = cost
        self.outside = outside
        self.region: Region = as_region(domain)
        frame, ring = self.region.frame, self.region.local_ring
        (u0, w0), (u1, w1) = ring.min(axis=0).tolist(), ring.max(axis=0).tolist()
        triangles = PLANE
        if not domain.is_convex:  # the measure knows the rest
            ring = np.array([[u0, w0], [u1, w0], [u1, w1], [u0, w1], [u0, w0]])
            triangles = triangles_of(self.region)
        units = frame.width * float(np.hypot(1, frame.shear)), frame.height * (domain.dimension - 1)
        costs = costs_of(cost, sites, frame)
        self.setting = Setting(costs, ring.copy(), triangles, (u0, u1, w0, w1), units)

    def with_sites(self, sites: Floats) -> CurvedBuilder:
        return CurvedBuilder(sites, self.domain, self.cost, self.outside)

    @cached_property
    def places(self) -> Floats:
        """The sites in local coordinates; NaN unless they lie in the space of the domain."""
        if self.cost.site_dimension != self.domain.dimension:
            return np.full((len(self.sites), 2), np.nan)
        return self.region.frame.floats_to_local(in_a_strip(self.sites))

    def point_text(self, u: float, w: float) -> str:
        point = self.region.frame.to_global(np.array([[u, w]]))[0, : self.domain.dimension]
        digits = 6 - int(np.floor(np.log10(self.domain.width)))
        return "x = ({})".format(", ".join(f"{round(x, digits) + 0:.15g}" for x in point.tolist()))

    def _ranges(self, find: Callable[..., None], count: int, *sites: Ints) -> Floats:
        ranges = np.empty((count, 4))
        over_blocks(find, count, self.setting, *sites, ranges, block=_BLOCK)
        return ranges

    @cached_property
    def cost_ranges(self) -> Floats:
        """The range of each site's cost, in the form of `gap_range`."""
        return self._ranges(own_ranges, len(self.sites))

    def difference_ranges(self, first: Ints, second: Ints) -> Floats:
        return self._ranges(pair_ranges, len(first), first.copy(), second.copy())

    def _first(
        self, find: Callable[..., Any], count: int, setting: Setting
    ) -> tuple[int, str] | None:
        found = over_blocks(find, count, setting, block=_BLOCK)
        return next(((i, self.point_text(u, w)) for i, u, w in found if i >= 0), None)

    def require_finite(self) -> None:
        if fault := self._first(first_negative_root, len(self.sites), self.setting):
            i, where = fault
            message = (
                f"cost takes a root or a logarithm of a negative number for sites[{i}], at {where}"
            )
            raise InputError(message).in_row(i)
        for i in np.flatnonzero(np.isinf(self.cost_ranges[:, 0]))[:1]:
            where = self.point_text(*self.cost_ranges[i, 2:])
            message = f"cost is not finite, or exceeds 1e100, for sites[{i}] near {where}"
            raise InputError(message).in_row(i)

    @cached_property
    def untwisted(self) -> tuple[int, str] | None:
        """A site and a point at which the paper's hypothesis (H1) fails; in a hole, too."""
        return self._first(
            first_untwisted, len(self.sites) - 1, self.setting._replace(region=PLANE)
        )

    def proves_nested(self, v: Floats) -> bool:
        """Whether each X(i, k_i) is shown to lie in the next."""
        if self.outside is not None or not follows_a_curve(self.sites) or self.untwisted:
            return False
        return all(over_blocks(are_nested, len(v) - 2, self.setting, v, block=_BLOCK))

    def padded(self, potentials: Floats) -> tuple[Floats, Ints]:
        """The potentials with a last one for staying out; and the sites that compete."""
        count = len(potentials) + (self.outside is not None)
        return np.append(potentials, -(self.outside or 0.0)), np.arange(count)

    def tree(self, measure: Measure, potentials: Floats, excluded: Mask) -> SiteTree:
        padded, members = self.padded(potentials)
        members = members[~np.append(excluded, False)[members]]
        return tree_of(self.setting, as_piecewise(measure), padded, members)

    @cached_property
    def uniform(self) -> Measure:
        measure: Any = measure_for(one(self.domain.dimension), self.domain, False)
        return measure  # type: ignore[no-any-return]
