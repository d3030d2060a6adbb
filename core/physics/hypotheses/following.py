"""The phase delay, followed from point to point. That leaves one whole number of turns for each stretch."""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.thinning import Indices

TURN = 2 * np.pi

_FASTEST_STEP = 0.75 * np.pi  # near π, a step forward can't be told from one backward
_LARGEST_SURPRISE = np.pi / 2
_OPAQUE = 2.0  # nepers: a gap with such loss at its edge may hide a resonance, in which the phase does anything


class Followed(NamedTuple):
    theta: ComplexArray  # at every point, and continuous within each stretch
    stretches: list[Indices]  # of usable points

    @property
    def longest(self) -> Indices:
        return max(self.stretches, key=len)


def follow(principal: ComplexArray, usable: BoolArray, beta: FloatArray) -> Followed:
    """Unwrap it, and start a new stretch wherever a step is too large to be sure of.

    Args:
        principal: θ, with its real part within ±π.
        usable: the points that have a say. The others get the turns that suit their neighbours.
        beta: of the empty line. Across a gap the phase is expected to go on in proportion to it.
    """
    anchors = np.flatnonzero(usable & np.isfinite(principal))
    if not len(anchors):
        return Followed(principal, [anchors])
    steps = _wrapped(np.diff(principal.real[anchors]))
    widths = np.diff(beta[anchors])
    is_adjacent = np.diff(anchors) == 1
    slope = steps[is_adjacent].sum() / widths[is_adjacent].sum() if is_adjacent.any() else 0.0
    surprises = _wrapped(steps - slope * widths)
    steps = slope * widths + surprises
    is_lost = (np.abs(surprises) > _LARGEST_SURPRISE) | (np.abs(steps) > np.where(is_adjacent, _FASTEST_STEP, TURN))
    losses = np.abs(principal.imag[anchors])
    is_lost |= ~is_adjacent & (np.maximum(losses[:-1], losses[1:]) > _OPAQUE)
    phase = principal.real[anchors[0]] + np.append(0, np.cumsum(steps))
    if len(anchors) < len(principal):
        phase = np.interp(beta, beta[anchors], phase - slope * beta[anchors]) + slope * beta
    turns = np.round((phase - principal.real) / TURN)
    return Followed(principal + TURN * turns, np.split(anchors, np.flatnonzero(is_lost) + 1))


def _wrapped(angle: FloatArray) -> FloatArray:
    return angle - TURN * np.round(angle / TURN)
