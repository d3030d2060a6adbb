"""When samples of one material don't agree: it may be the branch of one, or its length."""

from dataclasses import replace

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.components import EPS, MU
from epsmu.core.physics.combining.joint_fit import (
    JointFit,
    Part,
    starting_fit,
    transmitting,
)
from epsmu.core.physics.sample import Cut
from epsmu.core.physics.slab import Slab
from epsmu.core.physics.two_port import phase_delay
from epsmu.core.quantities import format_length

_MISFIT = 3.0  # the rms that the samples may differ by, over their errors
_OUTLIER = 2 * _MISFIT  # the same for a single point, which strays further by chance
_MISFITTED_SHARE = 0.25  # of the points: fewer may be a resonance, or a bad stretch of the band
_LARGEST_INDEX = 30  # √(εμ) of the branches that are tried
_MOST_TURNS = 200
# A branch fits as well as the best if its misfit in S is within this factor of that one's, and this margin.
_AS_WELL_FACTOR = 2
_AS_WELL_MARGIN = 0.05
_SMOOTH_STEP = 0.2  # of the index, from one point to the next
_SMOOTH_SHARE = 0.9  # of the points, which must step by less: otherwise the fit hops between branches
_LENGTH_FACTORS = np.geomspace(0.7, 1.4, 29)  # a slip of the keyboard or the caliper, in steps of 2.5 %
_LENGTH_TOLERANCE = 1e-4  # relative: finer than a caliper
_TRIAL_ITERATIONS = 4  # for each length that is tried, since the fit starts close


def is_magnetic(fit: JointFit) -> bool:
    """Of an isotropic material, whose unknowns are ε and perhaps μ."""
    return len(fit.unknowns) == 2


def material_of(fit: JointFit) -> ComplexArray:
    return np.array([fit.unknowns[0], fit.unknowns[1] if is_magnetic(fit) else np.ones_like(fit.unknowns[0])])


def disagrees(fit: JointFit) -> bool:
    """Whether the samples differ by more than their errors, over much of the band."""
    return bool(np.mean(fit.reduced_chi_squared > _MISFIT**2) > _MISFITTED_SHARE)


def outliers(fit: JointFit) -> BoolArray:
    """Single points at which the samples differ by far."""
    return fit.reduced_chi_squared > _OUTLIER**2


def on_a_common_branch(fit: JointFit) -> tuple[JointFit, BoolArray] | None:
    """The fit on the turns of phase that suit all the samples, and where those are still in doubt. None if none do."""
    all_on_metal = all(part.model.load is not None for part in fit.parts)
    if all_on_metal or any(part.model.sample.shape for part in fit.parts):
        return None
    # The shortest has the fewest branches, and they lie furthest apart.
    shortest = min(transmitting(fit.parts), key=lambda part: part.result.length)
    materials = _branches_of(shortest, fit)
    indices = np.sqrt(materials[:, EPS] * materials[:, MU])  # of refraction, shaped (branch, frequency)
    misfits = np.array([_misfit_in_s(fit, material) for material in materials])
    misfits[~np.isfinite(misfits) | (np.abs(indices) > _LARGEST_INDEX)] = np.inf
    fitting = misfits <= _AS_WELL_FACTOR * misfits.min(axis=0) + _AS_WELL_MARGIN
    settled = np.flatnonzero(fitting.sum(axis=0) == 1)  # the points at which only one branch fits
    if len(settled):
        first = int(settled[0])
        chosen = _follow(indices, fitting, first, indices[misfits[:, first].argmin(), first])
    else:
        chosen = _follow(indices, fitting, 0, np.sqrt(shortest.result.eps[0] * shortest.result.mu[0]))
    on_the_chosen_branches = materials[chosen, :, np.arange(len(chosen))].T
    other = replace(fit, unknowns=on_the_chosen_branches[: len(fit.unknowns)]).solved()
    index = np.sqrt(other.unknowns.prod(axis=0))
    is_smooth = np.mean(np.abs(index[1:] / index[:-1] - 1) < _SMOOTH_STEP) >= _SMOOTH_SHARE
    if disagrees(other) or not is_smooth:
        return None
    is_in_doubt = not len(settled) and shortest.result.flagged("branch")[0]
    return other, np.full(len(chosen), is_in_doubt)


def _branches_of(part: Part, fit: JointFit) -> ComplexArray:
    """The material on each branch of one sample, shaped (branch, 2, frequency). It is NaN where θ is negative."""
    slab = Slab(part.model.line, part.result.length)
    impedance = None
    if is_magnetic(fit):  # it has no branch, so take it from whichever sample shows it best
        samples = transmitting(fit.parts)
        impedances = [slab.line.impedance(each.theta / each.result.length, each.result.mu) for each in samples]
        best = np.argmax([each.distance_from_resonance for each in samples], axis=0)
        impedance = np.array(impedances)[best, np.arange(len(best))]
    largest_theta = _LARGEST_INDEX * slab.line.wavenumber[-1] * slab.length
    most_turns = min(_MOST_TURNS, int(largest_theta / (2 * np.pi)) + 1)
    principal = phase_delay(np.exp(-1j * part.theta))  # less its whole turns
    thetas = principal + 2 * np.pi * np.arange(most_turns + 1)[:, None]
    materials = [slab.material(theta, impedance) for theta in np.where(thetas.real < 0, np.nan, thetas)]
    return np.array([(material.eps, material.mu) for material in materials])


def _misfit_in_s(fit: JointFit, material: ComplexArray) -> FloatArray:
    """At each frequency, each sample's worst difference from this material, added up."""
    return np.asarray(
        sum(np.abs(part.observation.values - part.model.observables(material)).max(axis=0) for part in fit.parts)
    )


def _follow(indices: ComplexArray, fitting: BoolArray, first: int, first_index: complex) -> np.ndarray:
    """From one frequency up and down the band, choose the fitting branch whose index is nearest to the last.

    Args:
        indices: of refraction, √(εμ), shaped (branch, frequency).
        fitting: whether each of those suits all the samples.
        first: the point to start from.
        first_index: the index of refraction there.

    Returns:
        The number of the branch, at each frequency.
    """
    chosen = np.zeros(indices.shape[1], int)
    for points in (range(first, len(chosen)), range(first, -1, -1)):
        last_index = first_index
        for point in points:
            distances = np.where(fitting[:, point], np.abs(indices[:, point] - last_index), np.inf)
            chosen[point] = np.nan_to_num(distances, nan=np.inf).argmin()
            last_index = indices[chosen[point], point]
    return chosen


def explain_disagreement(fit: JointFit) -> str:
    """It is a length, if another one for one sample makes them all agree."""
    remedies = []
    # The field solver would take minutes to try every length of a cut sample.
    for part in (part for part in fit.parts if not isinstance(part.model.sample.shape, Cut)):
        length = _length_that_fits(part, fit)
        if length:
            result = part.result
            remedies.append(
                f"{result.name or 'a sample'} were {format_length(round(length, 5))} long, "
                f"not {format_length(result.length)}"
            )
    if remedies:
        return f"The lengths don't agree. One material would fit if {'; or if '.join(remedies)}."
    return (
        "The samples don't agree: no one material fits them all. Check their lengths and positions, and that they are "
        "of one material."
    )


def _length_that_fits(suspect: Part, fit: JointFit) -> float | None:
    from scipy.optimize import minimize_scalar  # slow to import

    others = [part for part in fit.parts if part is not suspect]
    start = starting_fit(others).unknowns if others[0].model.load is None else fit.unknowns

    def misfit(length: float) -> float:
        trial = JointFit([*others, _with_length(suspect, length)], start).solved(_TRIAL_ITERATIONS)
        return float(np.quantile(trial.reduced_chi_squared, 1 - _MISFITTED_SHARE))

    near = min(suspect.result.length * _LENGTH_FACTORS, key=misfit)
    step = _LENGTH_FACTORS[1] / _LENGTH_FACTORS[0]
    best = minimize_scalar(misfit, bounds=(near / step, near * step), options={"xatol": _LENGTH_TOLERANCE * near})
    return float(best.x) if best.fun < _MISFIT**2 else None


def _with_length(part: Part, length: float) -> Part:
    """With standards or a holder, whatever the sample lacks of its stated length was air."""
    options = part.result.options
    observables = part.observation.values.copy()
    if part.model.load is None and (options.correction or options.holder):
        air = part.model.line.transmission(length - part.result.length)
        observables[-1] *= air  # the transmission
        is_centred = part.result.offset is not None or options.correction == "phase-empty"
        if is_centred and len(observables) == 2:  # half of that air is in front, and the reflection crosses it twice
            observables[0] *= air
    model = replace(part.model, sample=replace(part.model.sample, length=length))
    return replace(part, observation=replace(part.observation, model=model, values=observables))
