"""Which implementation of `Marginal` a cost needs."""

from flint import fmpq

from .._numerics.exact import float_or_none
from .._util import Floats
from .cost import Cost
from .density import Density
from .domain import Domain
from .formula import AnyCost, as_formula
from .marginal import Marginal, builder_for, marginal_of, measure_for


def marginal_for(
    cost: AnyCost,
    sites: Floats,
    density: Density,
    domain: Domain,
    periodic: tuple[int, ...] = (),
    outside: fmpq | None = None,
    as_curved: bool = False,
) -> Marginal:
    """The marginal for a cost. The code of formulas is slow to import, so it loads on demand."""
    limit = float_or_none(outside)
    measure = measure_for(density, domain, normalized=True)
    if as_curved or not cost.has_power_cells(outside is not None):
        from .curved.builder import CurvedBuilder
        from .curved.marginal import CurvedMarginal

        builder = CurvedBuilder(sites, domain, as_formula(cost, domain.dimension), limit)
        return CurvedMarginal(builder, measure)  # type: ignore[arg-type]
    if isinstance(cost, Cost):
        return marginal_of(
            builder_for(sites, domain, cost, periodic, outside=limit), measure, limit
        )
    from .flat import FlatMarginal, flat_form

    form = flat_form(cost, sites, domain, outside is not None)
    base = marginal_for(form.base, form.points, density, domain, (), form.base_outside(outside))
    return FlatMarginal(form, base, density, measure, limit)
