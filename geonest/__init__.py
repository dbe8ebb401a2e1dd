"""Exact semi-discrete optimal transport, congestion equilibria and hedonic pricing."""

from . import curves, nestedness
from ._diagrams.diagram import Diagram
from ._diagrams.engines import power_diagram
from ._errors import ConvergenceError, GeonestError, InputError, NotNestedError, ProofError
from ._files.loading import load
from ._files.saving import save
from ._input.sampled import Mesh, Pixels
from ._kernels.threads import set_threads
from ._problems.energy import Entropy
from ._problems.problems import Congestion, Hedonic, Transport
from ._solvers.solution import Solution
from ._solvers.solve import solve
from ._sweeps import solve_many
from ._verification.certificate import Certificate
from ._verification.certify import certify
from ._verification.check import Report, check
from ._verification.interval import Interval
from ._version import __version__

__all__ = [
    "Certificate",
    "Congestion",
    "ConvergenceError",
    "Diagram",
    "Entropy",
    "GeonestError",
    "Hedonic",
    "InputError",
    "Interval",
    "Mesh",
    "NotNestedError",
    "Pixels",
    "ProofError",
    "Report",
    "Solution",
    "Transport",
    "__version__",
    "certify",
    "check",
    "curves",
    "load",
    "nestedness",
    "power_diagram",
    "save",
    "set_threads",
    "solve",
    "solve_many",
]
