"""Which geometry serves a problem."""

from .._data.problem import Record
from .plane.diagram.layout import Layout
from .plane.geometry import CompiledPlane
from .plane.measures.measure import measure_of
from .protocol import Geometry


def geometries_of(record: Record) -> list[Geometry]:
    """One for each population."""
    sites = record.sites.floats
    domain = record.domain
    return [
        CompiledPlane(Layout(sites, domain, cost), measure_of(density, domain, True))
        for density, cost in zip(record.densities, record.costs)
    ]
