"""A measured two-port, at frequencies between those of its file."""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.quantities import format_frequency
from epsmu.core.sweep import Sweep

_ROUNDING = 1e-6  # relative; a file's frequencies may be rounded
_LEAST_WEIGHT = 1e-30  # so that a parameter which is zero throughout has a slope of 0


class MeasuredPart:
    """Each parameter's mean delay is taken out, the rest is splined, and the delay is put back.

    A chord between two points of a turning phase would add loss, and magnitude and phase would
    fail where a reflection passes through zero.
    """

    def __init__(self, sweep: Sweep, what: str) -> None:
        # Slow to import, and most runs use no file.
        from scipy.interpolate import CubicSpline

        s = sweep.s
        if len(s) < 2 or s.shape[1] != 2 or (s[:, 1, 0].any() and not s[:, 0, 1].any()):
            raise InputError(f"The {what} needs all four S-parameters, at two frequencies or more.")
        self._what = what
        self._lowest, self._highest = sweep.frequency[[0, -1]]
        self._slope = _phase_slope(sweep)
        self._spline = CubicSpline(sweep.frequency, s / self._mean_delay(sweep.frequency))

    def __call__(self, frequency: FloatArray) -> ComplexArray:
        if frequency.min() < self._lowest * (1 - _ROUNDING) or frequency.max() > self._highest * (1 + _ROUNDING):
            raise InputError(
                f"The emulated {self._what} was measured only from {format_frequency(self._lowest)} to "
                f"{format_frequency(self._highest)}"
            )
        return np.asarray(self._spline(frequency) * self._mean_delay(frequency))

    def _mean_delay(self, frequency: FloatArray) -> ComplexArray:
        return np.asarray(np.exp(1j * self._slope * frequency[:, None, None]))


def _phase_slope(sweep: Sweep) -> FloatArray:
    """Radians per hertz for each parameter, trusting the points where it is large."""
    turns = sweep.s[1:] * sweep.s[:-1].conj()
    weights = np.abs(turns) + _LEAST_WEIGHT
    steps = np.diff(sweep.frequency)[:, None, None]
    return np.asarray((weights * np.angle(turns)).sum(axis=0) / (weights * steps).sum(axis=0))
