"""The noise of a sweep: given, stated by its file, taken from repeats, or estimated from the trace.

Noise is a complex array: its real part is one standard deviation along the reading, its imaginary part across.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.echoes import is_even, without_echoes
from epsmu.core.physics.sensitivity import Perturbation, Step
from epsmu.core.physics.smoothing import running_mean
from epsmu.core.sweep import Sweep
from epsmu.core.thinning import Indices, thinned

FEWEST_POINTS = 21  # with fewer, a trace says too little about its noise
ASSUMED_NOISE = 1e-3  # −60 dB, which any analyser reaches
NOISE_ALLOWANCE = 1.1  # an estimate of the noise's power may be this much too low, so only more counts as an excess
POOLED_POINTS = 81  # neighbours whose noise is pooled, which gives its size to 6 %

# The predictor removes one echo for each tap. A dense sweep changes less from point to point, and needs fewer.
_TAPS = 24
_TAPS_IF_DENSE = 10
_DENSE = 500  # points
_TRAINING_RUNS = 400  # many more than there are taps, so that they don't learn the noise
_OUTLIER = 14  # times the mean power: Gaussian noise passes it once in a million points
_EVEN = 2.5  # the most that pooled noise power varies by chance, along a band
_GLITCH = 6  # standard deviations
_GLITCH_SHARE = 0.7  # of the prediction error around a point, which that point alone must explain

NoiseBasis = Literal["given", "stated", "estimated", "assumed"]


class Trace(NamedTuple):
    """One S-parameter of a sweep. Rows and columns are counted from 0."""

    sweep: Sweep
    row: int
    column: int

    @property
    def readings(self) -> ComplexArray:
        return self.sweep.s[:, self.row, self.column]


def noise_of(sweep: Sweep, row: int, column: int, given: float | None = None) -> ComplexArray:
    """Of one S-parameter, at each frequency."""
    if given is not None:
        return np.full(len(sweep.frequency), given * (1 + 1j))
    if sweep.noise is not None:
        return sweep.noise[:, row, column]
    trace = sweep.s[:, row, column]
    noise = estimate_noise(trace)
    if len(trace) >= FEWEST_POINTS and not is_even(sweep.frequency):  # an echo then turns faster at each step
        noise = np.minimum(noise, estimate_noise(without_echoes(sweep.frequency, trace)))
    return np.multiply(noise, 1 + 1j, dtype=complex)


def noise_basis(sweep: Sweep, given: float | None) -> NoiseBasis:
    """Where `noise_of` gets it from. It is `stated` by a file, or by the scatter of repeats."""
    if given is not None:
        return "given"
    if sweep.noise is not None:
        return "stated"
    return "estimated" if len(sweep.frequency) >= FEWEST_POINTS else "assumed"


def noise_errors(name: str, reading: ComplexArray, noise: ComplexArray, origin: str) -> list[Perturbation]:
    """The independent errors that noise makes of the quantity `name`, whose value is `reading`."""
    if np.array_equal(noise.real, noise.imag):
        return [Perturbation({name: noise.real}, origin, per_frequency=True, circular=True)]
    along = np.exp(1j * np.angle(reading))
    in_magnitude = Perturbation({name: along * noise.real}, origin, per_frequency=True)
    in_phase = Perturbation({name: 1j * along * noise.imag}, origin, per_frequency=True)
    return [in_magnitude, in_phase]


def noise_through(step: Step, traces: Mapping[str, Trace], given: float | None, origin: str) -> list[Perturbation]:
    """What the noise of these traces does to the outputs of a step, which takes them under the same names."""
    return [
        step.propagate(error)
        for name, trace in traces.items()
        for error in noise_errors(name, step.inputs[name], noise_of(*trace, given), origin)
    ]


def estimate_noise(trace: ComplexArray) -> FloatArray:
    """The standard deviation of each real and imaginary part, at each point.

    A trace is a sum of echoes, each a complex exponential in frequency, so a linear predictor removes it however fast
    it turns (Prony's method). What can't be predicted is noise.
    """
    points = len(trace)
    if points < FEWEST_POINTS:
        return np.full(points, ASSUMED_NOISE)
    order, runs = _training(points)
    taps = _prediction_error_filter(trace, order, runs)
    power = _noise_power(trace, taps, len(runs))
    pooled = running_mean(power, POOLED_POINTS)
    if pooled.max() < _EVEN * pooled.min() and power.max() < _OUTLIER * pooled.max():
        return np.sqrt(pooled)
    outliers = power > _OUTLIER * _noise_floor(power)
    if not outliers.any():
        return np.sqrt(pooled)

    # What stands out is a resonance or a glitch. Train again without it, and don't count it as noise.
    has_outlier = np.convolve(outliers, np.ones(order + 1, bool), "valid")
    clean_runs = runs[~has_outlier[runs]]
    if len(clean_runs) > 2 * order:
        taps = _prediction_error_filter(trace, order, clean_runs)
        power = _noise_power(trace, taps, len(clean_runs))
    floor = _noise_floor(power)
    clipped = np.where(power > _OUTLIER / 2 * floor, floor, power)
    noise = np.sqrt(running_mean(clipped, POOLED_POINTS))
    return np.maximum(noise, _glitches(trace, taps, noise))


def summed_noise_power(traces: ComplexArray) -> FloatArray:
    """The variance of each part, added over traces that share one noise in proportions that change along the band.

    The residuals of a fit do so. `estimate_noise` would take the humps in each for resonances, and cut them off.
    """
    order, runs = _training(traces.shape[1])
    powers = [_noise_power(trace, _prediction_error_filter(trace, order, runs), len(runs)) for trace in traces]
    return running_mean(np.sum(powers, axis=0), POOLED_POINTS)


def _training(points: int) -> tuple[int, Indices]:
    """The predictor's order, and the first point of each run that it is trained on."""
    order = min(points // 4, _TAPS if points < _DENSE else _TAPS_IF_DENSE)
    return order, thinned(points - order, _TRAINING_RUNS)


def _prediction_error_filter(trace: ComplexArray, order: int, starts: Indices) -> ComplexArray:
    """The taps that best cancel each run of `order` + 1 points, by least squares. The last is 1."""
    runs = trace[np.arange(order + 1)[:, None] + starts]
    gram = runs.conj() @ runs.T
    gram += gram[::-1, ::-1].conj()  # echoes can be predicted backward just as well
    ridge = 1e-14 * gram[0, 0].real + np.finfo(float).tiny  # for a trace with no noise at all
    gram += ridge * np.eye(order + 1)
    return np.append(np.linalg.solve(gram[:-1, :-1], -gram[:-1, -1]), 1)


def _noise_power(trace: ComplexArray, taps: ComplexArray, training_runs: int) -> FloatArray:
    """The variance of each part that the prediction error shows, point by point."""
    order = len(taps) - 1
    backward = np.correlate(trace[: 2 * order], taps[::-1])  # for the first points, which have none before them
    forward = np.correlate(trace, taps.conj())
    error = np.concatenate([backward, forward])
    # The filter passes noise with its gain, but less of that which it was trained on: Akaike's final prediction error.
    filter_gain = np.vdot(taps, taps).real
    pairs = training_runs + order / 2  # of points, that each tap is learnt from: on average, with both directions
    if_trained = (pairs - order) / (pairs + order)
    trained_share = training_runs / (len(trace) - order)
    passed = filter_gain * (trained_share * if_trained + 1 - trained_share)
    return np.asarray(np.abs(error) ** 2 / (2 * passed))


def _noise_floor(power: FloatArray) -> FloatArray:
    """About the mean power. Noise may grow toward either end of the band, but a hump between them is cut off."""
    local = running_mean(power, max(15, len(power) // 16))
    from_the_start = np.minimum.accumulate(local)
    from_the_end = np.minimum.accumulate(local[::-1])[::-1]
    return np.asarray(2 * np.maximum(from_the_start, from_the_end))  # the least of such means is about half their mean


def _glitches(trace: ComplexArray, taps: ComplexArray, noise: FloatArray) -> FloatArray:
    """The size of each single wrong point. Unlike a resonance, it leaves the filter's own pattern, and no more."""
    error = np.correlate(trace, taps.conj())
    filter_gain = np.vdot(taps, taps).real
    sizes = np.abs(np.convolve(error, taps.conj())) / filter_gain
    nearby_error = np.convolve(np.abs(error) ** 2, np.ones(len(taps)))
    is_explained = sizes**2 * filter_gain > _GLITCH_SHARE * nearby_error
    return np.where(is_explained & (sizes > _GLITCH * noise), sizes, 0)
