"""Give sites their cells one after another, each at the potential that solves its own equation."""

import math
from typing import NamedTuple

import numpy as np

from ..._data.domain import Frame
from ..._data.problem import SIGNS
from ..._demand.protocol import FAINT
from ..._demand.wants import BUYERS, Wants, asked_at
from ..._kernels.jit import inline, kernel, routine
from ..._types import Floats, Ints, Mask
from ..bidding import MAX_BIDS, is_over, next_bid, opening
from ..protocol import Seats
from .diagram.cells import Polygons
from .diagram.layout import Layout
from .diagram.predicates import Scene
from .diagram.triangulation import (
    Scratch,
    Triangulation,
    any_triangle,
    dig,
    fill,
    following,
    locate,
    new_scratch,
    preceding,
    spare,
    wins,
)
from .diagram.vertices import vertex
from .measures.measure import Measure
from .measures.pieces import PLANE
from .measures.piecewise import Piecewise, add_integrals
from .measures.smooth import Smooth

_FIRST_RISE = 0.1  # of that for a square cell of the mass asked for, among evenly spread people
_BATCH = 4096  # sites between two chances for Ctrl-C
_NEARBY = 32  # places in the order, within which a seated site is sought to walk from


class _Hall(NamedTuple):
    """One population, divided among the sites that are seated so far."""

    scene: Scene
    state: Triangulation
    frame: Frame
    measure: Piecewise
    found: Ints  # one entry: the triangle that hides the site in hand


class _Sketch(NamedTuple):
    """Room for one trial cell."""

    scratch: Scratch
    polygon: Polygons
    mass: Floats


@inline
def _near(hall: _Hall, p: int) -> int:
    leaving = hall.state.leaving
    for k in range(max(p - _NEARBY, 0), min(p + _NEARBY, len(leaving))):
        if leaving[k] >= 0:
            return int(leaving[k]) & ~7
    return int(hall.found[0])


@routine
def _approach(hall: _Hall, p: int) -> tuple[float, float]:
    """Find the triangle that hides site p. Returns p's threshold, and its distance to a rival."""
    scene, frame, mesh = hall.scene, hall.frame, hall.state.mesh
    points, _, q = scene
    e = hall.found[0] = locate(scene, mesh, p, _near(hall, p), 0, len(points))
    while mesh[e] < 0:
        e += 1
    rival = mesh[e]
    u, w = vertex(scene, frame, rival, mesh[following(e)], mesh[preceding(e)])
    x = frame.width * u
    y = frame.shear * x + frame.height * w
    nx, ny = points[p, 0] - points[rival, 0], points[p, 1] - points[rival, 1]
    mx = (q * points[p, 0] - frame.x) + q * (points[rival, 0] - frame.x) - (1 + q) * x
    my = (q * points[p, 1] - frame.y) + q * (points[rival, 1] - frame.y) - (1 + q) * y
    return points[rival, 2] + nx * mx + ny * my, abs(nx) + abs(ny)


@routine
def _cavity(hall: _Hall, p: int, potential: float, scratch: Scratch) -> tuple[int, int]:
    scene, mesh = hall.scene, hall.state.mesh
    t = hall.found[0]
    scene.points[p, 2] = potential
    if not wins(scene, mesh, p, t):
        return 0, 0
    return dig(scene, mesh, p, t, 0, len(scene.points), scratch)


@routine
def _trial_mass(hall: _Hall, p: int, potential: float, sketch: _Sketch) -> float:
    scratch, polygon, mass = sketch
    size, edges = _cavity(hall, p, potential, scratch)
    spare(hall.state.mesh, size, scratch)
    for k in range(edges):
        a, b = scratch.rim[2 * k], scratch.rim[2 * ((k + 1) % edges)]
        polygon.vertices[k, 0], polygon.vertices[k, 1] = vertex(hall.scene, hall.frame, p, a, b)
    polygon.offsets[1] = edges
    mass[0, 0] = 0.0
    add_integrals(hall.measure, polygon, 0, mass)
    return max(float(mass[0, 0]), 0.0)


@routine
def _take_seat(hall: _Hall, p: int, potential: float, scratch: Scratch) -> None:
    size, edges = _cavity(hall, p, potential, scratch)
    if edges:
        fill(hall.state, p, size, edges, scratch)


@inline
def _seat_one(
    halls: tuple[_Hall, _Hall], wants: Wants, p: int, site: int, sketch: _Sketch, seats: Seats
) -> tuple[float, float, bool]:
    """For the site in place p: its potential, its threshold, and whether it has no mass."""
    sellers, buyers = halls
    has_buyers = wants.kind == BUYERS
    threshold, apart = _approach(sellers, p)
    ceiling = -_approach(buyers, p)[0] if has_buyers else math.inf
    if ceiling <= threshold:
        return (threshold + ceiling) / 2, threshold, True
    asked = 1.0 if has_buyers else asked_at(wants, site, threshold)
    if asked <= FAINT:
        return threshold, threshold, True
    side = math.sqrt(asked * sellers.frame.width * sellers.frame.height)
    usual = ceiling - threshold if has_buyers else _FIRST_RISE * side * apart
    former = threshold + seats.rises[site] if seats.idle[site] else seats.potentials[site]
    bidding, bid = opening(threshold, usual, ceiling, former)
    for _ in range(MAX_BIDS):
        supply = _trial_mass(sellers, p, bid, sketch)
        asked = _trial_mass(buyers, p, -bid, sketch) if has_buyers else asked_at(wants, site, bid)
        if is_over(bidding, supply, asked):
            break
        bidding, bid = next_bid(bidding, bid, supply, asked)
    if max(supply, asked) <= FAINT:
        return bid, threshold, True
    _take_seat(sellers, p, bid, sketch.scratch)
    if has_buyers:
        _take_seat(buyers, p, -bid, sketch.scratch)
    return bid, threshold, False


@kernel
def _seat_all(
    halls: tuple[_Hall, _Hall], wants: Wants, queue: Ints, places: Ints, sketch: _Sketch, out: Seats
) -> None:
    for site in queue:
        potential, threshold, is_idle = _seat_one(halls, wants, places[site], site, sketch, out)
        out.potentials[site] = potential
        out.rises[site] = potential - threshold
        out.idle[site] = is_idle


def _hall(layout: Layout, measure: Measure, potentials: Floats, absent: Mask, order: Ints) -> _Hall:
    scene = layout.scene(potentials, order)
    state = layout.triangulation(scene, absent[order])
    if isinstance(measure, Smooth):  # as one piece, so that the kernel compiles only once
        measure = Piecewise(PLANE, PLANE, measure.integrand, np.zeros((0, 3)), np.zeros(1))
    assert isinstance(measure, Piecewise)
    return _Hall(scene, state, layout.domain.frame, measure, np.array([any_triangle(state)]))


def seat(
    populations: list[tuple[Layout, Measure]], seats: Seats, queue: Ints, wants: Wants
) -> None:
    potentials = seats.potentials
    n = len(potentials)
    absent = seats.idle.copy()
    absent[queue] = True
    order = populations[0][0].order
    halls = [
        _hall(*both, sign * potentials, absent, order) for both, sign in zip(populations, SIGNS)
    ]
    places = np.empty(n, np.int32)
    places[order] = np.arange(n)
    most_edges = 2 * n + len(halls[0].scene.ring) + 4
    edges = np.arange(most_edges, dtype=np.int32)
    polygon = Polygons(np.empty((most_edges, 2)), np.zeros(2, np.int32), edges, edges)
    sketch = _Sketch(new_scratch(most_edges), polygon, np.zeros((1, 1)))
    for start in range(0, len(queue), _BATCH):
        _seat_all(
            (halls[0], halls[-1]), wants, queue[start : start + _BATCH], places, sketch, seats
        )
