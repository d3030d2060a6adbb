"""The best account of one sweep: its branch, and the cause of whatever is wrong with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epsmu.core.arrays import ComplexArray, zeroed
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.hypotheses import cable, causes, layered, planes, slips
from epsmu.core.physics.hypotheses.branch import Branch, PhaseSearch
from epsmu.core.physics.hypotheses.fit import DECISIVE
from epsmu.core.physics.hypotheses.inquiry import Diagnosis, Inquiry, guiding_points, kinds_for, whole_score
from epsmu.core.physics.hypotheses.materials import IDEAL_MAGNET
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep, Unknowns
from epsmu.core.physics.hypotheses.search import Ranking

Cause = Callable[[Inquiry], Diagnosis | None]

# To add one, write such a function, and give its code a row in docs/warnings.md.
SLIPS_IN_THE_FILE: tuple[Cause, ...] = (
    slips.flipped_reflection,
    slips.flipped_transmission,
    slips.other_time_convention,
    slips.renormalised_guide,
)
# These are too fine to be judged by a uniform slab, if the sample is cut or turned.
FAULTS_ON_THE_BENCH: tuple[Cause, ...] = (
    cable.moved_cable,
    causes.magnitudes_too_high,
    planes.misplaced_sample,
    planes.undeclared_air,
    causes.wrong_length,
    causes.leaking_fixture,
    layered.layered_sample,
    causes.magnetic_sample,
)


@dataclass(frozen=True)
class Explanation:
    """Attributes:
    deembedding: without the cause, if that could be taken out.
    sweep: that, as it was fitted.
    branch: at every point.
    ranking: the fits from which the branch was chosen.
    likeliest: the cause that explains the sweep better than none does.
    is_decisive: whether it does so decisively.
    """

    deembedding: Deembedding
    sweep: SampleSweep
    branch: Branch
    ranking: Ranking
    likeliest: Diagnosis | None = None
    is_decisive: bool = False

    @property
    def diagnosis(self) -> Diagnosis | None:
        return self.likeliest if self.is_decisive else None

    @cached_property
    def residual(self) -> ComplexArray:
        """What the fit leaves of S₁₁ and of S₂₁, shaped (2, frequency)."""
        prediction = self.branch.prediction
        s = self.sweep.s
        if prediction is None:
            return np.zeros((2, len(s.s11)), complex)
        in_transmission = s.s21 - prediction.s21 if self.sweep.load is None else np.zeros_like(s.s21)
        return np.array([s.s11 - prediction.s11, in_transmission])

    @cached_property
    def displacement(self) -> ComplexArray | None:
        """By how much the likeliest fixture moves S₁₁ and S₂₁. Each is S times the change of its logarithm."""
        cause = self.likeliest
        if cause is None or cause.ranking is None or cause.flag or self.deembedding.u_cable is not None:
            return None
        # A constant μ with no loss is just what a wrong length gives. No data speak for that, so it only gets a word.
        is_ideal_magnet = self.ranking.best.material.kind is IDEAL_MAGNET
        if is_ideal_magnet and not self.is_decisive and cause.warning.code != "cable-moved":
            return None
        fitted = cause.ranking.best.predicted(self.sweep)
        stated = cause.ranking.best.predicted(self.sweep, Unknowns())
        in_transmission = self.sweep.s.s21 * -1j * (fitted.delay - stated.delay)
        logarithm = np.log(fitted.s11 / stated.s11)
        is_near_a_null = ~(np.abs(logarithm.real) < 1)  # there the logarithm overstates the change
        in_reflection = np.where(is_near_a_null, fitted.s11 - stated.s11, fitted.s11 * logarithm)
        return zeroed(np.array([in_reflection, in_transmission]))


def explain(deembedding: Deembedding) -> Explanation:
    kinds = kinds_for(deembedding)
    search = PhaseSearch(SampleSweep.of(deembedding), guiding_points(deembedding), deembedding.options.branch)
    ranking = search.ranked(kinds)
    # A second mode may do no harm. Its points are left out only if they spoil the fit.
    if not deembedding.line.single_mode.all() and not (ranking.fits and ranking.best.misfit < DECISIVE):
        search = replace(search, avoids_modes=True)
        ranking = search.ranked(kinds)
    if not ranking.fits:
        return Explanation(deembedding, search.sweep, search.branch(ranking, kinds), ranking)
    inquiry = Inquiry(deembedding, search, ranking.lowest)
    with_adapters = causes.adapters(inquiry)
    if with_adapters and with_adapters.ranking:  # they can make a wrong branch fit, so they are always allowed for
        ranking.fits += with_adapters.ranking.fits
    likeliest, lead = _likeliest_cause(inquiry, with_adapters)
    if likeliest is None:
        likeliest, lead = _width_of_the_guide(inquiry)
    is_decisive = lead > DECISIVE
    if likeliest and is_decisive:
        if likeliest.corrected:
            return replace(explain(likeliest.corrected), likeliest=likeliest, is_decisive=True)
        # Its fit tried few branches. So a doubt stays, unless it is on another branch altogether.
        own = likeliest.ranking
        if own and (ranking.rival is None or own.best.is_on_another_branch_than(ranking.best)):
            ranking = own
    branch = search.branch(ranking, kinds)
    explanation = Explanation(deembedding, search.sweep, branch, ranking, likeliest, is_decisive)
    if branch.prediction is None or not deembedding.sample.is_a_plain_slab:
        return explanation
    return replace(explanation, deembedding=deembedding.with_residual(explanation.residual))


def _likeliest_cause(inquiry: Inquiry, known: Diagnosis | None) -> tuple[Diagnosis | None, float]:
    """If one is likelier than none; and by how much its score leads."""
    deembedding = inquiry.deembedding
    to_try = SLIPS_IN_THE_FILE if slips.could_help(inquiry) else ()
    if deembedding.sample.is_a_plain_slab and deembedding.u_cable is None:
        to_try += FAULTS_ON_THE_BENCH
    found = sorted(filter(None, [known, *(cause(inquiry) for cause in to_try)]), key=lambda each: each.cautious_score)
    if not found or found[0].cautious_score > inquiry.score_with_no_cause:
        return None, 0.0
    return _with_the_runner_up(found[0], found[1:]), inquiry.score_with_no_cause - found[0].cautious_score


def _with_the_runner_up(best: Diagnosis, others: list[Diagnosis]) -> Diagnosis:
    """If the data can't tell two causes apart, both are said."""
    if not others or others[0].cautious_score > best.cautious_score + DECISIVE or best.corrected:
        return best
    words = f"{best.warning} Another cause fits nearly as well: {others[0].warning}"
    return best._replace(warning=CodedWarning(best.warning.code, words))


def _width_of_the_guide(inquiry: Inquiry) -> tuple[Diagnosis | None, float]:
    """Likewise. It is free in every fit, so it is compared with one that holds it."""
    found = causes.wrong_guide_width(inquiry)
    if found is None:
        return None, 0.0
    diagnosis, as_stated = found
    lead = whole_score(as_stated) - diagnosis.cautious_score
    return (None, 0.0) if lead < 0 else (diagnosis, lead)
