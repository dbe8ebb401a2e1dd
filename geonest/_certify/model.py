"""The exact equations to first order, on the sites that have mass."""

from typing import NamedTuple

from flint import arb, fmpq

from .._checker.statement import MASSLESS, require
from .._numerics.graph import linked_groups
from .equations import Edge, ExactEquations
from .linear import Jacobian

FAR_TOO_MUCH = 0.9  # a residual, in parts of the cell's mass
SHAPE_BITS = 60  # the proportions of a box need no more than a float's accuracy


class Model(NamedTuple):
    groups: list[int]
    free: list[int]  # the sites that are not pinned
    jacobian: Jacobian
    sizes: list[arb]  # each free cell's mass over its diagonal entry
    relative: list[arb]  # and its residual over its mass


def box_shape(model: Model) -> list[arb]:
    """The proportions of a box at whose top every cell has too much mass.

    Cells that may be far smaller than the box must grow in proportion, or one would hide another.
    """
    tiny = (
        size
        for size, relative in zip(model.sizes, model.relative, strict=True)
        if relative > FAR_TOO_MUCH
    )
    largest = max(tiny, default=arb(0))
    return model.jacobian.solve(
        [s / largest if s < largest else arb(1) for s in model.sizes], SHAPE_BITS
    )


def _groups(dual: ExactEquations, n: int, active: list[int], edges: list[Edge]) -> list[int]:
    """Sites that share no facet of positive weight with the rest can shift together."""
    labels = linked_groups(((i, j) for i, j, _ in edges), n + 1)
    groups = [MASSLESS] * n
    roots: dict[int, int] = {}
    for i in active:
        groups[i] = roots.setdefault(labels[i] if dual.has_gauge else 0, i)
    return groups


def linearize(
    dual: ExactEquations,
    v: list[fmpq],
    active: list[int],
    groups: list[int] | None = None,
    margin: arb | None = None,
) -> Model | None:
    """The linear model at v; None if each site is a group of its own, so that no equation is free.

    A site within a `margin` of its capacity counts as full.
    """
    edges = dual.edges(v)
    groups = groups or _groups(dual, len(v), active, edges)
    free = [i for i in sorted(active) if not dual.has_gauge or groups[i] != i]
    if not free:
        return None
    masses = dual.at(v)[0].masses
    full = dual.full_sites(v, free, margin or arb(0))
    slopes = [arb(0) if i in full else dual.slope(masses[i]) for i in free]
    jacobian = Jacobian(free, edges, slopes, 1 / arb(dual.cost_scale))
    if dual.f is None:
        every = dual.residuals(v)
        residuals = [every[i] for i in free]
    else:  # a price is turned into a mass
        rates = (
            slope if slope.is_finite() else d
            for slope, d in zip(slopes, jacobian.diagonal, strict=True)
        )
        residuals = [
            masses[i] - dual.capacities[i] if i in full else (v[i] + dual.f.at(1, masses[i])) * rate
            for i, rate in zip(free, rates, strict=True)
        ]
    require(all(d > 0 for d in jacobian.diagonal), "a full site has no facet within the support")
    sizes = [(masses[i] / d).mid() for i, d in zip(free, jacobian.diagonal, strict=True)]
    return Model(
        groups, free, jacobian, sizes, [e / masses[i] for i, e in zip(free, residuals, strict=True)]
    )
