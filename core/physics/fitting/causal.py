"""The method causal: Debye and Lorentz poles for ε and μ, fitted straight to S."""

from dataclasses import replace

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray, zeroed
from epsmu.core.components import EPS, MU, variance_of_each_part
from epsmu.core.constants import VACUUM_PERMITTIVITY
from epsmu.core.errors import InputError
from epsmu.core.physics.fitting.residual import Observations, observable_names
from epsmu.core.physics.fitting.search import PoleFit, PoleSearch
from epsmu.core.physics.fitting.terms import Term, Terms, material_of, with_parameters
from epsmu.core.physics.fitting.uncertainty import fit_uncertainty
from epsmu.core.physics.inversion.pointwise import prepare_along
from epsmu.core.physics.sensitivity import Chain
from epsmu.core.physics.slab import distance_from_resonance
from epsmu.core.physics.smoothing import running_mean
from epsmu.core.physics.uncertainty.sources import Source, sources_of
from epsmu.core.physics.workings import CausalFit, Workings
from epsmu.core.poles import CausalModel, Pole
from epsmu.core.thinning import thinned

FEWEST_POINTS = 8
_SEARCHED_POINTS = 250  # the poles are looked for on these, and then refined on all
# What a fit may leave, as an rms over the whole error of S: across the band, and in any twentieth of it.
_MISFIT = 2.0
_LOCAL_MISFIT = 3.0
_MOST_MISFITTED_SHARE = 0.2  # beyond this the fit as a whole isn't believed
_LEAST_ERROR = 1e-6  # of S: a simulation has none
_LEAST_ERROR_ON_METAL = 1e-3  # of the metal's own reflection
_LINEAR_TO = 0.003  # of ε or μ: the first fit takes S to be linear in them, and isn't held to less than this
_SPOILT_BY_RESONANCE = 0.3  # |1 − z²|, for NRW's values as a start
_LEAST_START = 0.5  # of ε or μ: the median of a resonant one may be negative
_RIVAL_SCORE = 1.5  # within this of the best, another branch fits as well
_OTHER_MATERIAL = 0.03  # a rival that differs by less is no rival


def fit_causal(workings: Workings) -> Workings:
    # What another fit left unexplained is no excuse for this one, which has a source of its own for that.
    sources = {name: source for name, source in sources_of(workings).items() if name != "echoes"}
    errors = _errors_of_observables(workings, sources)
    observations = _observations(workings, errors)
    fits = {0: _search(workings, observations, turns=0)}
    branch = workings.inversion.branch
    branch_is_open = observations.magnetic and workings.options.branch is None and not workings.is_cut
    if branch_is_open and (branch.doubtful.any() or fits[0].reduced_chi_squared > _MISFIT**2):
        for turns in {1, -1, workings.explanation.ranking.turns_to_the_rival} - {0}:
            fits[turns] = _search(workings, observations, turns)
    turns = min(fits, key=lambda each: fits[each].score)
    best = fits[turns]
    material = material_of(best.terms, observations.x)

    is_doubtful = any(_is_a_rival(other, best, observations.x) for other in fits.values())
    if not observations.magnetic:
        is_doubtful |= not branch.is_sure
    components = None
    uncertainties = None
    if workings.options.uncertainty:
        components, uncertainties = fit_uncertainty(workings, sources, observations, best.terms)
    fit = CausalFit(
        model=_in_physical_terms(best, uncertainties, observations.model.line.frequency),
        eps=material[EPS],
        mu=material[MU],
        misfit=_misfit(workings, observations, errors, best),
        doubtful=np.full(len(observations.x), is_doubtful),
        components=components,
    )
    inversion = replace(workings.inversion, branch=branch._replace(turns=branch.turns + turns))
    return replace(workings, inversion=inversion, fit=fit)


def _errors_of_observables(workings: Workings, sources: dict[str, Source]) -> FloatArray:
    """Of each real and imaginary part, shaped (observable, frequency)."""
    deembedding = workings.deembedding
    names = observable_names(deembedding)
    chain = Chain(deembedding.steps, names)
    variance = np.zeros((len(names), len(deembedding.line.frequency)))
    for name, source in sources.items():
        if name == "length":  # a wrong one would be fitted as another ε, so it is no excuse for a misfit
            continue
        for error in source.errors:
            variance += variance_of_each_part(chain.response(error), error.circular)
    least = _LEAST_ERROR + _LEAST_ERROR_ON_METAL if deembedding.sample.on_metal else _LEAST_ERROR
    return np.sqrt(variance) + least


def _observations(workings: Workings, errors: FloatArray) -> Observations:
    deembedding = workings.deembedding
    values = np.array([deembedding.steps[-1].outputs[name] for name in observable_names(deembedding)])
    used = _judged(workings) & np.isfinite(values + errors).all(axis=0)
    used = _if_enough(used, deembedding.line.single_mode)
    if (used & workings.readable).sum() < FEWEST_POINTS:
        raise InputError(
            f"The method causal needs {FEWEST_POINTS} points that are free of flags. Look at them with nrw."
        )
    return Observations(workings.inversion.model, values, np.where(used, 1 / errors, 0))


def _judged(workings: Workings) -> BoolArray:
    return ~workings.deembedding.fixture.weak & ~workings.beyond_the_model & ~workings.spikes


def _if_enough(points: BoolArray, preferred: BoolArray) -> BoolArray:
    """Those of the points that are preferred, unless that leaves too few."""
    fewer = points & preferred
    return fewer if fewer.sum() >= FEWEST_POINTS else points


def _search(workings: Workings, observations: Observations, turns: int) -> PoleFit:
    """On the branch that has `turns` more than the one found."""
    used = observations.weights[0] > 0

    def against_s(points: np.ndarray) -> PoleSearch:
        part = observations.at(points)
        return PoleSearch(
            observations.x[points],
            residual=lambda material: -part.residual(material) * part.weights,
            jacobian=lambda material: part.model.jacobian(material) * part.weights,
            magnetic=observations.magnetic,
        )

    start = _poles_of_pointwise_values(workings, observations, turns)
    searched = thinned(used, _SEARCHED_POINTS)
    search = against_s(searched)
    if workings.is_cut:  # the field solver is too slow for the many trials of a search
        part = observations.at(searched)
        material = material_of(start, search.x)
        prepare_along(observations.model, material_of(start, observations.x), used)
        residual = part.linearised_at(material)
        jacobian = search.jacobian(material)
        linearised = replace(
            search, residual=lambda other: -residual(other) * part.weights, jacobian=lambda _: jacobian
        )
        fit = search.refined(linearised.best(start).terms)
    else:
        fit = search.best(start)
    return against_s(np.flatnonzero(used)).refined(fit.terms) if used.sum() > _SEARCHED_POINTS else fit


def _poles_of_pointwise_values(workings: Workings, observations: Observations, turns: int) -> Terms:
    """A start for the fit to S. Among the values at each point, no turn of phase can trap the search."""
    inversion = workings.inversion
    s = workings.deembedding.s
    theta = inversion.effective.theta + 2 * np.pi * turns
    values = inversion.material
    if turns:
        effective = inversion.slab.material(theta, s.impedance)
        values = inversion.model.from_effective(np.array([effective.eps, effective.mu]))
    usable = (observations.weights[0] > 0) & workings.readable & np.isfinite(values).all(axis=0)
    usable = _if_enough(usable, ~inversion.branch.doubtful)
    if observations.magnetic:
        resonant = distance_from_resonance(theta) < _SPOILT_BY_RESONANCE
        usable = _if_enough(usable, ~resonant)
    rows = (EPS, MU) if observations.magnetic else (EPS,)
    medians = np.median(values[:, usable].real, axis=1)
    constants = tuple(Term(row, "constant", (max(medians[row], _LEAST_START),)) for row in rows)

    points = thinned(usable, _SEARCHED_POINTS)
    values = values[:, points]
    jacobian = observations.model.at(points).jacobian(values) * observations.weights[:, points]
    by_relative_change = np.abs(jacobian * values[:, None]).max(axis=(0, 1))
    jacobian /= np.maximum(1, _LINEAR_TO * by_relative_change)
    linearised = PoleSearch(
        observations.x[points],
        residual=lambda material: (jacobian * (material - values)[:, None]).sum(axis=0),
        jacobian=lambda _: jacobian,
        magnetic=observations.magnetic,
    )
    return linearised.best(constants).terms


def _is_a_rival(other: PoleFit, best: PoleFit, x: FloatArray) -> bool:
    fits_as_well = other.reduced_chi_squared < _MISFIT**2 and other.score < best.score + _RIVAL_SCORE
    difference = np.median(np.abs(material_of(other.terms, x) / material_of(best.terms, x) - 1))
    return bool(fits_as_well and difference > _OTHER_MATERIAL)


def _misfit(workings: Workings, observations: Observations, errors: FloatArray, fit: PoleFit) -> BoolArray:
    points = len(observations.x)
    residual = zeroed(observations.residual(material_of(fit.terms, observations.x)))
    of_each_part = (np.abs(residual / errors) ** 2).mean(axis=0) / 2
    misfit = (running_mean(of_each_part, max(5, points // 20)) > _LOCAL_MISFIT**2) & _judged(workings)
    used = observations.weights[0] > 0
    if fit.reduced_chi_squared > _MISFIT**2 or misfit[used].mean() > _MOST_MISFITTED_SHARE:
        return np.ones(points, bool)
    return misfit


def _in_physical_terms(fit: PoleFit, uncertainties: FloatArray | None, frequency: FloatArray) -> CausalModel:
    """`uncertainties` are those of the fit's parameters."""
    highest = float(frequency[-1])
    poles: dict[int, list[Pole]] = {EPS: [], MU: []}
    constants: dict[str, float | None] = {"eps_infinity": 1.0, "mu_infinity": 1.0, "conductivity": 0.0}
    u_terms = [None] * len(fit.terms) if uncertainties is None else with_parameters(fit.terms, uncertainties)
    for term, u_term in zip(fit.terms, u_terms, strict=True):
        if term.kind in ("debye", "lorentz"):
            poles[term.row].append(_pole(term, u_term, highest))
            continue
        if term.kind == "conduction":
            name = "conductivity"
            scale = 2 * np.pi * highest * VACUUM_PERMITTIVITY
        else:
            name = "eps_infinity" if term.row == EPS else "mu_infinity"
            scale = 1.0
        constants[name] = scale * term.strength
        constants[f"u_{name}"] = scale * u_term.strength if u_term else None
    return CausalModel(
        eps_poles=tuple(sorted(poles[EPS], key=lambda pole: pole.frequency)),
        mu_poles=tuple(sorted(poles[MU], key=lambda pole: pole.frequency)),
        start=float(frequency[0]),
        stop=highest,
        misfit=float(np.sqrt(fit.reduced_chi_squared)),
        **constants,  # type: ignore[arg-type]
    )


def _pole(term: Term, u_term: Term | None, highest_frequency: float) -> Pole:
    """The frequency and the damping were fitted as logarithms, so their uncertainties are relative."""
    frequency = float(np.exp(term.parameters[1])) * highest_frequency
    damping = float(np.exp(term.parameters[2])) if term.kind == "lorentz" else 0.0
    pole = Pole(term.kind, term.strength, frequency, damping)
    if u_term is None:
        return pole
    u_damping = damping * u_term.parameters[2] if term.kind == "lorentz" else 0.0
    return replace(pole, u_strength=u_term.strength, u_frequency=frequency * u_term.parameters[1], u_damping=u_damping)
