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
    order = min(points // 4, 24 if points < 500 else 10)
    trace, count = np.ascontiguousarray(trace), points - order
    runs = np.array([trace[lag : lag + count] for lag in range(order + 1)])
    gram = runs.conj() @ runs.T
    gram += gram[::-1, ::-1].conj()  # echoes run backward just as well
    gram += np.eye(order + 1) * (1e-14 * gram[0, 0].real + 1e-300)
    taps = np.append(np.linalg.solve(gram[:-1, :-1], -gram[:-1, -1]), 1)
    scale = 2 * np.vdot(taps, taps).real * (1 - order / (2 * count))
    power = np.empty(points)
    power[order:] = np.abs(taps @ runs) ** 2 / scale
    power[:order] = np.abs(taps[::-1].conj() @ runs[:, :order]) ** 2 / scale
    local = _smooth(power)
    return np.sqrt(np.where(power > _OUTLIER * local, power, local))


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
    noise = np.sqrt(np.apply_along_axis(_smooth, 0, variance)) * (1 + 1j)
    return replace(first, s=stack.mean(axis=0), noise=noise, emulated=any(sweep.emulated for sweep in sweeps))


def _smooth(values: FloatArray) -> FloatArray:
    width = min(_WINDOW, len(values))
    means = np.correlate(values, np.full(width, 1 / width))
    return np.concatenate([np.full(width // 2, means[0]), means, np.full((width - 1) // 2, means[-1])])
