"""Which demand serves a problem."""

from flint import fmpq

from .._data.problem import Record
from .buyers import Buyers
from .elastic import Elastic, EntropyDemand
from .formula import FormulaDemand
from .given import FixedMasses, shares_of
from .protocol import Demand


def elastic_of(energy: fmpq | str) -> Elastic:
    return FormulaDemand(energy) if isinstance(energy, str) else EntropyDemand(energy)


def demand_for(record: Record) -> Demand:
    if record.masses is not None:
        return FixedMasses(shares_of(record.masses))
    if record.energy is not None:
        return elastic_of(record.energy)
    return Buyers()
