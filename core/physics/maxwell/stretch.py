"""The equations for the sample's stretch of line, on the mesh.

In weak form they are (Cᵀ·diag(w/μ)·C − k²·diag(w·ε))·e = 0, where C is the curl and w holds the volumes. A field e is
a vector: Ex and Ey at each node along z, and then Ez at each point along z.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.maxwell.cross_section import CrossSection, Weights
from epsmu.core.physics.maxwell.grid import graded_edges, with_open_ends

X, Y, Z = range(3)
Wall = Literal["magnetic", "electric"]
_FINEST = 0.15  # of the thinnest layer, or of a quarter of the line's size: an element at a face


class Volumes(NamedTuple):
    """How much of a region each value stands for."""

    electric: ComplexArray  # for E
    magnetic: ComplexArray  # for its curl


class Stretch:
    """Layers of one cross-section, one after another from z = 0. The line goes on beyond the last.

    Before the first it goes on too, unless there is a `wall`. A symmetric sample is two problems of half its length:
    the even one has a magnetic wall at its middle, and the odd one an electric wall. Metal is an electric wall.
    """

    def __init__(
        self, section: CrossSection, thicknesses: Sequence[float], wall: Wall | None, largest_element: float
    ) -> None:
        self.section = section
        faces = np.append(0, np.cumsum(thicknesses))
        self.z = with_open_ends(self._edges(faces, wall, largest_element), section.size, below=wall is None)
        # Transverse fields vanish at the far ends of the mesh, and on an electric wall.
        self._free = slice(0 if wall == "magnetic" else 1, -1)
        self.z_derivative = self.z.derivative[:, self._free]
        self.z_nodes = self.z.nodes[self._free]
        self._layer_of_element = np.searchsorted(faces, self.z.centres) - 1
        self.layer_count = len(thicknesses)
        open_faces = faces[[-1]] if wall else faces[[-1, 0]]
        self.port_nodes = [int(np.abs(self.z_nodes - face).argmin()) for face in open_faces]
        self._transverse_size = len(self.z_nodes) * len(section.tem)
        self.air = self.volumes(section.air, np.ones(len(self.z.centres), bool))

    def _edges(self, faces: FloatArray, wall: Wall | None, largest: float) -> FloatArray:
        """With a margin of air at each open face, for the fields that fringe there."""
        section = self.section
        finest = _FINEST * min(np.diff(faces).min(), section.size / 8)
        corners = faces[1:] if wall else faces
        inside = graded_edges(faces.tolist(), corners.tolist(), finest, section.growth, largest)
        margin = graded_edges([0, section.size / 8], [0], finest, section.growth, np.inf)[1:]
        return np.concatenate([[] if wall else -margin[::-1], inside, faces[-1] + margin])

    def in_layer(self, layer: int) -> BoolArray:
        """Which elements along z."""
        return np.asarray(self._layer_of_element == layer)

    @property
    def in_any_layer(self) -> BoolArray:
        return np.asarray((self._layer_of_element >= 0) & (self._layer_of_element < self.layer_count))

    def z_weights(self, elements: BoolArray) -> tuple[ComplexArray, ComplexArray]:
        """The length of those elements that each node, and each point, stands for."""
        return (self.z.node_weights @ elements)[self._free], self.z.point_weights @ elements

    def volumes(self, areas: Weights, elements: BoolArray) -> Volumes:
        """Of a region of the plane, over those elements along z."""
        of_nodes, of_points = self.z_weights(elements)
        return Volumes(
            electric=self.joined(np.outer(of_nodes, areas.transverse), np.outer(of_points, areas.nodes)),
            magnetic=self.joined(np.outer(of_points, areas.transverse), np.outer(of_nodes, areas.cells)),
        )

    @staticmethod
    def joined(transverse: np.ndarray, longitudinal: np.ndarray) -> np.ndarray:
        return np.concatenate([transverse.ravel(), longitudinal.ravel()])

    def split(self, field: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Views of its transverse part, shaped (node along z, value), and of Ez, shaped (point along z, value)."""
        transverse = field[: self._transverse_size].reshape(len(self.z_nodes), -1)
        return transverse, field[self._transverse_size :].reshape(len(self.z.points), -1)

    @cached_property
    def electric_axes(self) -> np.ndarray:
        """X, Y or Z for each value of a field."""
        transverse = np.tile(np.where(self.section.is_along_y, Y, X), len(self.z_nodes))
        return np.pad(transverse, (0, len(self.air.electric) - len(transverse)), constant_values=Z).astype(np.int8)

    @cached_property
    def magnetic_axes(self) -> np.ndarray:
        """Likewise for its curl. ∂Ex/∂z is a part of By, and ∂Ey/∂z of Bx."""
        transverse = np.tile(np.where(self.section.is_along_y, X, Y), len(self.z.points))
        return np.pad(transverse, (0, len(self.air.magnetic) - len(transverse)), constant_values=Z).astype(np.int8)

    @cached_property
    def curl(self) -> Any:
        """C, as a sparse matrix. It gives ∂Eₜ/∂z − ∇ₜEz, and then the curl of Eₜ in the plane."""
        section = self.section
        along_z = sparse.kron(sparse.csr_array(self.z_derivative), sparse.eye_array(len(section.tem)), "csr")
        gradient = sparse.kron(sparse.eye_array(len(self.z.points)), section.gradient, "csr")
        in_the_plane = sparse.kron(sparse.eye_array(len(self.z_nodes)), section.curl, "csr")
        return sparse.block_array([[along_z, -gradient], [in_the_plane, None]], format="csr")

    @cached_property
    def layers(self) -> list[Volumes]:
        areas = self.section.weights(self.section.sample)
        return [self.volumes(areas, self.in_layer(layer)) for layer in range(self.layer_count)]

    def filled(self, eps: ComplexArray, mu: ComplexArray) -> Volumes:
        """w·ε and w/μ, for tensors shaped (layer, axis)."""
        electric = self.air.electric.copy()
        magnetic = self.air.magnetic.copy()
        for volumes, layer_eps, layer_mu in zip(self.layers, eps, mu, strict=True):
            electric += volumes.electric * (layer_eps - 1)[self.electric_axes]
            magnetic += volumes.magnetic * (1 / layer_mu - 1)[self.magnetic_axes]
        return Volumes(electric, magnetic)

    def residual(self, field: ComplexArray, k: complex, filled: Volumes) -> ComplexArray:
        """The left side of the equations."""
        return np.asarray(self.curl.T @ (filled.magnetic * (self.curl @ field)) - k**2 * filled.electric * field)

    # Any field is a TEM wave, with a voltage at each node along z, plus higher modes. Only a sample couples the two.

    def tem_field(self, voltages: np.ndarray) -> ComplexArray:
        field = np.zeros_like(self.air.electric)
        self.split(field)[0][:] = np.outer(voltages, self.section.tem)
        return field

    def tem_part_of_residual(self, residual: ComplexArray) -> ComplexArray:
        """At each node along z."""
        return np.asarray(self.split(residual)[0] @ self.section.tem)

    def without_tem(self, residual: ComplexArray) -> ComplexArray:
        """What it asks of the higher modes."""
        higher = residual.copy()
        current = self.section.air.transverse * self.section.tem
        self.split(higher)[0][:] -= np.outer(self.tem_part_of_residual(residual), current)
        return higher
