"""The costs of given sites, as polynomials in x that differ by affine functions.

A formula is multiplied out at each site, so nothing rests on its having been recognised as flat.
"""

import math
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from .arithmetic import Affine, affine_cost, ring_of
from .energy.syntax import Step, parse_text
from .statement import Point, Unproved, require

NAMED = "quadratic", "bilinear"
_MOST_TERMS = 50_000  # that a polynomial of its degree could have
_MOST_BITS = 10**6  # of a coefficient


class ExactCosts(NamedTuple):
    """c(x, y_i) = shared(x) + affine_i(x)."""

    affine: list[Affine]
    shared: fmpq_mpoly  # it has no affine terms

    @property
    def kind(self) -> str | None:
        """The named cost that has the same shared term."""
        squares = sum(x * x for x in self.shared.context().gens())
        return "quadratic" if self.shared == squares else None if self.shared else "bilinear"

    def bound(self, size: fmpq) -> fmpq:
        """A bound on every cost, where no coordinate exceeds `size`."""
        own = max(size * sum(map(abs, f[:-1])) + abs(f[-1]) for f in self.affine)
        return own + sum(abs(c) * size ** int(sum(p)) for p, c in self.shared.terms())


def _require_small(f: fmpq_mpoly, power: int, more_degrees: int = 0) -> None:
    degree, dimension = max(f.total_degree(), 0) * power + more_degrees, f.context().nvars()
    bits = max((c.height_bits() for c in f.coeffs()), default=1)
    is_short = math.comb(int(degree) + dimension, dimension) <= _MOST_TERMS
    require(is_short and bits * power <= _MOST_BITS, "the cost is too long to multiply out")


def _apply(operator: str, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    if operator in "+-":
        return left + right if operator == "+" else left - right
    if operator == "*":
        _require_small(left, 1, max(right.total_degree(), 0))
        return left * right
    require(right.is_constant(), "the cost has x in a divisor or in an exponent")
    number = sum(right.coeffs(), fmpq(0))
    if operator == "/":
        require(number, "the cost divides by zero")
        return left / number
    require(number.q == 1, "the cost has a fractional power")
    _require_small(left, power := abs(int(number)))
    return left**power if number >= 0 else _apply("/", left**0, left**power)


def _polynomial(program: list[Step], site: Point, dimension: int) -> fmpq_mpoly:
    ring = ring_of(dimension)
    names = dict(zip(ring.names(), ring.gens(), strict=True))
    names |= {f"y{k + 1}": ring.constant(y) for k, y in enumerate(site)}
    names |= {a: names[f"{a}1"] for a, size in (("x", dimension), ("y", len(site))) if size == 1}
    stack: list[fmpq_mpoly] = []
    for kind, value in program:
        if kind == "number":
            stack.append(ring.constant(value))
        elif kind in ("name", "call"):
            is_known = kind == "name" and value in names
            require(is_known, f"the cost has {value}, which is unknown or not rational")
            stack.append(names[value])
        else:
            stack.append(
                -stack.pop() if kind == "neg" else _apply(kind, stack.pop(-2), stack.pop())
            )
    return stack.pop()


def exact_costs(cost: str, sites: list[Point], dimension: int) -> ExactCosts:
    """Raises Unproved, with the reason, unless the costs are of that kind."""
    ring = ring_of(dimension)
    if cost in NAMED:
        require(len(sites[0]) == dimension, "the points differ in dimension")
        squares = sum(x * x for x in ring.gens())
        return ExactCosts(
            [affine_cost(site, cost) for site in sites], squares * int(cost == NAMED[0])
        )
    try:
        program = parse_text(cost)
    except (TypeError, ValueError):
        raise Unproved("a cost is unknown") from None
    linear = [tuple(int(j == k) for j in range(dimension)) for k in range(dimension + 1)]
    affine, shared = [], None
    for site in sites:
        terms = _polynomial(program, site, dimension).to_dict()
        affine.append(tuple(terms.pop(powers, fmpq(0)) for powers in linear))
        require(shared in (None, terms), "the cost has curved borders")
        shared = terms
    return ExactCosts(affine, ring.from_dict(shared))
