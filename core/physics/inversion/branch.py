"""The whole turns of phase that z = exp(−jθ) doesn't show."""

import statistics
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.inversion.slab import Slab, Symmetric

_BANDS = 8
_NEIGHBOURS = 6
_IMPEDANCE_ERROR = 0.02
_FASTEST_STEP = 0.75 * np.pi
_LARGEST_SURPRISE = np.pi / 2


class Branch(NamedTuple):
    theta: ComplexArray
    turns: int  # added to the principal phase delay at the lowest frequency
    doubtful: BoolArray


def resolve_branch(s: Symmetric, slab: Slab, usable: BoolArray, turns: int | None = None) -> Branch:
    """Unwrap the phase along frequency, then choose the one integer that remains, unless it is given.

    Points that aren't `usable` get a phase too, but have no say in that of the others.
    """
    principal, loss = s.principal_delay.real, -s.principal_delay.imag
    finite = np.isfinite(loss)
    usable = usable & finite
    anchors = np.flatnonzero(usable if usable.any() else finite)
    if not len(anchors):
        return Branch(principal - 1j * loss, turns or 0, np.ones_like(usable))
    phase, stretches = _unwrap(principal, slab.line.beta * slab.length, anchors)
    first_turn = round(float(np.nan_to_num(phase[0] - principal[0])) / (2 * np.pi))
    trusted = stretches[0] if turns is not None else max(stretches, key=len)
    doubtful = np.zeros_like(usable)
    if trusted[0] != anchors[0]:
        doubtful[: trusted[0]] = True
    if trusted[-1] != anchors[-1]:
        doubtful[trusted[-1] + 1 :] = True
    if turns is None:
        theta, part = phase[trusted] - 1j * loss[trusted], Slab(slab.line.at(trusted), slab.length)
        added, sure = _choose_turns(part, theta, s.impedance[trusted], -first_turn)
        turns = first_turn + added
        doubtful |= not sure
    return Branch(phase + 2 * np.pi * (turns - first_turn) - 1j * loss, turns, doubtful)


def _unwrap(principal: FloatArray, empty: FloatArray, anchors: np.ndarray) -> tuple[FloatArray, list[np.ndarray]]:
    """The continuous phase, and the stretches of anchors within which it could be followed.

    `empty` is the delay of as much empty line.
    """
    x, steps = empty[anchors], _wrap(np.diff(principal[anchors]))
    widths = np.diff(x)
    adjacent = np.diff(anchors) == 1
    slope = steps[adjacent].sum() / widths[adjacent].sum() if adjacent.any() else 0.0
    # Across unusable points the mean slope predicts the step.
    surprise = _wrap(steps - slope * widths)
    steps = slope * widths + surprise
    lost = (np.abs(surprise) > _LARGEST_SURPRISE) | (np.abs(steps) > np.where(adjacent, _FASTEST_STEP, 2 * np.pi))
    phase = principal[anchors[0]] + np.concatenate([[0], np.cumsum(steps)])
    if len(anchors) < len(principal):
        phase = np.interp(empty, x, phase - slope * x) + slope * empty
    turns = np.round((phase - principal) / (2 * np.pi))
    return principal + 2 * np.pi * turns, np.split(anchors, np.flatnonzero(lost) + 1)


def _choose_turns(slab: Slab, theta: ComplexArray, impedance: ComplexArray, principal: int) -> tuple[int, bool]:
    """The turns that make the material causal, and whether no other number would do.

    A wrong turn adds a term in 1/f to both ε and μ: a dispersion that no loss accounts for. That is
    looked for in several bands. Everything is scaled to radians of phase, so a wrong turn shows as 2π.
    Where several fit, `principal` is preferred: the number that leaves the first point as it is.
    """
    k, cutoff = slab.line.wavenumber * slab.length, slab.line.cutoff * slab.length
    if len(k) < 3:
        return 0, False
    bands = max(1, min(_BANDS, len(k) // 4))
    points = np.arange(len(k) // bands * bands).reshape(bands, -1)
    k, theta, impedance = k[points], theta[points], impedance[points]
    mean, group, group_error = _band_slopes(k, theta)
    most = round(float(statistics.median((group.real - mean.real).tolist())) / (2 * np.pi))
    # In a guide the phase delay may be far less than the group delay.
    least = min(most, -round(mean.real[0] / (2 * np.pi))) if cutoff else most
    candidates = np.arange(max(least, most - 1000) - _NEIGHBOURS, most + _NEIGHBOURS + 1)
    trial = mean + 2 * np.pi * candidates[:, None]
    ratio = np.sqrt(1 + (cutoff / trial) ** 2)
    n = trial * ratio
    change = group / ratio - n
    # A guide's impedance has a dispersion of its own, so there the index alone is judged.
    turn, slope = (1, 0) if cutoff or bands < 2 else _impedance_trend(k, theta, impedance)
    (eps_rise, eps_fall), (mu_rise, mu_fall) = (
        _acausal(n * phase, (change + sign * slope * n) * phase, group_error)
        for sign, phase in ((-1, np.conj(turn)), (1, turn))
    )
    # A resonance outside the band makes one of the two rise, but seldom both.
    cost = eps_fall + mu_fall + np.minimum(eps_rise, mu_rise) + np.minimum(1, 0.1 * np.maximum(eps_rise, mu_rise))
    if group.real.mean() > 0:
        cost[trial.real.mean(axis=1) < -1] = np.inf
    fitting = candidates[cost <= max(3, 3 * cost.min())]
    if len(fitting) > 1:
        return principal if principal in fitting else int(candidates[cost.argmin()]), False
    return int(candidates[cost.argmin()]), bool(trial.real[cost.argmin()].mean() > 0 and len(fitting))


def _acausal(value: ComplexArray, change: ComplexArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far ε or μ rises, and how far it falls or gains, beyond what relaxations allow: −x″ ≤ dx′/d ln f ≤ 0."""
    loss = np.maximum(-value.imag, 0)
    tolerance_squared = 0.5**2 + (0.5 * loss) ** 2 + error**2
    gain = np.maximum(0, value.imag - 0.03 * np.abs(value))
    rise, fall = np.maximum(0, change.real) ** 2, np.maximum(0, -1.5 * loss - change.real) ** 2 + gain**2
    return (rise / tolerance_squared).mean(axis=1), (fall / tolerance_squared).mean(axis=1)


def _impedance_trend(k: FloatArray, theta: ComplexArray, impedance: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """At each band's middle: the phase factor of √(μ/ε), and d ln/d ln k of it, less what a fixture may fake."""
    step = k.size // 200 + 1
    x, at = np.log(k.ravel()[::step] / k[0, 0]), np.log(k.mean(axis=1) / k[0, 0])
    y = np.nan_to_num(np.log(impedance.ravel()[::step]), posinf=0, neginf=0)
    weight = np.minimum(1, np.abs(1 - np.exp(-2j * theta.ravel()[::step])))  # resonances say nothing of it
    powers = np.vander(x / x[-1], 3)
    fit = np.linalg.lstsq(powers * weight[:, None], y * weight)[0]
    trend = powers @ fit
    scatter = np.linalg.norm((y - trend) * weight) / np.linalg.norm(weight)
    error = 3 * scatter + _IMPEDANCE_ERROR * (1 + (0.5 / x[-1]) ** 2)  # in a narrow band a ripple looks like a trend
    believed = max(0, 1 - error / (np.abs(trend - trend[0]).max() + 1e-30))
    slope = (2 * fit[0] * at / x[-1] + fit[1]) / x[-1]
    return np.exp(1j * believed * np.polyval(fit, at / x[-1]).imag), believed * slope


def _band_slopes(k: FloatArray, theta: ComplexArray) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """A straight line through each band: θ at its middle, dθ/d ln k, and how far off that may be."""
    centre, mean = k.mean(axis=1), theta.mean(axis=1)
    x, y = k - centre[:, None], theta - mean[:, None]
    spread = (x * x).sum(axis=1)
    slope = (x * y).sum(axis=1) / spread
    scatter = ((y.real - slope.real[:, None] * x) ** 2).sum(axis=1) / (k.shape[1] - 2)
    return mean, centre * slope, centre * np.sqrt(scatter / spread)


def _wrap(angle: FloatArray) -> FloatArray:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))
