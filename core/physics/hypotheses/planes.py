"""Reference planes that aren't where they were said to be. The magnitudes of S don't depend on them."""

from collections.abc import Iterator

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.hypotheses.inquiry import COMMON, UNCOMMON, Diagnosis, Inquiry
from epsmu.core.physics.hypotheses.materials import DIELECTRIC
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep, Unknowns
from epsmu.core.physics.hypotheses.search import Ranking
from epsmu.core.physics.hypotheses.solver import fit_material
from epsmu.core.physics.hypotheses.words import material_of, rough_length
from epsmu.core.quantities import format_length

_ANYWHERE = 0.2  # metres, as one standard deviation
_FURTHEST = 0.5  # metres, up to which a plane is looked for
# The materials that are tried for a start.
_STEP = 0.25  # radians at the highest frequency
_LEAST_TRIALS = 80
_MOST_TRIALS = 400
_LOSS_TANGENTS = np.array([0.003, 0.03, 0.2])
_HIGHEST_INDEX = 35.0  # √ε of a titanate ceramic
_STARTS = 3


def misplaced_sample(inquiry: Inquiry) -> Diagnosis | None:
    """With both directions its place is fitted anyway."""
    if inquiry.deembedding.ports == 2:
        return None
    ranking = with_other_planes(inquiry, COMMON, offset=_ANYWHERE, air=0)
    if not ranking.fits:
        return None
    offset = ranking.best.unknowns.offset
    words = (
        f"The sweep fits {material_of(ranking.best)} if the sample is {rough_length(abs(offset))} "
        f"{'further from' if offset > 0 else 'nearer to'} port 1 than stated. Give its position in the line, or its "
        "distance in the holder."
    )
    return Diagnosis(CodedWarning("misplaced", words), ranking.best_score, ranking.best.misfit, ranking)


def undeclared_air(inquiry: Inquiry) -> Diagnosis | None:
    """The sweep is referred to the ends of a holder that is longer than the sample, or than was stated."""
    given = inquiry.deembedding
    if given.options.correction:
        return None
    ranking = with_other_planes(inquiry, UNCOMMON, air=_ANYWHERE, offset=_ANYWHERE if given.ports == 1 else 0)
    if not ranking.fits:
        return None
    stated = given.options.holder or given.sample.stack_length
    words = (
        f"The sweep fits {material_of(ranking.best)} if the ports are "
        f"{rough_length(stated + ranking.best.unknowns.air, 4)} apart, not {format_length(stated)}. Give that as the "
        "holder's length, or measure the empty holder too."
    )
    return Diagnosis(CodedWarning("undeclared-air", words), ranking.best_score, ranking.best.misfit, ranking)


def with_other_planes(inquiry: Inquiry, price: float, **priors: float) -> Ranking:
    """Fits of a dielectric, with these wider uncertainties of the `air` and the `offset`."""
    ranking = Ranking()
    if inquiry.to_beat < price or inquiry.deembedding.sample.on_metal:
        return ranking
    as_given = inquiry.as_given
    sweep = as_given.sweep.supposing(price, **priors)
    apparent_index = float(np.median(as_given.branch.real / (sweep.line.wavenumber * sweep.length)))
    for eps, unknowns in _starts_from_magnitudes(sweep, apparent_index):
        mu = np.ones_like(eps)
        branch = sweep.predicted(eps, mu, unknowns, sweep.middle_wavenumber).delay
        ranking.fits.append(fit_material(sweep, DIELECTRIC, branch, np.array([eps, mu]), unknowns, inquiry.to_beat))
    return ranking


def _starts_from_magnitudes(sweep: SampleSweep, apparent_index: float) -> Iterator[tuple[ComplexArray, Unknowns]]:
    """The constant ε that give |S₁₁| and |S₂₁| best, each with the air and the offset that then give the phases."""
    radians_per_index = sweep.line.wavenumber[-1] * sweep.length
    highest = max(2 * apparent_index, min(_HIGHEST_INDEX, 1 + _MOST_TRIALS * _STEP / radians_per_index))
    evenly = np.linspace(1, highest, min(_MOST_TRIALS, int(highest * radians_per_index / _STEP) + 2))
    indices = np.union1d(evenly, np.geomspace(1, highest, _LEAST_TRIALS))
    eps = indices[:, None, None] ** 2 * (1 - 1j * _LOSS_TANGENTS[:, None])  # shaped (index, loss, 1)
    trials = sweep.predicted(eps, np.ones(1, complex), Unknowns(), sweep.middle_wavenumber)
    power = (np.abs(trials.s11) - np.abs(sweep.s.s11)) ** 2 + (np.abs(trials.s21) - np.abs(sweep.s.s21)) ** 2
    costs = np.nan_to_num(power.sum(axis=-1), nan=np.inf)
    for index in _lowest_minima(costs.min(axis=1))[:_STARTS]:
        best = index, costs[index].argmin()
        air = _extra_line(sweep, sweep.s.s21 * trials.s21[best].conj()) if sweep.priors.air else 0.0
        to_the_front_and_back = _extra_line(sweep, sweep.s.s11 * trials.s11[best].conj())
        offset = (to_the_front_and_back - air) / 2 if sweep.priors.offset else 0.0
        yield np.full(len(sweep.line.frequency), eps[best].item()), Unknowns(offset=offset, air=air)


def _lowest_minima(costs: np.ndarray) -> np.ndarray:
    """The indices of the local minima, with the lowest first."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    minima = np.flatnonzero((costs <= padded[:-2]) & (costs < padded[2:]))
    return np.asarray(minima[np.argsort(costs[minima])])


def _extra_line(sweep: SampleSweep, product: ComplexArray) -> float:
    """The length d for which exp(−jβd) best matches the phase of the product."""
    beta = sweep.line.beta
    furthest = min(_FURTHEST, np.pi / np.median(np.diff(beta)))  # beyond that, the points can't tell
    step = max(_STEP / beta[-1], furthest / _MOST_TRIALS)
    lengths = np.arange(-furthest, furthest, step)
    return float(lengths[(np.exp(1j * np.outer(lengths, beta)) @ product).real.argmax()])
