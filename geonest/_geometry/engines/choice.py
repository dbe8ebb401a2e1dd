"""Which engine a diagram needs."""

from functools import partial
from typing import Any

from ..._checker.statement import Unproved
from ..._errors import InputError
from ..._util import brief
from ..cost import Cost
from ..diagram import PowerDiagram
from ..outside import ExtraSiteDiagram
from .base import DiagramSpec, Engine
from .compiled import CompiledEngine
from .exact import MAX_EXACT_SITES, ExactEngine, excess_for_rationals
from .partial import BallEngine, ExtraSiteEngine

ENGINES = "compiled", "exact", "voro"


def compiled_engine(spec: DiagramSpec, cells: Any = None) -> Engine:
    """The engine in floats that suits the spec. It reuses the cells, if they are known."""
    cost, is_power = spec.cost, isinstance(cells, PowerDiagram)
    if not cost.has_power_cells(spec.outside is not None):
        from .curved import CurvedEngine

        return CurvedEngine(spec, cells)
    cells = cells if is_power else None  # beside a curved cost, a barycenter takes all as curved
    if not isinstance(cost, Cost):
        from .flat import FlatEngine

        return FlatEngine(spec, partial(compiled_engine, cells=cells))
    if spec.outside is None:
        return CompiledEngine(spec, cells)
    if cost.q:
        return BallEngine(spec, cells)
    whole = cells.whole if isinstance(cells, ExtraSiteDiagram) else None
    return ExtraSiteEngine(spec, lambda padded: CompiledEngine(padded, whole))


def _exact_engine(spec: DiagramSpec) -> Engine:
    return ExactEngine(spec) if spec.outside is None else ExtraSiteEngine(spec, ExactEngine)


def _voro_engine(spec: DiagramSpec) -> Engine:
    from .voro import VoroEngine

    return VoroEngine(spec) if spec.outside is None else ExtraSiteEngine(spec, VoroEngine)


def engine_for(name: str, spec: DiagramSpec) -> Engine:
    if name == "compiled":
        return compiled_engine(spec)
    cost = spec.cost
    if not cost.has_flat_borders(spec.outside is not None):
        cause = f"the cost {brief(cost.name)} has curved ones"
        if cost.is_flat:
            shapes = "balls" if cost.curvature else "curves"
            cause = f"outside cuts cells by {shapes} under the cost {brief(cost.name)}"
        raise InputError(
            f"engine={name!r} has only flat borders, but {cause}: use engine='compiled'"
        )
    if name == "exact" and (count := len(spec.sites)) > MAX_EXACT_SITES:
        raise InputError(f"sites has {count} rows; engine='exact' takes {MAX_EXACT_SITES}")
    if name == "exact" and (
        size := excess_for_rationals(spec.domain, spec.periodic, len(spec.sites))
    ):
        raise InputError(f"engine='exact' cannot take {size}")
    if name == "voro" and (dimension := spec.domain.dimension) > 3:
        raise InputError(f"engine='voro' works in up to three dimensions, not {dimension}")
    kind = _exact_engine if name == "exact" else _voro_engine
    if isinstance(cost, Cost):
        return kind(spec)
    from .flat import ExactFlatEngine, FlatEngine

    try:
        return (ExactFlatEngine if name == "exact" else FlatEngine)(spec, kind)
    except Unproved as error:
        raise InputError(f"engine='exact' works in rationals, but {error}") from None
