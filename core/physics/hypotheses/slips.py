"""Causes in the file: each changes the readings in one known way, and fits again."""

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.hypotheses.fit import Fit
from epsmu.core.physics.hypotheses.inquiry import Diagnosis, Inquiry, whole_score
from epsmu.core.physics.hypotheses.materials import NATURAL_KINDS
from epsmu.core.physics.hypotheses.words import material_of

_PRICE = 3.0  # about one stranger's file in twenty has such a slip
_FREE_SPACE_IMPEDANCE = 376.730
_REFERENCE_IMPEDANCE = 50.0
_LEAST_MULTIPLE = 0.4  # by power and current, a standard guide has about half of its wave impedance


def could_help(inquiry: Inquiry) -> bool:
    """Shorts would have corrected a slip that all their files share."""
    return not inquiry.deembedding.fixture.calibration and inquiry.to_beat > _PRICE


def _fit_of(inquiry: Inquiry, mended: Deembedding, scale: FloatArray | float = 1.0) -> Fit | None:
    """If it is likelier than the sweep as it was given."""
    kinds = NATURAL_KINDS[:1] if mended.sample.on_metal else NATURAL_KINDS
    ranking = inquiry.search_in(mended, _PRICE, scale).ranked(kinds, inquiry.score_with_no_cause)
    return ranking.best if ranking.best_score < inquiry.score_with_no_cause else None


def _slip(warning: CodedWarning, fit: Fit, flag: str) -> Diagnosis:
    """Its fit is of other readings than were given, so it doesn't give their branch."""
    return Diagnosis(warning, whole_score(fit), fit.misfit, flag=flag)


def flipped_reflection(inquiry: Inquiry) -> Diagnosis | None:
    """A wrong sign of S₁₁ swaps ε and μ. Some simulators and fixtures define it so."""
    fit = _fit_of(inquiry, inquiry.with_readings(inquiry.deembedding.sweep.s * [[-1, 1], [1, -1]]))
    if not fit:
        return None
    words = f"The sweep fits {material_of(fit)} if S11 and S22 are multiplied by −1."
    # Neither S₂₁ nor z depends on that sign.
    is_harmless = inquiry.takes_mu_as_one and not (fit.material.kind.is_magnetic or inquiry.deembedding.sample.on_metal)
    words += " This method doesn't depend on their sign." if is_harmless else " Do that, and extract it again."
    diagnosis = _slip(CodedWarning("s11-sign", words), fit, flag="" if is_harmless else "misfit")
    return diagnosis._replace(may_gain_by_chance=False)


def flipped_transmission(inquiry: Inquiry) -> Diagnosis | None:
    """It adds half a turn. An empty line would have had the same sign."""
    options = inquiry.deembedding.options
    if options.correction or options.branch is not None or inquiry.deembedding.sample.on_metal:
        return None
    fit = _fit_of(inquiry, inquiry.with_readings(inquiry.deembedding.sweep.s * [[1, -1], [-1, 1]]))
    if not fit:
        return None
    words = (
        f"The sign of S21 seems to be flipped, as when a simulator's port 2 points the other way: with the other sign "
        f"the sweep fits {material_of(fit)}. Multiply S21 and S12 by −1."
    )
    return _slip(CodedWarning("s21-sign", words), fit, flag="branch")


def other_time_convention(inquiry: Inquiry) -> Diagnosis | None:
    """Physicists' programs take time as exp(−iωt), so every phase runs the other way."""
    fit = _fit_of(inquiry, inquiry.conjugated())
    if not fit:
        return None
    words = (
        "The S-parameters seem to be in the exp(−iωt) convention, where exp(+jωt) is needed: conjugated, they fit "
        f"{material_of(fit)}. Conjugate them."
    )
    return _slip(CodedWarning("time-convention", words), fit, flag="branch")


def renormalised_guide(inquiry: Inquiry) -> Diagnosis | None:
    """A simulator can refer S to 50 Ω, in place of the guide's own wave impedance η₀k/β."""
    deembedding = inquiry.deembedding
    line = deembedding.line
    if not line.width or deembedding.options.correction or deembedding.sample.on_metal:
        return None
    wave_impedance = _FREE_SPACE_IMPEDANCE * line.wavenumber / line.beta
    # It takes the guide's impedance to be some multiple of that. θ doesn't depend on it, so μ = 1 gives the multiple.
    sweep = inquiry.as_given.sweep
    of_a_dielectric = _FREE_SPACE_IMPEDANCE * sweep.line.wavenumber * sweep.length / inquiry.as_given.branch
    multiple = float(np.median((_REFERENCE_IMPEDANCE * sweep.s.impedance / of_a_dielectric).real))
    multiples = [1.0, multiple] if _LEAST_MULTIPLE < multiple < 1 else [1.0]
    fits = filter(None, [_fit_referred_to(inquiry, each * wave_impedance) for each in multiples])
    fit = min(fits, key=lambda each: each.score, default=None)
    if not fit:
        return None
    words = (
        f"The S-parameters seem to be renormalised to 50 Ω: referred to the guide's own impedance, they fit "
        f"{material_of(fit)}. Export them again without renormalising."
    )
    return _slip(CodedWarning("renormalised", words), fit, flag="misfit")


def _fit_referred_to(inquiry: Inquiry, impedance: FloatArray) -> Fit | None:
    """With the readings taken from 50 Ω back to this impedance."""
    given = inquiry.deembedding
    step = ((impedance - _REFERENCE_IMPEDANCE) / (impedance + _REFERENCE_IMPEDANCE))[:, None, None]
    s = given.sweep.s
    if not given.sweep.has_reverse:  # then it must be symmetric
        s = np.stack([s[:, :, 0], s[:, ::-1, 0]], axis=-1)
    mended = inquiry.with_readings((s - step * np.eye(2)) @ np.linalg.inv(np.eye(2) - step * s))
    # Near a short this shrinks all differences of S, and so its errors too.
    scale = np.abs(mended.s.s21 / given.s.s21)
    return _fit_of(inquiry, mended, np.array([np.minimum(1, scale), scale]))
