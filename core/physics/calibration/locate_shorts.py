"""Where the shorts really were. With four or more, only their true positions fit at every frequency."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.calibration.transitions import Transitions, closure, misfit
from epsmu.core.physics.line import Line
from epsmu.core.quantities import format_length

MISPLACED = 1.5e-3
_RESOLUTION = 50e-6  # a fit is used only where it is this sure
_LEAST_NOISE = 1e-7
_MOST_POINTS = 801
_SEARCH = 0.6
_LARGEST_THICKNESS_ERROR = 3e-3


class ShortFit(NamedTuple):
    offsets: FloatArray
    # Each row is a way in which the shorts can move together. `told` rows are one standard deviation
    # of the fit; `untold` rows have unit length, and the data say nothing about them.
    told: FloatArray
    untold: FloatArray
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Problem:
    line: Line
    declared: FloatArray
    reflections: list[ComplexArray]  # seen from port 1, and from port 2 if it was measured
    tracking: float  # the size of a reading

    def residual(self, offsets: FloatArray, losses: FloatArray | float = 0.0) -> FloatArray:
        """Scaled so that its rms is the noise of one reading."""
        count = len(offsets)
        front = self.line.shorts(self.declared + offsets)
        contact = np.exp(-np.reshape(losses, (-1, 1)))
        # From behind, Γ is the conjugate, but for a phase common to all the shorts.
        sides = zip((front, front.conj()), self.reflections, strict=False)
        parts = np.concatenate([misfit(known * contact, measured).ravel() for known, measured in sides])
        scaled: FloatArray = parts.view(float) * np.sqrt(count / (count - 3))
        return scaled

    def thinned(self, points: int) -> "_Problem":
        thin = slice(None, None, -(-len(self.line.beta) // points))
        return replace(self, line=self.line.at(thin), reflections=[side[:, thin] for side in self.reflections])


def unrefined(count: int) -> ShortFit:
    return ShortFit(np.zeros(count), np.zeros((0, count)), np.eye(count))


def agreement_limit(noise: float, tracking: float) -> float:
    """The rms misfit above which standards are said to disagree."""
    return max(4 * noise, 1e-3 * tracking)


def locate_shorts(
    line: Line, declared: FloatArray, reflections: list[ComplexArray], noise: float, tracking: float
) -> ShortFit:
    """Offsets from the declared positions. A shift common to all can't be seen, so their median is 0."""
    count = len(declared)
    problem = _Problem(line, declared, reflections, tracking).thinned(_MOST_POINTS)
    limit = agreement_limit(noise, tracking)
    before = _rms(problem.residual(np.zeros(count)))
    fit, after = _fit(problem, np.zeros(count), noise)
    if after > limit:
        suspect, start, loss, explained = _blame(problem.thinned(101))
        if explained < after / 3 and loss > 2e-3:
            warning = (
                f"The short at {format_length(declared[suspect])} seems to make poor contact: it reflects "
                f"{1 - np.exp(-loss):.1%} less than the others. Clean it, and record it again."
            )
            return unrefined(count)._replace(warnings=(warning,))
        if explained < after / 3:
            fit, after = _fit(problem, start, noise)
    if after > limit and after > before / 3:
        return unrefined(count)  # whatever is wrong, it isn't their positions
    warnings = [
        f"The short at {format_length(position)} was found at {format_length(round(position + offset, 5))}. "
        "The calibration uses the position found; record it again to be sure."
        for position, offset in zip(declared, fit.offsets, strict=True)
        if abs(offset) > MISPLACED
    ]
    if len(fit.untold) > 1:
        warnings.append(
            "These shorts can't fully locate themselves: they are too evenly spaced, or the band is too "
            "narrow or noisy. `epsmu plan` proposes positions that can."
        )
    return fit._replace(warnings=tuple(warnings))


def thickness_error(forward: Transitions, reverse: Transitions, line: Line, weight: FloatArray) -> float:
    """How much thicker than declared the short is, or 0 if that doesn't explain the closure."""
    from scipy.optimize import least_squares

    def residual(millimetres: FloatArray) -> FloatArray:
        weighted = weight * closure(forward, reverse, line.transmission(2 * (millimetres[0] * 1e-3)))
        return np.nan_to_num(weighted, posinf=0, neginf=0).view(float)

    fit = least_squares(residual, [0.0], method="lm")
    error, left = float(fit.x[0] * 1e-3), _rms(fit.fun)
    sure = left / (np.linalg.norm(fit.jac) + 1e-30) * 1e-3 < _RESOLUTION
    consistent = left < 0.02 * _rms(weight)
    explains = abs(error) < _LARGEST_THICKNESS_ERROR or left < _rms(residual(np.zeros(1))) / 10
    return error if sure and consistent and explains else 0.0


def _fit(problem: _Problem, start: FloatArray, noise: float) -> tuple[ShortFit, float]:
    """Fit only those joint movements that the data can tell. Also gives the misfit that is left."""
    from scipy.optimize import least_squares

    count, step = len(start), 1e-6
    # What can be told is judged on ideal readings. In real ones, a movement that evenly spaced shorts
    # hide shows faintly once they are misplaced, but it then has two solutions.
    front = problem.tracking * problem.line.shorts(problem.declared + start)
    ideal = replace(problem, reflections=[front, front.conj()][: len(problem.reflections)])
    slopes = [ideal.residual(start + step * unit) - ideal.residual(start - step * unit) for unit in np.eye(count)]
    _, strengths, movements = np.linalg.svd(np.transpose(slopes) / (2 * step), full_matrices=False)
    noise = max(noise, _LEAST_NOISE)
    visible = (noise < _RESOLUTION * strengths) & (strengths > 0.03 * strengths[0])
    offsets = start
    if visible.any():
        basis = movements[visible] * 1e-3
        fit = least_squares(lambda x: problem.residual(start + x @ basis), np.zeros(len(basis)), method="lm")
        offsets = start + fit.x @ basis
    offsets = offsets - np.median(offsets)
    left = _rms(problem.residual(offsets))
    told = movements[visible] * (max(noise, left) / strengths[visible])[:, None]
    return ShortFit(offsets, told, movements[~visible]), left


def _blame(problem: _Problem) -> tuple[int, FloatArray, float, float]:
    """The short whose loss, or a position far from its own, best explains the misfit.

    Gives its index, the offsets, its loss in nepers, and the misfit that is then left.
    """
    from scipy.optimize import least_squares

    count = len(problem.declared)
    step = 0.4 / problem.line.beta[-1]
    shifts = step * np.arange(-min(150, _SEARCH // step), min(150, _SEARCH // step) + 1)
    trials = []
    for suspect, unit in enumerate(np.eye(count)):
        far = min(shifts, key=lambda shift: _rms(problem.residual(unit * shift)))
        for start in {0.0, far}:
            fit = least_squares(
                lambda x, unit=unit: np.append(problem.residual(x[1:] * 1e-3, unit * x[0]), x[1:] * 1e-6),
                np.append(0, unit * start * 1e3),
                bounds=([-0.1] + [-np.inf] * count, [5] + [np.inf] * count),
                max_nfev=30,
            )
            trials.append((suspect, fit.x[1:] * 1e-3, float(fit.x[0]), _rms(fit.fun)))
    return min(trials, key=lambda trial: trial[-1])


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values * values)))
