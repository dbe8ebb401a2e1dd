"""Insert one site at a time into a diagram, and measure its cell before deciding its potential.

The plane and space each have an `Insertion`, with a case of the four generic functions below.
"""

import math
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._numerics.jit import generic, inline, kernel, noinline
from .._util import Floats, Ints, Vector
from .lattice import Lattice, offset

NEARBY = 64  # places in the spatial order, among which a point location looks for its start

# (insertion, place, image): find the simplex that encloses the site. Returns its threshold, and
# its distance from the nearest corner.
locate_site = generic("locate_site")
# (insertion, place, image, potential), after `locate_site`: the mass of the cell that it would get.
trial_mass = generic("trial_mass")
# The same, but the site is inserted.
insert_site = generic("insert_site")
# (insertion): whether the memory will do for one more site.
has_memory = generic("has_memory", is_small=True)


class Insertion(Protocol):
    """A NamedTuple with a regular triangulation, a measure and scratch memory."""

    @property
    def volume(self) -> float:
        """Roughly the volume of the domain."""

    @property
    def dimension(self) -> int: ...

    def enlarged(self) -> Self:
        """A copy with more memory."""


class IncrementalDiagram(NamedTuple):
    insertion: Insertion
    places: Ints  # (N, images): of each site's periodic images in the triangulation; or -1
    thresholds: Floats  # of the images of the site in hand
    offsets: Floats  # a site's potential is its offset, plus `scale` times that in the insertion
    scale: float = 1.0

    def enlarged(self) -> "IncrementalDiagram":
        return self._replace(insertion=self.insertion.enlarged())


@kernel
def locate_all(insertion: Insertion, places: Ints) -> None:
    """Locate sites in their order, by short walks. Later walks start from what is found."""
    for place in places:
        locate_site(insertion, place, 0)


def incremental_diagram(insertion: Insertion, places: Ints) -> IncrementalDiagram:
    places = np.ascontiguousarray(places, np.int32)
    return IncrementalDiagram(insertion, places, np.empty(places.shape[1]), np.zeros(0))


@inline
def nearby(p: int, step: int, count: int) -> int:
    """The places p - 1, p + 1, p - 2, ..., kept within ``range(count)``."""
    distance = step // 2 + 1
    return min(p + distance, count - 1) if step & 1 else max(p - distance, 0)


@inline
def redirect(starts: Ints, corners: Ints, p: int) -> None:
    """Site p may hide these corners. A walk from one of them then starts at p."""
    for a in corners:
        if a >= 0:
            starts[a] = p


@inline
def nearest_corner(
    points: Floats, lattice: Lattice | None, p: int, corners: Ints
) -> tuple[int, float]:
    """The site among these that is nearest to site p, and its distance in the 1-norm."""
    nearest, least = -1, math.inf
    for a in corners:
        distance = 0.0 if a >= 0 else math.inf
        for axis in range(points.shape[1] - 1 if a >= 0 else 0):
            distance += abs(offset(points[a, axis], points[p, axis], lattice, a, p, axis)[0])
        if distance < least:
            nearest, least = int(a), distance
    return nearest, least


@inline
def threshold_at(
    points: Floats, lattice: Lattice | None, q: float, p: int, a: int, origin: Vector, x: Vector
) -> float:
    """The potential at which site p ties with site a at ``origin + x``."""
    threshold: float = points[a, len(x)]
    for axis in range(len(x)):
        apart = offset(points[a, axis], points[p, axis], lattice, a, p, axis)[0]
        beyond = offset(origin[axis], q * points[p, axis], lattice, -1, p, axis)[0] + x[axis]
        threshold += apart * ((1 + q) * beyond - q * apart)
    return threshold


@inline
def _offset(diagram: IncrementalDiagram, site: int) -> float:
    return float(diagram.offsets[site]) if len(diagram.offsets) else 0.0


@inline
def _count_images(diagram: IncrementalDiagram, site: int) -> int:
    count = len(diagram.thresholds)
    while count > 1 and diagram.places[site, count - 1] < 0:
        count -= 1
    return count


@noinline
def threshold_of(diagram: IncrementalDiagram, site: int) -> tuple[float, float]:
    """Make this the current site. Returns its threshold, and its distance from a neighbour."""
    least, nearest = math.inf, 0.0
    for image in range(_count_images(diagram, site)):
        threshold, apart = locate_site(diagram.insertion, int(diagram.places[site, image]), image)
        diagram.thresholds[image] = threshold
        if threshold < least:
            least, nearest = threshold, apart
    return diagram.scale * least + _offset(diagram, site), diagram.scale * nearest


@noinline
def mass_at(diagram: IncrementalDiagram, site: int, potential: float) -> float:
    """The mass of the current site at a potential; too large if its images' cells overlap."""
    mass, potential = 0.0, (potential - _offset(diagram, site)) / diagram.scale
    for image in range(_count_images(diagram, site)):
        if potential >= diagram.thresholds[image]:
            place = int(diagram.places[site, image])
            mass += trial_mass(diagram.insertion, place, image, potential)
    return mass


@noinline
def insert(diagram: IncrementalDiagram, site: int, potential: float) -> None:
    potential = (potential - _offset(diagram, site)) / diagram.scale
    for image in range(_count_images(diagram, site)):
        place = int(diagram.places[site, image])
        if len(diagram.thresholds) > 1:  # the last image may have changed what encloses this one
            locate_site(diagram.insertion, place, image)
        insert_site(diagram.insertion, place, image, potential)
