"""pysdot 0.2.16 at its fastest known settings, in geonest's conventions."""

import numpy as np
import scipy.sparse
from pysdot import OptimalTransport, PowerDiagram
from pysdot.domain_types import ConvexPolyhedraAssembly, ScaledImage
from scipy.sparse.linalg import splu


def unit_square():
    domain = ConvexPolyhedraAssembly()
    domain.add_box([0, 0], [1, 1], 1.0, 2**64 - 1)  # the default id, -1, overflows in numpy 2
    return domain


class SymmetricSuperLU:
    """A linear solver for pysdot that is faster than its own."""

    create_vector = staticmethod(np.array)

    def create_matrix(self, size, offsets, columns, values):
        return scipy.sparse.csr_matrix((values, columns, offsets), shape=(size, size)).tocsc()

    def solve(self, matrix, rhs):
        options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        return splu(matrix, diag_pivot_thresh=0.0, **options).solve(rhs)


def picture(image):
    return ScaledImage([0, 0], [1, 1], image[::-1] / image.mean())  # its row 0 is at the bottom


def transport(sites, tol, image=None):
    """Potentials for equal masses, with v[0] = 0."""
    n, domain = len(sites), unit_square() if image is None else picture(image)
    stop = {"obj_max_dw": 0, "obj_max_dm": tol, "linear_solver": "Scipy"}
    solver = OptimalTransport(sites, np.zeros(n), domain, np.full(n, 1 / n), **stop)
    solver._linear_solver_inst = SymmetricSuperLU()
    solver.adjust_weights()
    if not solver.delta_m[-1] < tol:  # pysdot does not say when it gives up
        raise RuntimeError(f"pysdot stopped at residual {solver.delta_m[-1]:.1e}")
    return solver.get_weights() - solver.get_weights()[0]


def masses_and_jacobian(sites, potentials):
    out = PowerDiagram(sites, potentials, unit_square()).der_integrals_wrt_weights()
    shape = len(sites), len(sites)
    matrix = scipy.sparse.csr_matrix((out.m_values, out.m_columns, out.m_offsets), shape=shape)
    return np.array(out.v_values), matrix
