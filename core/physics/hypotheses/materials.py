"""Passive, causal materials, as sums of fixed terms with strengths of zero or more.

With x the frequency as a share of the band's highest, every term is 1/(a + b·jx − c·x²):

| Term | a | b | c |
|---|---|---|---|
| a constant | 1 | 0 | 0 |
| conduction | 0 | 1 | 0 |
| a relaxation at x₀ (Debye) | 1 | 1/x₀ | 0 |
| a resonance at x₀ with damping d (Lorentz) | 1 | d/x₀ | 1/x₀² |
| a constant loss | j | 0 | 0 |

The last isn't causal. But data sheets and simulators give a material so, and it hardly helps a wrong branch to fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray

Terms = ComplexArray  # a, b and c, shaped (term, 3)
NO_TERMS: Terms = np.zeros((0, 3), complex)

_RELAXATION_STEP = 0.4  # of ln x₀: a relaxation that lies between two is then matched to about 0.3 % of its strength
_BEYOND_THE_BAND = 5.0  # times: a term further off looks like a constant, or like conduction
_LOWEST_X = 0.005  # below this a sample hardly shows
_LEAST_DAMPING = 0.01  # of a resonance outside the band, such as that of a biased garnet
_RESONANCES_OUTSIDE = 10  # on each side


class Kind(NamedTuple):
    """Attributes:
    price: how unusual it is, as the natural logarithm of the odds against it beside a plain dielectric.
    eps_terms: for the frequencies that are fitted.
    mu_terms: likewise; None for μ = 1. The terms add to the vacuum's ε and μ of 1.
    """

    price: float
    eps_terms: Callable[[FloatArray], Terms]
    mu_terms: Callable[[FloatArray], Terms] | None = None

    @property
    def is_magnetic(self) -> bool:
        return self.mu_terms is not None


def values_of(terms: Terms, x: FloatArray) -> ComplexArray:
    """At a strength of one. Shaped (term, frequency)."""
    return np.asarray(1 / (terms @ np.array([np.ones_like(x), 1j * x, -(x**2)])))


def _relaxations(x: FloatArray) -> Terms:
    lowest = max(x[0], _LOWEST_X) / _BEYOND_THE_BAND
    places = np.exp(np.arange(np.log(_BEYOND_THE_BAND), np.log(lowest), -_RELAXATION_STEP))
    terms = np.zeros((len(places), 3), complex)
    terms[:, 0] = 1
    terms[:, 1] = 1 / places
    return terms


def _resonances(x: FloatArray) -> Terms:
    """One at each frequency, as wide as the steps between them, so that together they give any wider one. Outside the
    band they lie ever further apart."""
    steps = np.gradient(x)
    widths = 1.5 * steps
    above = 1 + np.geomspace(min(steps[-1], 0.5), _BEYOND_THE_BAND / 2, _RESONANCES_OUTSIDE)
    below = x[0] / (1 + np.geomspace(min(steps[0] / x[0], 0.5), _BEYOND_THE_BAND, _RESONANCES_OUTSIDE))
    places = np.concatenate([x, above, below])
    dampings = np.concatenate([widths / x, np.full(2 * _RESONANCES_OUTSIDE, _LEAST_DAMPING)])
    return np.array([np.ones_like(places), dampings / places, 1 / places**2], complex).T


def _relaxing(x: FloatArray) -> Terms:
    constant = [1, 0, 0]
    constant_loss = [1j, 0, 0]
    conduction = [0, 1, 0]
    relaxation_far_above = [1, 1 / _BEYOND_THE_BAND**2, 0]
    return np.vstack([np.array([constant, constant_loss, conduction, relaxation_far_above]), _relaxations(x)])


def _ferrite(x: FloatArray) -> Terms:
    return np.vstack([_relaxations(x), _resonances(x)])


def _anything(x: FloatArray) -> Terms:
    return np.vstack([_relaxing(x), _resonances(x)])


DIELECTRIC = Kind(0, _relaxing)
RELAXING_MAGNET = Kind(4, _relaxing, _relaxations)
FERRITE = Kind(8, _relaxing, _ferrite)
# A real magnet's μ falls off within a decade or so, and has loss before that (Snoek). Textbooks give it a constant one.
IDEAL_MAGNET = Kind(11, _relaxing, _relaxing)
RESONANT_DIELECTRIC = Kind(18, _anything)
METAMATERIAL = Kind(22, _anything, _anything)

NONMAGNETIC_KINDS = (DIELECTRIC, RESONANT_DIELECTRIC)
NATURAL_KINDS = (DIELECTRIC, RELAXING_MAGNET, FERRITE, IDEAL_MAGNET)
ALL_KINDS = (*NATURAL_KINDS, RESONANT_DIELECTRIC, METAMATERIAL)
