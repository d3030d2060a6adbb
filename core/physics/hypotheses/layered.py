"""A sample that is really two dielectrics, one behind the other."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.cascade import UniformLayer, cascade
from epsmu.core.physics.hypotheses.fit import misfit_of
from epsmu.core.physics.hypotheses.inquiry import UNCOMMON, Diagnosis, Inquiry
from epsmu.core.physics.hypotheses.materials import DIELECTRIC
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep
from epsmu.core.physics.hypotheses.solver import fit_material
from epsmu.core.physics.hypotheses.words import complex_words, rough_length
from epsmu.core.physics.two_port import TwoPort

# The pairs of layers that are tried for a start.
_CONTRASTS = np.geomspace(0.25, 4, 33)  # the front layer's index over the back one's
_SHARES = np.linspace(0.05, 0.95, 19)  # of the length, that the front layer takes
_STARTS = 2
_THINNEST = 0.02  # of the length
_MOST_EVALUATIONS = 20
_CONVERGED = 1e-3  # the relative gain in χ² at which to stop
# No layer is less than air, or has gain. These leave some room between the bounds.
_LEAST_MEAN_EPS = 1.05
_MOST_GAIN = 0.003  # radians of ε


def layered_sample(inquiry: Inquiry) -> Diagnosis | None:
    if inquiry.to_beat < UNCOMMON or inquiry.deembedding.sample.on_metal:
        return None
    sweep = inquiry.as_given.sweep
    uniform = fit_material(sweep, DIELECTRIC, inquiry.as_given.branch)
    mean_eps, _ = uniform.material.at(sweep.line.frequency)
    model = _TwoLayers(sweep, mean_eps, both_directions=inquiry.deembedding.ports == 2)
    layers = min(map(model.fitted, model.starts()), key=model.misfit)
    middle_eps = complex(mean_eps[len(mean_eps) // 2])
    words = (
        f"The sample isn't symmetric: it fits {rough_length(layers.share * sweep.length, 2)} of ε = "
        f"{complex_words(layers.front * middle_eps)}, and behind that ε = {complex_words(layers.back * middle_eps)}. "
        "These values are only a kind of mean. If one layer is known, give it (--front, --back)."
    )
    misfit = model.misfit(layers)
    return Diagnosis(CodedWarning("asymmetric", words), misfit + UNCOMMON, misfit)


class _Layers(NamedTuple):
    """Each one's ε is a complex factor, exp(nepers + j·radians), times that of the best uniform sample."""

    front_nepers: float
    front_radians: float
    back_nepers: float
    back_radians: float
    share: float  # of the length, that the front layer takes
    offset: float  # of the sample, over its prior

    @property
    def front(self) -> complex:
        return complex(np.exp(self.front_nepers + 1j * self.front_radians))

    @property
    def back(self) -> complex:
        return complex(np.exp(self.back_nepers + 1j * self.back_radians))


@dataclass(frozen=True)
class _TwoLayers:
    sweep: SampleSweep
    mean_eps: ComplexArray
    both_directions: bool

    @property
    def _prior_of_the_offset(self) -> float:
        """With both directions the sample was moved to look symmetric, which has put such a one out of place."""
        return self.sweep.length if self.both_directions else self.sweep.priors.offset

    @property
    def _least_factor(self) -> float:
        """That which leaves air."""
        return float(1 / max(self.mean_eps.real.min(), _LEAST_MEAN_EPS))

    def starts(self) -> list[_Layers]:
        """The best of many pairs that have the right delay in all, each at the offset that suits the phase of S₁₁."""
        beta = self.sweep.line.beta
        contrasts, shares = (each.reshape(-1, 1) for each in np.meshgrid(_CONTRASTS, _SHARES))
        backs = 1 / (shares * contrasts + 1 - shares) ** 2
        fronts = backs * contrasts**2
        trials = self._scattering(fronts, backs, shares)
        measured = self.sweep.s.s11 + self.sweep.asymmetry[0]
        offsets = -np.angle(np.sum(measured * trials.s11.conj(), axis=1, keepdims=True)) / (2 * beta.mean())
        from_the_front, from_behind, through = np.abs(self._residuals(trials, np.exp(-2j * offsets * beta))) ** 2
        power = from_the_front + through + from_behind if self.both_directions else from_the_front + through
        costs = np.nan_to_num(power.sum(axis=1), nan=np.inf)
        costs[np.minimum(fronts, backs)[:, 0] <= self._least_factor] = np.inf
        over_the_prior = offsets / self._prior_of_the_offset if self.both_directions else np.zeros_like(offsets)
        nothing = np.zeros_like(shares)
        table = np.hstack([np.log(fronts), nothing, np.log(backs), nothing, shares, over_the_prior])
        return [_Layers(*row) for row in table[np.argsort(costs)[:_STARTS]]]

    def fitted(self, start: _Layers) -> _Layers:
        from scipy.optimize import least_squares  # slow to import

        of_reflection, of_transmission = np.sqrt(self.sweep.tolerance)
        errors = np.array([of_reflection, of_reflection, of_transmission])

        def residual(vector: FloatArray) -> FloatArray:
            layers = _Layers(*vector)
            weighted = zeroed(self._residuals_of(layers) / errors)
            return np.append(weighted.ravel().view(float), layers.offset)

        least = np.log(self._least_factor)
        most_gain = max(-np.angle(self.mean_eps).max(), 0) + _MOST_GAIN  # it would take all of the mean's loss
        lower = _Layers(least, -np.inf, least, -np.inf, share=_THINNEST, offset=-np.inf)
        upper = _Layers(np.inf, most_gain, np.inf, most_gain, share=1 - _THINNEST, offset=np.inf)
        solution = least_squares(
            residual,
            np.clip(start, lower, upper),
            bounds=(lower, upper),
            x_scale="jac",
            ftol=_CONVERGED,
            max_nfev=_MOST_EVALUATIONS,
        )
        return _Layers(*solution.x.tolist())

    def misfit(self, layers: _Layers) -> float:
        """As that of a `Fit`."""
        from_the_front, from_behind, through = np.abs(self._residuals_of(layers)) ** 2
        power = np.array([(from_the_front + from_behind) / 2, through + np.abs(self.sweep.asymmetry[1]) ** 2])
        return misfit_of(self.sweep, power) + layers.offset**2 / 2

    def _scattering(self, front: Any, back: Any, share: Any) -> TwoPort:
        """The arguments are those of `_Layers`, or columns of them."""
        first = UniformLayer(share * self.sweep.length, front * self.mean_eps, 1)
        second = UniformLayer((1 - share) * self.sweep.length, back * self.mean_eps, 1)
        return cascade(self.sweep.line, [first, second]).scattering()

    def _residuals_of(self, layers: _Layers) -> ComplexArray:
        there_and_back = self.sweep.line.transmission(2 * layers.offset * self._prior_of_the_offset)
        return self._residuals(self._scattering(layers.front, layers.back, layers.share), there_and_back)

    def _residuals(self, model: TwoPort, there_and_back: ComplexArray) -> ComplexArray:
        """In the reflection from the front, in that from behind, and in the transmission."""
        s = self.sweep.s
        forward = s.s11 + self.sweep.asymmetry[0]
        reverse = s.s11 - self.sweep.asymmetry[0]
        from_the_front = model.s11 * there_and_back
        from_behind = model.s22 / there_and_back if self.both_directions else from_the_front
        return np.array([from_the_front - forward, from_behind - reverse, model.s21 - s.s21])
