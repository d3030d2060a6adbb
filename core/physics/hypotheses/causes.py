"""Causes on the bench: each frees one of the fixture's unknowns, or the kind of sample, and fits again."""

from dataclasses import replace

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.physics import assumed
from epsmu.core.physics.hypotheses.branch import PhaseSearch
from epsmu.core.physics.hypotheses.fit import DECISIVE, Fit
from epsmu.core.physics.hypotheses.inquiry import (
    COMMON,
    UNCOMMON,
    Diagnosis,
    Inquiry,
    guiding_points,
    kinds_for,
    whole_score,
)
from epsmu.core.physics.hypotheses.materials import DIELECTRIC, NATURAL_KINDS
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep, Unknowns
from epsmu.core.physics.hypotheses.solver import fit_material
from epsmu.core.physics.hypotheses.words import material_of, rough_length
from epsmu.core.quantities import format_length

# How far each unknown may be off if its cause is at work, as one standard deviation.
_GAIN = 0.05  # nepers
_USUAL_SLIP = 0.15  # of a length
_ANY_WIDTH = 0.02  # relative
_ADAPTERS = 0.2  # of a holder's air

MOST_LEAKAGE = 0.01  # −40 dB
_FLOOR = 0.3  # the share of the weak points that is taken to lie on the floor of leakage
_BELOW_THE_FLOOR = 3  # times, which is 10 dB: the material alone must pass this much less
_LEAST_DIFFERENCE = 0.1  # between ε and μ, relative: with less, a sample is matched


def _refitted(fit: Fit, sweep: SampleSweep, unknowns: Unknowns | None = None) -> Fit:
    """The same kind of material, on the same branch."""
    return fit_material(sweep, fit.material.kind, fit.branch, unknowns=unknowns)


def magnitudes_too_high(inquiry: Inquiry) -> Diagnosis | None:
    """A passive, symmetric sample has |S₁₁ ± S₂₁| ≤ 1. A lossy one hides such an error."""
    s = inquiry.as_given.sweep.s
    if inquiry.as_given.misfit < COMMON or np.median(np.abs([s.s11 + s.s21, s.s11 - s.s21]).max(axis=0)) < 1:
        return None
    fit = _refitted(inquiry.as_given, inquiry.as_given.sweep.supposing(COMMON, gain=_GAIN))
    if fit.unknowns.gain <= 0:
        return None
    words = (
        f"The magnitudes seem {fit.unknowns.gain:.1%} too high: more comes out of the sample than goes in. The loss "
        "is then too low, and the uncertainty is wider to match. Check the calibration."
    )
    return Diagnosis.of(CodedWarning("magnitudes-high", words), fit)


def wrong_guide_width(inquiry: Inquiry) -> tuple[Diagnosis, Fit] | None:
    """The width is free in every fit. So this gives the fit that holds it to its stated uncertainty too."""
    free = inquiry.as_given
    width = inquiry.deembedding.line.width
    if not width:
        return None
    stated = assumed.guide_width(inquiry.deembedding.options) / width
    if abs(free.unknowns.width) < stated:
        return None
    # The question is the width's own uncertainty. So a sweep that is better than was assumed counts for what it is.
    free = _refitted(free, free.sweep.supposing(0, width=max(_ANY_WIDTH, stated)), free.unknowns)
    sweep = free.sweep.with_errors_as_left_by(free.prediction)
    free = _refitted(free, sweep, free.unknowns)
    as_stated = _refitted(free, sweep.supposing(0, width=stated))
    found = rough_length(width * (1 + free.unknowns.width), 4)
    words = (
        f"The sweep fits {material_of(free)} if the guide is {found} wide, not {format_length(width)}. Measure it, "
        "and give that width."
    )
    return Diagnosis.of(CodedWarning("guide-width", words), free), as_stated


def adapters(inquiry: Inquiry) -> Diagnosis | None:
    """Part of a guide's holder has no cut-off, which changes the slope of its phase."""
    given = inquiry.deembedding
    search = inquiry.search
    if not (given.line.width and given.options.holder and search.sweep.air > 0):
        return None
    with_adapters = search.supposing(DECISIVE, adapters=_ADAPTERS * search.sweep.air)
    ranking = with_adapters.ranked(kinds_for(given), inquiry.as_given.score + DECISIVE)
    if not ranking.fits:
        return None
    fit = ranking.lowest
    words = (
        f"The sweep fits {material_of(fit)} if about {rough_length(abs(fit.unknowns.adapters), 2)} of the path has no "
        "cut-off, as adapters to coax haven't. The uncertainty is wider to match. Measure the empty holder too."
    )
    return Diagnosis(CodedWarning("adapters", words), whole_score(fit), fit.misfit, ranking)


def wrong_length(inquiry: Inquiry) -> Diagnosis | None:
    """The impedance of a dielectric gives its ε, and its delay then gives its length."""
    as_given = inquiry.as_given
    if inquiry.score_with_no_cause < 2 * UNCOMMON or inquiry.deembedding.sample.on_metal:
        return None
    stated = as_given.sweep.length
    impedance = as_given.sweep.s.impedance
    # θ = β₀L/Z for μ = 1. If the sample takes the place of air, θ has been given too much or too little of that.
    air_delay = as_given.sweep.line.beta if as_given.sweep.replaces_air else 0
    lengths = (as_given.branch - air_delay * stated) / (as_given.sweep.line.beta / impedance - air_delay)
    length = float(np.nanmedian(lengths.real))
    if not length > 0:
        return None
    # A slip of a few percent is commoner than a large one.
    price = UNCOMMON + min(UNCOMMON, (np.log(length / stated) / _USUAL_SLIP) ** 2 / 2)
    sweep = as_given.sweep.supposing(price, length=max(length, stated))
    eps = replace(sweep.slab, length=length).material(as_given.branch + air_delay * (length - stated)).eps
    start = np.array([eps, np.ones_like(eps)])
    fit = fit_material(sweep, DIELECTRIC, as_given.branch, start, Unknowns(length=length - stated), as_given.score)
    words = (
        f"The sweep fits {material_of(fit)} if the sample is {rough_length(stated + fit.unknowns.length)} long. "
        f"Check the length ({format_length(stated)}), and its unit."
    )
    return Diagnosis.of(CodedWarning("wrong-length", words), fit)


def leaking_fixture(inquiry: Inquiry) -> Diagnosis | None:
    """Leakage spoils only a weak S₂₁. The other points then give a material that would let less through there."""
    given = inquiry.deembedding
    search = inquiry.search
    is_weak = search.usable & (np.abs(given.s.s21) < MOST_LEAKAGE)
    if given.fixture.calibration or given.shown_leakage or given.sample.on_metal:
        return None
    if not is_weak.any() or inquiry.as_given.misfit < DECISIVE:
        return None
    level = float(np.quantile(np.abs(given.s.s21[is_weak]), _FLOOR))
    corrected = replace(given, shown_leakage=level / np.sqrt(2))
    ranking = PhaseSearch(SampleSweep.of(corrected), guiding_points(corrected)).ranked(kinds_for(given))
    if not ranking.fits or ranking.rival:
        return None
    fit = ranking.best
    if np.quantile(np.abs(fit.predicted(search.sweep).s21[is_weak]), _FLOOR) > level / _BELOW_THE_FLOOR:
        return None
    words = (
        f"The transmission levels off at about {20 * np.log10(level):.0f} dB, though the sample would pass less. That "
        "is leakage, past the sample or between the ports. Use a shorter sample, or seal its edges."
    )
    return Diagnosis(CodedWarning("leakage", words), whole_score(fit) + UNCOMMON, fit.misfit, corrected=corrected)


def magnetic_sample(inquiry: Inquiry) -> Diagnosis | None:
    kinds = [kind for kind in NATURAL_KINDS if kind.is_magnetic]
    if not inquiry.takes_mu_as_one or inquiry.deembedding.sample.on_metal or inquiry.to_beat < kinds[0].price:
        return None
    ranking = inquiry.search.ranked(kinds, inquiry.as_given.score)
    if not ranking.fits:
        return None
    eps, mu = ranking.best.typical
    words = f"The method {inquiry.deembedding.options.method} assumes μ = 1, but the impedance doesn't fit μ = 1. "
    if abs(eps / mu - 1) < _LEAST_DIFFERENCE:
        words += "The sample reflects next to nothing, like a matched line and not like a slab in this one."
    else:
        words += f"The sweep fits {material_of(ranking.best)}. If the sample is magnetic, use nrw."
    return Diagnosis(
        CodedWarning("not-nonmagnetic", words), ranking.best_score, ranking.best.misfit, ranking, flag="misfit"
    )
