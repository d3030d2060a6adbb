"""How the errors of a calibration move its transitions, and the line's loss. It is worked out once, for all samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.calibration.shorts_fit import ShortsFit
from epsmu.core.physics.calibration.shorts_model import ShortsModel
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import (
    Readings,
    Transitions,
    characterise,
    from_port,
    named_terms,
)
from epsmu.core.physics.noise import Trace, noise_through
from epsmu.core.physics.sensitivity import Perturbation, Quantities, Step
from epsmu.core.thinning import thinned

_DIFFERENCE = 1e-4  # of a standard deviation
_ROUNDING = 1e-6  # of a placement's error: a movement smaller than this is only rounding
_COMPARED_POINTS = 51  # at which the effects of errors are compared, to find the largest
_NEGLIGIBLE = 0.05  # of the variance: the least effects that together have less than this are left out


@dataclass(frozen=True)
class CalibrationErrors:
    """Each method gives independent errors, as changes of the terms that `named_terms` names, and of the line's loss.

    An "error of the parameters" is a row like those of `ShortsFit`. The last answer of each method is kept, since
    the next sample will almost always ask the same.
    """

    standards: Standards
    model: ShortsModel
    fit: ShortsFit
    weak: BoolArray
    _last_noise: dict[float | None, list[Perturbation]] = field(default_factory=dict)
    _last_positions: dict[tuple[float, bool], list[Perturbation]] = field(default_factory=dict)

    def noise(self, given: float | None) -> list[Perturbation]:
        """Of the standards' readings. It is estimated from them, unless its size is `given`."""
        if given not in self._last_noise:
            errors = [error for port in range(len(self.model.readings)) for error in self._noise_from(port, given)]
            self._last_noise.clear()
            self._last_noise[given] = errors
        return self._last_noise[given]

    def positions(self, by_hand: float, sample_is_located: bool) -> list[Perturbation]:
        """Of the shorts' positions: what noise leaves of the fit, and each movement that the fit can't show.

        Args:
            by_hand: the standard uncertainty of a placement, in metres.
            sample_is_located: whether the sample's position was fitted.
        """
        key = by_hand, sample_is_located
        if key not in self._last_positions:
            unobservable = self.fit.unobservable
            if sample_is_located:  # it is found on the shorts' own scale, so a shift of them all doesn't matter
                all_together = self.model.unit_vectors.offsets.sum(axis=0) / np.sqrt(self.model.shorts)
                unobservable = unobservable - np.outer(unobservable @ all_together, all_together)
            # Without the common shift the rows are no longer independent. This gives as few as are needed.
            _, sizes, movements = np.linalg.svd(by_hand * unobservable, full_matrices=False)
            by_hand_errors = (sizes[:, None] * movements)[sizes > _ROUNDING * by_hand]
            errors = self._perturbations(np.vstack([by_hand_errors, self._largest(self.fit.noise_errors)]))
            self._last_positions.clear()
            self._last_positions[key] = errors
        return self._last_positions[key]

    @cached_property
    def contacts_and_loss(self) -> list[Perturbation]:
        return self._perturbations(self._largest(self.fit.systematic_errors))

    def _noise_from(self, port: int, given: float | None) -> list[Perturbation]:
        reflections = self.model.reflections(self.fit.vector)[port]
        shorts = [f"short {index}" for index in range(self.model.shorts)]
        traces = {name: Trace(sweep, port, port) for name, sweep in zip(shorts, self.standards.shorts, strict=True)}
        traces["empty reflection"] = Trace(self.standards.empty, port, port)
        traces["empty transmission"] = Trace(self.standards.empty, 1 - port, port)

        def terms(inputs: Quantities) -> dict[str, ComplexArray]:
            measured = np.array([inputs[name] for name in shorts])
            readings = Readings(measured, inputs["empty reflection"], inputs["empty transmission"])
            transitions = characterise(reflections, readings)
            return {from_port(name, port): term for name, term in zip(Transitions._fields, transitions, strict=True)}

        step = Step(terms, {name: trace.readings for name, trace in traces.items()})
        return noise_through(step, traces, given, self.standards.origin)

    def _largest(self, errors: FloatArray) -> FloatArray:
        """Many errors of the parameters have nearly the same effect. These are the few independent ones that matter.

        The line's loss also acts inside the sample, where its effect isn't known yet. So it is kept whole.
        """
        if not errors.any():
            return errors[:0]
        # An orthogonal mixture of errors has the same covariance. Mix them so that only the first few move the loss.
        line_losses = errors @ self.model.unit_vectors.line_losses.T
        mixing, sizes, _ = np.linalg.svd(line_losses)
        errors = mixing.T @ errors
        with_loss = np.count_nonzero(sizes)

        judged = self.weak if self.weak.all() else ~self.weak  # all the points, if none is better
        compared = self.model.at(thinned(judged, _COMPARED_POINTS))
        effects = [np.concatenate(list(each.values())) for each in self._effects(compared, errors)]
        flat = np.nan_to_num(np.array(effects, complex)).view(float)
        # Mix the rest into their principal components, by their effects on the terms, and drop the least.
        mixing, sizes, _ = np.linalg.svd(flat[with_loss:], full_matrices=False)
        variance_from_here_on = np.cumsum(sizes[::-1] ** 2)[::-1]
        principal = mixing.T @ errors[with_loss:]
        matters = variance_from_here_on > _NEGLIGIBLE * np.sum(flat**2)
        return np.vstack([errors[:with_loss], principal[matters]])

    def _perturbations(self, errors: FloatArray) -> list[Perturbation]:
        # The loss is linear in its parameters, so the loss of an error is the error of the loss.
        return [
            Perturbation({**effect, "line loss": self.model.lossy_line(error).loss}, self.standards.origin)
            for error, effect in zip(errors, self._effects(self.model, errors), strict=True)
        ]

    def _effects(self, model: ShortsModel, errors: FloatArray) -> Iterator[dict[str, np.ndarray]]:
        """What each error of the parameters does to the terms."""
        terms = named_terms(model.transitions(self.fit.vector))
        for error in errors:
            moved = named_terms(model.transitions(self.fit.vector + _DIFFERENCE * error))
            yield {name: ((moved[name] - term) / _DIFFERENCE).astype(np.complex64) for name, term in terms.items()}
