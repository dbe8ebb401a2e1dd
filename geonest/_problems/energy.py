"""Congestion energies: the sum of f(nu_i), for a strictly convex f."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from .._errors import InputError
from .._input.expression import is_expression
from .._input.numbers import brief, read_positive, to_float
from .._kernels.programs import assemble
from .._types import Floats
from .demand import Marginal


class Response(NamedTuple):
    """The masses that the sites ask for at given potentials."""

    masses: Floats
    slopes: Floats | None = None  # -d masses_i / d v_i at a fixed constant; None if they are 0
    constant: float | None = None


class Energy(ABC):
    _proved_convex = True
    _source = ""  # a formula's text, from which it can be read again

    @abstractmethod
    def _ball(self, order: int, mass: arb) -> arb:
        """f, f' or f'', rigorously."""

    @abstractmethod
    def _at_zero(self, order: int) -> arb:
        """A ball that holds the limit of f or f' at 0, or one that is not finite."""

    @abstractmethod
    def _total(self, masses: Floats) -> float:
        """The sum of f(masses)."""

    @abstractmethod
    def _marginal(self, masses: Floats) -> Floats:
        """f'(masses)."""

    @abstractmethod
    def _demand(self, marginals: Floats) -> tuple[Floats, Floats]:
        """The inverse of f', and its derivative."""

    @abstractmethod
    def _respond(self, potentials: Floats) -> Response:
        """``(f')^-1(C - v)``, with the C that makes it sum to 1."""

    @abstractmethod
    def _compiled(self) -> Marginal: ...

    @abstractmethod
    def _pooled(self, crowd: int) -> "Energy":
        """The energy of a site that stands for a crowd of sites, up to a change of C."""


class Entropy(Energy):
    """The energy ``f(s) = weight * s * log(s)``.

    As in the paper, the constant C is defined by ``nu_i = exp((C - v_i) / weight)``. It is less
    by `weight` than the literal derivative of f would make it.
    """

    def __init__(self, weight: Any = 1) -> None:
        self._exact_weight = read_positive(weight, "weight")
        self._weight = to_float(self._exact_weight)

    @property
    def weight(self) -> float:
        return self._weight

    def __repr__(self) -> str:
        return f"Entropy(weight={self.weight:g})"

    def _ball(self, order: int, mass: arb) -> arb:
        if order == 2:
            return self._exact_weight / mass
        return self._exact_weight * mass.log() * (1 if order else mass)

    def _at_zero(self, order: int) -> arb:
        return arb.neg_inf() if order else arb(0)

    def _total(self, masses: Floats) -> float:
        positive = masses[masses > 0]
        return self.weight * float(np.sum(positive * np.log(positive)))

    def _marginal(self, masses: Floats) -> Floats:
        return self.weight * np.log(masses)

    def _demand(self, marginals: Floats) -> tuple[Floats, Floats]:
        masses = np.exp(marginals / self.weight)
        return masses, masses / self.weight

    def _respond(self, potentials: Floats) -> Response:
        least = float(potentials.min())
        masses = least - potentials
        masses /= self.weight
        total = float(np.exp(masses, out=masses).sum())
        masses /= total
        return Response(masses, masses / self.weight, least - self.weight * math.log(total))

    def _compiled(self) -> Marginal:
        return Marginal(self.weight, assemble([]), assemble([]), 1.0, -math.inf, 0.0)

    def _pooled(self, crowd: int) -> Energy:
        return self


def read_energy(source: Any) -> Energy:
    if isinstance(source, Energy):
        return source
    if not is_expression(source) or not isinstance(source, Hashable):
        raise InputError(f"energy must be Entropy(weight) or a formula in s, not {brief(source)}")
    from .formula_energy import formula_energy  # imports sympy, which takes a while

    return formula_energy(source)
