"""A stretch's equations, projected on a few fields: a small dense matrix for any frequency and any materials.

The equations are linear in 1/μ and in k²ε, axis by axis, so each of those parts is projected once. The basis holds
the TEM field at each node within the layers, and higher modes that are added wherever the residual is too large.
Outside the layers the TEM wave is known exactly, so the ports are at their faces.

The projection is symmetric, so the error of S goes as the square of the field's. For the same reason the derivative of
S by any part of the matrix A is −xᵀ·∂A·x/2jk, where x is the solution itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.maxwell.empty_line import EmptyLine
from epsmu.core.physics.maxwell.stretch import Stretch, Volumes
from epsmu.core.progress import report_progress

_GMRES_TOLERANCE = 0.1  # of a correction. The projection then finds the best mix of all of them
_MOST_GMRES_STEPS = 15
_POINTS_AT_ONCE = 32  # the matrices of a whole band would take hundreds of megabytes
_MOST_FIELDS = 112  # of higher modes. A material needs 10 to 40, or 70 if it is turned
_MOST_FIELDS_OF_A_CASE = 5  # one that needs more is at a sharp mode, or no real material; the coarse mesh then shows it


class Parts(NamedTuple):
    """A region's part of the projected equations, along each axis. Each is shaped (3, basis, basis)."""

    stiffness: ComplexArray  # it is multiplied by 1/μ
    mass: ComplexArray  # and this by −k²ε


@dataclass(frozen=True)
class Solution:
    k: ComplexArray
    amplitudes: ComplexArray  # of the basis, for a wave of 1 into each port. Shaped (frequency, basis, port)
    s: ComplexArray  # shaped (frequency, port, port)

    def by_inverse_mu(self, parts: Parts) -> ComplexArray:
        """The derivatives of S by 1/μ of a region, along each axis. Shaped (3, frequency, port, port)."""
        return self._forms(parts.stiffness) * (0.5j / self.k)[:, None, None]

    def by_eps(self, parts: Parts) -> ComplexArray:
        return self._forms(parts.mass) * (-0.5j * self.k)[:, None, None]

    def _forms(self, matrices: ComplexArray) -> ComplexArray:
        """xᵀ·A·x for each matrix."""
        points, size, ports = self.amplitudes.shape
        rows = self.amplitudes.transpose(0, 2, 1).reshape(-1, size)
        products = (rows @ matrices).reshape(len(matrices), points, ports, size)
        return np.asarray(np.einsum("afpn,fnq->afpq", products, self.amplitudes))


class ReducedModel:
    """ε and μ are shaped (frequency, layer, axis), or without the first for a single wavenumber."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch = stretch
        of_nodes, of_points = stretch.z_weights(stretch.in_any_layer)
        self._tem_nodes = np.flatnonzero(of_nodes)
        self._ports = np.searchsorted(self._tem_nodes, stretch.port_nodes)
        slopes = stretch.z_derivative[:, self._tem_nodes]
        self._air_stiffness = slopes.T @ (of_points[:, None] * slopes)
        self._air_mass = np.diag(of_nodes[self._tem_nodes])
        self._higher = np.zeros((0, len(stretch.air.electric)), complex)

        # Of each field in the basis, only what lies in the layers is needed again and again.
        self._electric_places = np.flatnonzero(np.any([layer.electric for layer in stretch.layers], axis=0))
        self._magnetic_places = np.flatnonzero(np.any([layer.magnetic for layer in stretch.layers], axis=0))
        tem_fields = [stretch.tem_field(voltages) for voltages in np.eye(len(stretch.z_nodes))[self._tem_nodes]]
        self._electric = np.array([field[self._electric_places] for field in tem_fields])
        self._magnetic = np.array([(stretch.curl @ field)[self._magnetic_places] for field in tem_fields])
        self.layers = [self.parts(volumes) for volumes in stretch.layers]

    @property
    def has_room(self) -> bool:
        """For all the fields of one more material."""
        return len(self._higher) <= _MOST_FIELDS / 2

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (self._higher, self._electric, self._magnetic, self.stretch.curl.data))

    def parts(self, volumes: Volumes, hermitian: bool = False) -> Parts:
        """Of any region within the layers. The `hermitian` ones give energies."""

        def projected(fields: ComplexArray, weights: ComplexArray, axes: np.ndarray) -> ComplexArray:
            along = [(axes == axis) & (weights != 0) for axis in range(3)]
            left = fields.conj() if hermitian else fields
            return np.array([(left[:, each] * weights[each]) @ fields[:, each].T for each in along])

        electric = self._electric_places
        magnetic = self._magnetic_places
        return Parts(
            stiffness=projected(self._magnetic, volumes.magnetic[magnetic], self.stretch.magnetic_axes[magnetic]),
            mass=projected(self._electric, volumes.electric[electric], self.stretch.electric_axes[electric]),
        )

    def solve(self, k: ComplexArray, eps: ComplexArray, mu: ComplexArray) -> Solution:
        """A matched port adds jk to its node's equation, and a wave of 1 drives it with 2jk."""
        size = len(self._air_mass)
        at_ports = np.eye(size)[:, self._ports]
        matrices = [self._air_stiffness, self._air_mass, at_ports @ at_ports.T]
        factors = [np.ones_like(k), -(k**2), 1j * k]
        for layer, parts in enumerate(self.layers):
            matrices += [*parts.stiffness, *parts.mass]
            factors += [*(1 / mu[:, layer].T - 1), *(-(k**2) * (eps[:, layer].T - 1))]
        stacked = np.array(matrices)
        by_frequency = np.transpose(factors)
        amplitudes: ComplexArray = np.empty((len(k), *at_ports.shape), complex)
        for first in range(0, len(k), _POINTS_AT_ONCE):
            points = slice(first, first + _POINTS_AT_ONCE)
            systems = np.tensordot(by_frequency[points], stacked, 1)
            amplitudes[points] = np.linalg.solve(systems, 2j * k[points, None, None] * at_ports)
        return Solution(k, amplitudes, amplitudes[:, self._ports] - np.eye(len(self._ports)))

    def radiated(self, solution: Solution, eps: ComplexArray, mu: ComplexArray) -> FloatArray:
        """The share of each port's power that neither comes back nor heats the layers. Shaped (frequency, port)."""
        k = solution.k.real[:, None]
        amplitudes = solution.amplitudes
        radiated = 1 - (np.abs(solution.s) ** 2).sum(axis=1)
        for layer, volumes in enumerate(self.stretch.layers):
            stiffness, mass = self.parts(volumes, hermitian=True)
            for axis in range(3):
                electric = (amplitudes.conj() * (mass[axis] @ amplitudes)).sum(axis=1).real
                magnetic = (amplitudes.conj() * (stiffness[axis] @ amplitudes)).sum(axis=1).real
                radiated += k * eps[:, layer, axis, None].imag * electric
                radiated -= (1 / mu[:, layer, axis, None]).imag * magnetic / k
        return np.asarray(np.maximum(radiated, 0))

    def refine(self, k: complex, eps: ComplexArray, mu: ComplexArray, empty_line: EmptyLine, tolerance: float) -> None:
        """Add fields until the error's energy, at this wavenumber, is under `tolerance` of that in the layers."""
        stretch = self.stretch
        filled = stretch.filled(eps, mu)
        layers = Volumes(np.zeros_like(filled.electric), np.zeros_like(filled.magnetic))
        layers.electric[self._electric_places] = filled.electric[self._electric_places]
        layers.magnetic[self._magnetic_places] = filled.magnetic[self._magnetic_places]
        # In the sample, a stray charge stores 1/ε of the energy that it would in the empty line, and a current μ times.
        contrast = max(1, np.abs(mu).max()) / max(1, np.abs(eps).max())
        for port in range(len(self._ports)):
            for _ in range(min(_MOST_FIELDS_OF_A_CASE, _MOST_FIELDS - len(self._higher))):
                amplitudes = self.solve(np.array([k]), eps[None], mu[None]).amplitudes[0, :, port]
                field = self._field(amplitudes)
                error = empty_line.solve(stretch.without_tem(stretch.residual(field, k, filled)), k)
                if not contrast * self._energy(error, k, stretch.air) > tolerance * self._energy(field, k, layers):
                    break
                self._add(self._correction(error, k, filled, empty_line))
                report_progress("solving the field")

    def _field(self, amplitudes: ComplexArray) -> ComplexArray:
        voltages = np.zeros(len(self.stretch.z_nodes), complex)
        voltages[self._tem_nodes] = amplitudes[: len(self._tem_nodes)]
        higher: ComplexArray = amplitudes[len(self._tem_nodes) :] @ self._higher
        return self.stretch.tem_field(voltages) + higher

    def _energy(self, field: ComplexArray, k: complex, volumes: Volumes) -> float:
        magnetic = np.abs(volumes.magnetic) @ np.abs(self.stretch.curl @ field) ** 2
        electric = np.abs(volumes.electric) @ np.abs(k * field) ** 2
        return float(magnetic + electric)

    def _correction(self, error: ComplexArray, k: complex, filled: Volumes, empty_line: EmptyLine) -> ComplexArray:
        """Solve for the higher modes that would remove the residual. `error` is the empty line's answer to that."""
        stretch = self.stretch
        scale = np.sqrt(np.abs(stretch.air.electric))  # so that GMRES measures fields by their energy
        unscale = 1 / scale

        def preconditioned(scaled: ComplexArray) -> ComplexArray:
            residual = stretch.without_tem(stretch.residual(scaled * unscale, k, filled))
            return np.asarray(scale * empty_line.solve(residual, k))

        operator = LinearOperator((len(error), len(error)), preconditioned, dtype=complex)
        scaled, _ = gmres(operator, scale * error, rtol=_GMRES_TOLERANCE, restart=_MOST_GMRES_STEPS, maxiter=1)
        return np.asarray(scaled * unscale)

    def _add(self, field: ComplexArray) -> None:
        stretch = self.stretch
        volumes = np.abs(stretch.air.electric)
        for _ in range(2):  # Gram-Schmidt needs a second pass
            field = field - (self._higher @ (volumes * field.conj())).conj() @ self._higher
        field /= np.sqrt(volumes @ np.abs(field) ** 2)
        curl = stretch.curl @ field
        self._higher = np.vstack([self._higher, field])
        self._electric = np.vstack([self._electric, field[self._electric_places]])
        self._magnetic = np.vstack([self._magnetic, curl[self._magnetic_places]])
        self._air_stiffness = self._bordered(self._air_stiffness, stretch.curl.T @ (stretch.air.magnetic * curl))
        self._air_mass = self._bordered(self._air_mass, stretch.air.electric * field)
        self.layers = [self.parts(volumes) for volumes in stretch.layers]

    def _bordered(self, matrix: ComplexArray, applied_to_the_newest: ComplexArray) -> ComplexArray:
        """With a row and a column for the newest field. In air it doesn't couple to the TEM wave."""
        larger = np.pad(matrix, (0, 1))
        first = len(self._tem_nodes)
        larger[-1, first:] = larger[first:, -1] = self._higher @ applied_to_the_newest
        return larger
