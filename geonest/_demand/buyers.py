"""A second population, which sees the potentials -v, does the asking."""

from .._types import Floats, Mask
from .protocol import Demand, Response


class Buyers(Demand):
    def respond(self, potentials: Floats, held: list[Floats]) -> Response:
        return Response(held[-1])

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return -thresholds[-1]

    def masses(self, supply: Floats, response: Response) -> Floats:
        return supply
