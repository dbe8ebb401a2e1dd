"""Which demand serves a problem."""

from flint import fmpq

from .._geometry.data import Record
from .._util import Floats
from .buyers import Buyers
from .elastic import Elastic, EntropyDemand
from .formula import FormulaDemand
from .given import FixedMasses, shares_of
from .priced import Priced
from .protocol import Demand
from .uncongested import Uncongested


def elastic_of(energy: fmpq | str) -> Elastic:
    return FormulaDemand(energy) if isinstance(energy, str) else EntropyDemand(energy)


def in_proportion_to(masses: Floats) -> Demand:
    return FixedMasses(masses / masses.sum())


def demand_for(record: Record) -> Demand:
    if record.masses is not None:
        return FixedMasses(shares_of(record.masses))
    if record.energy is None:
        return Buyers()
    fees = record.fees_or_zeros.floats
    capacities = None
    if record.capacities is not None and record.capacities.floats.min() < 1:
        capacities = record.capacities.floats
    if not record.energy:
        return Uncongested(fees, capacities)
    energy = elastic_of(record.energy)
    return (
        energy if record.fees is None and capacities is None else Priced(energy, fees, capacities)
    )
