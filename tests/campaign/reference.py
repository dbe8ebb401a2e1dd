"""A second solver, in mpmath at 60 digits. It shares no code with geonest.

People live in squares, each with a density a + b x + c y. The method is Newton's, with differences.
"""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60
_STEP = mp.mpf(10) ** -28


def number(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


def _cut(polygon, a, b, c):
    """The part where a x + b y + c <= 0."""
    kept = []
    for (x, y), (u, w) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        here, there = a * x + b * y + c, a * u + b * w + c
        if here <= 0:
            kept.append((x, y))
        if here * there < 0:
            t = here / (here - there)
            kept.append((x + t * (u - x), y + t * (w - y)))
    return kept


def _mass(polygon, density):
    a, b, c = density
    total = 0
    for (x, y), (u, w) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        total += (x * w - u * y) * (a / 2 + (b * (x + u) + c * (y + w)) / 6)
    return total


def shares(sites, potentials, squares, cost):
    if cost == "quadratic":
        prices = [
            (-2 * x, -2 * y, x * x + y * y - v) for (x, y), v in zip(sites, potentials, strict=True)
        ]
    else:
        prices = [(-x, -y, -v) for (x, y), v in zip(sites, potentials, strict=True)]
    masses = [mp.zero] * len(sites)
    for (x, y, side), density in squares:
        for i, own in enumerate(prices):
            part = [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]
            for other in prices:
                part = _cut(part, *(p - q for p, q in zip(own, other, strict=True)))
            masses[i] += _mass(part, density)
    total = sum(masses)
    return [mass / total for mass in masses]


def root(equations, start):
    """None unless Newton's method converges as it does at a simple root."""
    x = mp.matrix(start)
    for _ in range(4):
        values = mp.matrix(equations(list(x)))
        jacobian = mp.matrix(len(x))
        for k in range(len(x)):
            moved = x.copy()
            moved[k] += _STEP
            jacobian[:, k] = (mp.matrix(equations(list(moved))) - values) / _STEP
        try:
            inverse = jacobian**-1
        except (ZeroDivisionError, TypeError):
            return None
        if mp.mnorm(inverse, 1) > 1e6:
            return None
        x -= inverse * values
        if mp.norm(mp.matrix(equations(list(x))), mp.inf) < 1e-45:
            return list(x)
    return None
