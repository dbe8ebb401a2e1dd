"""pysdot 0.2.16 at its fastest known settings, in geonest's conventions."""

from itertools import product

import numpy as np
import scipy.sparse
from pysdot import OptimalTransport, PowerDiagram
from pysdot.domain_types import ConvexPolyhedraAssembly, ScaledImage
from pysdot.radial_funcs import RadialFuncInBall, RadialFuncUnit
from scipy.sparse.linalg import cg, splu


def box(dimension, margin=0):
    domain = ConvexPolyhedraAssembly()
    ends = [-margin] * dimension, [1 + margin] * dimension
    domain.add_box(*ends, 1.0, 2**64 - 1)  # the default id, -1, overflows in numpy 2
    return domain


class LinearSolver:
    """Faster than pysdot's own: SuperLU in the plane, and conjugate gradients in space."""

    create_vector = staticmethod(np.array)

    def __init__(self, dimension):
        self.is_direct = dimension == 2

    def create_matrix(self, size, offsets, columns, values):
        originals = np.asarray(columns) % size  # on a torus, columns count the copies too
        return scipy.sparse.csr_matrix((values, originals, offsets), shape=(size, size))

    def solve(self, matrix, rhs):
        if self.is_direct:
            options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
            return splu(matrix.tocsc(), diag_pivot_thresh=0.0, **options).solve(rhs)
        jacobi = scipy.sparse.diags(1 / matrix.diagonal())
        return cg(matrix, rhs, rtol=1e-4, M=jacobi, maxiter=10_000)[0]


def picture(image):
    return ScaledImage([0, 0], [1, 1], image[::-1] / image.mean())  # its row 0 is at the bottom


def _adjusted(solver, dimension, tol):
    solver._linear_solver_inst = LinearSolver(dimension)
    solver.adjust_weights()
    if not solver.delta_m[-1] < tol:  # pysdot does not say when it gives up
        raise RuntimeError(f"pysdot stopped at residual {solver.delta_m[-1]:.1e}")
    return solver.get_weights()


def transport(sites, tol, image=None, periodic=False, initial=None):
    """Potentials for equal masses, with v[0] = 0."""
    n, dimension = sites.shape
    domain = box(dimension) if image is None else picture(image)
    stop = {"obj_max_dw": 0, "obj_max_dm": tol, "linear_solver": "Scipy"}
    start = np.zeros(n) if initial is None else initial.copy()
    solver = OptimalTransport(sites, start, domain, np.full(n, 1 / n), **stop)
    if periodic:  # its cells are not cut at the walls, so they need room beyond them
        shifts = [
            list(shift) for shift in product((-1.0, 0.0, 1.0), repeat=dimension) if any(shift)
        ]
        solver.pd = PowerDiagram(sites, np.zeros(n), box(dimension, 1), RadialFuncUnit(), shifts)
    weights = _adjusted(solver, dimension, tol)
    return weights - weights[0]


def partial_transport(sites, masses, tol):
    """Squared radii, in the plane."""
    solver = OptimalTransport(masses=masses, obj_max_dw=0, obj_max_dm=tol, linear_solver="Scipy")
    solver.pd = PowerDiagram(sites, masses / np.pi, box(2), RadialFuncInBall(), [])
    return _adjusted(solver, 2, tol)


def masses_and_jacobian(sites, potentials):
    out = PowerDiagram(sites, potentials, box(sites.shape[1])).der_integrals_wrt_weights()
    shape = len(sites), len(sites)
    matrix = scipy.sparse.csr_matrix((out.m_values, out.m_columns, out.m_offsets), shape=shape)
    return np.array(out.v_values), matrix
