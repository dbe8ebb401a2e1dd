"""Certificates: made by `certify`, and checked again whenever one is loaded."""

from dataclasses import dataclass
from typing import Any

from .._certify.coupled import enclose_coupled
from .._certify.prove import enclose
from .._checker.costs import exact_costs
from .._checker.statement import Bounds, Claim, CoupledWitness, Unproved, Witness
from .._errors import InputError, ProofError
from .._geometry.cost import Cost
from .._geometry.density import Polynomial, SolidDensity, require_few_elements
from .._geometry.engines.exact import excess_for_rationals
from .._geometry.formula import AnyCost
from .._numerics.exact import from_fraction, to_fraction
from .._solve.data import ProblemData
from .._solve.options import MAX_ITER, Run
from .._solve.problem import Iterate
from .._util import brief, data_of, gc_paused, listed, public
from .interval import Interval
from .problems import Problem, read_problem
from .read.numbers import read_count
from .solution import Solution, iterate_of
from .solve import solution_by

MAX_CERTIFIED_DIGITS = 10_000


@public
@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Intervals, each at most ``10**-digits`` wide, that provably hold the true solution.

    Attributes
    ----------
    potentials : tuple
        An `Interval` for each ``v_i - v_anchor``, or None where that is proved not to be unique
        or is `undecided`. An interval holds that potential in every solution; a gap narrower
        than it may leave many. With an outside option it holds v_i itself. A Barycenter has a
        tuple of these for each population.
    undecided : tuple of int
        The sites whose potential is None for want of a proof.
    masses : tuple of Interval
    constant : Interval or None
        C, for Congestion and Barycenter, with ``v_anchor = 0``. If all sites with mass are
        full it is the least C, and None if they form separate groups or one is undecided.
    value : Interval
    nested : bool or None
        Of the true solution: it holds all over the box that the proof encloses it in.
        None if it could not be decided.
    anchor : int
        The first site with mass: 0, unless site 0 has none. An outside option needs none.
    """

    problem: Problem
    digits: int
    potentials: tuple[Any, ...]
    masses: tuple[Interval, ...]
    constant: Interval | None
    value: Interval
    nested: bool | None
    _data: Witness | CoupledWitness
    undecided: tuple[int, ...] = ()

    @property
    def anchor(self) -> int:
        return self._data.anchor

    def __repr__(self) -> str:
        shape = {True: "nested", False: "not nested", None: "nestedness undecided"}[self.nested]
        kind = type(self.problem).__name__
        n = len(self.masses)
        lines = [f"{kind} certificate: {n} sites, {self.digits} digits, {shape}"]
        lines += [f"  value      {self.value}"]
        if self.constant is not None:
            lines += [f"  constant   {self.constant}"]
        missing = {i for i, interval in enumerate(potential_rows(self)[0]) if interval is None}
        undecided = set(self.undecided)
        for state, sites in (("not unique", missing - undecided), ("undecided", undecided)):
            if sites:
                lines += [f"  potentials are {state} at sites {listed(sorted(sites))}"]
        if missing and self.problem.outside is None:
            lines += [f"  the others are counted from site {self.anchor}"]
        return "\n".join(lines)


def potential_rows(result: Certificate | Solution) -> Any:
    """One row, or one for each population of a barycenter."""
    return [result.potentials] if data_of(result.problem).weights is None else result.potentials


def _interval(bounds: Bounds) -> Interval:
    return Interval(*map(to_fraction, bounds))


def certificate_of(
    problem: Problem, digits: int, witness: Witness | CoupledWitness, claim: Claim
) -> Certificate:
    """The certificate of a claim that the checker has accepted."""
    n, intervals = len(claim.masses), tuple(x and _interval(x) for x in claim.potentials)
    rows = tuple(intervals[k : k + n] for k in range(0, len(intervals), n))
    return Certificate(
        problem,
        digits,
        rows if len(rows) > 1 else intervals,
        tuple(map(_interval, claim.masses)),
        claim.constant and _interval(claim.constant),
        _interval(claim.value),
        claim.nested,
        witness,
        tuple(claim.undecided),
    )


def _bounds(interval: Interval) -> Bounds:
    return from_fraction(interval.lower), from_fraction(interval.upper)


def proof_of(certificate: Certificate) -> tuple[Any, Claim]:
    claim = Claim(
        [_bounds(x) if x else None for row in potential_rows(certificate) for x in row],
        list(map(_bounds, certificate.masses)),
        _bounds(certificate.constant) if certificate.constant else None,
        _bounds(certificate.value),
        certificate.nested,
        list(certificate.undecided),
    )
    return data_of(certificate), claim


MAX_CERTIFIED_SITES = 200_000
MAX_TOTAL_DIGITS = 10**7  # sites times digits
MAX_INTERACTING_SITES = 1000  # the proof of convexity takes cubic time


_QUIET_SECONDS = 5  # a shorter wait needs no explanation


def require_certifiable(sites: int, digits: int) -> None:
    digits = read_count(digits, "digits", 1, MAX_CERTIFIED_DIGITS)
    if sites > MAX_CERTIFIED_SITES or sites * digits > MAX_TOTAL_DIGITS:
        raise InputError(
            f"{digits} digits for {sites} sites is past the limit of {MAX_CERTIFIED_SITES} sites, "
            f"or of {MAX_TOTAL_DIGITS} for sites times digits"
        )


def _obstacle_in(cost: AnyCost, data: ProblemData) -> str | None:
    if isinstance(cost, Cost):
        return None
    if not cost.is_flat:
        return f"for the cost {brief(cost.name)}, whose curved borders are not rational"
    try:
        costs = exact_costs(cost.name, data.sites[:1].exact, cost.dimension)
    except Unproved as error:
        return f"for this problem, since {error}"
    if data.outside is not None and not costs.kind:
        return "for staying out, unless the cost's part in x alone is affine or |x|^2"
    return None


def obstacle_to_proof(data: ProblemData) -> str | None:
    for obstacle in filter(None, (_obstacle_in(cost, data) for cost in data.costs)):
        return obstacle
    if any(isinstance(density, SolidDensity) for density in data.densities):
        return "for Pixels or a Mesh outside the plane"
    for domain in dict.fromkeys(data.domains):
        if size := excess_for_rationals(domain, data.periodic, len(data.sites)):
            return f"for {size}"
    if data.interaction is not None:
        if len(data.sites) > MAX_INTERACTING_SITES:
            return f"for an interaction of more than {MAX_INTERACTING_SITES} sites"
        if not data.is_convex:
            return "for an interaction that is not convex, which may have many equilibria"
    if data.outside is None:
        return None
    if data.domain.dimension != 2 or not all(isinstance(d, Polynomial) for d in data.densities):
        return "for staying out, except in the plane with a polynomial density"
    if data.is_saturated:
        return "for a partial transport of the whole density, unless partial is left out"
    return None


def require_provable(problem: Problem, digits: int) -> None:
    """Check every limit of a proof, before any work."""
    require_certifiable(len(problem.sites), digits)
    data = data_of(problem)
    if obstacle := obstacle_to_proof(data):
        raise InputError(f"certify has no proof {obstacle}. check judges such a problem in floats")
    for density in data.densities:
        require_few_elements(density)


def certify(
    problem_or_solution: Problem | Solution, digits: int = 50, *, progress: bool | None = None
) -> Certificate:
    """Enclose the true solution, by rational geometry and ball arithmetic.

    The proof is about the problem's inputs exactly as given. A `Solution` stands for its problem.

    Parameters
    ----------
    digits : int
        Every interval is at most ``10**-digits`` wide. Up to 10,000.
    progress : bool, optional
        Report on standard error. By default, only once the run has taken five seconds.

    Raises
    ------
    ProofError
        If no proof was found, with the reason.

    Examples
    --------
    >>> certify(Transport([[0, 0], [1, 0]], [1, 2]), digits=20).potentials[1]
    0.333333333333333333333...
    """
    given = problem_or_solution
    problem = given.problem if isinstance(given, Solution) else read_problem(given)
    require_provable(problem, digits)
    solution = solution_by(problem, "auto", None, Run(None, MAX_ITER, bool(progress)))
    run = Run(None, 0, progress is not False, quiet_for=0 if progress else _QUIET_SECONDS)
    data, solved = data_of(problem), iterate_of(solution)
    proof: tuple[Witness | CoupledWitness, Claim]
    try:
        with gc_paused():
            if isinstance(solved, Iterate) and not data.is_coupled:
                proof = enclose(data, solved, int(digits), run)
            else:
                proof = enclose_coupled(data, solved, int(digits), run)
    except Unproved as error:
        raise ProofError(f"no proof was found: {error}") from None
    return certificate_of(problem, int(digits), *proof)
