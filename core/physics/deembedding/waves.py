"""The waves at the sample, from the readings at the ports; and from them, its S-parameters."""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.calibration.transitions import Transitions
from epsmu.core.physics.slab import Symmetric


class Waves(NamedTuple):
    """The waves into (a) and out of (b) the sample, on the driven side (1) and the far side (2).

    The paper's P and Q (eq. 12) are b1/a1 and b2/a1.
    """

    a1: ComplexArray
    b1: ComplexArray
    a2: ComplexArray
    b2: ComplexArray

    def moved(self, *paths: ComplexArray) -> "Waves":
        """The same waves at other planes, given the transmission of the path that each takes to get there."""
        return Waves(self.a1 * paths[0], self.b1 * paths[1], self.a2 * paths[2], self.b2 * paths[3])

    def inside(self, near: list[Symmetric], far: list[Symmetric]) -> "Waves":
        """The same waves behind known layers, each side's from the outside inward."""
        a1, b1, a2, b2 = self
        for layer in near:
            a1, b1 = layer.across(a1, b1)
        for layer in far:
            a2, b2 = layer.across(a2, b2)
        return Waves(a1, b1, a2, b2)


class TwoPort(NamedTuple):
    s11: ComplexArray
    s21: ComplexArray
    s12: ComplexArray
    s22: ComplexArray

    def means(self) -> tuple[ComplexArray, ComplexArray]:
        """The reflection and the transmission, over both directions."""
        return (self.s11 + self.s22) * 0.5, (self.s21 + self.s12) * 0.5

    def matrix(self) -> ComplexArray:
        return np.stack([self.s11, self.s12, self.s21, self.s22], axis=-1).reshape(-1, 2, 2)


def waves_at_origin(transitions: Transitions, reflection: ComplexArray, transmission: ComplexArray) -> Waves:
    t = transitions
    return closed(t.a22, t.b11, *reflected(reflection, t.a11, t.a21_squared), *transmitted(transmission, t.a21_b21))


def reflected(reading: ComplexArray, a11: ComplexArray, a21_squared: ComplexArray) -> tuple[ComplexArray]:
    return ((reading - a11) / a21_squared,)


def transmitted(reading: ComplexArray, a21_b21: ComplexArray) -> tuple[ComplexArray]:
    return (reading / a21_b21,)


def closed(a22: ComplexArray, b11: ComplexArray, b1: ComplexArray, b2: ComplexArray) -> Waves:
    """The waves that leave the sample, with those that the transitions send back."""
    return Waves(1 + a22 * b1, b1, b11 * b2, b2)


def deembed(forward: Waves, reverse: Waves | None = None) -> TwoPort:
    """Solve b = S·a. With no reverse sweep the sample is taken as symmetric, which is eq. 11."""
    f, r = forward, reverse or forward
    scale = 1 / (f.a1 * r.a1 - f.a2 * r.a2)
    s11 = (f.b1 * r.a1 - r.b2 * f.a2) * scale
    s21 = (f.b2 * r.a1 - r.b1 * f.a2) * scale
    if reverse is None:
        return TwoPort(s11, s21, s21, s11)
    return TwoPort(s11, s21, (r.b2 * f.a1 - f.b1 * r.a2) * scale, (r.b1 * f.a1 - f.b2 * r.a2) * scale)


def twelve_term(forward: Transitions, reverse: Transitions, s: ComplexArray) -> TwoPort:
    """The 12-term correction, less isolation, of a sweep in both directions."""
    return deembed(waves_at_origin(forward, s[:, 0, 0], s[:, 1, 0]), waves_at_origin(reverse, s[:, 1, 1], s[:, 0, 1]))
