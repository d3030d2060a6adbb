"""A uniform slab of known length, described by its complex phase delay θ = βL, as the methods need it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.cascade import Abcd, section
from epsmu.core.physics.line import Line
from epsmu.core.physics.two_port import SymmetricTwoPort

_RESONANCE_MARGIN = 0.5  # |1 − z²|: below this, NRW magnifies an error of S four times as much as at best


class Material(NamedTuple):
    """The ε and μ of a slab that fills the line. For a sample that doesn't, these are its effective values."""

    eps: ComplexArray
    mu: ComplexArray
    theta: ComplexArray  # βL in radians, with its whole turns
    magnetic: bool  # False if μ = 1 was assumed
    unconverged: BoolArray | bool = False  # where the method found no solution


@dataclass(frozen=True)
class Slab:
    line: Line
    length: float  # in metres

    def at(self, points: slice | np.ndarray) -> Slab:
        return Slab(self.line.at(points), self.length)

    def nonmagnetic(self, theta: ComplexArray) -> Abcd:
        """With μ = 1, θ alone decides the slab."""
        return section(theta, self.line.impedance(theta / self.length, 1))

    def scattering(self, theta: ComplexArray) -> SymmetricTwoPort:
        """S₁₁ and S₂₁ at its faces, for μ = 1 (eq. A.1)."""
        return self.nonmagnetic(theta).forward_scattering()

    def material(self, theta: ComplexArray, impedance: ComplexArray | None = None) -> Material:
        """ε and μ from θ and the impedance (eq. A.3). With no impedance, μ is 1."""
        beta = theta / self.length
        mu = np.ones_like(beta) if impedance is None else self.line.permeability(beta, impedance)
        return Material(self.line.permittivity(beta, mu), mu, theta, magnetic=impedance is not None)


def distance_from_resonance(theta: ComplexArray) -> FloatArray:
    """|1 − z²|, which is from 0 to 2. Near a whole number of half wavelengths S₁₁ vanishes, whatever the impedance.

    A sample under a quarter wave has no resonance, and so is as far from one as can be.
    """
    is_thick = np.abs(theta.real) > np.pi / 2
    distance = np.full(theta.shape, 2.0)
    distance[is_thick] = np.abs(1 - np.exp(-2j * theta[is_thick]))
    return distance


def is_near_resonance(theta: ComplexArray) -> BoolArray:
    return distance_from_resonance(theta) < _RESONANCE_MARGIN
