"""Whether cells are nested, for all potentials that differ from the given ones by little."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import accumulate
from typing import Protocol

from flint import fmpq

from ..statement import Bounds

TRIALS = 1000  # points at which a facet that skips a cell is sought

Skips = Callable[[int, int], bool]  # whether a site that surely has a cell comes between these two


class NearTies(Protocol):
    def near(self, i: int) -> Iterable[int] | None:
        """A superset of the sites whose cells touch that of site i; None if that cell is empty."""

    def may_tie(self, i: int, close: Iterable[int], tol: fmpq) -> bool:
        """False only if nowhere in the domain site i and all of these are so close to winning."""

    def may_have_volume(self, i: int, margin: fmpq) -> bool:
        """False only if site i, raised by `margin`, would win no volume in the domain."""

    def has_skipping_facet(self, skips: Skips, tol: fmpq) -> bool:
        """True only if two such sites share a facet, however the potentials move by tol / 2."""


def _is_nested(diagram: NearTies, active: list[int], tol: fmpq) -> bool:
    """Whether, wherever a site comes close to winning, at most the previous or the next does too.

    The sites that come close at a point are linked by facets, so only neighbours need a test.
    """
    for k, i in enumerate(active):
        if (near := diagram.near(i)) is None:
            return False
        consecutive = {*active[max(k - 1, 0) : k + 2]} - {i}
        ties = [{j} for j in near if j not in consecutive]
        ties += [consecutive] * (len(consecutive) == 2)
        if any(diagram.may_tie(i, close, tol) for close in ties):
            return False
    return True


def verdict(
    diagram: NearTies, active: list[int], occupied: list[bool], radius: fmpq
) -> bool | None:
    """Whether all potentials within `radius` give nested cells; None if it varies or is unknown.

    `active` lists the sites that may have a cell. `occupied` marks those that surely do.
    """
    tol = 3 * radius
    if _is_nested(diagram, active, tol):
        return True
    rank = list(accumulate(occupied))
    if diagram.has_skipping_facet(lambda i, j: j > i and rank[j - 1] > rank[i], tol):
        return False
    return None


def verdict_on_all(
    diagrams: Sequence[NearTies], massless: Collection[int], masses: list[Bounds], radius: fmpq
) -> bool | None:
    if any(diagram.may_have_volume(i, 2 * radius) for i in massless for diagram in diagrams):
        return None
    active = sorted(set(range(len(masses))).difference(massless))
    occupied = [low > 0 for low, _ in masses]
    verdicts = [verdict(diagram, active, occupied, radius) for diagram in diagrams]
    if False in verdicts:
        return False
    return None if None in verdicts else True
