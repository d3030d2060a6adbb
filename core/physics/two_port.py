"""S-parameters, and what the paper's appendix makes of a uniform sample's.

Every array has one value for each frequency. Impedances are relative to that of the empty line.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray


def phase_delay(transmission: ComplexArray) -> ComplexArray:
    """j·ln of it: the lag in radians, within ±π, less j times the loss in nepers."""
    return np.asarray(1j * np.log(np.abs(transmission)) - np.angle(transmission))


@dataclass(frozen=True)
class SymmetricTwoPort:
    """One that looks the same from both sides, as a uniform sample does."""

    s11: ComplexArray
    s21: ComplexArray

    def at(self, points: slice | np.ndarray) -> SymmetricTwoPort:
        return SymmetricTwoPort(self.s11[points], self.s21[points])

    @cached_property
    def gamma(self) -> ComplexArray:
        """Γ, the reflection at the sample's face: 2S₁₁/(X ± √(X² − 4S₁₁²)), with X = 1 + S₁₁² − S₂₁².

        This is eq. A.2, rearranged so that it doesn't divide by S₁₁ (its K is X/2S₁₁).
        The larger denominator gives |Γ| ≤ 1.
        """
        x = 1 + self.s11**2 - self.s21**2
        root = np.sqrt(x**2 - 4 * self.s11**2)
        adds_to_x = (x * root.conj()).real >= 0
        denominator = x + np.where(adds_to_x, root, -root)
        return 2 * self.s11 / np.where(denominator == 0, 1, denominator)

    @cached_property
    def z(self) -> ComplexArray:
        """exp(−jθ), by which a wave changes in passing once through the sample (eq. A.2).

        θ = βL is its complex phase delay. Time goes as exp(+jωt), so a loss makes the imaginary part of θ negative.
        """
        total = self.s11 + self.s21
        return (total - self.gamma) / (1 - self.gamma * total)

    @cached_property
    def impedance(self) -> ComplexArray:
        """Z = (1 + Γ)/(1 − Γ), of the line where the sample fills it."""
        return (1 + self.gamma) / (1 - self.gamma)

    @cached_property
    def principal_delay(self) -> ComplexArray:
        """θ = j·ln z, with its real part within ±π."""
        return phase_delay(self.z)

    def delay(self, near: np.ndarray) -> ComplexArray:
        """θ, with the whole turns that bring it closest to `near`."""
        turns = np.round((near.real - self.principal_delay.real) / (2 * np.pi))
        return np.asarray(self.principal_delay + 2 * np.pi * turns)

    def transmission_delay(self, near: ComplexArray) -> ComplexArray:
        """j·ln S₂₁, with the whole turns that bring it closest to `near`. It is θ if the faces don't reflect."""
        return near + phase_delay(self.s21 * np.exp(1j * near))


class TwoPort(NamedTuple):
    """All four S-parameters, as the two directions gave them."""

    s11: ComplexArray
    s21: ComplexArray
    s12: ComplexArray
    s22: ComplexArray

    def averaged(self) -> SymmetricTwoPort:
        """Over the two directions."""
        return SymmetricTwoPort(0.5 * (self.s11 + self.s22), 0.5 * (self.s21 + self.s12))

    def flipped(self) -> TwoPort:
        """As port 2 sees it."""
        return TwoPort(s11=self.s22, s21=self.s12, s12=self.s21, s22=self.s11)

    def matrix(self) -> ComplexArray:
        """Shaped (frequency, port, port)."""
        return np.stack([self.s11, self.s12, self.s21, self.s22], axis=-1).reshape(-1, 2, 2)
