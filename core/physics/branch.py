"""The whole turns of phase that z = exp(−jθ) doesn't show."""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray

_BANDS = 8
_FASTEST_STEP = 0.75 * np.pi
_LARGEST_SURPRISE = np.pi / 2


class Branch(NamedTuple):
    theta: ComplexArray
    turns: int  # added to the principal phase delay at the lowest frequency
    doubtful: BoolArray


def resolve_branch(
    z: ComplexArray, air: FloatArray, cutoff: float, usable: BoolArray, turns: int | None = None
) -> Branch:
    """Unwrap the phase along frequency, then choose the one integer that remains, unless it is given.

    Points that aren't `usable` get a phase too, but have no say in that of the others.
    """
    principal = -np.angle(z)
    loss = -np.log(np.abs(z))
    finite = np.isfinite(loss)
    usable = usable & finite
    anchors = np.flatnonzero(usable if usable.any() else finite)
    if not len(anchors):
        return Branch(principal - 1j * loss, turns or 0, np.ones_like(usable))
    phase, stretches = _unwrap(principal, air, anchors)
    first_turn = round(float(np.nan_to_num(phase[0] - principal[0])) / (2 * np.pi))
    trusted = stretches[0] if turns is not None else max(stretches, key=len)
    doubtful = np.zeros_like(usable)
    if trusted[0] != anchors[0]:
        doubtful[: trusted[0]] = True
    if trusted[-1] != anchors[-1]:
        doubtful[trusted[-1] + 1 :] = True
    if turns is None:
        k = np.sqrt(air[trusted] ** 2 + cutoff**2)
        added, sure = _choose_turns(k, phase[trusted] - 1j * loss[trusted], cutoff)
        turns = first_turn + added
        doubtful |= not sure
    return Branch(phase + 2 * np.pi * (turns - first_turn) - 1j * loss, turns, doubtful)


def _unwrap(principal: FloatArray, air: FloatArray, anchors: np.ndarray) -> tuple[FloatArray, list[np.ndarray]]:
    """The continuous phase, and the stretches of anchors within which it could be followed."""
    x, steps = air[anchors], _wrap(np.diff(principal[anchors]))
    widths = np.diff(x)
    adjacent = np.diff(anchors) == 1
    slope = steps[adjacent].sum() / widths[adjacent].sum() if adjacent.any() else 0.0
    # Across unusable points the mean slope predicts the step.
    surprise = _wrap(steps - slope * widths)
    steps = slope * widths + surprise
    lost = (np.abs(surprise) > _LARGEST_SURPRISE) | (
        np.abs(steps) > np.where(adjacent, _FASTEST_STEP, 2 * np.pi)
    )
    phase = principal[anchors[0]] + np.concatenate([[0], np.cumsum(steps)])
    if len(anchors) < len(principal):
        phase = np.interp(air, x, phase - slope * x) + slope * air
    turns = np.round((phase - principal) / (2 * np.pi))
    return principal + 2 * np.pi * turns, np.split(anchors, np.flatnonzero(lost) + 1)


def _choose_turns(k: FloatArray, theta: ComplexArray, cutoff: float) -> tuple[int, bool]:
    """The turns that make phase delay agree with group delay, and whether no other number would do.

    With N = knL, causality gives dN′/d ln k ≈ N′ − (2/π)N″. That is tested in several bands.
    """
    if len(k) < 3:
        return 0, False
    mean, group, group_error = _band_slopes(k, theta)
    most = round(float(np.median(group.real - mean.real)) / (2 * np.pi))
    # In a guide the phase delay may be far less than the group delay.
    least = min(most, -round(mean.real[0] / (2 * np.pi))) if cutoff else most
    candidates = np.arange(max(least, most - 1000) - 2, most + 3)
    trial = mean + 2 * np.pi * candidates[:, None]
    ratio = np.sqrt(1 + (cutoff / trial) ** 2)
    n = trial * ratio
    mismatch = (group / ratio).real - n.real - (2 / np.pi) * n.imag
    # The relation is only local, so it is trusted less where there is more loss.
    tolerance_squared = 0.5**2 + (0.5 * mean.imag) ** 2 + group_error**2
    cost = np.mean(mismatch**2 / tolerance_squared, axis=1)
    if cutoff:
        cost[(trial.real[:, 0] < 0) & (group.real.mean() > 0)] = np.inf
    best, second = np.argsort(cost)[:2]
    forward = trial.real[best].mean() > 0
    return int(candidates[best]), bool(forward and cost[second] > max(4, 3 * cost[best]))


def _band_slopes(k: FloatArray, theta: ComplexArray) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """A straight line through each band: θ at its middle, dθ/d ln k, and how far off that may be."""
    bands = max(1, min(_BANDS, len(k) // 4))
    size = len(k) // bands
    x, y = k[: bands * size].reshape(bands, size), theta[: bands * size].reshape(bands, size)
    centre, mean = x.mean(axis=1), y.mean(axis=1)
    x, y = x - centre[:, None], y - mean[:, None]
    spread = (x * x).sum(axis=1)
    slope = (x * y).sum(axis=1) / spread
    scatter = ((y.real - slope.real[:, None] * x) ** 2).sum(axis=1) / (size - 2)
    return mean, centre * slope, centre * np.sqrt(scatter / spread)


def _wrap(angle: FloatArray) -> FloatArray:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))
