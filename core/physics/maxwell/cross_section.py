"""The line in the plane: its conductors, the sample, and the TEM field.

Only a quarter of a stripline is meshed, and half of a microstrip. The planes of symmetry are magnetic walls, which
need no equation. The face of the strip toward the ground is at y = 0, and the ground at y = the clearance.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.maxwell.grid import Axis, graded_edges, with_open_ends
from epsmu.core.physics.sample import Cut

# The mesh, at a fineness of 1. It is then good to about 0.2 % in ε and μ, away from a sharp mode.
_FINEST = 0.025  # of the clearance or of half the strip's width: an element at the strip's edge
_GROWTH = 4.3
_LARGEST_ACROSS = 0.7  # of the clearance
_LARGEST_UP = 0.45


class Weights(NamedTuple):
    """The area of a region that each value of a field stands for."""

    transverse: ComplexArray  # for Ex and then Ey; and for By and then Bx, which lie at the same places
    nodes: ComplexArray  # for Ez
    cells: ComplexArray  # for Bz


class CrossSection:
    """A region is an array with a number for each element, shaped (x, y): how much of it is there."""

    def __init__(self, cut: Cut, fineness: float) -> None:
        self._cut = cut
        line = cut.section
        self.size = line.spacing  # over which the line's other modes die away
        self.finest = _FINEST * min(line.clearance, line.strip_width / 2) / fineness**3
        self.growth = 1 + (_GROWTH - 1) / fineness
        self._strip_back = -line.strip_thickness if line.microstrip else -line.strip_thickness / 2
        self.x = self._axis_across(fineness)
        self.y = self._axis_up(fineness)

        along_x = ~self._is_metal(self.x.points, self.y.nodes).ravel()
        along_y = ~self._is_metal(self.x.nodes, self.y.points).ravel()
        self._free_transverse = np.concatenate([along_x, along_y])
        self._free_nodes = ~self._is_metal(self.x.nodes, self.y.nodes).ravel()
        self._free_cells = ~self._is_metal(self.x.points, self.y.points).ravel()
        self.is_along_y = np.repeat([False, True], [along_x.sum(), along_y.sum()])
        self.air = self.weights(~self._is_metal(self.x.centres, self.y.centres))

    def _axis_across(self, fineness: float) -> Axis:
        line = self._cut.section
        strip_edge = line.strip_width / 2
        side = self._cut.width / 2
        rim = max(side, strip_edge + self.size) if line.microstrip else line.ground_width / 2
        largest = _LARGEST_ACROSS * max(line.clearance, rim / 4) / fineness
        edges = graded_edges([0, strip_edge, side, rim], [strip_edge], self.finest, self.growth, largest)
        return with_open_ends(edges, max(self.size, rim / 2))

    def _axis_up(self, fineness: float) -> Axis:
        line = self._cut.section
        faces = [0, self._cut.strip_gap, line.clearance - self._cut.ground_gap, line.clearance]
        if self._cut.ground_gap:  # a thin element at that face, in which the field is what a change of the gap meets
            faces.append(faces[-2] - min(self._cut.ground_gap, (faces[-2] - faces[-3]) / 4))
        largest = _LARGEST_UP * line.clearance / fineness
        # A strip may be far thicker than the clearance, and the field beside it is smooth.
        largest_beside = max(largest, _LARGEST_UP * -self._strip_back / fineness)
        beside = graded_edges([self._strip_back, 0], [0], self.finest, self.growth, largest_beside)
        to_the_ground = np.concatenate([beside[:-1], graded_edges(faces, [0], self.finest, self.growth, largest)])
        open_size = max(self.size, self.x.edges[-1] / 10)
        if not line.microstrip:
            return with_open_ends(to_the_ground, open_size)
        # Its open space is behind the strip, and its ground is taken to be endless.
        behind = graded_edges(
            [self._strip_back - open_size / 4, self._strip_back],
            [self._strip_back],
            4 * self.finest,
            self.growth,
            np.inf,
        )
        mirrored = with_open_ends(-np.concatenate([behind[:-1], to_the_ground])[::-1], open_size)
        return Axis(-mirrored.edges[::-1], mirrored.stretching[::-1])

    def _rectangle(self, x: FloatArray, y: FloatArray, width: float, bottom: float, top: float) -> BoolArray:
        """Which of the places lie in it or on it, shaped (x, y)."""
        slack = 1e-8 * self.size
        return np.outer(x <= width / 2 + slack, (y >= bottom - slack) & (y <= top + slack))

    def _is_strip(self, x: FloatArray, y: FloatArray) -> BoolArray:
        return self._rectangle(x, y, self._cut.section.strip_width, self._strip_back, 0)

    def _is_metal(self, x: FloatArray, y: FloatArray) -> BoolArray:
        """The ground is a sheet: its thickness hardly matters."""
        line = self._cut.section
        ground_width = np.inf if line.microstrip else line.ground_width
        return self._is_strip(x, y) | self._rectangle(x, y, ground_width, line.clearance, line.clearance)

    @cached_property
    def sample(self) -> BoolArray:
        cut = self._cut
        x, y = self.x.centres, self.y.centres
        bottom = cut.strip_gap if cut.slabs else self._strip_back
        outline = self._rectangle(x, y, cut.width, bottom, cut.section.clearance - cut.ground_gap)
        return outline & ~self._is_strip(x, y)

    def surface(self, face: str) -> FloatArray:
        """The region that one metre of air would take from the sample at its "side", "ground" or "strip" face."""
        columns, rows = (np.flatnonzero(self.sample.any(axis=axis)) for axis in (1, 0))
        region = np.zeros(self.sample.shape)
        if face == "side":
            region[columns[-1]] = 1 / np.diff(self.x.edges)[columns[-1]]
        else:
            row = rows[-1] if face == "ground" else rows[self.y.centres[rows] > 0][0]
            region[:, row] = 1 / np.diff(self.y.edges)[row]
        return np.asarray(region * self.sample)

    def weights(self, region: np.ndarray) -> Weights:
        def over(along_x: np.ndarray, along_y: np.ndarray) -> ComplexArray:
            return np.ravel(along_x @ region @ along_y.T)

        x, y = self.x, self.y
        transverse = np.concatenate([over(x.point_weights, y.node_weights), over(x.node_weights, y.point_weights)])
        return Weights(
            transverse[self._free_transverse],
            over(x.node_weights, y.node_weights)[self._free_nodes],
            over(x.point_weights, y.point_weights)[self._free_cells],
        )

    @cached_property
    def _gradient_of_all_nodes(self) -> Any:
        by_x = sparse.kron(sparse.csr_array(self.x.derivative), sparse.eye_array(len(self.y.nodes)))
        by_y = sparse.kron(sparse.eye_array(len(self.x.nodes)), sparse.csr_array(self.y.derivative))
        return _without_zeros(sparse.vstack([by_x, by_y]))[self._free_transverse]

    @cached_property
    def gradient(self) -> Any:
        """From a scalar at the nodes to a transverse field."""
        return self._gradient_of_all_nodes[:, self._free_nodes]

    @cached_property
    def curl(self) -> Any:
        """From a transverse field to ∂Ey/∂x − ∂Ex/∂y in the cells."""
        of_ex = sparse.kron(sparse.eye_array(len(self.x.points)), sparse.csr_array(self.y.derivative))
        of_ey = sparse.kron(sparse.csr_array(self.x.derivative), sparse.eye_array(len(self.y.points)))
        return _without_zeros(sparse.hstack([-of_ex, of_ey]))[self._free_cells][:, self._free_transverse]

    @cached_property
    def laplacian(self) -> Any:
        """Of the empty line, for a scalar that is 0 on the metal."""
        return (self.gradient.T @ sparse.diags_array(self.air.transverse) @ self.gradient).tocsc()

    @cached_property
    def _static_field(self) -> ComplexArray:
        """With 1 V on the strip: Laplace's equation."""
        of_the_strip = self._gradient_of_all_nodes @ self._is_strip(self.x.nodes, self.y.nodes).ravel()
        potential = splu(self.laplacian).solve(self.gradient.T @ (self.air.transverse * of_the_strip))
        return np.asarray(of_the_strip - self.gradient @ potential)

    @cached_property
    def capacitance(self) -> complex:
        """Of the part that is meshed, for each metre, over ε₀."""
        return complex(self._static_field @ (self.air.transverse * self._static_field))

    @cached_property
    def tem(self) -> ComplexArray:
        """The transverse field of the empty line's TEM wave, with ∫E² = 1."""
        return np.asarray(self._static_field / np.sqrt(self.capacitance))

    @cached_property
    def filling(self) -> float:
        """The share of that integral that lies in the sample."""
        return float((self.tem @ (self.weights(self.sample).transverse * self.tem)).real)


def _without_zeros(matrix: Any) -> Any:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    return rows
