"""A trace as a sum of echoes, for a sweep whose steps are uneven, such as a logarithmic one."""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.thinning import thinned

_UNEVEN = 1.1  # the ratio of the longest step to the shortest, beyond any rounding
_MOST_ECHOES = 10
_TERMS = 3  # of the polynomial in frequency that is each echo's size
_POINTS_PER_TERM = 3
_DELAYS = 1000  # that are tried
_DELAY_STEP = 0.4  # in periods across the band
_SEARCHED_POINTS = 200


def is_even(frequency: FloatArray) -> bool:
    steps = np.diff(frequency)
    return bool(steps.max() < _UNEVEN * steps.min())


def without_echoes(frequency: FloatArray, trace: ComplexArray) -> ComplexArray:
    """What is left once the strongest have been found one by one, and fitted together (matching pursuit).

    It is scaled up for the noise that the fit takes with it.
    """
    x = (frequency - frequency[0]) / (frequency[-1] - frequency[0])
    searched = thinned(len(x), _SEARCHED_POINTS)
    periods = _DELAY_STEP * np.arange(-2, _DELAYS)
    undoing = np.exp(2j * np.pi * np.outer(periods, x[searched]))
    weights = np.gradient(x[searched])  # so that the dense end doesn't outweigh the rest
    powers = np.vander(2 * x - 1, _TERMS)
    basis = np.zeros((len(x), 0), complex)
    residual = trace
    for _ in range(min(_MOST_ECHOES, len(x) // (_TERMS * _POINTS_PER_TERM))):
        strongest = periods[np.abs(undoing @ (weights * residual[searched])).argmax()]
        basis = np.hstack([basis, powers * np.exp(-2j * np.pi * strongest * x)[:, None]])
        residual = trace - basis @ np.linalg.lstsq(basis, trace)[0]
    return np.asarray(residual * np.sqrt(len(x) / (len(x) - basis.shape[1])))
