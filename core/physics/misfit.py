"""What the best fit leaves of a sweep, stretch by stretch: how large its errors really are, and where it is spoilt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.hypotheses.causes import MOST_LEAKAGE
from epsmu.core.physics.hypotheses.explanation import Explanation
from epsmu.core.physics.hypotheses.materials import NATURAL_KINDS
from epsmu.core.physics.hypotheses.sample_sweep import expected_misfit
from epsmu.core.physics.inversion.invert import Inversion
from epsmu.core.physics.smoothing import running_mean, stretch_medians

_ODD = 25.0  # times the power of the misfit that is to be expected, or is usual in this sweep: 5σ
_MOST_USUAL_ERROR = 0.05  # of each part of S: a poor fixture's, which the uncertainty can still cover
_IMPOSSIBLE = 9.0  # likewise: 3σ
_LEAST_IMPOSSIBLE_SHARE = 0.2  # of an odd stretch: spoilt readings are passive about half of the time
_HARMLESS = 0.02  # of ε and μ: the uncertainty takes care of a smaller departure from the fit
_MEDIAN_OVER_MEAN = np.log(2)  # of the power of a complex Gaussian error
_BETTER_PART = 0.3  # a quantile of the band: the errors there are taken to be the fixture's usual ones
_MARGIN = 0.02  # of the band: odd points that are this close are of one stretch


@dataclass(frozen=True)
class Misfit:
    explanation: Explanation
    inversion: Inversion
    judged: BoolArray  # the points that have no other flag to explain them

    @cached_property
    def _power(self) -> FloatArray:
        return np.asarray(np.nan_to_num(np.abs(self.explanation.residual) ** 2, nan=np.inf))

    @cached_property
    def _usual_power(self) -> FloatArray:
        """Along the band, by medians, which a material's own sharp resonance doesn't move. Shaped (2, frequency)."""
        return np.asarray(stretch_medians(self._power, self.judged) / _MEDIAN_OVER_MEAN)

    @cached_property
    def error(self) -> FloatArray:
        """Of each part of S₁₁ and of S₂₁, beyond what was expected. Shaped (2, frequency)."""
        if not self.judged.any():
            return np.zeros_like(self.explanation.sweep.tolerance)
        return np.sqrt(np.maximum(self._usual_power - expected_misfit(self.explanation.deembedding), 0) / 2)

    @cached_property
    def _expected(self) -> FloatArray:
        """The power of the misfit: as stated, or as in the sweep's better part."""
        in_the_better_part = np.quantile(self._usual_power, _BETTER_PART, axis=1, keepdims=True)
        usual = np.minimum(in_the_better_part, 2 * _MOST_USUAL_ERROR**2)
        return np.asarray(self.explanation.sweep.tolerance + usual)

    @cached_property
    def is_odd(self) -> BoolArray:
        """Where a reading is far from the fit's, and that matters to the method. Shaped (2, frequency)."""
        if not self.judged.any():
            return np.zeros(self.explanation.sweep.tolerance.shape, bool)
        is_odd = self.judged & (self._power > _ODD * self.explanation.sweep.tolerance)
        if is_odd.any():
            is_odd &= self._power > _ODD * self._expected
            material = self.explanation.ranking.best.material
            if material.kind in NATURAL_KINDS:  # the others can follow any S₂₁, so that says nothing for them
                found = np.array([self.inversion.effective.eps, self.inversion.effective.mu])
                departure = np.abs(found / material.at(self.explanation.sweep.line.frequency) - 1).max(axis=0)
                is_odd &= ~(departure < _HARMLESS)
        return np.asarray(is_odd)

    @cached_property
    def flipped(self) -> BoolArray:
        """Where S₁₁ is odd, and would be right with the other sign."""
        if not (self.is_odd[0].any() and self.inversion.effective.magnetic):
            return np.zeros_like(self.judged)
        with_the_other_sign = self.explanation.residual[0] - 2 * self.explanation.sweep.s.s11
        power = np.array([np.abs(with_the_other_sign) ** 2, self._power[1]])
        would_fit = (power < _IMPOSSIBLE * self._expected).all(axis=0)
        return np.asarray(self.is_odd[0] & would_fit & ~self.explanation.branch.is_lost)

    @cached_property
    def leaks(self) -> BoolArray:
        """Where a weak S₂₁ is over twice what the material would let through."""
        prediction = self.explanation.branch.prediction
        s21 = self.explanation.sweep.s.s21
        is_weak = self.judged & (np.abs(s21) < MOST_LEAKAGE)
        if prediction is None or self._on_metal or not is_weak.any():
            return np.zeros_like(self.judged)
        reflection_fits = self._power[0] < _IMPOSSIBLE * self._expected[0]
        return np.asarray(is_weak & reflection_fits & (np.abs(s21) > 2 * np.abs(prediction.s21)))

    @cached_property
    def spoilt(self) -> BoolArray:
        """The odd stretches that no passive material gives. One that is odd and passive may be a real resonance."""
        is_odd = np.asarray(self.is_odd.any(axis=0))
        if not is_odd.any():
            return is_odd
        width = 1 + 2 * int(_MARGIN * len(is_odd))
        stretches = running_mean(is_odd.astype(float), width) > 0
        numbers = np.cumsum(~stretches)  # the points of one stretch get the same number
        impossible = np.bincount(numbers, is_odd & self._is_impossible)
        is_spoilt = impossible > _LEAST_IMPOSSIBLE_SHARE * np.bincount(numbers, is_odd)
        return np.asarray((stretches & is_spoilt[numbers]) | self.flipped)

    @property
    def _on_metal(self) -> bool:
        return self.explanation.sweep.load is not None

    @property
    def _is_impossible(self) -> BoolArray:
        """Where the nearest passive material of the method's kind doesn't give the readings either."""
        sweep = self.explanation.sweep
        found = self.inversion
        passive: ComplexArray = found.material.real + 1j * np.minimum(found.material.imag, 0)
        s = found.model.scattering(passive)
        power = np.abs([s.s11 - sweep.s.s11, s.s21 - sweep.s.s21]) ** 2 + np.abs(sweep.asymmetry) ** 2
        return np.asarray(~(power < _IMPOSSIBLE * self._expected).all(axis=0))
