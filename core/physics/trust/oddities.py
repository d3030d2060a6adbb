"""What is odd about a sweep, if no cause explains it. Only the first of `ODDITIES` that applies is said."""

from collections.abc import Callable

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.physics.hypotheses.materials import DIELECTRIC
from epsmu.core.physics.inversion.methods import method_named
from epsmu.core.physics.trust.flags import describe_points
from epsmu.core.physics.two_port import SymmetricTwoPort
from epsmu.core.physics.workings import Workings
from epsmu.core.result import Result
from epsmu.core.thinning import thinned

_ODD_ERROR = 3.0  # times the error of S that is known, or assumed
_ASYMMETRY_WITH_SHORTS = 0.01  # of each part of S: ten times what a placement gives
_ASYMMETRY_WITHOUT = 0.1  # likewise: the largest echo of a fixture that is of any use
_LEAST_DISAGREEMENT = 0.003  # of each part of S: any connector gives less
_FAR_APART = 0.1  # of ε
_COMPARED_POINTS = 51


def no_causal_model(result: Result, workings: Workings) -> CodedWarning | None:
    if not result.model or not result.flagged("misfit").any():
        return None
    return CodedWarning(
        "no-causal-model",
        f"No causal model fits: the best leaves {result.model.misfit:.2g} times the error of S. Look at the sweep "
        "with the method nrw.",
    )


def sign_flipped_in_places(result: Result, workings: Workings) -> CodedWarning | None:
    flipped = workings.misfit.flipped
    if not flipped.any():
        return None
    words = (
        f"S11 has the wrong sign at {describe_points(result, flipped)}, as when a program takes a square root of it."
    )
    return CodedWarning("s11-sign", words)


def unexplained_misfit(result: Result, workings: Workings) -> CodedWarning | None:
    judged = workings.misfit.judged
    shown = workings.misfit.error
    if not judged.any() or not shown.any():
        return None
    deembedding = workings.deembedding
    known = np.sqrt(deembedding.stated_error**2 + deembedding.disagreement**2 + deembedding.noise_at_the_sample**2)
    excess = np.median((shown / known)[:, judged], axis=1)
    if excess.max() < _ODD_ERROR:
        return None
    reflection, transmission = np.sqrt(2) * np.median(shown[:, judged], axis=1)
    transmission_fits = excess[1] < 1 and not result.options.back
    if transmission_fits and workings.explanation.ranking.best.material.kind is DIELECTRIC:
        return CodedWarning(
            "echo",
            f"S21 fits a plain dielectric, but S11 is {reflection:.2g} rms from what that implies, as if something "
            "else reflected. That is in the uncertainty. The method iterative doesn't use S11.",
        )
    return CodedWarning(
        "unexplained",
        f"No passive material explains the sweep, and no known slip does: the best leaves {reflection:.2g} rms of S11, "
        f"and {transmission:.2g} of S21. That is in the uncertainty.",
    )


def asymmetric(result: Result, workings: Workings) -> CodedWarning | None:
    """No two layers fit it. But the directions differ by more than the fixture could make them."""
    deembedding = workings.deembedding
    least = _ASYMMETRY_WITH_SHORTS if workings.calibration else _ASYMMETRY_WITHOUT
    is_large = workings.readable & (deembedding.disagreement > np.maximum(least, _ODD_ERROR * deembedding.stated_error))
    if is_large.sum() <= workings.readable.sum() / 2:
        return None
    return CodedWarning(
        "asymmetric",
        f"The sample isn't symmetric: its two directions disagree by {result.asymmetry:.2g} rms in S. It may be "
        "layered, tilted or badly seated. The uncertainty is wider to match.",
    )


def directions_differ(result: Result, workings: Workings) -> CodedWarning | None:
    """A sample that is nearly a mirror magnifies a small difference."""
    deembedding = workings.deembedding
    found = workings.inversion
    is_large = deembedding.disagreement > np.maximum(2 * deembedding.fixture.uncorrected_echo, _LEAST_DISAGREEMENT)
    is_large &= result.valid
    if is_large.sum() <= result.valid.sum() / 2 or result.options.method == "iterative":
        return None
    points = thinned(is_large, _COMPARED_POINTS)
    s11, s21, s12, s22 = (trace[points] for trace in deembedding.two_port)
    solve = method_named(result.options.method)
    forward, reverse = (
        solve(each, found.slab.at(points), found.effective.theta[points]).eps
        for each in (SymmetricTwoPort(s11, s21), SymmetricTwoPort(s22, s12))
    )
    apart = np.median(2 * np.abs(forward - reverse) / np.abs(forward + reverse))
    if not apart > _FAR_APART:
        return None
    return CodedWarning(
        "directions-differ",
        f"The two directions give values of ε that are {apart:.0%} apart, where a symmetric sample in a perfect "
        "fixture gives one. That is in the uncertainty.",
    )


ODDITIES: tuple[Callable[[Result, Workings], CodedWarning | None], ...] = (
    no_causal_model,
    sign_flipped_in_places,
    asymmetric,
    directions_differ,
    unexplained_misfit,
)
