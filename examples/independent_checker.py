"""Check a geonest certificate with the standard library alone, as the manual describes.

    python independent_checker.py proof.json

It takes Transport with a polynomial density on a rectangle, in time quadratic in the sites.
The exit code is 0 if the certificate holds and 1 if it does not. It is 2, with no verdict, for any
key or claim that is not checked here: another kind of problem, an undecided site, or a density
whose sign stays unproved, as it may if it vanishes along a curve.
"""

import json
import sys
from fractions import Fraction as F
from itertools import combinations, pairwise, product
from math import comb, factorial

MASSLESS, UNDECIDED = -1, -2
# The keys that each object must have, and those that it may have.
DOCUMENT = "format version kind digits nested value constant potentials masses witness problem"
KEYS = {
    "document": (DOCUMENT, "undecided"),
    "problem": ("problem sites domain density cost masses", "names"),
    "domain": ("type coordinates", "crs"),
    "density": ("terms", ""),
    "witness": ("centre radius groups dominated hints", "anchor ties"),
    "ties": ("lead slack links", ""),
    "interval": ("lower upper", ""),
}


class Rejected(Exception):
    pass


def require(holds, otherwise):
    if not holds:
        raise Rejected(otherwise)


def in_scope(holds, otherwise):
    if not holds:
        raise ValueError(otherwise)


def require_keys(data, name):
    needed, optional = (set(keys.split()) for keys in KEYS[name])
    strange = needed ^ (set(data) - optional)
    in_scope(not strange, f"the keys {sorted(strange)} of the {name} are unknown or missing")


def without_repeats(pairs):
    in_scope(len(dict(pairs)) == len(pairs), "a key is repeated")
    return dict(pairs)


def require_scope(document):
    """Before any verdict."""
    require_keys(document, "document")
    in_scope((document["format"], document["kind"]) == ("geonest", "certificate"), "no certificate")
    in_scope(document["version"] in (1, 2), "only the plain plane is checked here")
    problem, witness = document["problem"], document["witness"]
    require_keys(problem, "problem")
    require_keys(problem["domain"], "domain")
    require_keys(problem["density"], "density")
    require_keys(witness, "witness")
    if "ties" in witness:
        require_keys(witness["ties"], "ties")
    for interval in (document["value"], *document["masses"], *document["potentials"]):
        if interval is not None:
            require_keys(interval, "interval")
    in_scope(problem["domain"]["type"] == "Polygon", "the domain is not one polygon")
    in_scope(all(len(site) == 2 for site in problem["sites"]), "the sites are not in the plane")
    in_scope(document["constant"] is None and not witness["dominated"], "this is no transport")
    is_decided = UNDECIDED not in witness["groups"] and not document.get("undecided")
    in_scope(is_decided, "a site is undecided")
    in_scope(len(set(witness["groups"]) - {MASSLESS}) == 1, "the sites form several groups")
    in_scope(isinstance(document["nested"], bool | None), "nested is not true, false or null")


def times(f, g):
    """Polynomials are dicts from exponents to coefficients."""
    result = {}
    for ((p, q), a), ((r, s), b) in product(f.items(), g.items()):
        result[p + r, q + s] = result.get((p + r, q + s), 0) + a * b
    return result


def substituted(f, origin, first, second):
    """f at origin + s first + t second, as a polynomial in s and t."""
    x, y = (
        {(0, 0): o, (1, 0): a, (0, 1): b} for o, a, b in zip(origin, first, second, strict=True)
    )
    result = {}
    for (p, q), c in f.items():
        term = {(0, 0): c}
        for factor in [x] * p + [y] * q:
            term = times(term, factor)
        result |= {key: result.get(key, 0) + value for key, value in term.items()}
    return result


def integral(f, polygon):
    total = F(0)
    for b, c in pairwise(polygon[1:]):
        u, w = ([x - y for x, y in zip(corner, polygon[0], strict=True)] for corner in (b, c))
        for (p, q), k in substituted(f, polygon[0], u, w).items():
            total += (
                k
                * (u[0] * w[1] - u[1] * w[0])
                * F(factorial(p) * factorial(q), factorial(p + q + 2))
            )
    return total


def is_nonnegative(f, x, y, width, height, depth=4):
    """By Bernstein coefficients. False if that cannot tell, as beside a curve of zeros."""
    g = {key: c for key, c in substituted(f, (x, y), (width, 0), (0, height)).items() if c}
    n = max(map(max, g), default=0)
    bernstein = {
        (i, j): sum(
            c * F(comb(i, p) * comb(j, q), comb(n, p) * comb(n, q)) for (p, q), c in g.items()
        )
        for i, j in product(range(n + 1), repeat=2)
    }
    require(min(bernstein[corner] for corner in product((0, n), repeat=2)) >= 0, "negative density")
    if min(bernstein.values()) >= 0 or depth == 0:
        return min(bernstein.values()) >= 0
    corners = product((x, x + width / 2), (y, y + height / 2))
    return min(is_nonnegative(f, *c, width / 2, height / 2, depth - 1) for c in corners)


class Transport:
    def __init__(self, data):
        self.sites = [tuple(map(F, site)) for site in data["sites"]]
        self.density = {(p, q): F(c) for p, q, c in data["density"]["terms"]}
        is_plain = len(self.density) == len(data["density"]["terms"])
        in_scope(
            is_plain and min(map(min, self.density)) >= 0, "an exponent is repeated or negative"
        )
        (ring,) = data["domain"]["coordinates"]
        corners = [tuple(map(F, corner)) for corner in ring[:-1]]
        (left, bottom), (right, top) = min(corners), max(corners)
        self.box = [(left, bottom), (right, bottom), (right, top), (left, top)]
        turns = [self.box[k:] + self.box[:k] for k in range(4)]
        is_rectangle = corners in turns and ring[0] == ring[-1]
        in_scope(data["problem"] == "transport" and is_rectangle, "not a transport on a rectangle")
        self.q = {"quadratic": 1, "bilinear": 0}[data["cost"]]
        is_sure = is_nonnegative(self.density, left, bottom, right - left, top - bottom)
        in_scope(is_sure, "the density may be negative somewhere")
        self.total = integral(self.density, self.box)
        masses = list(map(F, data["masses"]))
        require(min(self.total, sum(masses)) > 0 and min(masses) >= 0, "no density, or no masses")
        require(len(set(self.sites)) == len(masses) == len(self.sites), "two sites are the same")
        self.masses = [mass / sum(masses) for mass in masses]

    def cost(self, i):
        (x, y), q = self.sites[i], self.q
        linear = {(1, 0): -(1 + q) * x, (0, 1): -(1 + q) * y}
        return linear | {(0, 0): q * (x * x + y * y), (2, 0): q, (0, 2): q}

    def loss(self, v, i, j, point):
        """By how much site i is worse than site j at a point."""
        (a, b), (c, d), q = self.sites[i], self.sites[j], self.q
        along = (a - c) * point[0] + (b - d) * point[1]
        return q * (a * a + b * b - c * c - d * d) - (1 + q) * along - v[i] + v[j]

    def cell(self, v, i, margin=0, polygon=None, others=None):
        """Where site i, raised by `margin`, is no worse than any of the others."""
        polygon = self.box if polygon is None else polygon
        for j in {*(others or range(len(v)))} - {i}:
            losses = [self.loss(v, i, j, point) - margin for point in polygon]
            kept = []
            for p, q, here, there in zip(
                polygon, polygon[1:] + polygon[:1], losses, losses[1:] + losses[:1], strict=True
            ):
                kept += [p] * (here <= 0)
                if here * there < 0:
                    kept.append(
                        tuple(
                            a + here / (here - there) * (b - a) for a, b in zip(p, q, strict=True)
                        )
                    )
            polygon = kept if min(losses, default=0) < 0 else []
        return polygon

    def mass(self, polygon):
        return integral(self.density, polygon) / self.total

    def residuals(self, v):
        return [self.mass(self.cell(v, i)) - mass for i, mass in enumerate(self.masses)]


def require_signs(problem, v, radius, free):
    for sign in (1, -1):
        residuals = problem.residuals([x + sign * r for x, r in zip(v, radius, strict=True)])
        require(all(sign * residuals[i] > 0 for i in free), "an equation does not change sign")


def require_ties(problem, v, radius, free, anchor_group, ties, gap):
    margin = F(ties["lead"])
    links = [(owner, other) for _, owner, other in ties["links"]]
    members = {anchor_group, *free}
    require(all(k == 0 and {a, b} <= members for k, a, b in ties["links"]), "a link is unknown")
    require(margin > 0 and 0 < F(ties["slack"]) < 1, "the margin or the slack is not positive")
    require(all(0 < 8 * len(v) * margin <= radius[i] for i in free), "the box is too small")
    for owner, other in links:
        near_tie = problem.cell(v, other, margin, problem.cell(v, owner), [owner])
        require(problem.mass(near_tie) * margin > gap, "a link does not hold")
    bounded_above, bounded_below = {anchor_group}, {anchor_group}
    for _ in v:
        bounded_above |= {other for owner, other in links if owner in bounded_above}
        bounded_below |= {owner for owner, other in links if other in bounded_below}
    require(bounded_above == members, "a site is not tied to its root")
    for i in members - bounded_below:  # below the box, it must get no mass
        fall = min(radius[j] for j in free) / 2
        require(
            not problem.cell(v, i, -fall, others=bounded_below), "a site is not tied to its root"
        )


def nestedness(problem, v, active, slack):
    """True or False if that holds all over the box, else None."""
    near = [problem.cell(v, i, slack) for i in active]
    skipping = [(a, b) for a, b in combinations(range(len(active)), 2) if b > a + 1]
    if not any(problem.cell(v, active[b], slack, near[a]) for a, b in skipping):
        return True
    for i, j in ((active[a], active[b]) for a, b in skipping):
        ends = [point for point in problem.cell(v, i) if problem.loss(v, i, j, point) == 0]
        h = (
            2
            * slack
            / sum(abs(a - b) for a, b in zip(problem.sites[i], problem.sites[j], strict=True))
            / (1 + problem.q)
        )
        for t in (F(k, 9) for k in (4, 1, 8) if ends):
            x, y = (a + t * (b - a) for a, b in zip(min(ends), max(ends), strict=True))
            square = list(product((x - h, x + h), (y - h, y + h)))
            inside = all(
                a <= c <= b
                for p in square
                for a, c, b in zip(problem.box[0], p, problem.box[2], strict=True)
            )
            if inside and all(
                problem.loss(v, k, i, p) > slack for k in {*active} - {i, j} for p in square
            ):
                return False
    return None


def check(document):
    require_scope(document)
    problem, witness = Transport(document["problem"]), document["witness"]
    v, radius = (list(map(F, witness[key])) for key in ("centre", "radius"))
    groups, n = witness["groups"], len(problem.sites)
    require(len(v) == len(radius) == len(groups) == n and min(radius) >= 0, "this is not a box")
    active = [i for i in range(n) if problem.masses[i]]
    root, anchor = groups[active[0]], witness.get("anchor", active[0])
    require(groups == [root if mass else MASSLESS for mass in problem.masses], "wrong groups")
    require({root, anchor} <= {*active} and radius[root] == 0, "wrong root or anchor")
    reach = max(*radius, F(1, 10 ** (3 * document["digits"] + 200)))
    require(
        not any(problem.cell(v, i, 2 * reach) for i in {*range(n)} - {*active}),
        "a site without mass has a cell",
    )

    free = [i for i in active if i != root]
    residuals = problem.residuals(v)
    costs = (times(problem.density, problem.cost(i)) for i in range(n))
    value = sum(integral(f, problem.cell(v, i)) for i, f in enumerate(costs)) / problem.total
    value -= sum(g * x for g, x in zip(residuals, v, strict=True))
    if "ties" in witness:
        size = max(abs(x) for point in problem.sites + problem.box for x in point)
        gap = sum(map(abs, residuals)) * (max(v) - min(v) + 32 * size**2)
        require_ties(problem, v, radius, free, root, witness["ties"], gap)
    else:
        gap = sum(abs(g) * r for g, r in zip(residuals, radius, strict=True))
        require_signs(problem, v, radius, free)

    def follows(claim, low, high):
        lower, upper = F(claim["lower"]), F(claim["upper"])
        return lower <= low <= high <= upper <= lower + F(1, 10 ** document["digits"])

    require(follows(document["value"], value, value + gap), "the value does not follow")
    claims = zip(document["potentials"], document["masses"], problem.masses, strict=True)
    for i, (potential, claimed_mass, mass) in enumerate(claims):
        x, r = v[i] - v[anchor], (radius[i] + radius[anchor]) * (i != anchor)
        require(follows(claimed_mass, mass, mass), f"mass {i} does not follow")
        holds = potential and follows(potential, x - r, x + r) if mass else potential is None
        require(holds, f"potential {i} does not follow")
    if document["nested"] is not None:
        nested = nestedness(problem, v, active, 3 * reach)
        in_scope(nested is not None, "nestedness cannot be decided here")
        require(document["nested"] is nested, "wrong nestedness")


def main(path):
    sys.set_int_max_str_digits(0)
    try:
        with open(path, encoding="utf-8") as file:
            check(json.load(file, object_pairs_hook=without_repeats))
    except Rejected as fault:
        print(f"REJECTED: {fault}")
        return 1
    except (OSError, ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as fault:
        print(f"cannot check this: {fault!r}")
        return 2
    print("verified")
    return 0


if __name__ == "__main__":
    if len(sys.argv) == 2:
        sys.exit(main(sys.argv[1]))
    print(__doc__)
    sys.exit(2 if sys.argv[1:] else 0)
