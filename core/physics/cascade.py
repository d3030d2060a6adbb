"""The forward model of whatever fills the line: uniform layers, one after another, as ABCD matrices.

Voltages and currents are normalised to the empty line, so that V = a + b and I = a − b for the wave a that goes
toward port 2 and the wave b that comes back.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import matmul
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.line import Line
from epsmu.core.physics.two_port import SymmetricTwoPort, TwoPort


class UniformLayer(NamedTuple):
    thickness: float
    eps: ComplexArray | complex
    mu: ComplexArray | complex


@dataclass(frozen=True)
class Abcd:
    """[V, I] at the front = [[a, b], [c, d]] · [V, I] at the back. It is reciprocal, so ad − bc = 1."""

    a: ComplexArray
    b: ComplexArray
    c: ComplexArray
    d: ComplexArray

    def __matmul__(self, behind: Abcd) -> Abcd:
        return Abcd(
            self.a * behind.a + self.b * behind.c,
            self.a * behind.b + self.b * behind.d,
            self.c * behind.a + self.d * behind.c,
            self.c * behind.b + self.d * behind.d,
        )

    def scattering(self) -> TwoPort:
        s21 = 2 / (self.a + self.b + self.c + self.d)
        mismatch = self.b - self.c
        asymmetry = self.a - self.d
        return TwoPort(0.5 * s21 * (mismatch + asymmetry), s21, s21, 0.5 * s21 * (mismatch - asymmetry))

    def forward_scattering(self) -> SymmetricTwoPort:
        """S₁₁ and S₂₁."""
        s = self.scattering()
        return SymmetricTwoPort(s.s11, s.s21)

    def waves_in_front(
        self, onward: ComplexArray | complex, returning: ComplexArray | complex
    ) -> tuple[ComplexArray, ComplexArray]:
        """The onward and the returning wave at the front, from those at the back."""
        voltage = onward + returning
        current = onward - returning
        return _waves(self.a * voltage + self.b * current, self.c * voltage + self.d * current)

    def waves_behind(
        self, onward: ComplexArray | complex, returning: ComplexArray | complex
    ) -> tuple[ComplexArray, ComplexArray]:
        """The onward and the returning wave at the back, from those at the front."""
        voltage = onward + returning
        current = onward - returning
        return _waves(self.d * voltage - self.b * current, self.a * current - self.c * voltage)

    def reflection(self, load: ComplexArray | complex) -> ComplexArray:
        """At the front, when `load` is the reflection at the back."""
        onward, returning = self.waves_in_front(1, load)
        return returning / onward


def section(theta: ComplexArray, impedance: ComplexArray) -> Abcd:
    """A uniform stretch of line, with the complex phase delay θ = βL. Its S-parameters are eq. A.1."""
    growing = np.exp(1j * theta)
    decaying = 1 / growing
    cosine = np.asarray(0.5 * (growing + decaying), complex)
    j_sine = 0.5 * (growing - decaying)
    return Abcd(cosine, j_sine * impedance, j_sine / impedance, cosine)


def cascade(line: Line, layers: Iterable[UniformLayer]) -> Abcd:
    """Of one layer or more, in the order in which a wave from the front meets them."""
    sections = []
    for layer in layers:
        beta = line.filled_beta(layer.eps, layer.mu)
        sections.append(section(beta * layer.thickness, line.impedance(beta, layer.mu)))
    return reduce(matmul, sections)


def reflection_of_metal(line: Line, layers: Iterable[UniformLayer], air_gap: float = 0.0) -> ComplexArray:
    """Seen through the layers that lie on it, if any, and a gap of air between them and it."""
    return cascade(line, [*layers, UniformLayer(air_gap, 1, 1)]).reflection(-1)


def _waves(voltage: ComplexArray, current: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    return 0.5 * (voltage + current), 0.5 * (voltage - current)
