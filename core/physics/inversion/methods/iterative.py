"""ε for μ = 1, from S₂₁ alone (Baker-Jarvis, Vanzura and Kissick, 1990)."""

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.physics import derivatives
from epsmu.core.physics.slab import Material, Slab, Symmetric


def solve(s: Symmetric, slab: Slab, near: ComplexArray) -> Material:
    def from_start(start: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        theta, unsettled = derivatives.solve(lambda theta: 1 / slab.scatters(theta).s21, 1 / s.s21, start)
        theta = np.where(theta.real * delay.real < 0, -theta, theta)  # both give the same ε
        return theta, unsettled | (np.abs(theta.real - delay.real) > np.pi / 2)

    delay = s.transmission_delay(near)
    theta, lost = from_start(near)
    # The other root, −1/(Γ²z), amplifies. An echo in S₁₁ can put `near` closer to it.
    if (astray := lost | (theta.imag > 0.1)).any():
        other, missed = from_start(np.where(astray, delay - 0.1j, theta))
        better = astray & ~missed & (lost | (other.imag < theta.imag))
        theta, lost = np.where(better, other, theta), lost & ~better
    return slab.material(theta)._replace(lost=lost)
