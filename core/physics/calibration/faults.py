"""What is wrong with a set of standards: slips that are refused, and faults that a person should mend."""

import statistics
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from epsmu.core.arrays import BoolArray, zeroed
from epsmu.core.errors import CalibrationError
from epsmu.core.physics.calibration.fit import (
    MISPLACED,
    POOR_CONTACT,
    Fit,
    Problem,
    Unknowns,
    agreement_limit,
    in_stretches,
    typical,
)
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import FEWEST_POINTS, estimate_noise
from epsmu.core.quantities import format_length

_MAX_LEAK = 0.02  # of the empty line's transmission
MAX_GAP = 0.01


def require_plausible_readings(standards: Standards, line: Line) -> None:
    """Refuse the slips that no fit can mend, before they replace a good calibration."""
    thin = slice(None, None, len(line.frequency) // 100 + 1)
    through, positions = standards.empty.s[:, 1, 0], standards.positions
    steady = np.abs(np.vdot(through[:-1], through[1:])) > 0.97 * np.vdot(through, through).real  # noise never is
    noisy = (
        len(through) >= FEWEST_POINTS and not steady and np.median(np.abs(through) - 5 * estimate_noise(through)) < 0
    )
    readings, scale = np.array([short.s[thin, 0, 0] for short in standards.shorts]), np.abs(through).mean()
    if noisy or statistics.median(np.abs(readings).mean(axis=1).tolist()) > 100 * scale:  # or it is all leakage
        raise CalibrationError("Nothing gets through the empty line. Was the short left in, or a cable left off?")
    seen, due = (np.abs(each[:, None] - each).sum(axis=2) for each in (readings, line.at(thin).shorts(positions)))
    for first, second in combinations(range(len(positions)), 2):
        if abs(positions[first] - positions[second]) > 1e-7 and seen[first, second] < 0.03 * scale * due[first, second]:
            raise CalibrationError(
                f"The shorts at {format_length(positions[first])} and {format_length(positions[second])} "
                "have the same readings. Was one file given twice, or the short not moved?"
            )


def require_passive(transitions: Transitions, sound: BoolArray) -> None:
    """Mirrored positions fit perfectly, but only a transition that amplifies."""
    if 2 * (np.abs(transitions.a22[sound]) > 2).sum() > sound.sum():
        raise CalibrationError(
            "The shorts describe a transition that reflects more than it receives. Check the signs of their "
            "positions, which rise toward port 2, and that time goes as exp(+jωt)."
        )


def find_faults(standards: Standards, problem: Problem, fit: Fit, noise: float) -> Iterator[str]:
    found, names = Unknowns.of(fit.vector), list(map(format_length, standards.positions))
    for name, position, offset in zip(names, standards.positions, found.offsets, strict=True):
        if abs(offset) > MISPLACED:
            yield (
                f"The short at {name} was found at {format_length(round(position + offset, 5))}. "
                "The calibration uses the position found; record it again to be sure."
            )
    faces = found.contacts.reshape(2, -1)
    losses = (faces - np.median(faces, axis=1)[:, None]).max(axis=0) if fit.lossy else faces[0]
    for name, loss in zip(names, losses, strict=True):
        if loss > POOR_CONTACT:
            yield (
                f"The short at {name} seems to make poor contact: it reflects {1 - np.exp(-loss):.1%} less than the "
                "others. Clean it, and record it again."
            )
    if fit.hidden:
        yield (
            "These shorts can't fully locate themselves: they are too evenly spaced, or the band is too "
            "narrow or noisy. `epsmu plan` proposes positions that can."
        )
    single = slice(np.count_nonzero(problem.line.usable))
    through = in_stretches(np.abs(standards.empty.s[single, 1, 0]))  # a narrow short leaks at the top of the band
    for name, short in zip(names, standards.shorts, strict=True):
        passed = in_stretches(np.abs(short.s[single, -1, 0])) * (short.s.shape[1] - 1)
        if (leak := zeroed(passed / through * (passed > 3 * noise)).max()) > _MAX_LEAK:
            yield (
                f"The short at {name} lets {leak:.0%} of the signal through. "
                "It makes poor contact, is too small, or wasn't in place."
            )
    if abs(thicker := found.thicker[0]) > MISPLACED:
        yield (
            f"The short was found to be {format_length(round(problem.thickness + thicker, 5))} thick, not "
            f"{format_length(problem.thickness)}. The calibration uses the thickness found."
        )
    if (gap := problem.gap(fit.vector)) > MAX_GAP:
        yield (
            f"The two directions of the calibration disagree by {gap:.1%}. Check the short's thickness and "
            "contact, and that nothing moved between the standards."
        )
    if len(names) > 3:
        left = typical(problem.forward.left(fit.vector)[single])
        if left > agreement_limit(noise, typical(problem.tracking)):
            yield (
                f"The shorts disagree with each other by {left:.2g} rms, where the noise is {noise:.2g}. "
                "Check each one's position and contact."
            )
