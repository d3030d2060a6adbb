"""Averages along a trace."""

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.thinning import thinned

_FAR_WORSE = 10.0  # times the power
_MEDIAN_POINTS = 31  # in each stretch: more would hardly change its median
_FEWEST_FOR_A_MEDIAN = 9
_STRETCHES = 7  # odd, so that they have a median; and each is still long enough to average its noise
_CANCELLATION = 1e-10  # of a running sum: a difference smaller than this has lost most of its digits


def running_mean(values: FloatArray, width: int) -> FloatArray:
    """Over `width` points around each. Near an end it is the mean of the last whole window."""
    width = min(max(width, 1), len(values))
    sums = np.concatenate([[0], np.cumsum(values)])
    means = (sums[width:] - sums[:-width]) / width
    # After a huge peak of power, the small ones that follow are lost in the running sum. Sum each window by itself.
    if values.min() >= 0 and means.min() < _CANCELLATION * sums[-1]:
        means = np.correlate(values, np.full(width, 1 / width))
    return np.concatenate([np.full(width // 2, means[0]), means, np.full((width - 1) // 2, means[-1])])


def local_mean(values: FloatArray, width: int) -> FloatArray:
    """A running mean of powers, into which a far worse stretch of the band doesn't spill over."""
    wide = running_mean(values, width)
    near = running_mean(values, width // 4)
    if len(values) < _STRETCHES**2 or not wide.max() > _FAR_WORSE * np.abs(wide).min():
        return wide
    points = np.arange(len(wide))
    behind = np.interp(points - width / 2, points, wide)
    ahead = np.interp(points + width / 2, points, wide)
    quieter = np.maximum(np.minimum(behind, ahead), near)
    return np.asarray(np.where(wide > _FAR_WORSE * np.abs(quieter), quieter, wide))


def stretch_medians(values: FloatArray, judged: BoolArray) -> FloatArray:
    """At each point, the median of the judged ones in its seventh of the band; for each row, interpolated."""
    points = thinned(judged, _MEDIAN_POINTS * _STRETCHES)
    count = min(_STRETCHES, max(1, len(points) // _FEWEST_FOR_A_MEDIAN))
    if not len(points):
        return np.zeros_like(values)
    stretches = points[: len(points) // count * count].reshape(count, -1)
    medians = np.sort(values[:, stretches])[..., stretches.shape[1] // 2]
    return np.array([np.interp(np.arange(len(judged)), stretches.mean(axis=1), row) for row in medians])


def stretch_means(values: FloatArray) -> FloatArray:
    """The mean in each seventh of the band."""
    sizes = stretch_sizes(len(values))
    starts = sizes.cumsum() - sizes
    return np.asarray(np.add.reduceat(values, starts) / sizes)


def stretch_sizes(points: int) -> np.ndarray:
    """How many points each of the stretches of `stretch_means` has."""
    count = min(_STRETCHES, points)
    sizes = np.full(count, points // count)
    sizes[: points % count] += 1
    return sizes


def robust_rms(values: FloatArray) -> float:
    """An rms that one bad stretch of the band, such as that of a second mode, can't spoil."""
    return float(np.sqrt(np.median(stretch_means(values**2))))


def running_median(values: ComplexArray, width: int) -> ComplexArray:
    """Along the last axis, of the real and the imaginary part. It keeps a steady slope, and drops a spike."""
    if not values.shape[-1]:
        return values
    reach = width // 2
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)
    return complex_median(windows)


def complex_median(values: ComplexArray) -> ComplexArray:
    """Along the last axis, of the real and the imaginary part."""
    return np.asarray(np.median(values.real, axis=-1) + 1j * np.median(values.imag, axis=-1))


def within(share: float, marked: BoolArray, frequency: FloatArray) -> BoolArray:
    """The points that lie within this share of their frequency of a marked one."""
    centres = frequency[marked]
    below = np.searchsorted(centres, frequency * (1 - share))
    above = np.searchsorted(centres, frequency * (1 + share), side="right")
    return np.asarray(above > below)
