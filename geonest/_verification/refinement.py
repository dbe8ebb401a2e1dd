"""Newton's method on the exact residual, and the box that it leaves. None of it is trusted."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from .._errors import ProofError
from .._exact.balls import dyadic, magnitude
from .._input.numbers import from_float
from .._input.polynomial import MAX_DEGREE
from .._solvers.laplacian import linked_groups
from .._solvers.run import Run
from .exact_dual import ExactDual, Tiling
from .gaps import bridge, serve
from .linear import Jacobian
from .proof import MASSLESS, Witness
from .proposal import Proposal

_FAR_TOO_MUCH = 0.9  # a surplus, in parts of the cell's mass
_MAX_HALVINGS = 30
_MAX_KINKS = 30


class _Model(NamedTuple):
    """The equations at one point, to first order."""

    groups: list[int]
    free: list[int]
    jacobian: Jacobian
    sizes: list[arb]  # each free cell's mass over its diagonal entry
    surplus: list[arb]  # and its excess over its mass


def _groups(dual: ExactDual, active: list[int], couplings: list[tuple[int, int, arb]]) -> list[int]:
    """Sites that share no peopled border with the rest can shift together. The first leads."""
    labels = linked_groups(((i, j) for i, j, _ in couplings), len(dual.sites))
    groups, leaders = [MASSLESS] * len(labels), dict[int, int]()
    for i in active:
        groups[i] = leaders.setdefault(0 if dual.energy else labels[i], i)
    return groups


def _linearize(
    dual: ExactDual, v: list[fmpq], active: list[int], groups: list[int] | None = None
) -> _Model | None:
    """None if each site is a group of its own, so that no equation is free."""
    tilings = dual.at(v)
    couplings = [
        (i, j, arb(weight) / side.total)
        for side, tiling in zip(dual.sides, tilings)
        for (i, j), weight in side.measure.couplings(tiling.scene, tiling.cells).items()
        if weight > 0
    ]
    masses = tilings[0].masses
    groups = groups or _groups(dual, active, couplings)
    free = [i for i in sorted(active) if dual.energy or groups[i] != i]
    if not free:
        return None
    if dual.energy is None:
        exact = dual.excess(tilings)
        slopes, excess = [arb(0)] * len(free), [exact[i] for i in free]
    else:
        slopes = [1 / (dual.energy._ball(2, masses[i]).mid() + arb(2) ** -600) for i in free]
        excess = [slope * dual.gap(v[i], masses[i]) for i, slope in zip(free, slopes)]
    jacobian = Jacobian(free, couplings, slopes)
    sizes = [(masses[i] / d).mid() for i, d in zip(free, jacobian.diagonal)]
    return _Model(groups, free, jacobian, sizes, [e / masses[i] for i, e in zip(free, excess)])


class _Shrinking:
    """Steps for cells with far too much mass, which a linear model would wipe out.

    Such a mass goes as a power of the cell's width. The power shows in how the last step went.
    """

    def __init__(self) -> None:
        self.last: dict[int, tuple[arb, float]] = {}

    def shortfall(self, model: _Model, small_enough: arb) -> list[arb]:
        wanted, last, self.last = [], self.last, {}
        for i, size, surplus in zip(model.free, model.sizes, model.surplus):
            if not surplus > _FAR_TOO_MUCH:
                wanted.append(-surplus * size)
                continue
            power = 1.0
            if i in last and size < last[i][0]:
                power = min(max(last[i][1] / float(1 - size / last[i][0]), 1), MAX_DEGREE + 2)
            step = power * min(-math.expm1(-float(surplus) / power), 0.9) * (size > small_enough)
            wanted.append(-step * size)
            self.last[i] = size, step
        return wanted

    def damp(self, halvings: int) -> None:
        self.last = {} if halvings else self.last


def _shape(model: _Model) -> list[arb]:
    """The proportions of a box at whose top every cell has too much mass.

    Cells that may be far smaller than the box must grow in proportion, or one would hide another.
    """
    tiny = (size for size, surplus in zip(model.sizes, model.surplus) if surplus > _FAR_TOO_MUCH)
    largest = max(tiny, default=arb(0))
    return model.jacobian.solve([s / largest if s < largest else arb(1) for s in model.sizes], 60)


def _all_served(tilings: list[Tiling], active: list[int]) -> bool:
    return all(tiling.masses[i] > 0 for tiling in tilings for i in active)


def _start(dual: ExactDual, proposal: Proposal, active: list[int]) -> list[fmpq]:
    """A blend with potentials that have no empty cell has none either."""
    for blend in (0, 1e-12, 1e-9, 1e-6, 1e-3):
        pairs = zip(proposal.potentials.tolist(), proposal.spread.tolist())
        v = [from_float(a) + from_float(blend * (b - a)) for a, b in pairs]
        if dual.has_pieces and len(dual.sides) == 1:  # there, a cell may well have no mass
            v = serve(dual, v, active, proposal.scale)
        if _all_served(tilings := dual.at(v), active):
            return v
    i = next(i for i in active if not _all_served(tilings, [i]))
    raise ProofError(f"it cannot be decided whether site {i} has any mass")


def _advance(
    dual: ExactDual, v: list[fmpq], step: dict[int, arb], active: list[int], bits: int
) -> tuple[list[fmpq], int]:
    for halvings in range(_MAX_HALVINGS):
        trial = [
            dyadic(x + step[i] / 2**halvings, bits) if i in step else x for i, x in enumerate(v)
        ]
        if _all_served(dual.at(trial), active):
            return trial, halvings
    raise ProofError("a cell is about to vanish, and it cannot be decided whether it does")


def _corner(
    dual: ExactDual, centre: _Model, x: list[fmpq], margin: arb, active: list[int], bits: int
) -> list[fmpq]:
    """A point near x at which each excess has the sign of `margin`.

    That is x itself, unless a border lies where the density jumps. Then each corner of the box
    has a Jacobian of its own.
    """
    for _ in range(_MAX_KINKS):
        if not _all_served(dual.at(x), active):
            break
        model = _linearize(dual, x, active, centre.groups)
        if model is None or all(margin * surplus > 0 for surplus in model.surplus):
            break
        wanted = [margin - surplus * size for surplus, size in zip(model.surplus, model.sizes)]
        x, _ = _advance(
            dual, x, dict(zip(model.free, model.jacobian.solve(wanted, 60))), active, bits
        )
    return x


def _box(
    dual: ExactDual, v: list[fmpq], model: _Model, shape: list[arb], unit: int, active: list[int]
) -> tuple[list[fmpq], list[fmpq]]:
    """Its centre and its radii."""
    radius = [fmpq(0)] * len(v)
    for i, u in zip(model.free, shape):
        radius[i] = dyadic(abs(u), 60 - min(magnitude(u), 0)) / 2**unit
    if not dual.has_pieces:
        return v, radius
    top, bottom = (
        _corner(
            dual,
            model,
            [x + s * r for x, r in zip(v, radius)],
            s * arb(2) ** -unit,
            active,
            unit + 60,
        )
        for s in (1, -1)
    )
    return [(a + b) / 2 for a, b in zip(top, bottom)], [abs(a - b) / 2 for a, b in zip(top, bottom)]


def refine(dual: ExactDual, proposal: Proposal, bits: int, run: Run) -> Witness:
    """A box over which no potential or mass changes by much more than 2**-bits."""
    active = np.flatnonzero(~proposal.massless).tolist()
    v, shrinking = _start(dual, proposal, active), _Shrinking()
    masses = dual.at(v)[0].masses
    active.sort(key=lambda i: -float(masses[i]))  # a heavy cell makes the best pin
    for _ in range(100 + 3 * min(bits, 1000)):
        if (model := _linearize(dual, v, active)) is None:
            groups = [MASSLESS if out else i for i, out in enumerate(proposal.massless)]
        else:
            groups, shape = model.groups, _shape(model)
            height = magnitude(max(abs(u).mid() for u in shape))
            unit = bits + height + max(0, magnitude(sum(model.jacobian.diagonal)))
            shortfall = shrinking.shortfall(model, arb(2) ** -(unit + 20))
            known = -magnitude(max(abs(s).mid() for s in shortfall))
            run.report(f"the exact residual has {min(known, unit) * 3 // 10} zeros")
            if known <= unit + 10:
                wanted = min(2 * max(known, 0) + 30, unit + 40)
                wanted = max(wanted, 40 - magnitude(min(model.sizes)))
                step = model.jacobian.solve(shortfall, wanted - known + height)
                v, halvings = _advance(dual, v, dict(zip(model.free, step)), active, wanted)
                shrinking.damp(halvings)
                continue
        if bridged := bridge(dual, v, groups, proposal.scale):
            v, bits = bridged[0], max(bits, min(bridged[1] + 20, bits + 200))
            continue
        box = _box(dual, v, model, shape, unit, active) if model else (v, [fmpq(0)] * len(v))
        return Witness(*box, groups, sorted(dual.absent), list(dual.hints))
    raise ProofError("Newton's method on the exact residual does not converge")
