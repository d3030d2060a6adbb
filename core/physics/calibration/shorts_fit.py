"""Least squares for the shorts' positions, thickness and contacts, and for the line's loss.

Each parameter has a prior, so what the data can't show stays as declared, and keeps the prior's uncertainty. A set of
parameters to fit is a matrix, `priors`, shaped (fitted, parameter): each row moves the vector of `Parameters` by one
prior standard deviation. The unknowns, `scores`, say how many of each row are taken, so that their own prior is 0 ± 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.physics.calibration.shorts_model import NEEDED_SHORTS, Parameters, ShortsModel
from epsmu.core.physics.calibration.transitions import Readings
from epsmu.core.physics.noise import NOISE_ALLOWANCE
from epsmu.core.physics.smoothing import robust_rms, stretch_means, stretch_sizes
from epsmu.core.thinning import thinned

# Priors, as standard deviations. Losses are at half the highest frequency.
_POSITION = 0.5e-3  # metres: a short placed by hand, against a ruler
_THICKNESS = 3e-3  # wide, since it is often only guessed
_OWN_THICKNESS = 0.1e-3  # what a contact's inductance adds to one placement
_CONTACT_LOSS = 1.5e-3  # nepers: a clean contact
_POOR_CONTACT_LOSS = 0.3  # one that is suspected of being bad
_LINE_LOSS = 4e-3  # nepers a metre: a few times that of a brass stripline

_FITTED_POINTS = 201  # there are few parameters, and more points would only average noise that no longer matters
_SEARCHED_POINTS = 51  # for finding one short that is far from its place
_SEARCH_RANGE = 0.6  # metres: more than half the line
_SEARCH_STEP = 0.4  # radians of βx at the highest frequency: well within a minimum's width
_MOST_SEARCH_STEPS = 150
_LEAST_NOISE = 1e-9  # a simulation has none
_RESOLUTION = 50e-6  # metres: a movement is fitted only where noise leaves it this sure
_LEAST_VISIBILITY = 0.03  # of the movement that shows best: a fainter one is lost in the model's own errors
_INDEPENDENT_STRETCHES = 8  # what isn't noise is taken to change this many times across the band
_DIFFERENCE = 1e-5  # of a prior, for the Jacobian
_MOST_ITERATIONS = 12
_MOST_HALVINGS = 8
_CONVERGED = 1e-3  # the relative gain in χ² at which to stop
_REWEIGHTINGS = 2  # one fit weighted by the noise, and one by what that left
_NEGLIGIBLE_VARIANCE = 1e-6  # of the largest: a thousandth, as a standard deviation
_LEAST_VARIANCE = 1e-12  # in units of a prior's: below this there is only rounding

# When a residual is more than it should be.
_AGREEMENT_IN_NOISE = 4  # standard deviations
_AGREEMENT_IN_TRACKING = 3e-3  # of a short's reading: worse than any connector repeats to
_SEARCH_EARLIER = 3  # a bad short is looked for at a residual this many times less than would earn a warning
_DECISIVE = 2  # times less residual, for a bad short to be believed
_SIGNIFICANT_GAIN = 3  # in χ², for each parameter that is added: noise would give at most 1
_ABOVE_NOISE = 1.5  # a residual's rms over the noise's: well beyond `NOISE_ALLOWANCE`
_WORSE_STRETCH = 3  # times the typical power, before a stretch of the band counts for less than the rest


class ShortsFit(NamedTuple):
    """Each row of the matrices is an independent error of `vector`, of one standard deviation."""

    vector: FloatArray  # of `Parameters`
    noise_errors: FloatArray  # from the readings' noise
    systematic_errors: FloatArray  # from their other errors, and from what they can't show of the contacts and the loss
    unobservable: FloatArray  # movements of the shorts by one metre, which the readings can't show
    avoidable: int = 0  # how many of those a better choice of positions would show
    shows_loss: bool = False  # whether the contacts and the line's loss were fitted


def as_declared(model: ShortsModel) -> ShortsFit:
    """With nothing fitted, as in the paper."""
    unit = model.unit_vectors
    unobservable = np.vstack([unit.offsets, unit.thickness_change]) if model.has_reverse else unit.offsets
    return ShortsFit(
        vector=np.zeros(model.size),
        noise_errors=np.zeros((0, model.size)),
        systematic_errors=_loss_priors(model),
        unobservable=unobservable,
    )


def fit_shorts(model: ShortsModel, noise: float) -> ShortsFit:
    """The parameters that leave the least residual.

    A shift common to all the shorts can't be seen, so their median offset is set to 0.

    Args:
        model: the readings, with the declared positions.
        noise: of each real and imaginary part of a reading.
    """
    if not model.degrees_of_freedom:
        return as_declared(model)
    model = model.at(thinned(model.line.single_mode, _FITTED_POINTS))
    noise = max(noise, _LEAST_NOISE)
    fit = _fit_from(model, np.zeros(model.size), noise)
    residual = robust_rms(model.residual_rms(fit.vector))
    worth_a_search = agreement_limit(noise, robust_rms(model.tracking)) / _SEARCH_EARLIER
    if model.shorts > NEEDED_SHORTS and residual > worth_a_search:
        start, poor_contact = _find_bad_short(model, noise)
        other = _fit_from(model, start, noise, poor_contact)
        if robust_rms(model.residual_rms(other.vector)) < residual / _DECISIVE:
            return other
    return fit


def agreement_limit(noise: float, tracking: float) -> float:
    """The residual above which a person should look at the standards. `tracking` is a short's reading's size."""
    return max(_AGREEMENT_IN_NOISE * noise, _AGREEMENT_IN_TRACKING * tracking)


def _fit_from(model: ShortsModel, start: FloatArray, noise: float, poor_contact: int | None = None) -> ShortsFit:
    """The geometry first. The contacts and the loss are then fitted only if they explain more than noise would."""
    unit = model.unit_vectors
    observable, unobservable = _observable_movements(model, start, noise)
    avoidable = len(unobservable) - 1 if model.shorts > NEEDED_SHORTS else 0  # the common shift can't be avoided
    geometry = observable * _POSITION
    if model.uses_closure:
        geometry = np.vstack([geometry, unit.thickness_change * _THICKNESS])
    elif model.has_reverse:
        unobservable = np.vstack([unobservable, unit.thickness_change])
    losses = _loss_priors(model, poor_contact)
    everything = np.vstack([geometry, losses])

    vector, weights = _reweighted_fit(model, start, geometry, noise)
    jacobian = _jacobian(model, vector, everything, weights)
    gradient = jacobian @ _weighted_residual(model, vector, weights)
    # What one step of Gauss-Newton would gain if the losses were free too: a score test, which needs no second fit.
    chi_squared_gain = gradient @ np.linalg.solve(_normal_matrix(jacobian), gradient)
    is_significant = chi_squared_gain > _SIGNIFICANT_GAIN * len(losses)
    is_above_noise = robust_rms(model.residual_rms(vector)) > _ABOVE_NOISE * noise
    shows_loss = bool(is_significant or is_above_noise or poor_contact is not None)
    if shows_loss:
        vector, weights = _reweighted_fit(model, vector, everything, noise)
        jacobian = _jacobian(model, vector, everything, weights)

    # Losses that weren't fitted are still uncertain, so the covariance is always that of everything.
    fitted = len(everything) if shows_loss else len(geometry)
    covariance = np.linalg.inv(_normal_matrix(jacobian))
    from_noise = np.zeros_like(covariance)
    from_noise[:fitted, :fitted] = _covariance_from_noise(jacobian[:fitted], weights, noise)
    noise_errors = _independent_errors(from_noise) @ everything
    systematic_errors = _independent_errors(covariance - from_noise) @ everything
    return ShortsFit(_centred(vector), noise_errors, systematic_errors, unobservable, avoidable, shows_loss)


def _loss_priors(model: ShortsModel, poor_contact: int | None = None) -> FloatArray:
    """Of the contacts and the line. `poor_contact` is the index of a short whose contact may be far worse."""
    contacts = np.full(model.shorts, _CONTACT_LOSS)
    if poor_contact is not None:
        contacts[poor_contact] += _POOR_CONTACT_LOSS
    sizes = np.zeros(model.size)
    parts = Parameters.of(sizes)
    parts.contact_losses[: model.shorts] = contacts
    parts.line_losses[:] = _LINE_LOSS
    if model.has_reverse:
        parts.own_thickness_changes[:] = _OWN_THICKNESS
        parts.contact_losses[model.shorts :] = contacts
    return np.asarray(np.diag(sizes)[sizes > 0])


def _reweighted_fit(
    model: ShortsModel, start: FloatArray, priors: FloatArray, noise: float
) -> tuple[FloatArray, FloatArray]:
    """The best vector, and the weight of each frequency: first by the noise, and then by what that fit left."""
    weights = np.full(len(model.line.frequency), 1 / noise)
    scores = np.zeros(len(priors))
    for _ in range(_REWEIGHTINGS):
        scores = _gauss_newton(model, start, priors, weights, scores)
        earlier = weights
        weights = _weights(model.residual_rms(start + scores @ priors), noise)
        if np.array_equal(weights, earlier):
            break
    return start + scores @ priors, weights


def _weights(residual_rms: FloatArray, noise: float) -> FloatArray:
    """Readings count for less where more than noise is left, since that doesn't average away."""
    points = len(residual_rms)
    local_power = np.repeat(stretch_means(residual_rms**2), stretch_sizes(points))
    power = np.maximum(robust_rms(residual_rms) ** 2, local_power / _WORSE_STRETCH)
    excess = np.maximum(0, power - NOISE_ALLOWANCE * noise**2)
    correlated_points = max(1, points / _INDEPENDENT_STRETCHES)
    return np.asarray(1 / np.sqrt(noise**2 + excess * correlated_points))


def _gauss_newton(
    model: ShortsModel, start: FloatArray, priors: FloatArray, weights: FloatArray, scores: FloatArray
) -> FloatArray:
    """Minimise |weighted residual|² + |scores|², where the vector is `start` + `scores` @ `priors`."""
    if not len(priors):
        return scores
    residual = _weighted_residual(model, start + scores @ priors, weights)
    for _ in range(_MOST_ITERATIONS):
        jacobian = _jacobian(model, start + scores @ priors, priors, weights)
        full_step = np.linalg.solve(_normal_matrix(jacobian), jacobian @ residual + scores)
        chi_squared = residual @ residual + scores @ scores
        for halvings in range(_MOST_HALVINGS):
            trial = scores - full_step / 2**halvings
            trial_residual = _weighted_residual(model, start + trial @ priors, weights)
            gain = chi_squared - trial_residual @ trial_residual - trial @ trial
            if gain > 0:
                scores = trial
                residual = trial_residual
                break
        if gain < _CONVERGED * chi_squared:
            break
    return scores


def _weighted_residual(model: ShortsModel, vector: FloatArray, weights: FloatArray) -> FloatArray:
    """Flat, with real and imaginary parts in turn."""
    return np.asarray((model.residual(vector) * weights).ravel().view(float))


def _jacobian(model: ShortsModel, vector: FloatArray, priors: FloatArray, weights: FloatArray) -> FloatArray:
    """Of the weighted residual, with a row for each prior."""
    residual = _weighted_residual(model, vector, weights)
    moved = np.array([_weighted_residual(model, vector + _DIFFERENCE * prior, weights) for prior in priors])
    return np.asarray((moved - residual) / _DIFFERENCE)


def _normal_matrix(jacobian: FloatArray) -> FloatArray:
    """JJᵀ from the data, and the identity from the priors. Its inverse is the covariance of the scores."""
    return np.asarray(jacobian @ jacobian.T + np.eye(len(jacobian)))


def _covariance_from_noise(jacobian: FloatArray, weights: FloatArray, noise: float) -> FloatArray:
    """The part of the scores' covariance that would be new if the standards were swept again."""
    # Each frequency's weight serves a real and an imaginary part, in every row of the residual.
    weight_of_each_part = np.resize(np.repeat(weights, 2), jacobian.shape[1])
    by_reading = np.linalg.inv(_normal_matrix(jacobian)) @ (jacobian * weight_of_each_part)
    return np.asarray(noise**2 * by_reading @ by_reading.T)


def _independent_errors(covariance: FloatArray) -> FloatArray:
    """Rows that together have this covariance, less the negligible ones."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > _NEGLIGIBLE_VARIANCE * max(variances.max(), _LEAST_VARIANCE)
    return np.asarray((directions[:, kept] * np.sqrt(variances[kept])).T)


def _centred(vector: FloatArray) -> FloatArray:
    """With a median offset of 0."""
    centred = vector.copy()
    offsets = Parameters.of(centred).offsets
    offsets -= np.median(offsets)
    return centred


def _observable_movements(model: ShortsModel, start: FloatArray, noise: float) -> tuple[FloatArray, FloatArray]:
    """The joint movements of the shorts that the data can show, and those that they can't. Rows are unit vectors.

    That is judged on ideal readings. In real ones, a movement that evenly spaced shorts hide shows faintly once
    they are misplaced, but it then has two solutions.
    """
    offsets = model.unit_vectors.offsets
    if model.shorts == NEEDED_SHORTS:
        return offsets[:0], offsets
    tracking = robust_rms(model.tracking)
    reflections = model.reflections(start)[0]
    nothing = np.zeros_like(reflections[0])
    matched = Readings(tracking * reflections, empty_reflection=nothing, empty_transmission=nothing + tracking)
    ideal = replace(model, readings=[matched])
    per_metre = _jacobian(ideal, start, offsets * _POSITION, np.ones(1)) / _POSITION
    _, sensitivities, movements = np.linalg.svd(per_metre.T, full_matrices=False)
    # Noise leaves a movement uncertain by noise/sensitivity, and a second direction reads it again.
    is_resolved = noise < _RESOLUTION * sensitivities * np.sqrt(len(model.readings))
    observable = is_resolved & (sensitivities > _LEAST_VISIBILITY * sensitivities[0])
    return movements[observable] @ offsets, movements[~observable] @ offsets


def _find_bad_short(model: ShortsModel, noise: float) -> tuple[FloatArray, int | None]:
    """Suppose in turn that each short is far from its place, or makes poor contact.

    Returns:
        The offsets of the supposition that fits best; and the short's index, if it was a poor contact.
    """
    model = model.forward_only().at(thinned(len(model.line.frequency), _SEARCHED_POINTS))
    unit = model.unit_vectors
    step = _SEARCH_STEP / model.line.beta[-1]
    count = min(_MOST_SEARCH_STEPS, _SEARCH_RANGE // step)
    shifts = step * np.arange(-count, count + 1)
    suppositions: list[tuple[FloatArray, FloatArray, int | None]] = []
    positions = unit.offsets * _POSITION
    for short in range(model.shorts):
        moved = np.outer(shifts, unit.offsets[short])
        far_away = min(moved, key=lambda vector: float(np.linalg.norm(model.residual(vector))))
        with_contact = np.vstack([positions, unit.contact_losses[short] * _POOR_CONTACT_LOSS])
        suppositions.append((far_away, positions, None))
        suppositions.append((np.zeros(model.size), with_contact, short))

    outcomes = []
    for start, priors, poor_contact in suppositions:
        found, _ = _reweighted_fit(model, start, priors, noise)
        # The priors pull toward the start, so fit again from the positions that were found.
        offsets_alone = Parameters.of(_centred(found)).offsets @ unit.offsets
        refitted, _ = _reweighted_fit(model, offsets_alone, priors, noise)
        outcomes.append((robust_rms(model.residual_rms(refitted)), offsets_alone, poor_contact))
    _, offsets_alone, poor_contact = min(outcomes, key=lambda outcome: outcome[0])
    return offsets_alone, poor_contact
