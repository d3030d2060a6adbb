"""Each flag: where it is set, and what it means. `FLAGS` gives their bits."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import BoolArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.workings import Workings
from epsmu.core.quantities import format_frequency
from epsmu.core.result import Result
from epsmu.core.result_data import FLAGS

_LEAST_GAIN = 0.01  # less does no harm to ε′, and the uncertainty covers it
_GAIN_MARGIN = 2.5  # standard deviations
_MOST_EXCUSED = 0.05  # of S: a misfit that is larger than a poor fixture gives excuses no gain
_FAR_OFF = 0.5  # of ε, by a fault of the fixture: no uncertainty that is linear can stand for more
_SPOILT_RESIDUAL = 0.003  # of the shorts: worse than any connector repeats to
_USUAL_SHARE_ABOVE_SECOND_MODE = 0.2  # the paper's own band ends above it, and that needs no warning

WARNINGS = {
    "calibration": CodedWarning(
        "flag-calibration",
        "the shorts are too alike there, or disagree, or the empty line resonates. `epsmu plan` proposes better "
        "positions for the shorts",
    ),
    "resonance": CodedWarning(
        "flag-resonance", "the sample is near a whole number of half wavelengths, where ε and μ can't be separated"
    ),
    "noise": CodedWarning(
        "flag-noise",
        "the noise hides the sample. Use a narrower IF bandwidth, or a shorter sample; on metal, a longer one",
    ),
    "gain": CodedWarning("flag-gain", "more comes out of the sample than goes in. Check the calibration"),
    "branch": CodedWarning(
        "flag-branch", "the whole turns of phase are in doubt. Sweep from lower, use more points, or give the branch"
    ),
    "modes": CodedWarning("flag-modes", "the line can carry a second mode there. These points stay in the summary"),
    "shape": CodedWarning(
        "flag-shape",
        "the result there depends too much on the sample's exact shape. `epsmu plan --eps` says what would help",
    ),
    "misfit": CodedWarning("flag-misfit", "no model fits the sweep there"),
}


def flags_of(workings: Workings) -> NDArray[np.uint8]:
    flagged = {
        "calibration": workings.deembedding.fixture.weak,
        "resonance": workings.resonant & (workings.fit is None),
        "noise": _hidden_by_noise(workings),
        "gain": _amplifies(workings),
        "branch": _branch_in_doubt(workings),
        "modes": _above_second_mode(workings),
        "shape": workings.beyond_the_model | workings.spikes,
        "misfit": _misfit(workings),
    }
    diagnosis = workings.explanation.diagnosis
    if diagnosis and diagnosis.flag:
        flagged[diagnosis.flag] = np.ones_like(workings.readable)
    return packed_flags(flagged)


def packed_flags(flagged: dict[str, BoolArray]) -> NDArray[np.uint8]:
    """From where each flag is set, to `Result.flags`."""
    return np.packbits([flagged[name] for name in FLAGS], axis=0, bitorder="little")[0]  # type: ignore[no-any-return]


def describe_flags(frequency: FloatArray, flags: NDArray[np.uint8]) -> Iterator[CodedWarning]:
    for name, meaning in WARNINGS.items():
        where = frequency[flags & (1 << FLAGS.index(name)) != 0]
        usual_share = _USUAL_SHARE_ABOVE_SECOND_MODE if name == "modes" else 0
        if len(where) > usual_share * len(frequency):
            yield CodedWarning(
                meaning.code,
                f"{len(where)} of {len(frequency)} points, between {format_frequency(where[0])} and "
                f"{format_frequency(where[-1])}, are flagged `{name}`: {meaning}.",
            )


def describe_points(result: Result, points: BoolArray) -> str:
    first, last = result.frequency[points][[0, -1]]
    return f"{points.sum()} points, between {format_frequency(first)} and {format_frequency(last)}"


def _hidden_by_noise(workings: Workings) -> BoolArray:
    inversion = workings.inversion
    has_no_value = ~np.isfinite(inversion.eps * inversion.mu) & ~workings.deembedding.fixture.weak
    return workings.hidden | has_no_value | workings.misfit.leaks


def _amplifies(workings: Workings) -> BoolArray:
    if not (workings.gain > _LEAST_GAIN).any():
        return np.zeros_like(workings.readable)
    deembedding = workings.deembedding
    in_reflection, in_transmission = workings.misfit.error
    if deembedding.options.method == "iterative":
        in_reflection = in_reflection * np.abs(workings.implied.s11)
    variance = deembedding.stated_error**2 + deembedding.disagreement**2
    of_a_sum_of_two = 2 * variance
    if deembedding.options.u_s is None:
        of_a_sum_of_two = of_a_sum_of_two + np.minimum(in_reflection**2 + in_transmission**2, _MOST_EXCUSED**2)
    return np.asarray(workings.gain > np.maximum(_LEAST_GAIN, _GAIN_MARGIN * np.sqrt(of_a_sum_of_two)))


def _branch_in_doubt(workings: Workings) -> BoolArray:
    if workings.fit:
        return workings.fit.doubtful
    branch = workings.inversion.branch
    is_lost = branch.is_lost & workings.readable & ~workings.misfit.leaks
    doubtful = is_lost | workings.inversion.effective.unconverged | (not branch.is_sure)
    return np.asarray(doubtful & ~workings.hidden)


def _above_second_mode(workings: Workings) -> BoolArray:
    """And just below it, if the standards show that it has begun to spoil them."""
    line = workings.deembedding.line
    above = line.frequency > line.second_mode
    just_below = ~line.single_mode & ~above
    if workings.calibration and (workings.calibration.residual[just_below] > _SPOILT_RESIDUAL).any():
        return above | just_below
    return above


def _misfit(workings: Workings) -> BoolArray:
    if workings.fit:
        return workings.fit.misfit
    explanation = workings.explanation
    diagnosis = explanation.diagnosis
    if diagnosis is None or diagnosis.ranking is None or explanation.displacement is None:
        return workings.misfit.spoilt
    eps, _ = diagnosis.ranking.best.material.at(workings.deembedding.line.frequency)
    is_far_off = np.abs(workings.inversion.effective.eps / eps - 1) > _FAR_OFF
    if is_far_off[workings.readable].sum() > workings.readable.sum() / 2:  # the others are then near by chance
        return np.ones_like(workings.readable)
    return np.asarray(workings.misfit.spoilt | is_far_off)
