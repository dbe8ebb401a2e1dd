"""Exact semi-discrete optimal transport, congestion equilibria and hedonic pricing."""

from . import curves, nestedness
from ._diagrams.diagram import Diagram
from ._diagrams.engines import power_diagram
from ._errors import ConvergenceError, GeonestError, InputError, NotNestedError
from ._problems.energy import Entropy
from ._problems.problems import Congestion, Hedonic, Transport
from ._solvers.solution import Solution
from ._solvers.solve import solve
from ._version import __version__

__all__ = [
    "Congestion",
    "ConvergenceError",
    "Diagram",
    "Entropy",
    "GeonestError",
    "Hedonic",
    "InputError",
    "NotNestedError",
    "Solution",
    "Transport",
    "__version__",
    "curves",
    "nestedness",
    "power_diagram",
    "solve",
]
