"""A cable that has moved since the standards were measured. It adds one delay to every path through its port."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.hypotheses.fit import DECISIVE, Fit
from epsmu.core.physics.hypotheses.inquiry import COMMON, Diagnosis, Inquiry
from epsmu.core.physics.hypotheses.materials import DIELECTRIC
from epsmu.core.physics.hypotheses.planes import with_other_planes
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep
from epsmu.core.physics.hypotheses.search import Ranking
from epsmu.core.physics.hypotheses.solver import fit_material
from epsmu.core.physics.hypotheses.words import material_of, rough_length

_MOVEMENT = 0.3  # radians at the highest frequency, as one standard deviation
_MOST_STEPS = 6
# How often each S-parameter's wave passes through the cable: for that at port 1, and for that at port 2.
_PASSES = np.array([[2, 1], [1, 0]]), np.array([[0, 1], [1, 2]])


class _Movement(NamedTuple):
    metres: float  # of air, by which the path has grown
    corrected: Deembedding  # without that
    fit: Fit  # to the corrected sweep
    score: float  # with the movement's own prior


def moved_cable(inquiry: Inquiry) -> Diagnosis | None:
    """With μ = 1, the sample's own reflection shows such a delay."""
    given = inquiry.deembedding
    as_given = inquiry.as_given
    _, mu = as_given.typical
    could_be_plain = abs(mu - 1) < _MOVEMENT or as_given.misfit > DECISIVE
    if not given.options.correction or given.sample.on_metal or as_given.score < COMMON or not could_be_plain:
        return None
    # First as a delay that the two ports share, which needs no new de-embedding.
    shared = _with_free_path(inquiry, as_given.sweep, near=as_given)
    if shared.misfit > 2 * DECISIVE:  # near a mirror, even a small delay spoils the start
        reach = _reach(inquiry)
        others = with_other_planes(inquiry, COMMON, air=reach, offset=reach if given.ports == 1 else 0)
        shared = Ranking([shared, *others.fits]).best
    if shared.score > as_given.score + DECISIVE:
        return None
    found = min((_at_one_port(inquiry, passes, shared) for passes in _PASSES), key=lambda each: each.score)

    words = (
        "A cable seems to have moved since the standards were measured: the path is "
        f"{rough_length(abs(found.metres), 2)} {'longer' if found.metres > 0 else 'shorter'}. "
    )
    corrected = None
    if inquiry.takes_mu_as_one:
        corrected = replace(found.corrected, u_cable=found.fit.uncertainties.air)
        words += "That is fitted, and taken out. Check the calibration before the next sample."
    else:
        words += f"Without that, this is {material_of(found.fit)}. The uncertainty is wider to match. Calibrate again."
    warning = CodedWarning("cable-moved", words)
    return Diagnosis(warning, found.score, found.fit.misfit, Ranking([shared]), corrected=corrected)


def _reach(inquiry: Inquiry) -> float:
    """`_MOVEMENT`, in metres."""
    return float(_MOVEMENT / inquiry.deembedding.line.beta[-1])


def _with_free_path(inquiry: Inquiry, sweep: SampleSweep, near: Fit) -> Fit:
    """A dielectric, on the branch of the fit `near`."""
    free = sweep.supposing(COMMON, air=_reach(inquiry))
    return fit_material(free, DIELECTRIC, sweep.s.delay(near.prediction.theta), to_beat=inquiry.as_given.score)


def _at_one_port(inquiry: Inquiry, passes: np.ndarray, shared: Fit) -> _Movement:
    """Take the fitted delay out of the readings, and fit again, until no more is found."""
    given = inquiry.deembedding
    points = np.searchsorted(given.line.frequency, shared.sweep.line.frequency)
    fit = shared
    metres = 0.0
    for _ in range(_MOST_STEPS):
        metres += fit.unknowns.air
        corrected = inquiry.with_readings(given.sweep.s * np.exp(1j * metres * given.line.beta[:, None, None] * passes))
        fit = _with_free_path(inquiry, inquiry.search_in(corrected, price=0).sweep.at(points), near=shared)
        if abs(fit.unknowns.air) < fit.uncertainties.air / 2:
            break
    return _Movement(metres, corrected, fit, fit.score + (metres / _reach(inquiry)) ** 2 / 2)
