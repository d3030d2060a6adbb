"""From materials to the S-parameters of a cut sample, with its layers, and to their derivatives."""

import threading
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.maxwell.cross_section import CrossSection
from epsmu.core.physics.maxwell.empty_line import EmptyLine
from epsmu.core.physics.maxwell.reduced import ReducedModel, Solution
from epsmu.core.physics.maxwell.stretch import Stretch, Wall, X, Y
from epsmu.core.physics.sample import Cut
from epsmu.core.progress import report_progress

_TOLERANCE = 1e-4  # of the energy, at a fineness of 1. It leaves about 2e-4 of ε and μ, and more at a sharp mode
# Between two cases for which the basis was refined, it serves without another look.
_NEAR_WAVENUMBER = 0.07  # of the highest
_NEAR_MATERIAL = 0.2
_LARGEST_GAIN = 0.1  # of |ε| or |μ|. With more, it is a stray solution near a mode, and not worth fields of its own
_STATIC = 0.01  # of the highest wavenumber: the fields below this are the same as there
_PRECONDITIONED_AT = 0.7 * (1 - 0.2j)  # of the highest wavenumber. With some loss, it has no resonance of its own
_NORMAL_AXES = {"side": X, "ground": Y, "strip": Y}


class Stack(NamedTuple):
    """Layers of one cross-section, from port 1 on."""

    cut: Cut
    thicknesses: tuple[float, ...]
    sample: int  # which of them it is
    on_metal: bool


@dataclass(frozen=True)
class Scattering:
    """S is shaped (frequency, port, port), between the stack's outer faces. On metal it has one port."""

    model: FieldModel
    reduced: list[ReducedModel]  # as they were
    solutions: list[Solution]  # of each
    layers_eps: ComplexArray  # shaped (frequency, layer, axis), from the back
    layers_mu: ComplexArray

    @property
    def eps(self) -> ComplexArray:
        """Of the sample, shaped (axis, frequency)."""
        return self.layers_eps[:, self.model.sample_layer].T

    @property
    def mu(self) -> ComplexArray:
        return self.layers_mu[:, self.model.sample_layer].T

    @property
    def s(self) -> ComplexArray:
        return self.model.joined([solution.s for solution in self.solutions])

    def by_material(self) -> ComplexArray:
        """The derivatives of S by the sample's ε along x, y and z, and then by its μ."""
        derivatives = []
        for reduced, solution in zip(self.reduced, self.solutions, strict=True):
            parts = reduced.layers[self.model.sample_layer]
            by_mu = -solution.by_inverse_mu(parts) / self.mu[:, :, None, None] ** 2
            derivatives.append(np.concatenate([solution.by_eps(parts), by_mu]))
        return self.model.joined(derivatives)

    def by_radiation(self) -> ComplexArray:
        """The size of what radiation does to S. To lose a share P of the power is to lose P/2 of a reflection."""
        sizes = []
        for reduced, solution in zip(self.reduced, self.solutions, strict=True):
            amplitude = np.sqrt(reduced.radiated(solution, self.layers_eps, self.layers_mu) / 2)
            sizes.append(amplitude[:, :, None] * amplitude[:, None, :] + 0j)
        return self.model.joined(sizes)

    def by_air_at(self, face: str) -> ComplexArray:
        """The derivative of S by a layer of air that replaces the sample at its "side", "ground" or "strip" face.

        In a thin layer, E and H along the face and D and B across it keep the values that they had (Hadamard).
        """
        is_normal = (np.arange(3) == _NORMAL_AXES[face])[:, None]
        eps_change = np.where(is_normal, self.eps * (1 - self.eps), 1 - self.eps)
        inverse_mu_change = np.where(is_normal, 1 - 1 / self.mu, (self.mu - 1) / self.mu**2)
        derivatives = []
        for reduced, solution in zip(self.reduced, self.solutions, strict=True):
            stretch = reduced.stretch
            areas = stretch.section.weights(stretch.section.surface(face))
            parts = reduced.parts(stretch.volumes(areas, stretch.in_layer(self.model.sample_layer)))
            electric = np.einsum("af,afpq->fpq", eps_change, solution.by_eps(parts))
            magnetic = np.einsum("af,afpq->fpq", inverse_mu_change, solution.by_inverse_mu(parts))
            derivatives.append(electric + magnetic)
        return self.model.joined(derivatives)


class FieldModel:
    """ε and μ are shaped (frequency, layer, axis), along the line's own axes."""

    def __init__(self, stack: Stack, largest_element: float, fineness: float = 1.0) -> None:
        """`largest_element` is along z, in metres."""
        self.section = CrossSection(stack.cut, fineness)
        self._is_symmetric = len(stack.thicknesses) == 1 and not stack.on_metal
        walls: list[Wall | None] = ["electric"] if stack.on_metal else [None]
        thicknesses = stack.thicknesses[::-1]  # a stretch begins at the back
        if self._is_symmetric:
            walls = ["magnetic", "electric"]
            thicknesses = (thicknesses[0] / 2,)
        self.sample_layer = len(thicknesses) - 1 - stack.sample
        stretches = [Stretch(self.section, thicknesses, wall, largest_element / fineness) for wall in walls]
        self.reduced = [ReducedModel(stretch) for stretch in stretches]
        self._tolerance = _TOLERANCE / fineness**2
        self._refined_for: list[tuple[float, ComplexArray]] = []
        self._empty_lines: list[EmptyLine] = []
        self._lock = threading.Lock()

    def joined(self, of_each: list[ComplexArray]) -> ComplexArray:
        """The whole stack's S, or its derivative, from those of the reduced models."""
        if not self._is_symmetric:
            return of_each[0]
        even, odd = of_each
        reflection = (even + odd) / 2
        transmission = (even - odd) / 2
        return np.block([[reflection, transmission], [transmission, reflection]])

    def scattering(self, k: ComplexArray, eps: ComplexArray, mu: ComplexArray) -> Scattering:
        """As well as the fields that it has been refined with allow."""
        eps = eps[:, ::-1]
        mu = mu[:, ::-1]
        with self._lock:  # another thread may be refining it
            reduced = [copy(each) for each in self.reduced]
        solutions = [each.solve(k, eps, mu) for each in reduced]
        return Scattering(self, reduced, solutions, eps, mu)

    def refine(self, k: np.ndarray, eps: ComplexArray, mu: ComplexArray, highest_k: float) -> bool:
        """Make it good for these cases, in a band that reaches `highest_k`. Tell whether any was new."""
        with self._lock:
            return self._refine(k, eps, mu, highest_k)

    def _refine(self, k: np.ndarray, eps: ComplexArray, mu: ComplexArray, highest_k: float) -> bool:
        any_new = False
        for wavenumber, case_eps, case_mu in list(zip(k, eps[:, ::-1], mu[:, ::-1], strict=True))[::-1]:
            wavenumber = max(wavenumber, _STATIC * highest_k)
            material = np.concatenate([case_eps, case_mu])
            is_a_material = (material.imag < _LARGEST_GAIN * np.abs(material)).all() and np.isfinite(material).all()
            if not is_a_material or self._is_near_a_known_case(wavenumber, material, highest_k):
                continue
            if not self._empty_lines:
                self._empty_lines = [EmptyLine(each.stretch, _PRECONDITIONED_AT * highest_k) for each in self.reduced]
            for reduced, empty_line in zip(self.reduced, self._empty_lines, strict=True):
                reduced.refine(wavenumber, case_eps, case_mu, empty_line, self._tolerance)
                report_progress("solving the field")
            self._refined_for.append((wavenumber, material))
            any_new = True
        return any_new

    def release(self) -> None:
        """Free the memory that only refining needs."""
        with self._lock:
            self._empty_lines = []

    def _is_near_a_known_case(self, k: float, material: ComplexArray, highest_k: float) -> bool:
        return any(
            abs(k - known_k) < _NEAR_WAVENUMBER * highest_k and np.abs(material / known - 1).max() < _NEAR_MATERIAL
            for known_k, known in self._refined_for
        )
