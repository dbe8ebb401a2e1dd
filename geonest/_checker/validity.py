"""The shapes of the data: every list has its length, and every index its range.

The proofs pair lists and index into them. A short list would drop a site from a proof, and a
negative index would count from the end.
"""

from collections.abc import Iterable, Sized

from .statement import UNDECIDED, Claim, Picture, Statement, Terms, Triangles, Witness, require

_POPULATIONS = {"transport": 1, "congestion": 1, "hedonic": 2}


def _have_length(n: int, lists: Iterable[Sized | None]) -> bool:
    return all(x is None or len(x) == n for x in lists)


def _are_in(allowed: range, indices: Iterable[int]) -> bool:
    return all(isinstance(i, int) and allowed.start <= i < allowed.stop for i in indices)


def _is_density(density: Terms | Picture | Triangles, dimension: int) -> bool:
    if isinstance(density, Picture):
        is_grid = len(density.extent) == 4 and density.columns > 0 and len(density.rows) > 0
        return is_grid and all(_are_in(range(density.columns), row) for row in density.rows)
    if isinstance(density, Triangles):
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
    require(kind in _POPULATIONS, "the kind of problem is unknown")
    require(sites and sites[0] and rings and all(rings), "there are no sites, or no domain")
    dimension = len(sites[0])
    require(
        _have_length(dimension, (point for points in (sites, *rings) for point in points)),
        "the points differ in dimension",
    )
    require(dimension == 2 or list(map(len, rings)) == [2], "the domain is not a box")
    axes = statement.periodic
    require(_are_in(range(dimension), axes) and len(set(axes)) == len(axes), "an axis is unknown")
    require(
        _have_length(_POPULATIONS[kind], (statement.densities, statement.costs)),
        "the number of populations is wrong",
    )
    require(all(_is_density(d, dimension) for d in statement.densities), "a density is malformed")
    require(
        _have_length(len(sites), (statement.masses, statement.fees, statement.capacities)),
        "masses, fees or capacities are not one for each site",
    )
    require(kind != "transport" or statement.masses, "a transport has no masses")
    require(kind != "congestion" or statement.energy is not None, "a congestion has no energy")
    require(kind == "congestion" or not statement.capacities, "capacities have no place")
    require(kind != "transport" or not statement.fees, "fees have no place")


def require_valid_proof(statement: Statement, witness: Witness, claim: Claim) -> None:
    n = len(statement.sites)
    lists = witness.centre, witness.radius, witness.groups, claim.potentials, claim.masses
    require(_have_length(n, lists), "the witness or the claim is not about every site")
    require(_are_in(range(UNDECIDED, n), witness.groups), "a group is unknown")
    links = witness.ties.links if witness.ties else []
    named = [witness.anchor, *witness.dominated, *(i for link in links for i in link[1:])]
    require(_have_length(3, links) and _are_in(range(n), named), "a site is unknown")
    populations = range(len(statement.densities))
    require(_are_in(populations, (link[0] for link in links)), "a population is unknown")
    copies = n << len(statement.periodic)
    require(
        len(witness.hints) == len(populations)
        and _have_length(copies, witness.hints)
        and all(_are_in(range(copies), near) for hints in witness.hints for near in hints),
        "the hints are not about these sites",
    )
