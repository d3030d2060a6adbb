"""The noise of a sweep: given, stated by its file, taken from repeats, or estimated from the trace.

Noise is a complex array: its real part is one standard deviation along the reading, its imaginary part across.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.sweep import Sweep, require_same_grid

FEWEST_POINTS = 21  # with fewer, a trace says too little about its noise
ASSUMED_NOISE = 1e-3
_REPEATABLE = 4e-3  # of a reading: more than connectors and a minute of drift
_WINDOW = 81
_OUTLIER = 14  # times the local power; Gaussian noise passes it once in a million points


def noise_of(sweep: Sweep, row: int, column: int, given: float | None = None) -> ComplexArray:
    if given is not None:
        return np.full(len(sweep.frequency), given * (1 + 1j))
    if sweep.noise is not None:
        return sweep.noise[:, row, column]
    return np.multiply(estimate_noise(sweep.s[:, row, column]), 1 + 1j, dtype=complex)


def noise_source(sweep: Sweep, given: float | None) -> str:
    if given is not None:
        return "as given"
    if sweep.noise is not None:
        return "from the file or from repeats"
    return "estimated from the trace" if len(sweep.frequency) >= FEWEST_POINTS else "assumed"


def displacements(readings: ComplexArray, noise: ComplexArray) -> list[ComplexArray]:
    """The two independent ways in which noise of one standard deviation moves each reading."""
    direction = np.exp(1j * np.angle(readings))
    return [direction * noise.real, direction * (1j * noise.imag)]


def is_round(noise: ComplexArray) -> bool:
    return bool((noise.real == noise.imag).all())


def estimate_noise(trace: ComplexArray) -> FloatArray:
    """The standard deviation of each real and imaginary part, at each point.

    A trace is a sum of echoes, each a complex exponential in frequency, so a linear predictor removes
    it however fast it turns. What can't be predicted is noise.
    """
    points = len(trace)
    if points < FEWEST_POINTS:
        return np.full(points, ASSUMED_NOISE)
    trace, order = np.ascontiguousarray(trace), min(points // 4, 24 if points < 500 else 10)
    fitted = np.arange(0, points - order, points // 400 + 1)
    taps = _predictor(trace, order, fitted)
    power = _unforeseen(trace, taps, len(fitted))
    level = running_mean(power, _WINDOW)
    even = level.max() < 2.5 * level.min() and power.max() < _OUTLIER * level.max()
    if even or not (odd := power > _OUTLIER * _floor(power)).any():
        return np.sqrt(level)
    # Noise may grow toward either end of the band. What stands out in between is a resonance, or a glitch.
    calm = ~np.convolve(odd, np.ones(order + 1, bool), "valid")[fitted]
    if calm.sum() > 2 * order:
        taps = _predictor(trace, order, fitted[calm])
        power = _unforeseen(trace, taps, calm.sum())
    floor = _floor(power)
    noise = np.sqrt(running_mean(np.where(power > _OUTLIER / 2 * floor, floor, power), _WINDOW))
    return np.maximum(noise, _glitches(trace, taps, noise))


def _predictor(trace: ComplexArray, order: int, starts: np.ndarray) -> ComplexArray:
    runs = trace[np.arange(order + 1)[:, None] + starts]
    gram = runs.conj() @ runs.T
    gram += gram[::-1, ::-1].conj()  # echoes run backward just as well
    gram.flat[:: order + 2] += 1e-14 * gram[0, 0].real + 1e-300
    return np.append(np.linalg.solve(gram[:-1, :-1], -gram[:-1, -1]), 1)


def _unforeseen(trace: ComplexArray, taps: ComplexArray, fitted: int) -> FloatArray:
    order = len(taps) - 1
    left = np.concatenate([np.correlate(trace[: 2 * order], taps[::-1]), np.correlate(trace, taps.conj())])
    absorbed = order / (2 * fitted) * (2 * fitted / (len(trace) - order) - 1)  # of the noise, by the fit
    return np.asarray(np.abs(left) ** 2 / (2 * np.vdot(taps, taps).real * (1 - absorbed)))


def _floor(power: FloatArray) -> FloatArray:
    """About the mean, where it falls and then rises; a hump between the band's ends is cut off."""
    local = running_mean(power, max(15, len(power) // 16))
    return np.asarray(2 * np.maximum(np.minimum.accumulate(local), np.minimum.accumulate(local[::-1])[::-1]))


def _glitches(trace: ComplexArray, taps: ComplexArray, noise: FloatArray) -> FloatArray:
    """The size of each single wrong point. Unlike a resonance, it leaves the predictor's own pattern, and no more."""
    left, pattern = np.correlate(trace, taps.conj()), np.vdot(taps, taps).real
    sizes = np.abs(np.convolve(left, taps.conj())) / pattern
    explained = sizes**2 * pattern > 0.7 * np.convolve(np.abs(left) ** 2, np.ones(len(taps)))
    return np.where(explained & (sizes > 6 * noise), sizes, 0)


def average(sweeps: Sequence[Sweep]) -> Sweep:
    """The mean of repeated sweeps, with its noise taken from their scatter."""
    if not sweeps:
        raise InputError("There are no sweeps to average.")
    first, count = sweeps[0], len(sweeps)
    for sweep in sweeps[1:]:
        require_same_grid(first.frequency, first.name or "the first", sweep.frequency, sweep.name or "a repeat")
        if (sweep.s.shape, sweep.has_reverse) != (first.s.shape, first.has_reverse):
            raise InputError("Repeats must all hold the same S-parameters.")
        if sweep.geometry != first.geometry:
            raise InputError(f"{first.name} and {sweep.name} state different sizes, so they aren't repeats.")
    if count == 1:
        return first
    stack = np.array([sweep.s for sweep in sweeps])
    variance = stack.var(axis=0, ddof=1) / (2 * count)
    # A few repeats say little about one point, so neighbours are pooled.
    noise = np.sqrt(np.apply_along_axis(running_mean, 0, variance, _WINDOW)) * (1 + 1j)
    return replace(
        first,
        s=stack.mean(axis=0),
        noise=noise,
        emulated=any(sweep.emulated for sweep in sweeps),
        doubt=_disagreement(stack) or next((sweep.doubt for sweep in sweeps if sweep.doubt), ""),
    )


def _disagreement(stack: ComplexArray) -> str:
    """Noise is new at each point. A difference between repeats that is smooth means that something changed."""
    apart = (stack - stack.mean(axis=0)).reshape(*stack.shape[:2], -1)
    worst = int((np.abs(apart) ** 2).sum(axis=(1, 2)).argmax())
    size = np.sqrt(np.mean(np.abs(stack[0, :, :, 0]) ** 2) * stack.shape[2])
    for trace in apart[worst].T * len(stack) / (len(stack) - 1):  # from the mean of the others
        noise, rms = np.sqrt(2 * np.mean(estimate_noise(trace) ** 2)), np.sqrt(np.mean(np.abs(trace) ** 2))
        if rms > max(3 * noise, _REPEATABLE * size):
            return (
                f"The repeats disagree: number {worst + 1} differs from the others by {rms:.2g} rms, where the noise "
                f"is {noise:.2g}. Did the sample move or change?"
            )
    return ""


def running_mean(values: FloatArray, width: int) -> FloatArray:
    width = min(max(width, 1), len(values))
    sums, padded = np.zeros(len(values) + 1), np.empty(len(values))
    np.cumsum(values, out=sums[1:])
    means = (sums[width:] - sums[:-width]) * (1 / width)
    if means.min() < 1e-10 * sums[-1] and values.min() >= 0:  # beside a large value, the sums have lost the small ones
        means = np.correlate(values, np.full(width, 1 / width))
    start = width // 2
    padded[:start], padded[start : start + len(means)], padded[start + len(means) :] = means[0], means, means[-1]
    return padded
