"""A cost that is given as a formula in x1 ... xd and y1 ... yk.

Its borders are *flat* if it has the form a(x) - x.phi(y) + psi(y). To tell, it is multiplied out
as a polynomial in the variables and in its other parts, such as exp(y).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from operator import add, mul, neg, sub
from typing import Any

import numpy as np

from .._checker.arithmetic import polynomial_of
from .._checker.energy.syntax import Step, parse_text
from .._errors import InputError
from .._numerics.exact import as_floats, from_fraction, to_fraction
from .._numerics.symbolic.expression import (
    ONE,
    ZERO,
    Node,
    apply,
    derivative,
    evaluate,
    number,
    rewrite,
    variable,
)
from .._util import Floats
from .cost import QUADRATIC, Cost
from .density import Density, Polynomial
from .domain import Domain, Region

_MOST_TERMS = 20_000  # of a product. A longer one is left as it is, and may hide flat borders
_MOST_EXPONENT = 64
_BLOCK = 16384  # sites that numpy takes at once
_HALF = Fraction(1, 2)

CONSTANTS = {"e": math.e, "E": math.e, "pi": math.pi}
FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    "abs": lambda a: apply("abs", a),
    "Abs": lambda a: apply("abs", a),
    "sqrt": lambda a: a**_HALF,
    "exp": lambda a: apply("exp", a),
    "log": lambda a: apply("log", a),
    "ln": lambda a: apply("log", a),
    "sin": lambda a: apply("sin", a),
    "cos": lambda a: apply("cos", a),
    "tan": lambda a: apply("sin", a) * apply("cos", a) ** -1,
    "sinh": lambda a: number(_HALF) * (apply("exp", a) - apply("exp", -a)),
    "cosh": lambda a: number(_HALF) * (apply("exp", a) + apply("exp", -a)),
    "tanh": lambda a: ONE - number(2) * (apply("exp", number(2) * a) + ONE) ** -1,
}


def _raised(base: Node, exponent: Node) -> Node:
    if exponent.variables:
        return apply("exp", exponent * apply("log", base))
    if base.variables and abs(exponent.value) > _MOST_EXPONENT:
        raise ValueError(f"has an exponent above the limit of {_MOST_EXPONENT}")
    return base ** Fraction(exponent.value)


_OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": add,
    "-": sub,
    "*": mul,
    "/": lambda a, b: a * b**-1,
    "^": _raised,
}


def names_of(letter: str, count: int) -> list[str]:
    return [f"{letter}{k + 1}" for k in range(count)]


def graph_of(program: Sequence[Step]) -> Node:
    """The graph of a postfix program. Raises ValueError, with what is wrong."""
    stack: list[Node] = []
    for kind, value in program:
        if kind == "number":
            stack.append(apply("add", ZERO, number(to_fraction(value))))
        elif kind == "name":
            name = value + "1" * (value in ("x", "y"))
            stack.append(number(CONSTANTS[name]) if name in CONSTANTS else variable(name))
        elif kind in _OPERATORS:
            stack.append(_OPERATORS[kind](stack.pop(-2), stack.pop()))
        else:
            stack.append((neg if kind == "neg" else FUNCTIONS[value])(stack.pop()))
    return stack.pop()


Terms = dict[tuple[Node, ...], Fraction]  # each product of factors, with its coefficient


def _times(first: Terms, second: Terms) -> Terms:
    if len(first) * len(second) > _MOST_TERMS:
        raise OverflowError
    product: Terms = defaultdict(Fraction)
    for a, c in first.items():
        for b, d in second.items():
            product[tuple(sorted(a + b, key=lambda factor: factor.serial))] += c * d
    return product


def expanded(formula: Node) -> Terms:
    def rule(part: Node, *inner: Terms) -> Terms:
        if part.operation == "number":
            return {(): part.value}
        if part.operation == "add":
            first, second = inner
            return first | {key: first.get(key, 0) + c for key, c in second.items()}
        if part.operation == "negate":
            return {key: -c for key, c in inner[0].items()}
        is_whole = part.operation == "power" and part.value > 0 and part.value.denominator == 1
        factors = inner * int(part.value) if is_whole else inner
        is_product = is_whole or part.operation == "multiply"
        if is_product and sum(max(map(len, terms)) for terms in factors) <= _MOST_EXPONENT:
            with suppress(OverflowError):
                return reduce(_times, factors)
        return {(part,): Fraction(1)}

    return {key: c for key, c in rewrite([formula], rule)[0].items() if c}


def _depends_on(letter: str, factors: Sequence[Node]) -> list[Node]:
    return [factor for factor in factors if any(name[0] == letter for name in factor.variables)]


def _is_affine(factors: Sequence[Node]) -> bool:
    """Whether a product is affine in x."""
    varying = _depends_on("x", factors)
    return not varying or [factor.operation for factor in varying] == ["variable"]


@dataclass(frozen=True, eq=False)
class FormulaCost:
    name: str  # as it was given
    program: Sequence[Step]
    dimension: int
    site_dimension: int
    approximation: Polynomial | None = None  # of an a(x) that is no polynomial

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaCost, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def formula(self) -> Node:
        return graph_of(self.program)

    @cached_property
    def _bends(self) -> Terms:
        """The terms that are not affine in x."""
        return {key: c for key, c in expanded(self.formula).items() if not _is_affine(key)}

    @cached_property
    def is_flat(self) -> bool:
        return not any(_depends_on("y", key) for key in self._bends)

    @cached_property
    def shared(self) -> Node:
        """The term a(x) of a flat cost, less its affine terms."""
        return reduce(add, (reduce(mul, key, number(c)) for key, c in self._bends.items()), ZERO)

    @cached_property
    def shared_polynomial(self) -> Polynomial | None:
        if any(factor.operation != "variable" for key in self._bends for factor in key):
            return self.approximation
        axes = list(map(variable, names_of("x", self.dimension)))
        terms = [(*map(key.count, axes), from_fraction(c)) for key, c in self._bends.items()]
        return Polynomial.of(polynomial_of(terms, self.dimension))

    @cached_property
    def curvature(self) -> float | None:
        """The k >= 0 for which a(x) is k |x|^2, if there is one."""
        k = max(self._bends.values(), default=0)
        squares = {(x, x): k for x in map(variable, names_of("x", self.dimension)) if k > 0}
        return float(k) if self._bends == squares else None

    @cached_property
    def is_distance(self) -> bool:
        """Whether it is |x - y| in the plane, however that is written."""
        root = self.formula
        squares = expanded(as_formula(QUADRATIC, 2).formula)
        is_root = root.operation == "power" and root.value == _HALF and self.dimension == 2
        return is_root and self.site_dimension == 2 and expanded(root.arguments[0]) == squares

    def has_power_cells(self, has_outside: bool) -> bool:
        """Whether borders are flat, and planes or balls cut off those who stay out."""
        return self.is_flat and not (has_outside and self.curvature is None)

    def has_flat_borders(self, has_outside: bool) -> bool:
        return self.is_flat and not (has_outside and self.curvature != 0)

    @property
    def is_linear_in_sites(self) -> bool:
        slopes = self.derivatives(self.formula, "y")
        return not any(name[0] == "y" for slope in slopes for name in slope.variables)

    def require_integrable(self, density: Density) -> None:
        is_piecewise = self.dimension == 3 and not isinstance(density, Polynomial)
        if is_piecewise and (shared := self.shared_polynomial) and shared.degree > 2:
            raise InputError(
                "cost has a term in x alone that is not quadratic, which geonest cannot integrate "
                "over voxels or tetrahedra. It changes no cell: leave it out"
            )

    def derivatives(self, formula: Node, letter: str) -> list[Node]:
        count = self.dimension if letter == "x" else self.site_dimension
        return [derivative(formula, name) for name in names_of(letter, count)]

    def evaluate(self, formulas: Sequence[Node], **points: Floats) -> Floats:
        """(N, F), by numpy. Each keyword is a letter, with one point or a row for each site."""
        count = max(len(x) if x.ndim > 1 else 1 for x in points.values())
        results = np.empty((len(formulas), count))
        for start in range(0, count, _BLOCK):
            rows, values = slice(start, start + _BLOCK), dict[str, Any]()
            for letter, x in points.items():
                values |= zip(
                    names_of(letter, x.shape[-1]), x[rows].T if x.ndim > 1 else x, strict=True
                )
            for k, result in enumerate(evaluate(formulas, values)):
                results[k, rows] = result
        return results.T


AnyCost = Cost | FormulaCost


def formula_of(name: str, dimension: int) -> str:
    """The formula of a named cost."""
    axes = range(1, dimension + 1)
    if name == "bilinear":
        return "".join(f"-x{k}*y{k}" for k in axes)
    squares = "+".join(f"(x{k}-y{k})^2" for k in axes)
    return squares if name == "quadratic" else f"sqrt({squares})" if dimension > 1 else "abs(x-y)"


@lru_cache(maxsize=8)
def as_formula(cost: AnyCost, dimension: int) -> FormulaCost:
    if isinstance(cost, FormulaCost):
        return cost
    return FormulaCost(
        cost.kind, parse_text(formula_of(cost.kind, dimension)), dimension, dimension
    )


@lru_cache(maxsize=8)
def sample_points(domain: Domain, count: int = 16) -> Floats:
    """Some corners of the domain, and about so many points inside, in general position."""
    random = np.random.default_rng(0)
    if domain.is_convex:
        simplices = random.choice(domain.vertices, (count, domain.dimension + 2))
        # The other corners may all lie on one wall.
        weights = random.dirichlet(np.ones(len(domain.vertices)))
        simplices[:, 0] = np.einsum("k,kd->d", weights, domain.vertices - domain.origin)
        simplices[:, 0] += domain.origin
    else:
        assert isinstance(domain, Region)
        corners, triangles = domain.rounded.triangles
        chosen = random.choice(triangles, count).ravel().tolist()
        simplices = as_floats(corners[k] for k in chosen).reshape(count, 3, 2)
    shares = random.dirichlet(np.ones(simplices.shape[1]), count)
    inner = np.einsum("sk,skd->sd", shares, simplices - domain.origin) + domain.origin
    outer = domain.vertices[:: len(domain.vertices) // 8 + 1]
    return np.vstack([outer, np.clip(inner, *domain.bounds)])
