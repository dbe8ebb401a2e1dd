"""From a problem as plain data to its solution, by the solver that it needs."""

from contextlib import suppress
from functools import partial

from .._errors import InputError, NotNestedError
from .._util import Floats
from .barycenter import newton
from .barycenter.problem import BarycenterIterate, barycenter_of
from .data import ProblemData
from .interaction import Splitting, with_interaction
from .methods import presolved, with_everyone_in
from .options import Run
from .problem import Iterate, problem_of
from .termination import Outcome

Solved = Iterate | BarycenterIterate


def beyond_the_paper(data: ProblemData) -> str | None:
    features = {
        "capacities": data.capacities is not None and data.capacities.floats.min() < 1,
        "outside option": data.outside is not None,
        "sizes": data.sizes is not None,
        "interaction": data.interaction is not None,
        "barycenter": data.weights is not None,
    }
    return next((name for name, is_there in features.items() if is_there), None)


def run_method(
    data: ProblemData, method: str, initial: Floats | None, run: Run
) -> Outcome | newton.Outcome:
    if method != "auto" and (feature := beyond_the_paper(data)):
        raise InputError(f"{method} is the paper's, and has no {feature}: use method='auto'")
    if data.weights is not None:
        return newton.solve_barycenter(barycenter_of(data), initial, run)
    problem = problem_of(data)
    if data.interaction is not None:
        return with_interaction(problem, data.interaction, partial(presolved, "auto"), initial, run)
    if data.is_saturated:
        return with_everyone_in(data, initial, run)
    # The nested model has a cell for those who stay out, so first try whether there are none.
    if problem.has_outside and problem.marginals[0].is_nested_only and problem.energy.upper is None:
        with suppress(NotNestedError):
            if not (outcome := with_everyone_in(data, initial, run)).failure:
                return outcome
    return presolved(method, problem, initial, run)


def solved_at(data: ProblemData, potentials: Floats, masses: Floats) -> Solved:
    """The iterate of a solution that was found before."""
    if data.weights is not None:
        return barycenter_of(data).at(potentials)
    if data.interaction is None:
        return problem_of(data).at(potentials)
    return Splitting(problem_of(data), data.interaction).at(potentials, masses)
