"""Every public name, from where it is defined."""

from . import curves, nestedness
from ._api.approximate import approximate
from ._api.batch import solve_many
from ._api.certificate import Certificate, certify
from ._api.check import check
from ._api.diagram import Diagram, power_diagram
from ._api.interval import Interval
from ._api.markets import Barycenter, Hedonic
from ._api.problems import Congestion, Transport
from ._api.read.districts import Districts
from ._api.read.energy import Entropy
from ._api.read.sampled import Mesh, Pixels
from ._api.read.solids import Parallelepiped, Polytope
from ._api.sensitivity import Sensitivity, sensitivity
from ._api.solution import Solution
from ._api.solve import optimize_sites, set_threads, solve
from ._certify.report import Report
from ._errors import (
    ConvergenceError,
    GeonestError,
    InputError,
    InputWarning,
    NotNestedError,
    ProofError,
)
from ._geometry.engines.facets import Facets
from ._io.export import save
from ._io.problem_file import load
from ._version import __version__

__all__ = [
    "Barycenter",
    "Certificate",
    "Congestion",
    "ConvergenceError",
    "Diagram",
    "Districts",
    "Entropy",
    "Facets",
    "GeonestError",
    "Hedonic",
    "InputError",
    "InputWarning",
    "Interval",
    "Mesh",
    "NotNestedError",
    "Parallelepiped",
    "Pixels",
    "Polytope",
    "ProofError",
    "Report",
    "Sensitivity",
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
    "sensitivity",
    "set_threads",
    "solve",
    "solve_many",
]
