"""The integral of a polynomial over the part of a convex polygon that is in a disc, as a ball.

Measure x from the disc's centre. The polygon is the signed sum of the triangles from there over its
edges. The part of an edge that is in the disc keeps its triangle; each other part has a sector.

On a circle, a polynomial is a Laurent polynomial in z = exp(i angle), so a sector's integral is a
multiple of its angle plus a polynomial at its two ends. Every case is decided in rationals.
"""

from collections.abc import Sequence
from functools import cached_property

from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_mpoly

from ..arithmetic import difference, terms_of
from ..statement import Point, Terms
from .plane_integrals import X1, X2, segment_mean
from .polygons import sides

Chord = tuple[Point, Point]  # its coordinates are balls


class _OnCircle:
    """A polynomial on the unit circle, integrated over the angle."""

    def __init__(self, terms: Terms) -> None:
        degree = max((p + q for p, q, _ in terms), default=0)
        x, y = acb_poly([1, 0, 1]) * 0.5, acb_poly([-1, 0, 1]) * acb(0, -0.5)  # each times z
        z = acb_poly([0, 1])
        raised = sum((x**p * y**q * z ** (degree - p - q) * c for p, q, c in terms), acb_poly([]))
        self.mean = raised[degree].real
        # The negative powers are the conjugates of these.
        waves = (2 * raised[degree + k] / acb(0, k) for k in range(1, degree + 1))
        self._antiderivative = acb_poly([0, *waves])

    def between(self, a: Point, b: Point) -> arb:
        """The directions of two points, less than a half turn apart."""
        angle = arb.atan2(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1])
        start, stop = (self._antiderivative(acb(*point).sgn()).real for point in (a, b))
        return self.mean * angle + stop - start


class DiscIntegrand:
    def __init__(self, polynomial: fmpq_mpoly, centre: Point, square: fmpq) -> None:
        """`square` is that of the radius."""
        self._centre = centre
        self._square = square
        self._terms = terms_of(polynomial.compose(X1 + centre[0], X2 + centre[1]))

    @cached_property
    def _flux(self) -> Terms:
        return [(p, q, arb(c) / (p + q + 2)) for p, q, c in self._terms]

    def _on_circle(self, terms: Terms, extra: int) -> _OnCircle:
        radius = arb(self._square).sqrt()
        return _OnCircle([(p, q, c * radius ** (p + q + extra)) for p, q, c in terms])

    def _chord(self, a: Point, b: Point) -> Chord | None:
        """The part of a segment that is in the open disc. All are measured from its centre."""
        ex, ey = difference(b, a)
        power, other = (x * x + y * y - self._square for x, y in (a, b))
        length, slope = ex * ex + ey * ey, a[0] * ex + a[1] * ey
        discriminant = slope * slope - length * power
        if not (power < 0 or other < 0 or (discriminant > 0 and 0 < -slope < length)):
            return None
        root = arb(discriminant).sqrt()
        start = arb(0) if power <= 0 else (-slope - root) / length
        stop = arb(1) if other <= 0 else (root - slope) / length
        return (a[0] + start * ex, a[1] + start * ey), (a[0] + stop * ex, a[1] + stop * ey)

    def _sum(self, polygon: Sequence[Point], terms: Terms, extra: int) -> tuple[arb, list[Chord]]:
        """The sum over the sectors, exactly 0 if the disc misses the polygon; and the chords."""
        if self._square <= 0 or not polygon:
            return arb(0), []
        edges = sides([difference(corner, self._centre) for corner in polygon])
        chords = [self._chord(a, b) for a, b in edges]
        if not any(chords):
            holds_centre = all(a[0] * b[1] > a[1] * b[0] for a, b in edges)
            return (
                2 * arb.pi() * self._on_circle(terms, extra).mean if holds_centre else arb(0)
            ), []
        circle, total = self._on_circle(terms, extra), arb(0)
        for (a, b), chord in zip(edges, chords, strict=True):
            is_out = [x * x + y * y > self._square for x, y in (a, b)]
            a, b = ((arb(x), arb(y)) for x, y in (a, b))
            if chord is None:
                total += circle.between(a, b)
                continue
            total += circle.between(a, chord[0]) if is_out[0] else 0
            total += circle.between(chord[1], b) if is_out[1] else 0
        return total, list(filter(None, chords))

    def over(self, polygon: Sequence[Point]) -> arb:
        total, chords = self._sum(polygon, self._flux, 2)
        for a, b in chords:
            total += (a[0] * b[1] - a[1] * b[0]) * segment_mean(self._flux, a, b, arb_poly)
        return total

    # Derivatives, which only the prover needs.

    def rate(self, polygon: Sequence[Point]) -> arb:
        """The derivative of the integral in the squared radius."""
        return self._sum(polygon, self._terms, 0)[0] / 2

    def along(self, a: Point, b: Point) -> arb:
        """The integral along a segment's part in the disc, with its length in the 1-norm."""
        chord = self._chord(difference(a, self._centre), difference(b, self._centre))
        if chord is None:
            return arb(0)
        return sum(map(abs, difference(*chord))) * segment_mean(self._terms, *chord, arb_poly)
