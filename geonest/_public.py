"""Every public name, from where it is defined."""

from . import curves, nestedness
from ._errors import (
    ConvergenceError,
    GeonestError,
    InputError,
    InputWarning,
    NotNestedError,
    ProofError,
)
from ._files.loading import load
from ._files.saving import save
from ._input.energy import Entropy
from ._input.sampled import Mesh, Pixels
from ._interface.approximate import approximate
from ._interface.batch import solve_many
from ._interface.certificate import Certificate
from ._interface.certify import certify
from ._interface.diagram import Diagram
from ._interface.interval import Interval
from ._interface.optimize import optimize_sites
from ._interface.power_diagram import power_diagram
from ._interface.problems import Congestion, Hedonic, Transport
from ._interface.solution import Solution
from ._interface.solve import solve
from ._interface.threads import set_threads
from ._judge.check import check
from ._judge.report import Report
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
    "InputWarning",
    "Interval",
    "Mesh",
    "NotNestedError",
    "Pixels",
    "ProofError",
    "Report",
    "Solution",
    "Transport",
    "__version__",
    "approximate",
    "certify",
    "check",
    "curves",
    "load",
    "nestedness",
    "optimize_sites",
    "power_diagram",
    "save",
    "set_threads",
    "solve",
    "solve_many",
]
