"""The material for which one or more samples' models give what was observed, by least squares at each frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray, zeroed
from epsmu.core.physics.forward.uniform import SampleModel, isotropic
from epsmu.core.physics.smoothing import complex_median, running_median, within
from epsmu.core.progress import report_progress
from epsmu.core.thinning import Indices, thinned

ISOTROPIC = np.repeat(np.eye(2), 3, axis=0)  # the unknowns are ε and μ
NONMAGNETIC = ISOTROPIC[:, :1]  # or ε alone
FIRST_POINTS = 8  # the lowest, whose median starts the way up the band

_LONGEST_STEP = 0.2  # of an unknown, or of 1 if that is more: a longer one could leave the branch
_CONVERGED = 1e-4  # such a step leaves an error of about its square
_RIDGE = 1e-13  # of the normal matrix, which is singular where every sample resonates
_NOTHING = 1e-100  # so that a frequency with no observation gives no step, and no error
_ANCHORS = 96  # the points at which the band is followed upward
_BLOCKS = 12  # of those, each of which is solved at once
_SMOOTHED = 5  # anchors, of which a sharp mode of the sample spoils one or two
_LARGEST_MODEL_ERROR = 0.01  # as one standard deviation, so that a valid point is right to 3 %
_MODE_FREQUENCY = 0.01  # relative: a real mode may lie this far from the model's
_DETERMINED = 0.003  # the least that S must change, for a change of an unknown by all of itself


@dataclass(frozen=True)
class Observation:
    """Attributes:
    model: of the sample.
    values: its observables, shaped (observable, frequency).
    weights: one over the error of each part of those; 0 where they don't count.
    mixing: each row gives one component of the sample's tensor, from the unknowns. A row of zeros stands for 1.
    """

    model: SampleModel
    values: ComplexArray
    weights: FloatArray
    mixing: FloatArray

    def at(self, points: Indices) -> Observation:
        return replace(
            self, model=self.model.at(points), values=self.values[:, points], weights=self.weights[:, points]
        )

    def tensor(self, unknowns: ComplexArray) -> ComplexArray:
        return np.asarray(self.mixing @ unknowns + ~self.mixing.any(axis=1, keepdims=True))


@dataclass(frozen=True)
class Linearisation:
    """Of all the observations in turn, and weighted."""

    residual: ComplexArray  # shaped (observable, frequency)
    jacobian: ComplexArray  # shaped (unknown, observable, frequency)

    @classmethod
    def of(cls, observations: Sequence[Observation], unknowns: ComplexArray) -> Linearisation:
        residuals, jacobians = [], []
        for each in observations:
            predicted, by_tensor = each.model.linearised(each.tensor(unknowns))
            residuals.append((each.values - predicted) * each.weights)
            jacobians.append(np.tensordot(each.mixing.T, by_tensor, 1) * each.weights)
        return cls(zeroed(np.concatenate(residuals)), zeroed(np.concatenate(jacobians, axis=1)))

    def gain(self) -> ComplexArray:
        """How the solution follows each weighted observable: (JᴴJ)⁻¹Jᴴ. Shaped as the Jacobian is."""
        normal = np.einsum("iof,jof->fij", self.jacobian.conj(), self.jacobian)
        ridge = _RIDGE * np.einsum("fii->f", normal).real + _NOTHING
        inverse = np.linalg.inv(normal + ridge[:, None, None] * np.eye(len(self.jacobian)))
        return np.asarray(np.einsum("fij,jof->iof", inverse, self.jacobian.conj()))


def gauss_newton(
    observations: Sequence[Observation], start: ComplexArray, iterations: int = 30
) -> tuple[ComplexArray, BoolArray]:
    """The unknowns, shaped (unknown, frequency), and where they converged."""
    unknowns = start.astype(complex)
    converged = np.zeros(start.shape[1], bool)
    active = np.flatnonzero(np.isfinite(start).all(axis=0))
    for _ in range(iterations):
        if not len(active):
            break
        linear = Linearisation.of([each.at(active) for each in observations], unknowns[:, active])
        step = (linear.gain() * linear.residual).sum(axis=1)
        size = (np.abs(step) / np.maximum(1, np.abs(unknowns[:, active]))).max(axis=0)
        unknowns[:, active] += step / np.maximum(1, size / _LONGEST_STEP)
        converged[active] = (size < _CONVERGED) & linear.jacobian.any(axis=(0, 1))
        active = active[size >= _CONVERGED]
    return unknowns, converged


def follow_band(
    observations: Sequence[Observation], estimates: ComplexArray, first: ComplexArray, usable: BoolArray
) -> tuple[ComplexArray, BoolArray]:
    """`gauss_newton` across a band in which a sample's modes give several solutions. A material is continuous, so
    each stretch starts from the one below it. The models are prepared on the way.

    Args:
        observations: of the samples.
        estimates: rough values of the unknowns at each frequency, which may be far off near a mode.
        first: the unknowns near the lowest frequencies, shaped (unknown,).
        usable: the points that may guide the others.
    """
    frequency = observations[0].model.line.frequency
    anchors = thinned(usable if usable.any() else ~usable, _ANCHORS)
    trend = first
    course = []
    for block in np.array_split(anchors, min(_BLOCKS, len(anchors))):
        values = _solve_block([each.at(block) for each in observations], trend, estimates[:, block], frequency[-1])
        trend = complex_median(values[:, -_SMOOTHED:])
        course.append(values)
        report_progress("solving the field", frequency[block[-1]] / frequency[-1])
    for each in observations:
        each.model.release()
    smoothed = running_median(np.hstack(course), _SMOOTHED)
    start = np.array([np.interp(frequency, frequency[anchors], row) for row in smoothed])
    unknowns, converged = gauss_newton(observations, start)
    return np.where(converged, unknowns, start), converged


def prepare_along(model: SampleModel, material: ComplexArray, usable: BoolArray) -> None:
    """Prepare a model for a material that is known across the band, but for the points that aren't `usable`."""
    anchors = thinned(usable & np.isfinite(material).all(axis=0), _ANCHORS)
    model.at(anchors).prepare(isotropic(running_median(material[:, anchors], _SMOOTHED)), model.line.frequency[-1])
    model.release()


def _solve_block(
    observations: Sequence[Observation], trend: ComplexArray, estimates: ComplexArray, highest_frequency: float
) -> ComplexArray:
    """Where there is no solution, or the data hardly determine it, the trend stands in."""
    start = np.repeat(trend[:, None], estimates.shape[1], axis=1)

    def prepare(unknowns: ComplexArray) -> bool:
        changed = [each.model.prepare(each.tensor(unknowns), highest_frequency) for each in observations]
        return any(changed)

    def solve() -> ComplexArray:
        unknowns, converged = gauss_newton(observations, start)
        if not converged.all():
            other, other_converged = gauss_newton(observations, np.where(converged, np.nan, estimates))
            unknowns = np.where(converged, unknowns, other)
            converged |= other_converged
        return np.where(converged & _is_determined(observations, unknowns), unknowns, start)

    prepare(start)
    values = solve()
    return solve() if prepare(running_median(values, _SMOOTHED)) else values


def _is_determined(observations: Sequence[Observation], unknowns: ComplexArray) -> BoolArray:
    unweighted = [replace(each, weights=(each.weights > 0).astype(float)) for each in observations]
    linear = Linearisation.of(unweighted, np.nan_to_num(unknowns, nan=1))
    sensitivity = np.linalg.norm(linear.jacobian, axis=1)
    return np.asarray((sensitivity * np.abs(unknowns)).min(axis=0) > _DETERMINED)


def is_too_sensitive(unknowns: ComplexArray, uncertainties: FloatArray, frequency: FloatArray) -> BoolArray:
    """Where the model's own errors leave any unknown too uncertain for the point to be valid, or do so close by."""
    is_sure = np.asarray((uncertainties <= _LARGEST_MODEL_ERROR * np.maximum(1, np.abs(unknowns))).all(axis=0))
    return within(_MODE_FREQUENCY, ~is_sure, frequency)
