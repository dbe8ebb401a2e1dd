"""Polynomials and affine functions with rational coefficients, in any number of variables."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from operator import mul, neg, sub

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from .statement import Point, Terms

Affine = tuple[fmpq, ...]  # the slope along each axis, then the constant


@cache
def ring_of(dimension: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(tuple(f"x{k + 1}" for k in range(dimension)), "lex")


def terms_of(polynomial: fmpq_mpoly) -> Terms:
    return [(*map(int, powers), c) for powers, c in polynomial.terms()]


def polynomial_of(terms: Terms, dimension: int = 2) -> fmpq_mpoly:
    coefficients: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
    for term in terms:
        coefficients[tuple(term[:-1])] += term[-1]
    return ring_of(dimension).from_dict(coefficients)


def divisors(monomials: Iterable[tuple[int, ...]]) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """The divisors of these monomials by degree, each with the places of its quotients."""

    def quotients(powers: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
        return [(k, (*powers[:k], p - 1, *powers[k + 1 :])) for k, p in enumerate(powers) if p]

    found = fresh = set(monomials)
    while fresh := {lower for powers in fresh for _, lower in quotients(powers)} - found:
        found |= fresh
    places = {powers: k for k, powers in enumerate(sorted(found, key=lambda p: (sum(p), p)))}
    return {powers: [(k, places[lower]) for k, lower in quotients(powers)] for powers in places}


def price_of(site: Point, cost: str) -> Affine:
    """c(x, site), less the term in x that all sites share."""
    if cost == "quadratic":
        return *(-2 * y for y in site), sum(y * y for y in site)
    return *(-y for y in site), fmpq(0)


def lowered(f: Affine, amount: fmpq | int) -> Affine:
    return *f[:-1], f[-1] - amount


def negated(f: Affine) -> Affine:
    return tuple(map(neg, f))


def difference(f: Affine, g: Affine) -> Affine:
    return tuple(map(sub, f, g))


def value_at(f: Affine, point: Point) -> fmpq:
    return sum(map(mul, f, point), f[-1])


def univariate(polynomial: fmpq_mpoly, axis: int) -> fmpq_poly:
    terms = {int(powers[axis]): c for powers, c in polynomial.terms()}
    return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])


def displacements(site: Point) -> list[fmpq_mpoly]:
    return [x - y for x, y in zip(ring_of(len(site)).gens(), site)]
