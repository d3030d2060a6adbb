"""Each flag: where it is set, and what it means. `result.FLAGS` gives their bits."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray
from epsmu.core.physics.trust.evidence import Evidence
from epsmu.core.quantities import format_frequency
from epsmu.core.result import Result

RESONANCE_MARGIN = 0.5  # |1 − z²| must be above this
GAIN_MARGIN = 0.01
_SPOILT = 0.003


class Flag(NamedTuple):
    where: Callable[[Evidence], BoolArray]
    meaning: str
    usual: float = 0.0  # the share of the points that may have it with no warning


def _resonant(e: Evidence) -> BoolArray:
    z, seen = e.inversion.s.z, e.inversion.seen
    return (
        (np.abs(1 - z * z) < RESONANCE_MARGIN) & (np.abs(seen.theta.real) > np.pi / 2) & (seen.magnetic and not e.fit)
    )


def _amplifies(e: Evidence) -> BoolArray:
    echo = e.echo * np.abs(e.implied.s11) * (e.asked.options.method == "nonmagnetic")  # what reaches z
    error = np.sqrt(2 * (e.error_of_s**2 + e.fixture.error**2) + echo**2)  # of a sum of two
    return np.asarray(e.gain > np.maximum(GAIN_MARGIN, 2.5 * error))


def _second_mode(e: Evidence) -> BoolArray:
    """And just below it, where the standards show that it has begun to spoil them."""
    line, calibration = e.faces.line, e.fixture.calibration
    above = line.frequency > line.second_mode
    if calibration and (near := ~line.usable & ~above).any() and calibration.residual[near].max() > _SPOILT:
        return ~line.usable
    return above


RULES = {
    "calibration": Flag(
        lambda e: e.faces.weak, "the shorts are too alike there, or disagree. `epsmu plan` proposes better positions"
    ),
    "resonance": Flag(
        _resonant, "the sample is near a whole number of half wavelengths, where ε and μ can't be separated"
    ),
    "noise": Flag(
        lambda e: e.faces.faint | e.inversion.faint | ~(e.faces.weak | np.isfinite(e.inversion.eps * e.inversion.mu)),
        "the noise hides the sample. Use a narrower IF bandwidth, or a shorter sample; on metal, a longer one",
    ),
    "gain": Flag(_amplifies, "more comes out of the sample than goes in. Check the calibration"),
    "branch": Flag(
        lambda e: (
            (e.fit.doubtful if e.fit else e.inversion.branch.doubtful | e.inversion.seen.lost) | bool(e.convention)
        ),
        "the whole turns of phase are in doubt. Sweep from lower, use more points, or give the branch",
    ),
    "modes": Flag(
        _second_mode,
        "the line can carry a second mode there. These points stay in the summary",
        usual=0.2,
    ),
    "shape": Flag(
        lambda e: e.inversion.shape.doubtful(),
        "the correction for the sample's shape doesn't hold there. `epsmu plan --eps` says what would widen the band",
    ),
    "misfit": Flag(
        lambda e: e.fit.misfit if e.fit else np.full(len(e.gain), bool(e.wrong_impedance)),
        "no model fits the sweep there",
    ),
}


def describe_flags(result: Result) -> Iterator[str]:
    for name, flag in RULES.items():
        if len(where := result.frequency[result.flagged(name)]) > flag.usual * len(result.frequency):
            yield (
                f"{len(where)} of {len(result.frequency)} points, between {format_frequency(where[0])} and "
                f"{format_frequency(where[-1])}, are flagged `{name}`: {flag.meaning}."
            )
