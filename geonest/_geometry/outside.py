"""Staying out under the cost -x.y: it is one more site, at the origin, with the potential -outside.

That site takes its *place* in the list where it lengthens the path through the sites least, so
that cells which are nested with it are found to be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import cast

import numpy as np

from .._errors import NotNestedError, not_nested
from .._numerics.graph import Edges, without_node
from .._util import Floats, Ints, Mask, remembers_last
from .builder import DiagramBuilder
from .diagram import M, Moments, PowerDiagram, StepLimits, Thresholds
from .insertion import IncrementalDiagram
from .nested.model import NestedModel


def place_of_origin(sites: Floats) -> int:
    """Where the extra site goes in the order; after one at the origin, which then wins the tie."""
    lengths = np.linalg.norm(sites, axis=1)
    if not lengths.all():
        return len(sites)
    detours = lengths[1:] + lengths[:-1] - np.linalg.norm(np.diff(sites, axis=0), axis=1)
    return int(np.concatenate([lengths[:1], detours, lengths[-1:]]).argmin())


def renumbered(indices: Ints, place: int) -> Ints:
    """The indices once the site at that place is removed. It becomes -1."""
    return np.where(indices == place, -1, indices - (indices > place))


@contextmanager
def naming_sites(place: int, n: int, dimension: int) -> Iterator[None]:
    """Renumber the sites that an error names. A neighbour stands for the extra site."""
    try:
        yield
    except NotNestedError as error:
        i, j = (min(k - (k > place), n - 1) for k in error.cells)
        raise not_nested(i, j, dimension) from None


class ExtraSiteDiagram(PowerDiagram[M]):
    builder: ExtraSiteBuilder[M]

    def __init__(self, builder: ExtraSiteBuilder[M], whole: PowerDiagram[M]) -> None:
        self.builder = builder
        self.whole = whole  # with the extra site
        self._place = builder.place

    def masses(self, measure: M) -> Floats:
        return np.delete(self.whole.masses(measure), self._place)

    @cached_property
    def _facets(self) -> tuple[Ints, Ints, Mask]:
        tails, heads = (renumbered(x, self._place) for x in self.whole.pairs())
        is_inner = np.minimum(tails, heads) >= 0
        return tails[is_inner], heads[is_inner], is_inner

    def pairs(self) -> tuple[Ints, Ints]:
        return self._facets[:2]

    def weights(self, measure: M) -> Floats:
        return self.whole.weights(measure)[self._facets[2]]

    def sizes(self, uniform: M) -> Floats:
        return self.whole.sizes(uniform)[self._facets[2]]

    def weight_moments(self, measure: M) -> Floats:
        return self.whole.weight_moments(measure)[self._facets[2]]

    def mass_changes(self, measure: M, motion: Floats) -> Floats:
        padded = np.insert(motion, self._place, 0, axis=0)
        return np.delete(self.whole.mass_changes(measure, padded), self._place)

    @remembers_last
    def _split(self, measure: M) -> tuple[Edges, Floats]:
        return without_node(self.whole.laplacian(measure), self._place, len(self.builder.sites))

    def laplacian(self, measure: M) -> Edges:
        return self._split(measure)[0]

    def free_weights(self, measure: M) -> Floats:
        return self._split(measure)[1]

    def moments(self, measure: M) -> Moments:
        whole = self.whole.moments(measure)
        names = "masses", "first", "second", "anchors", "pivots", "sites"
        return whole._replace(**{k: np.delete(getattr(whole, k), self._place, 0) for k in names})

    def step_limits(self, measure: M, masses: Floats) -> StepLimits:
        neighbors, owners, limits = self.whole.step_limits(measure, self.whole.masses(measure))
        neighbors, owners = renumbered(neighbors, self._place), renumbered(owners, self._place)
        is_inner = np.minimum(neighbors, owners) >= 0
        return StepLimits(neighbors[is_inner], owners[is_inner], limits[is_inner])

    def occupied(self) -> Mask:
        return np.delete(self.whole.occupied(), self._place)

    def is_nested(self) -> bool:
        return self.whole.is_nested()

    def relabelled(self, builder: DiagramBuilder[M], labels: Ints) -> ExtraSiteDiagram[M]:
        new = cast("ExtraSiteBuilder[M]", builder)
        all_labels = np.insert(labels + (labels >= new.place), self._place, new.place)
        return ExtraSiteDiagram(new, self.whole.relabelled(new.whole, all_labels))

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return renumbered(self.whole.locate(self.builder.padded(potentials), points), self._place)


class ExtraSiteBuilder(DiagramBuilder[M]):
    def __init__(
        self, sites: Floats, outside: float, build: Callable[[Floats], DiagramBuilder[M]]
    ) -> None:
        """`build` makes the builder of any sites."""
        self.place = place_of_origin(sites)
        self.whole = whole = build(np.insert(sites, self.place, 0, axis=0))
        super().__init__(np.delete(whole.sites, self.place, 0), whole.domain, whole.cost)
        self.is_nested_only = whole.is_nested_only
        self._given = sites
        self._outside = outside
        self._build = build

    def padded(self, potentials: Floats) -> Floats:
        return np.insert(potentials, self.place, -self._outside)

    def build(self, potentials: Floats) -> ExtraSiteDiagram[M]:
        with naming_sites(self.place, *self.sites.shape):
            return ExtraSiteDiagram(self, self.whole.build(self.padded(potentials)))

    def build_nested(self, potentials: Floats) -> ExtraSiteDiagram[M] | None:
        whole = self.whole.build_nested(self.padded(potentials))
        return None if whole is None else ExtraSiteDiagram(self, whole)

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        """The excluded sites' thresholds. Site 0, with no weight, stands for the extra site."""
        with naming_sites(self.place, *self.sites.shape):
            is_out = np.insert(excluded, self.place, False)
            found = self.whole.thresholds(self.padded(potentials), is_out)
        neighbors = renumbered(found.neighbors, self.place)
        return found._replace(neighbors=neighbors.clip(0), weights=found.weights * (neighbors >= 0))

    def restrict(self, chosen: Ints) -> ExtraSiteBuilder[M]:
        return ExtraSiteBuilder(self._given.take(chosen, axis=0), self._outside, self._build)

    def incremental(
        self, measure: M, potentials: Floats, excluded: Mask
    ) -> IncrementalDiagram | None:
        with naming_sites(self.place, *self.sites.shape):
            is_out = np.insert(excluded, self.place, False)
            whole = self.whole.incremental(measure, self.padded(potentials), is_out)
        return whole and whole._replace(places=np.delete(whole.places, self.place, 0))

    def nested_model(self, measure: M) -> NestedModel | None:
        """The nested model, which includes the extra site."""
        return self.whole.nested_model(measure)

    def candidates(self, potentials: Floats, diagram: PowerDiagram[M]) -> list[list[int]]:
        """The candidates of the whole cells, which the checker cuts afterwards."""
        plain = self._build(self._given)
        return plain.candidates(potentials, plain.build(potentials))

    def release(self) -> None:
        self.whole.release()

    def line_order(self) -> Ints | None:
        return self._build(self._given).line_order()

    def initial_potentials(self, measure: M) -> Floats:
        whole = self.whole.initial_potentials(measure)
        return np.delete(whole - whole[self.place] - self._outside, self.place)
