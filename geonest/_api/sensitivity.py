"""Comparative statics."""

from dataclasses import dataclass
from typing import Any

from .._errors import InputError, error_context
from .._numerics.exact import MAX_POTENTIAL
from .._solve.data import ProblemData
from .._solve.sensitivity import Direction, derivative_of
from .._util import Floats, brief, data_of, frozen, public
from .read.numbers import as_rows, read_array
from .read.sites import for_each_site
from .solution import Solution, iterate_of

_ARGUMENTS = {"masses": ("transport",), "fees": ("congestion", "hedonic", "barycenter")}
_ARGUMENTS["capacities"] = ("congestion",)


@public
@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The first-order change of a solution. Made by `sensitivity`.

    Attributes
    ----------
    potentials : array
        Counted from the first site with mass, unless there is an outside option. NaN where a
        potential is not unique, as at a site without mass, or with less than 1e-14.
    masses : (N,) array
    constant : float or None
        NaN if it is not unique: if every site with mass is full, or v_0 = 0 is at an empty site.
    value : float
    """

    potentials: Floats
    masses: Floats
    constant: float | None
    value: float


def _read_direction(data: ProblemData, sites: Any, **amounts: Any) -> Direction:
    if sites is None and all(x is None for x in amounts.values()):
        raise InputError("there is no change: give sites, masses, fees or capacities")
    n, steps = len(data.sites), {}
    for name, x in amounts.items():
        with error_context(name):
            if x is not None and data.kind not in _ARGUMENTS[name]:
                raise InputError(f"{name} is given, but a {data.kind} problem has none")
            steps[name] = read_array(
                for_each_site(0.0 if x is None else x, n), name, (n,), MAX_POTENTIAL
            ).floats
    shape = data.sites.floats.shape
    sites = sites if sites is None or shape[1] > 1 else as_rows(sites)
    motion = None if sites is None else read_array(sites, "sites", shape, MAX_POTENTIAL).floats
    people = data.people * data.unit
    if data.masses is None:
        bounds = (
            steps["capacities"]
            / people
            * (data.capacities is not None and data.capacities.floats < 1)
        )
    elif data.outside is None:  # they are scaled to total 1
        total = data.masses.floats.sum()
        bounds = (steps["masses"] - data.masses.floats * (steps["masses"].sum() / total)) / total
    else:
        bounds = steps["masses"] / people
    return Direction(motion, steps["fees"].copy(), bounds)


def sensitivity(
    solution: Solution,
    *,
    sites: Any = None,
    masses: Any = None,
    fees: Any = None,
    capacities: Any = None,
) -> Sensitivity:
    """The derivative of a solution along a change of its problem, from one linear solve.

    Each argument is a direction, in the shape and units of the problem's argument of that name.

    Raises
    ------
    InputError
        If there is no derivative, as at a site that is just full.

    Examples
    --------
    >>> solution = solve(Congestion([[0.25], [0.75]], energy=None))
    >>> sensitivity(solution, fees=[1, 0]).masses
    array([-1.,  1.])
    """
    if not isinstance(solution, Solution) or not data_of(solution).converged:
        raise InputError(f"solution must be a Solution that has converged, not {brief(solution)}")
    data, iterate = data_of(solution.problem), iterate_of(solution)
    direction = _read_direction(data, sites, masses=masses, fees=fees, capacities=capacities)
    change = derivative_of(iterate, direction)
    # At a minimum, only the direct effects count: the envelope theorem.
    multipliers = solution.potentials if data.masses is not None else -solution.tolls
    is_changed = direction.bounds != 0
    value = (multipliers[is_changed] * direction.bounds[is_changed]).sum() * data.unit
    value += (solution.masses * direction.fees).sum()
    if direction.motion is not None:
        value += (solution.site_gradient * direction.motion).sum()
    return Sensitivity(
        frozen(change.potentials), frozen(data.unit * change.masses), change.constant, float(value)
    )
