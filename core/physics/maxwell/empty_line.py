"""The empty line's equations, solved quickly. What a sample changes is then left to a few steps of GMRES.

The line is the same all along, so its equations separate into modes along z, each with its own eigenvalue κ². For each
of those, with g = κ² − k², two scalar problems in the plane remain:

    TM:  (L + g·Wₙ)·c = f_z/κ² − ρ/k²,  where L is the Laplacian, and ρ = Gᵀfₜ + f_z is the charge of the source f
    TE:  (C·Wₜ⁻¹·Cᵀ + g/W_c)·u = C·Wₜ⁻¹·h,  where h = fₜ + κ²·Wₜ·G·c

Then Ez = ∂c/∂z, and Eₜ = Wₜ⁻¹·(h − Cᵀu)/g. G and C are the gradient and the curl in the plane, and W are its areas.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.maxwell.stretch import Stretch


class EmptyLine:
    def __init__(self, stretch: Stretch, k: complex) -> None:
        """It is exact at the wavenumber `k`."""
        self._stretch = stretch
        section = stretch.section
        self._eigenvalues, self._modes = _modes_along(stretch)
        self._slopes = stretch.z_derivative @ self._modes
        self._g = self._eigenvalues - k**2
        curl_curl = section.curl @ sparse.diags_array(1 / section.air.transverse) @ section.curl.T
        self._tm = _factorised(section.laplacian, np.outer(self._g, section.air.nodes))
        self._te = _factorised(curl_curl, np.outer(self._g, 1 / section.air.cells))
        self._poisson = splu(section.laplacian)

    def solve(self, source: ComplexArray, k: complex) -> ComplexArray:
        """The field of a source. The static field of its charges, which rules at low `k`, is right for any."""
        stretch = self._stretch
        section = stretch.section
        eigenvalues = self._eigenvalues
        per_g = 1 / self._g
        per_area = 1 / section.air.transverse[:, None]
        # Each column is one mode along z.
        transverse, longitudinal = stretch.split(source)
        f_t = transverse.T @ self._modes
        f_z = longitudinal.T @ self._slopes

        divergence = section.gradient.T @ f_t
        charge = (divergence + f_z) * (1 / k**2)
        c = _solved(self._tm, f_z * (1 / eigenvalues) - charge)
        # Gauss's law gives the part of Eₜ that is a gradient; the rest is TE.
        free_charge = -charge - section.air.nodes[:, None] * eigenvalues * c
        potential = self._poisson.solve(free_charge - divergence * per_g)
        u = _solved(self._te, section.curl @ (f_t * per_area))
        e_t = (f_t - section.curl.T @ u) * per_area * per_g + section.gradient @ potential
        return stretch.joined(self._modes @ e_t.T, self._slopes @ c.T)


def _modes_along(stretch: Stretch) -> tuple[ComplexArray, ComplexArray]:
    """The eigenvalues κ² of −∂²/∂z², and its modes as columns, with ∫φ² = 1."""
    of_nodes, of_points = stretch.z_weights(np.ones(len(stretch.z.centres), bool))
    stiffness = stretch.z_derivative.T @ (of_points[:, None] * stretch.z_derivative)
    eigenvalues, modes = np.linalg.eig(stiffness / of_nodes[:, None])
    return eigenvalues, modes / np.sqrt(of_nodes @ modes**2)


def _factorised(matrix: Any, diagonals: ComplexArray) -> Any:
    """One copy of the matrix for each row of `diagonals`, with that row added to its diagonal."""
    copies = sparse.kron(sparse.eye_array(len(diagonals)), matrix, format="csc")
    whole = (copies + sparse.diags_array(diagonals.ravel())).tocsc()
    return splu(whole, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})


def _solved(factorised: Any, columns: ComplexArray) -> ComplexArray:
    """Each column, by its own copy of the matrix."""
    return np.asarray(factorised.solve(columns.ravel("F")).reshape(columns.shape, order="F"))
