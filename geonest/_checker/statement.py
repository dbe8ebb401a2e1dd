"""A problem, a witness and a claim, as plain rational data. Nothing here is taken on trust."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any, NamedTuple

from flint import fmpq

Point = tuple[fmpq, ...]
Ring = tuple[Point, ...]  # not closed
Terms = Sequence[tuple[Any, ...]]  # the power of each variable, then the coefficient
Bounds = tuple[fmpq, fmpq]
Hints = list[list[list[int]]]  # for each marginal and image, those that may bound its cell

Link = tuple[int, int, int]  # a marginal, an owner, and a neighbour that nearly ties with it
MASSLESS, UNDECIDED = -1, -2  # in place of a group


class Unproved(Exception):
    """A hypothesis or a step of the proof fails, for the reason in the message."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Unproved(otherwise)


class PixelData(NamedTuple):
    """A density that is constant on each pixel, and zero outside the extent."""

    extent: Sequence[fmpq]  # xmin, ymin, xmax, ymax
    columns: int
    rows: list[dict[int, fmpq]]  # from the top; in each, the values that are not 0, by column


class MeshData(NamedTuple):
    """The sum of functions that are linear on one triangle each, and zero outside it."""

    points: list[Point]
    triangles: list[list[int]]
    values: list[fmpq]  # at the points


class Statement(NamedTuple):
    kind: str  # transport, congestion, hedonic or barycenter
    sites: list[Point]
    rings: list[Ring]  # the boundary, with the domain on its left. Outside the plane there is
    # one ring: a box's two corners; or in space, more points, whose convex hull is the domain
    densities: list[Terms | PixelData | MeshData]  # one for each marginal, in any scale
    costs: list[str]  # names, or formulas
    masses: list[fmpq] | None = None  # of a transport, in any scale
    energy: fmpq | str | None = None  # of a congestion: an entropy's weight, maybe 0; or a formula
    periodic: tuple[int, ...] = ()  # the axes along which the domain wraps round
    fees: list[fmpq] | None = None  # added to the first marginal's cost
    capacities: list[fmpq] | None = None  # of a congestion; 1 or more is no limit
    outside: fmpq | None = None  # the cost of taking no site. A transport then scales nothing
    sizes: list[fmpq] | None = None  # of a congestion's sites
    interaction: list[list[fmpq]] | None = None  # of a congestion; its symmetric part counts
    weights: list[fmpq] | None = None  # of a barycenter's marginals, in any scale
    own_rings: list[list[Ring]] | None = None  # of each marginal, if they differ from the first's
    population: fmpq | None = None  # the unit of a partial transport's masses, if not the density's
    edges: Ring = ()  # of a periodic parallelepiped, from its first corner. Otherwise it is a box

    @property
    def domains(self) -> list[list[Ring]]:
        return self.own_rings or [self.rings] * len(self.densities)

    @property
    def dimension(self) -> int:
        return len(self.rings[0][0])

    @property
    def is_coupled(self) -> bool:
        """Whether it takes a `CoupledWitness`."""
        return any(x is not None for x in (self.sizes, self.interaction, self.weights))


class Ties(NamedTuple):
    """What a proof by the duality gap needs."""

    margin: fmpq
    slack: fmpq  # a mass so small that it does not count
    links: list[Link]


class Witness(NamedTuple):
    """A box of potentials that is said to hold a solution. For a congestion, v + fee - C."""

    centre: list[fmpq]
    radius: list[fmpq]
    groups: list[int]  # the root of each site's group, or MASSLESS, or UNDECIDED
    dominated: list[int]  # goods that are shown untraded without a potential
    hints: Hints
    anchor: int  # the site from which the potentials are counted
    ties: Ties | None = None  # None for a proof by the signs at two corners of the box

    def sites_of(self, group: int) -> list[int]:
        return [i for i, own in enumerate(self.groups) if own == group]


class CoupledWitness(NamedTuple):
    """Potentials that nearly solve a barycenter, or a congestion with sizes or an interaction."""

    centre: list[list[fmpq]]  # v - C, for each marginal
    margin: fmpq
    hints: Hints
    anchor: int


class Claim(NamedTuple):
    # Less the anchor's; None if not unique, or undecided. A barycenter's rows follow each other.
    potentials: list[Bounds | None]
    masses: list[Bounds]
    constant: Bounds | None
    value: Bounds
    nested: bool | None
    undecided: list[int]  # the sites whose potential is None for want of a proof

    def named(self) -> dict[str, Bounds | None]:
        potentials = {f"potentials[{i}]": bounds for i, bounds in enumerate(self.potentials)}
        masses = {f"masses[{i}]": bounds for i, bounds in enumerate(self.masses)}
        return potentials | masses | {"constant": self.constant, "value": self.value}


def first_in_a_group(groups: list[int]) -> int:
    return next((i for i, group in enumerate(groups) if group >= 0), 0)


# The shapes of the data: every list has its length, and every index its range.
#
# The proofs pair lists and index into them. A short list would drop a site from a proof, and a
# negative index would count from the end.

_MARGINALS = {"transport": 1, "congestion": 1, "hedonic": 2, "barycenter": None}


def _have_length(n: int, lists: Iterable[Sized | None]) -> bool:
    return all(x is None or len(x) == n for x in lists)


def _are_in(allowed: range, indices: Iterable[int]) -> bool:
    return all(isinstance(i, int) and allowed.start <= i < allowed.stop for i in indices)


def _is_density(density: Terms | PixelData | MeshData, dimension: int) -> bool:
    if isinstance(density, PixelData):
        is_grid = len(density.extent) == 4 and density.columns > 0 and len(density.rows) > 0
        return is_grid and all(_are_in(range(density.columns), row) for row in density.rows)
    if isinstance(density, MeshData):
        points, triangles, values = density
        return (
            len(points) == len(values) > 0
            and _have_length(2, points)
            and _have_length(3, triangles)
            and all(_are_in(range(len(points)), corners) for corners in triangles)
        )
    powers = (p for term in density for p in term[:-1])
    return _have_length(dimension + 1, density) and _are_in(range(2**16), powers)


def require_valid_statement(statement: Statement) -> None:
    kind, sites, rings = statement.kind, statement.sites, statement.rings
    require(kind in _MARGINALS, "the kind of problem is unknown")
    count = _MARGINALS[kind] or len(statement.weights or ())
    lists = statement.densities, statement.costs, statement.domains
    require(count and _have_length(count, lists), "the number of marginals is wrong")
    require(sites and sites[0] and rings == statement.domains[0], "there are no sites")
    require(all(own and all(own) for own in statement.domains), "there is no domain")
    require(all(isinstance(cost, str) for cost in statement.costs), "a cost is unknown")
    dimension = statement.dimension
    site_dimension = dimension if statement.periodic else len(sites[0])
    require(dimension and _have_length(site_dimension, sites), "the points differ in dimension")
    for own in statement.domains:
        corners = (point for ring in own for point in ring)
        require(_have_length(dimension, corners), "the points differ in dimension")
        require(dimension == 2 or len(own) == 1, "the domain has several parts")
        require(dimension in (2, 3) or len(own[0]) == 2, "the domain is not a box")
    edges = statement.edges
    require(_have_length(dimension, [edges or None, *edges]), "the edges differ in dimension")
    axes = statement.periodic
    require(_are_in(range(dimension), axes) and len(set(axes)) == len(axes), "an axis is unknown")
    require(not (axes and statement.own_rings), "a torus is not one for all marginals")
    require(all(_is_density(d, dimension) for d in statement.densities), "a density is malformed")
    require(
        _have_length(len(sites), (statement.masses, statement.fees, statement.capacities)),
        "masses, fees or capacities are not one for each site",
    )
    require(kind != "transport" or statement.masses, "a transport has no masses")
    require(kind != "congestion" or statement.energy is not None, "a congestion has no energy")
    require(kind == "congestion" or not statement.capacities, "capacities have no place")
    require(kind != "transport" or not statement.fees, "fees have no place")
    require(kind != "transport" or not statement.outside, "a partial transport has outside = 0")
    _require_valid_terms(statement)


def _require_valid_terms(statement: Statement) -> None:
    kind, sizes, matrix = statement.kind, statement.sizes, statement.interaction
    require(kind == "congestion" or sizes is matrix is None, "sizes or interaction have no place")
    require(kind == "barycenter" or statement.weights is None, "weights have no place")
    require(kind != "barycenter" or statement.outside is None, "a barycenter has no outside")
    lists = sizes, matrix, *(matrix or ())
    require(_have_length(len(statement.sites), lists), "sizes or interaction have the wrong shape")
    population = [] if statement.population is None else [statement.population]
    amounts = *(sizes or ()), *(statement.weights or ()), *population
    require(all(x > 0 for x in amounts), "a size, a weight or the population is not positive")


def require_valid_proof(statement: Statement, witness: Witness, claim: Claim) -> None:
    n = len(statement.sites)
    lists = witness.centre, witness.radius, witness.groups, claim.potentials, claim.masses
    require(_have_length(n, lists), "the witness or the claim is not about every site")
    require(_are_in(range(UNDECIDED, n), witness.groups), "a group is unknown")
    links = witness.ties.links if witness.ties else []
    named = [witness.anchor, *witness.dominated, *(i for link in links for i in link[1:])]
    require(_have_length(3, links) and _are_in(range(n), named), "a site is unknown")
    marginals = range(len(statement.densities))
    require(_are_in(marginals, (link[0] for link in links)), "a marginal is unknown")
    _require_valid_hints(statement, witness.hints)


def require_valid_coupled(statement: Statement, witness: CoupledWitness, claim: Claim) -> None:
    n, count = len(statement.sites), len(statement.densities)
    require(
        _have_length(n, (*witness.centre, claim.masses))
        and len(witness.centre) == count
        and len(claim.potentials) == count * n,
        "the witness or the claim is not about every site",
    )
    require(_are_in(range(n), [witness.anchor]), "a site is unknown")
    _require_valid_hints(statement, witness.hints)


def _require_valid_hints(statement: Statement, hints: Hints) -> None:
    """`tiling.tile` checks those of each marginal, since it knows how many images there are."""
    require(len(hints) == len(statement.densities), "the hints are not about these sites")
