"""The stretches between the real roots of a polynomial in one variable."""

from collections.abc import Iterator
from itertools import groupby, pairwise

from flint import fmpq, fmpq_poly


def _may_have_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> int:
    """Descartes' bound on the number of roots in the open interval; exact if 0 or 1."""
    on_unit_interval = polynomial(fmpq_poly([low, high - low]))
    on_half_line = fmpq_poly(on_unit_interval.numer().coeffs()[::-1])(fmpq_poly([1, 1]))
    signs = [c > 0 for c in on_half_line.numer().coeffs() if c != 0]
    return sum(a != b for a, b in pairwise(signs))


def between_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> Iterator[fmpq]:
    """At least one point, not a root, of each stretch into which the roots cut (low, high)."""
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    intervals = [(low, high)]
    while intervals:
        a, b = intervals.pop()
        roots = _may_have_roots(simple, a, b)
        middle = (a + b) / 2
        if roots == 0:
            yield middle
        elif roots == 1 and low < a and b < high and simple(a) * simple(b) != 0:
            yield from (a, b)
        else:
            intervals += [(a, middle), (middle, b)]


def has_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> bool:
    """Whether it vanishes somewhere in the open interval."""
    return not polynomial or len(one_between_roots(polynomial, low, high)) > 1


def one_between_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> list[fmpq]:
    """Just one point of each stretch: without its repeated factors, the sign alternates."""
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    stretches = groupby(sorted(between_roots(simple, low, high)), lambda x: simple(x) > 0)
    return [next(points) for _, points in stretches]
