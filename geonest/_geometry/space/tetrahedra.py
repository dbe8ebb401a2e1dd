"""Integrals of a density that is linear on each tetrahedron of a mesh.

A cell is a list of half-spaces. It descends the tree of `Elements`, and drops each half-space that
holds a node whole. A node with none left adds a stored total, so the work is spent along its faces.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import two_sum
from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.runtime import stack_array, stack_buffer
from ..._util import Floats, Ints
from ..elements import BRANCHES, Elements
from .cells import Polyhedra
from .clipping import DENSITY, Graph, add_integrals, clip, link_tetrahedron
from .integrals import area_vector, cone_volume, towards, vector_at
from .predicates import Vector
from .shapes import (
    WIDEST,
    corner_of,
    count_fans,
    dot,
    load_fan,
    mean_of_one,
    mean_of_two,
    new_shape,
    span,
    split,
)

_MARGIN = 1e-14  # more than the rounding error of a depth, in the local frame
_ON_PLANE = 2.0**-50  # a node that rounding may have moved off a face lies in it
# A search is a stack of nodes with their numbers of half-spaces, after its length.
_new_search = stack_buffer("int64", 2 * 16 * BRANCHES)
_new_planes = stack_array(np.float64, 8, 4)
_new_sum = stack_array(np.float64, 1)


class MeshElements(NamedTuple):
    """Each element's corners rise, so two elements compute the face between them alike."""

    elements: Elements
    values: Floats  # (P, 4): at the corners
    totals: Floats  # the mass of each node


_NO_ELEMENTS = Elements(
    np.zeros((0, 3)), np.zeros((0, 4), np.int32), np.zeros((0, 6)), np.zeros(1, int)
)
NO_MESH = MeshElements(_NO_ELEMENTS, np.zeros((0, 4)), np.zeros(0))


@inline
def _begin(elements: Elements, search: Ints, count: int) -> None:
    search[0] = min(len(elements.boxes), 1)
    search[1], search[2] = len(elements.boxes) - 1, count


@inline
def _astride(boxes: Floats, node: int, planes: Floats, count: int) -> int:
    """Move the planes that cut the node's box to the front, and count them; -1 if it is out."""
    kept = 0
    for k in range(count):
        nearest = farthest = -planes[k, 3]
        for axis in range(3):
            a, b = planes[k, axis] * boxes[node, axis], planes[k, axis] * boxes[node, 3 + axis]
            nearest, farthest = nearest + min(a, b), farthest + max(a, b)
        if nearest > _MARGIN:
            return -1
        if farthest > -_MARGIN:
            for column in range(4):
                planes[k, column], planes[kept, column] = planes[kept, column], planes[k, column]
            kept += 1
    return kept


@noinline
def _advance(elements: Elements, search: Ints, planes: Floats, wholes: bool) -> tuple[int, int]:
    """The next element, or with `wholes` a node inside; and how many planes cut it. Or else -1."""
    while search[0]:
        search[0] -= 1
        node = search[2 * search[0] + 1]
        count = _astride(elements.boxes, node, planes, search[2 * search[0] + 2])
        row = node - len(elements.corners)
        if count >= 0 and (row < 0 or (wholes and count == 0)):
            return node, count
        for child in (
            range(elements.below[row], elements.below[row + 1]) if count >= 0 else range(0)
        ):
            search[2 * search[0] + 1], search[2 * search[0] + 2] = child, count
            search[0] += 1
    return -1, 0


@inline
def _node(elements: Elements, element: int, k: int) -> Vector:
    return vector_at(elements.points, elements.corners[element, k])


@inline
def _load(mesh: MeshElements, element: int, graph: Graph) -> float:
    """Copy an element to the graph that is to be clipped. Returns its orientation."""
    vertices = graph.vertices
    for k in range(4):
        vertices[k, 0], vertices[k, 1], vertices[k, 2] = _node(mesh.elements, element, k)
        vertices[k, DENSITY] = mesh.values[element, k]
    link_tetrahedron(graph)
    a, b, c = vector_at(vertices, 1), vector_at(vertices, 2), vector_at(vertices, 3)
    return 1.0 if cone_volume(vector_at(vertices, 0), a, b, c) > 0 else -1.0


@noinline
def add_cell(mesh: MeshElements, planes: Floats, graph: Graph, apex: Vector, out: Floats) -> None:
    """The mass where ``planes[:, :3] . x <= planes[:, 3]``; and if they fit, the moments.

    Each normal has a 1-norm of 1. The planes change their order.
    """
    search = _new_search()
    _begin(mesh.elements, search, len(planes))
    total = lost = 0.0
    while True:
        node, astride = _advance(mesh.elements, search, planes, len(out) == 1)
        if node < 0:
            break
        out[0] = mesh.totals[node]
        if astride or len(out) > 1:
            sign, count, out[0] = _load(mesh, node, graph), 4, 0.0
            for k in range(astride):
                count = clip(graph, count, planes[k]) if count else 0
            add_integrals(graph, count, sign, apex, out)
        total, error = two_sum(total, out[0])
        lost += error
    out[0] = total + lost


@inline
def mass_within(mesh: MeshElements, planes: Floats, graph: Graph) -> float:
    out = _new_sum()
    add_cell(mesh, planes, graph, (0.0, 0.0, 0.0), out)
    return float(out[0])


@kernel
def integrate_cells(
    start: int,
    stop: int,
    mesh: MeshElements,
    half_spaces: tuple[Ints, Floats],
    graph: Graph,
    apexes: Floats,
    out: Floats,
) -> None:
    offsets, planes = half_spaces
    for cell in range(start, stop):
        if offsets[cell + 1] > offsets[cell]:
            own = planes[offsets[cell] : offsets[cell + 1]]
            add_cell(mesh, own, graph, vector_at(apexes, cell), out[cell])


# Faces. A shape carries the barycentric coordinates of its corners, and is cut where one is 0.


@inline
def _share(elements: Elements, element: int, plane: Floats, is_wall: bool) -> tuple[float, int]:
    """How much the element counts on a face; and its only corner off that plane, or else -1."""
    above = below = 0
    lone = -1
    for k in range(4):
        height = dot(_node(elements, element, k), (plane[0], plane[1], plane[2])) - plane[3]
        above, below = above + (height > _ON_PLANE), below + (height < -_ON_PLANE)
        lone = k if abs(height) > _ON_PLANE else lone
    if above + below == 1:  # on a wall, only the density inside counts
        return 1.0 * below if is_wall else 0.5, lone
    return 1.0 * (above > 0 and below > 0), -1


@inline
def _barycentric(elements: Elements, element: int, shape: Floats, count: int, out: Floats) -> None:
    for k in range(4):
        a = _node(elements, element, int(k < 1))
        b, c = _node(elements, element, 1 + (k < 2)), _node(elements, element, 2 + (k < 3))
        normal = area_vector(a, b, c)
        unit = 1 / dot(normal, towards(a, _node(elements, element, k)))
        for corner in range(count):
            point = corner_of(shape, 3, corner)
            out[WIDEST * corner + 3 + k] = unit * dot(normal, towards(a, point))
            out[WIDEST * corner + min(k, 2)] = point[min(k, 2)]


@inline
def _density_at(values: Floats, shape: Floats, corner: int) -> float:
    density = values[0]
    for k in range(1, 4):
        density += (values[k] - values[0]) * shape[WIDEST * corner + 3 + k]
    return max(float(density), 0.0)


@inline
def _add_on_face(values: Floats, part: Floats, count: int, share: float, out: Floats) -> None:
    for k in range(1, count - 1):
        a, b = corner_of(part, WIDEST, 0), corner_of(part, WIDEST, k)
        c = corner_of(part, WIDEST, k + 1)
        x, y, z = area_vector(a, b, c)
        area = share * (abs(x) + abs(y) + abs(z))
        f = _density_at(values, part, 0), _density_at(values, part, k)
        density = f[0], f[1], _density_at(values, part, k + 1)
        out[0] += area * mean_of_one(density)
        for axis in range(len(out) - 1):
            out[1 + axis] += area * mean_of_two(density, (a[axis], b[axis], c[axis]))


@noinline
def _add_shape(
    mesh: MeshElements, shape: Floats, count: int, plane: Floats, is_wall: bool, out: Floats
) -> None:
    search, planes = _new_search(), _new_planes()
    part, rest, beyond = new_shape(), new_shape(), new_shape()
    for k in range(8):  # the sides of its bounding box, and of its plane
        sign = 2.0 * (k & 1) - 1
        for column in range(4):
            planes[k, column] = sign * (plane[column] if k >= 6 else column == k >> 1)
        if k < 6:
            planes[k, 3] = sign * span(shape, count, k >> 1)[k & 1]
    _begin(mesh.elements, search, 8)
    while True:
        element, _ = _advance(mesh.elements, search, planes, False)
        if element < 0:
            return
        share, lone = _share(mesh.elements, element, plane, is_wall)
        if share:
            _barycentric(mesh.elements, element, shape, count, part)
            left = count
            for k in range(4):
                if k != lone:
                    left = split(part, left, WIDEST, 3 + k, 0.0, beyond, rest)[1]
                    part, rest = rest, part
            _add_on_face(mesh.values[element], part, left, share, out)


@kernel
def integrate_faces(
    start: int,
    stop: int,
    cells: Polyhedra,
    mesh: MeshElements,
    chosen: Ints,
    planes: Floats,
    out: Floats,
) -> None:
    """Integrate the density; and times x, y and z, if `out` has room. Areas are in the 1-norm."""
    shape = new_shape()
    for row in range(start, stop):
        face = chosen[row]
        for fan in range(count_fans(cells, face)):
            count = load_fan(cells, face, fan, shape)
            _add_shape(mesh, shape, count, planes[face], cells.faces.outer[face] < 0, out[row])
