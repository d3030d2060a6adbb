"""Step 3 of the paper: the sample's own S-parameters, from a sweep at the ports."""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.transitions import Transitions


class Waves(NamedTuple):
    """The waves into (a) and out of (b) the sample, on the driven side (1) and the far side (2).

    The paper's P and Q (eq. 12) are b1/a1 and b2/a1.
    """

    a1: ComplexArray
    b1: ComplexArray
    a2: ComplexArray
    b2: ComplexArray

    def moved(self, near: ComplexArray, far: ComplexArray) -> "Waves":
        """The same waves after each plane has moved inward, through a line of transmission near or far."""
        return Waves(self.a1 * near, self.b1 * near.conj(), self.a2 * far, self.b2 * far.conj())


class TwoPort(NamedTuple):
    s11: ComplexArray
    s21: ComplexArray
    s12: ComplexArray
    s22: ComplexArray

    def matrix(self) -> ComplexArray:
        return np.stack([self.s11, self.s12, self.s21, self.s22], axis=-1).reshape(-1, 2, 2)


def waves_at_origin(transitions: Transitions, reflection: ComplexArray, transmission: ComplexArray) -> Waves:
    b1 = (reflection - transitions.a11) / transitions.a21_squared
    b2 = transmission / transitions.a21_b21
    return Waves(1 + transitions.a22 * b1, b1, transitions.b11 * b2, b2)


def paths_to_faces(beta: FloatArray, position: float, length: float) -> tuple[ComplexArray, ComplexArray]:
    """Transmission of the line from position 0 to the front face, and likewise to the back from port 2."""
    return np.exp(-1j * position * beta), np.exp(1j * (position + length) * beta)


def deembed(forward: Waves, reverse: Waves | None = None) -> TwoPort:
    """Solve b = S·a. With no reverse sweep the sample is taken as symmetric, which is eq. 11."""
    f, r = forward, reverse or forward
    scale = 1 / (f.a1 * r.a1 - f.a2 * r.a2)
    s11 = (f.b1 * r.a1 - r.b2 * f.a2) * scale
    s21 = (f.b2 * r.a1 - r.b1 * f.a2) * scale
    if reverse is None:
        return TwoPort(s11, s21, s21, s11)
    return TwoPort(s11, s21, (r.b2 * f.a1 - f.b1 * r.a2) * scale, (r.b1 * f.a1 - f.b2 * r.a2) * scale)


def correct(forward: Transitions, reverse: Transitions, s: ComplexArray) -> TwoPort:
    """The 12-term correction, less isolation, of a sweep in both directions."""
    return deembed(waves_at_origin(forward, s[:, 0, 0], s[:, 1, 0]), waves_at_origin(reverse, s[:, 1, 1], s[:, 0, 1]))
