"""A second population, which sees the potentials -v, does the asking."""

from .._util import Floats, Mask
from .protocol import Demand, Response
from .wants import BUYERS, NONE, Wants


class Buyers(Demand):
    @property
    def may_leave_idle(self) -> bool:
        return True

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        return Response(held[-1])

    def wants(self, response: Response) -> Wants:
        return Wants(BUYERS, NONE)

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return -thresholds[-1]

    def masses(self, supply: Floats, response: Response) -> Floats:
        return supply
