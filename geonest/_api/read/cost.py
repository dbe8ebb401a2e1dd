"""The cost, as users give it: a name, or a formula in x1 ... xd and y1 ... yk."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checker.costs import exact_costs
from ..._checker.energy.syntax import Step
from ..._checker.statement import Unproved
from ..._errors import InputError
from ..._geometry.cost import COSTS, Cost
from ..._geometry.domain import MAX_DIMENSION, Domain
from ..._geometry.formula import (
    CONSTANTS,
    FUNCTIONS,
    AnyCost,
    FormulaCost,
    expanded,
    formula_of,
    graph_of,
    names_of,
    sample_points,
)
from ..._numerics.exact import MAX_COORDINATE, MAX_POTENTIAL
from ..._numerics.symbolic.bounds import rounding_error
from ..._solve.data import ProblemData
from ..._util import Floats, Ints, Mask, brief
from .formulas import MAX_LENGTH, is_expression, parse, read_polynomial

if TYPE_CHECKING:
    from ..._geometry.flat import FlatForm

MAX_COST_STEPS = 400  # its bounds and derivatives have about fifty times as many
_EUCLIDEAN = "euclidean"
_NAMES = *COSTS, _EUCLIDEAN
_VARIABLES = *names_of("x", MAX_DIMENSION), *names_of("y", MAX_DIMENSION), "x", "y"
_SAME = 2.0**-48  # times the terms of two costs: if they differ by no more, they are the same


def is_name(source: Any) -> bool:
    """A word that is no formula counts as a name, though it may be a wrong one."""
    is_word = isinstance(source, str) and re.fullmatch(r"\s*[A-Za-z_][\w ]*", source)
    return not is_expression(source) or bool(is_word and source.strip() not in _VARIABLES)


def cost_text(cost: AnyCost) -> str:
    return cost.name if is_name(cost.name) else brief(cost.name)


def _require_known(calls: Iterable[str]) -> None:
    for name in calls:
        if name not in FUNCTIONS:
            hint = "; or write * before the bracket" * (name in (*_VARIABLES, *CONSTANTS))
            raise InputError(f"cost calls {brief(name)}: use {', '.join(FUNCTIONS)}{hint}")


def _text_of(source: Any) -> str:
    if is_name(source):
        if not isinstance(source, str) or source not in _NAMES:
            raise InputError(
                f"cost must be one of {', '.join(map(repr, _NAMES))}, or a formula in x1, x2, ... "
                f"and y1, y2, ..., not {brief(source)}"
            )
        return source
    if isinstance(source, str):
        return source
    import sympy

    _require_known(sorted(type(f).__name__ for f in source.atoms(sympy.core.function.Application)))
    parse(source, "cost", _VARIABLES, CONSTANTS)
    expression = source.as_expr()
    return str(expression.xreplace({x: sympy.Rational(x) for x in expression.atoms(sympy.Float)}))


@lru_cache(maxsize=32)
def _program(text: str) -> tuple[Step, ...]:
    _require_known(re.findall(r"([A-Za-z_]\w*)\s*\(", text[:MAX_LENGTH]))
    program = parse(text, "cost", ("x1", "x2", "...", "y1", "y2", "..."), (*_VARIABLES, *CONSTANTS))
    if len(program) > MAX_COST_STEPS:
        raise InputError(f"cost has more than {MAX_COST_STEPS} terms and operations")
    return tuple(program)


def _highest(program: Iterable[Step], letter: str) -> int:
    names = (value for kind, value in program if kind == "name" and value[0] == letter)
    return max((int(name[1:] or 1) for name in names), default=0)


def dimensions_in(sources: Sequence[Any]) -> tuple[int, int] | None:
    """The highest index of x, and of y; None unless all are formulas."""
    if any(map(is_name, sources)):
        return None
    program = [step for source in sources for step in _program(_text_of(source))]
    return max(_highest(program, "x"), 1), max(_highest(program, "y"), 1)


def _require_variables(program: Sequence[Step], dimension: int, site_dimension: int) -> None:
    for letter, count, owner in (
        ("x", dimension, "domain has"),
        ("y", site_dimension, "sites have"),
    ):
        plural = f"{count} coordinate" + "s" * (count > 1)
        if (highest := _highest(program, letter)) > count:
            raise InputError(f"cost has {letter}{highest}, but the {owner} {plural}")
        if count > 1 and ("name", letter) in program:
            raise InputError(
                f"cost has {letter}, but the {owner} {plural}: write {letter}1, {letter}2"
            )


@lru_cache(maxsize=32)
def _cost_of(text: str, dimension: int, site_dimension: int) -> AnyCost:
    if text in _NAMES and dimension != site_dimension:
        raise InputError(
            f"cost {text!r} needs sites with {dimension} coordinates, as the domain has"
        )
    if text in COSTS:
        return COSTS[text]
    program = _program(formula_of(text, dimension) if text == _EUCLIDEAN else text)
    _require_variables(program, dimension, site_dimension)
    cost = FormulaCost(text, program, dimension, site_dimension)
    try:
        terms = expanded(cost.formula)
    except (ValueError, OverflowError) as error:
        raise InputError(f"cost {brief(text)} {error}") from None
    for named in COSTS.values() if dimension == site_dimension else ():
        if terms == expanded(graph_of(_program(formula_of(named.name, dimension)))):
            with suppress(Unproved):  # its constants must be exact too
                exact_costs(text, [(1,) * dimension], dimension)
                return replace(named, name=text)
    if not cost.is_flat and dimension > 2:
        raise InputError(
            f"cost {brief(text)} has curved borders, which work in one and two dimensions, not "
            f"{dimension}. A cost of the form a(x) - x.phi(y) + psi(y) works in any"
        )
    return cost


@lru_cache(maxsize=8)
def _approximated(cost: FormulaCost, domain: Domain) -> FormulaCost:
    """The cost with a polynomial for a(x), since there is no quadrature beyond the plane."""
    from ..approximate import approximate

    def shared(*axes: Floats) -> Floats:
        points = np.column_stack([x.ravel() for x in axes])
        return cost.evaluate([cost.shared], x=points).reshape(axes[0].shape)

    try:
        terms = approximate(shared, domain=tuple(domain.bounds.ravel()))
    except InputError as error:
        cause = str(error).partition(". Use")[0]
        raise InputError(f"cost has a term in x alone that cannot be integrated: {cause}") from None
    return replace(cost, approximation=read_polynomial(terms, "cost", domain.dimension))


def read_cost(source: Any, domain: Domain, site_dimension: int) -> AnyCost:
    cost = _cost_of(_text_of(source), domain.dimension, site_dimension)
    if isinstance(cost, Cost) or domain.dimension <= 2 or cost.shared_polynomial is not None:
        return cost
    return _approximated(cost, domain)


# What a formula must satisfy at given sites.


def _require_finite_form(form: "FlatForm") -> None:
    if np.abs(form.points).max() <= MAX_COORDINATE and np.abs(form.offsets).max() <= MAX_POTENTIAL:
        return
    cost, domain, sites = form[:3]
    formulas = [cost.formula, *cost.derivatives(cost.formula, "x")]
    sizes = np.abs(cost.evaluate(formulas, x=sample_points(domain)[-1], y=sites)).max(axis=1)
    i = int(sizes.argmax())
    raise InputError(
        f"cost is not finite for sites[{i}], or exceeds {MAX_POTENTIAL:g}, or its gradient in x "
        f"exceeds {MAX_COORDINATE:g}"
    ).in_row(i)


def _are_apart(form: "FlatForm") -> bool:
    """A quick test that suffices."""
    steps, least = np.diff(form.points[:, 0]), 16 * _SAME * form.size / form.domain.width
    if not len(steps) or steps.min() > least or steps.max() < -least:
        return True
    mixed = np.einsum("nd,d->n", form.points, np.cos(np.arange(form.points.shape[1])))
    return bool(np.diff(np.sort(mixed)).min() > least)


def _gradients(cost: FormulaCost, sites: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The cost's gradients in x at each point, and how far rounding may have moved them."""
    formulas = cost.derivatives(cost.formula, "x")
    formulas += map(rounding_error, formulas.copy())
    values = np.nan_to_num(
        [cost.evaluate(formulas, x=x, y=sites) for x in points], posinf=0, neginf=0
    )
    slopes, errors = (np.hstack(list(part)) for part in np.split(values, 2, axis=2))
    return slopes, _SAME * (errors + np.abs(slopes))


def twins(cost: FormulaCost, sites: Floats, points: Floats) -> Ints:
    """(P, 2): sites whose costs have the same gradient at these points. Some may be missed."""
    slopes, errors = _gradients(cost, sites, points)
    mix = np.random.default_rng(0).normal(size=slopes.shape[1])
    order = np.argsort(np.einsum("nk,k->n", slopes, mix), kind="stable")
    slopes, errors = slopes[order], errors[order]
    is_same = (np.abs(np.diff(slopes, axis=0)) <= errors[1:] + errors[:-1]).all(axis=1)
    return np.sort(np.column_stack([order[:-1], order[1:]])[is_same], axis=1)


def are_constant(cost: Any, sites: Floats, domain: Domain) -> Mask:
    """Which sites have a cost that is constant in x."""
    is_constant = np.ones(len(sites), bool)
    for count in (4, 256):
        if is_constant.any():
            slopes, errors = _gradients(cost, sites[is_constant], sample_points(domain, count))
            is_constant[is_constant] = (np.abs(slopes) <= errors).all(axis=1)
    return is_constant


def _require_unlike(cost: FormulaCost, sites: Floats, domain: Domain) -> None:
    points = sample_points(domain)[-1 if cost.is_flat else -4 :]
    for i, j in twins(cost, sites, points)[:16].tolist():
        pair = sites[[i, j]]
        more = sample_points(domain, 1 if cost.is_flat else 256)
        if pair.shape[1] == domain.dimension:  # a narrow kernel is not 0 next to its site
            steps = (more[-1] - domain.origin) * np.logspace(-8, -1, 8)[:, None]
            more = np.vstack([more, np.clip(pair[0] + steps, *domain.bounds)])
        if len(twins(cost, pair, more)):
            raise InputError(
                f"sites[{i}] and sites[{j}] have the same cost everywhere, up to a constant, so no "
                "border could lie between their cells: leave one out"
            ).in_row(j)


def require_usable(
    cost: AnyCost, sites: Floats, domain: Domain, has_outside: bool, allows_twins: bool = False
) -> None:
    """Refuse a cost that cannot serve here. `allows_twins` lets two power cells share a site."""
    if isinstance(cost, Cost):
        return
    if domain.dimension > 2 and not cost.has_power_cells(has_outside):
        raise InputError(
            f"staying out cuts the cells of this cost by curved surfaces, which work in one and "
            f"two dimensions, not {domain.dimension}. Its part in x alone must be affine, or |x|^2 "
            "times a positive number"
        )
    is_flat, may_have_twins = cost.has_power_cells(has_outside), True
    if is_flat:
        from ..._geometry.flat import flat_form

        with np.errstate(all="ignore"):
            _require_finite_form(form := flat_form(cost, sites, domain, has_outside))
        may_have_twins = not (allows_twins or _are_apart(form))
    if not is_flat or cost.shared_polynomial is None:
        from ..._geometry.curved.builder import CurvedBuilder

        CurvedBuilder(sites[:1] if is_flat else sites, domain, cost).require_finite()
    if may_have_twins:
        _require_unlike(cost, sites, domain)


def ties_text(data: ProblemData) -> str:
    """A likely cause of a failed solve, if costs tie on an area; or nothing."""
    for cost, domain in zip(data.costs, data.domains, strict=True):
        for x in sample_points(domain)[-16:] if not cost.has_power_cells(False) else ():
            assert isinstance(cost, FormulaCost)
            for i, j in twins(cost, data.sites.floats, x[None])[:1]:
                return (
                    f". The cost is not twisted: those of sites[{i}] and sites[{j}] differ by a "
                    "constant on part of the domain, so cells may be unable to split that part"
                )
    return ""


def is_usable(data: ProblemData, sites: Floats) -> bool:
    """Whether the costs are, at other sites."""
    try:
        for cost, domain in zip(data.costs, data.domains, strict=True):
            require_usable(cost, sites, domain, data.outside is not None)
    except InputError:
        return False
    return True
