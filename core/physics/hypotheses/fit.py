"""One kind of material, fitted to a sweep on one branch, with the fixture's unknowns free.

Its score is the negative logarithm of its probability, so the lower the better:

    score = N·Σ mean ln(1 + |ΔS|²/tolerance) + Σ (unknown/prior)²/2 + prices

The first sum is over S₁₁ and S₂₁. The logarithm is what remains of χ² if each point's error may be larger than
expected (Student's t), so a bad stretch of the band, or an echo in S₁₁, doesn't pull the fit. The errors of S are
smooth, so a trace counts for N independent points, however many it has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.hypotheses.materials import Kind, Terms, values_of
from epsmu.core.physics.hypotheses.sample_sweep import Prediction, SampleSweep, Unknowns

DECISIVE = 7.0  # a difference of scores: odds of 1000 to 1
GOOD = 4.0  # a misfit that lies within the errors, and leaves no other fit much to gain
INDEPENDENT_POINTS = 6

_WORTHLESS_REFLECTION = 0.15  # of S₁₁: a free-space bench can have such echoes, so a larger misfit says no more


class Material(NamedTuple):
    kind: Kind
    terms: tuple[Terms, Terms]  # of ε and of μ
    strengths: tuple[FloatArray, FloatArray]
    highest_frequency: float

    def at(self, frequency: FloatArray) -> ComplexArray:
        """ε and μ, shaped (2, frequency)."""
        x = frequency / self.highest_frequency
        eps, mu = (
            strengths[strengths > 0] @ values_of(terms[strengths > 0], x)
            for terms, strengths in zip(self.terms, self.strengths, strict=True)
        )
        return 1 + np.array([eps, mu])


@dataclass(frozen=True)
class Fit:
    sweep: SampleSweep  # at the points that were fitted
    material: Material
    unknowns: Unknowns
    branch: ComplexArray  # the measured θ, with the whole turns that this fit takes it to have
    prediction: Prediction
    misfit: float  # the score without its prices
    system: FloatArray  # the last step's weighted derivatives, with a row for each strength and each free unknown

    @property
    def score(self) -> float:
        return self.misfit + self.material.kind.price + self.sweep.price

    def is_on_another_branch_than(self, other: Fit) -> bool:
        """On metal, the roots are half a turn apart."""
        half_a_step = np.pi if self.sweep.load is None else np.pi / 2
        return bool(abs(np.median(self.prediction.theta.real - other.prediction.theta.real)) > half_a_step)

    def predicted(self, sweep: SampleSweep, unknowns: Unknowns | None = None) -> Prediction:
        """At any frequencies; and with the fixture as fitted, or as given."""
        eps, mu = self.material.at(sweep.line.frequency)
        return sweep.predicted(eps, mu, self.unknowns if unknowns is None else unknowns, self.sweep.middle_wavenumber)

    @cached_property
    def typical(self) -> tuple[complex, complex]:
        """ε and μ in the middle of the band."""
        frequency = self.sweep.line.frequency
        eps, mu = self.material.at(frequency[[len(frequency) // 2]])[:, 0].tolist()
        return eps, mu

    @cached_property
    def uncertainties(self) -> Unknowns:
        """Of the unknowns, when the strengths that are in use are free too."""
        priors = np.array(self.sweep.priors)
        free = np.flatnonzero(priors)
        in_use = np.append(np.concatenate(self.material.strengths) > 0, np.ones(len(free), bool))
        rows = self.system[in_use]
        norms = np.linalg.norm(rows, axis=1)
        variances = np.diag(np.linalg.pinv(2 * (rows @ rows.T) / np.outer(norms, norms), hermitian=True)) / norms**2
        priors[free] *= np.sqrt(variances[len(rows) - len(free) :])
        return Unknowns(*priors.tolist())


def misfit_of(sweep: SampleSweep, power: FloatArray) -> float:
    """The first sum of the score. `power` is |ΔS|² of S₁₁ and S₂₁, shaped (2, frequency)."""
    in_reflection, in_transmission = power
    bounded = in_reflection / (1 + in_reflection / _WORTHLESS_REFLECTION**2)
    return float(weight_of_a_point(sweep) * np.log1p([bounded, in_transmission] / sweep.tolerance).sum())


def weight_of_a_point(sweep: SampleSweep) -> float:
    return min(1.0, INDEPENDENT_POINTS / len(sweep.line.frequency))
