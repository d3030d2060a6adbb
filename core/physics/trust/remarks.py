"""Facts about a result that are worth knowing. Each of `REMARKS` that applies is said."""

from collections.abc import Callable

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.physics.hypotheses.words import complex_words
from epsmu.core.physics.noise import ASSUMED_NOISE, noise_basis
from epsmu.core.physics.sample import AirLayers
from epsmu.core.physics.trust.flags import describe_points
from epsmu.core.physics.workings import Workings
from epsmu.core.quantities import format_frequency, format_length
from epsmu.core.result import Result
from epsmu.core.showing.words import typical

_MOST_OF_THE_UNCERTAINTY = 0.9  # as a share of the standard deviation
_LIKE_AIR = 0.005  # of ε and of μ
_LONGEST_SAMPLE = 1.0  # metres
_LARGE_GAP = 0.2  # of the voltage across the sample
_MISPLACED = 2e-3  # metres: five times what a hand does


def looks_like_air(result: Result, workings: Workings) -> CodedWarning | None:
    ranking = workings.explanation.ranking
    if not ranking.fits or workings.explanation.diagnosis:
        return None
    eps, mu = ranking.best.typical
    if max(abs(eps - 1), abs(mu - 1)) > _LIKE_AIR:
        return None
    return CodedWarning("air", "This is the result for air. Is the sample in?")


def ambiguous_magnetism(result: Result, workings: Workings) -> CodedWarning | None:
    explanation = workings.explanation
    cause = explanation.likeliest
    if cause is None or explanation.is_decisive or not explanation.ranking.best.material.kind.is_magnetic:
        return None
    mu = complex_words(explanation.ranking.best.typical[1])
    words = f"μ is {mu}. If the sample isn't magnetic, a slip explains that as well. {cause.warning}"
    return CodedWarning("ambiguous-magnetism", words)


def uncertain_fixture(result: Result, workings: Workings) -> CodedWarning | None:
    """A cause that isn't decisive is no finding. It is said only if it makes most of the ±, or would spoil all."""
    explanation = workings.explanation
    cause = explanation.likeliest
    if cause is None or explanation.is_decisive or explanation.ranking.best.material.kind.is_magnetic:
        return None
    if cause.flag:
        return CodedWarning("uncertain-fixture", f"A slip is possible, though not sure. {cause.warning}")
    if "fixture as fitted" not in result.budget:
        return None
    from_the_fixture = typical(result, result.budget["fixture as fitted"], "eps_real")
    in_all = typical(result, result.uncertainty, "eps_real")
    if not from_the_fixture > _MOST_OF_THE_UNCERTAINTY * in_all:
        return None
    return CodedWarning(
        "uncertain-fixture", f"The ± is wide because a slip is possible, though not sure. {cause.warning}"
    )


def very_long(result: Result, workings: Workings) -> CodedWarning | None:
    if result.length <= _LONGEST_SAMPLE:
        return None
    return CodedWarning("length-unit", f"The length is {result.length:g} m. Is its unit right?")


def needless_resonances(result: Result, workings: Workings) -> CodedWarning | None:
    ranking = workings.explanation.ranking
    if not (ranking.fits and result.flagged("resonance").any()) or ranking.best.material.kind.is_magnetic:
        return None
    words = "μ is close to 1. If the sample isn't magnetic, the methods nonmagnetic and iterative have no resonances."
    return CodedWarning("try-nonmagnetic", words)


def two_branches(result: Result, workings: Workings) -> CodedWarning | None:
    ranking = workings.explanation.ranking
    rival = ranking.rival if ranking.fits and not (workings.fit or workings.is_cut) else None
    if rival is None or workings.explanation.diagnosis:
        return None
    turns = workings.inversion.branch.turns
    other_turns = turns + ranking.turns_to_the_rival
    return CodedWarning(
        "two-branches",
        f"Two branches fit: {turns} gives ε′ = {ranking.best.typical[0].real:.4g}, and {other_turns} gives "
        f"{rival.typical[0].real:.4g}. If you know which is nearer, give that branch.",
    )


def leakage(result: Result, workings: Workings) -> CodedWarning | None:
    leaks = workings.misfit.leaks
    if not leaks.any():
        return None
    return CodedWarning(
        "leakage",
        f"At {describe_points(result, leaks)}, more gets through than this sample would pass. That is leakage, "
        "past the sample or between the ports. Use a shorter sample, or seal its edges.",
    )


def large_gap(result: Result, workings: Workings) -> CodedWarning | None:
    shape = workings.deembedding.sample.shape
    if not isinstance(shape, AirLayers) or not workings.readable.any():
        return None
    share = shape.share * float(np.median(workings.inversion.effective.eps.real[workings.readable]))
    if share <= _LARGE_GAP:
        return None
    return CodedWarning(
        "large-gap",
        f"The air gap takes {min(share, 1):.0%} of the voltage across the sample. Beyond {_LARGE_GAP:.0%} the layer "
        "model is rough, and ε depends strongly on the size of the gap.",
    )


def lopsided(result: Result, workings: Workings) -> CodedWarning | None:
    """A turned block's modes aren't those of the isotropic sample that it is taken for."""
    if result.orientation or not workings.lopsided.any():
        return None
    first = result.frequency[workings.lopsided][0]
    return CodedWarning(
        "lopsided",
        f"ε has a spike near {format_frequency(round(first, -7) or first)}, where a centred sample has none. If it is "
        "off centre, or its gap is all on one side, the other points may be off by a percent or more too.",
    )


def sample_moved(result: Result, workings: Workings) -> CodedWarning | None:
    offset = result.offset or 0
    if not workings.deembedding.sample.position_is_declared or abs(offset) <= _MISPLACED:
        return None
    return CodedWarning(
        "sample-moved",
        f"The sample was found {format_length(round(offset, 5))} from its declared place, and the result allows for "
        "that. If it was in place, check its length and the holder's.",
    )


def position_unknown(result: Result, workings: Workings) -> CodedWarning | None:
    deembedding = workings.deembedding
    if not result.options.holder or deembedding.sample.position_is_declared or deembedding.location:
        return None
    words = "The data don't tell where the sample is, so it is taken to be at port 1. Give the distance."
    return CodedWarning("position-unknown", words)


def reverse_unused(result: Result, workings: Workings) -> CodedWarning | None:
    calibration = workings.calibration
    if not calibration or calibration.short_thickness is not None or result.options.forward_only:
        return None
    if not (calibration.standards.has_reverse and workings.request.sweep.has_reverse):
        return None
    words = "The reverse direction was measured but isn't used, for want of the short's thickness."
    return CodedWarning("reverse-unused", words)


def no_reflection(result: Result, workings: Workings) -> CodedWarning | None:
    if workings.deembedding.has_reflection:
        return None
    words = "The sweep has no S11, so nothing checks that μ is 1, or shows what the line's ends reflect."
    return CodedWarning("no-reflection", words)


def noise_assumed(result: Result, workings: Workings) -> CodedWarning | None:
    if not result.uncertainty or noise_basis(workings.request.sweep, result.options.noise) != "assumed":
        return None
    words = f"The sweep has too few points to show its noise, so {ASSUMED_NOISE:g} is assumed. Give the noise."
    return CodedWarning("noise-assumed", words)


REMARKS: tuple[Callable[[Result, Workings], CodedWarning | None], ...] = (
    looks_like_air,
    ambiguous_magnetism,
    uncertain_fixture,
    very_long,
    needless_resonances,
    two_branches,
    leakage,
    large_gap,
    lopsided,
    sample_moved,
    position_unknown,
    reverse_unused,
    no_reflection,
    noise_assumed,
)
