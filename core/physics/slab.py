"""A uniform slab in the line: the one forward model of a sample, and the paper's closed form for its inverse.

θ = βL is the slab's complex phase delay, so that z = exp(−jθ).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.physics.line import Line


@dataclass(frozen=True)
class Symmetric:
    """The S-parameters of a sample that looks the same from both sides."""

    s11: ComplexArray
    s21: ComplexArray

    @cached_property
    def gamma(self) -> ComplexArray:
        """The reflection at its face (eq. A.2, rearranged so that it doesn't divide by S₁₁)."""
        s11, s21 = self.s11, self.s21
        x = 1 + s11 * s11 - s21 * s21
        root = np.sqrt(x * x - 4 * s11 * s11)
        larger = x + np.where((x * root.conj()).real >= 0, root, -root)
        return 2 * s11 / np.where(larger == 0, 1, larger)

    @cached_property
    def z(self) -> ComplexArray:
        total = self.s11 + self.s21
        return (total - self.gamma) / (1 - self.gamma * total)

    @cached_property
    def principal_delay(self) -> ComplexArray:
        return np.asarray(1j * np.log(np.abs(self.z)) - np.angle(self.z))

    @cached_property
    def impedance(self) -> ComplexArray:
        return (1 + self.gamma) / (1 - self.gamma)

    def delay(self, near: np.ndarray) -> ComplexArray:
        """θ, on the branch of `near`."""
        principal = self.principal_delay
        return np.asarray(principal + 2 * np.pi * np.round((near.real - principal.real) * (0.5 / np.pi)))

    def transmission_delay(self, near: ComplexArray) -> ComplexArray:
        """The same for S₂₁ in place of z."""
        return near + 1j * np.log(self.s21 * np.exp(1j * near))

    def across(self, along: ComplexArray, against: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """From the two waves at one face, those at the other: the one that goes that way, and the one that comes."""
        coming = (against - self.s11 * along) / self.s21
        return self.s21 * along + self.s11 * coming, coming

    def before(self, load: ComplexArray) -> ComplexArray:
        """The reflection, with `load` reflecting behind it."""
        return self.s11 + self.s21**2 * load / (1 - self.s11 * load)

    def at(self, points: slice | np.ndarray) -> "Symmetric":
        return (
            self
            if isinstance(points, slice) and points == slice(None)
            else Symmetric(self.s11[points], self.s21[points])
        )


class Material(NamedTuple):
    """ε and μ as the line sees them, air gap and all."""

    eps: ComplexArray
    mu: ComplexArray
    theta: ComplexArray
    magnetic: bool  # False if μ = 1 was assumed
    lost: BoolArray | bool = False  # where the method failed


@dataclass(frozen=True)
class Slab:
    line: Line
    length: float

    def at(self, points: slice | np.ndarray) -> "Slab":
        return Slab(self.line.at(points), self.length)

    def scatters(self, theta: ComplexArray, mu: ComplexArray | float = 1.0) -> Symmetric:
        """Eq. A.1."""
        impedance = self.line.impedance(theta * (1 / self.length), mu)
        sine, admittance = 0.5j * np.sin(theta), 1 / impedance
        s21 = 1 / (np.cos(theta) + (impedance + admittance) * sine)
        return Symmetric((impedance - admittance) * sine * s21, s21)

    def of(self, eps: ComplexArray, mu: ComplexArray) -> Symmetric:
        return self.scatters(self.line.filled(eps, mu) * self.length, mu)

    def material(self, theta: ComplexArray, impedance: ComplexArray | None = None) -> Material:
        """Eq. A.3. With no impedance, μ is 1."""
        beta = theta * (1 / self.length)
        mu = np.ones_like(beta) if impedance is None else self.line.permeability(beta, impedance)
        return Material(self.line.permittivity(beta, mu), mu, theta, impedance is not None)


# From the sample's S-parameters, and a θ near enough to the true one to fix the branch.
Method = Callable[[Symmetric, Slab, ComplexArray], Material]
