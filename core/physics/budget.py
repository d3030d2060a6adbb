"""The uncertainty of one result, source by source."""

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.options import Options
from epsmu.core.physics import inversion
from epsmu.core.physics.air_gap import air_fraction, air_slopes
from epsmu.core.physics.fixture import Fixture
from epsmu.core.physics.noise import displacements, noise_of, noise_source
from epsmu.core.physics.sample import Material, Placed
from epsmu.core.physics.uncertainty import Sensitivity, sensitivities, through_transitions, variance
from epsmu.core.result import Uncertainty
from epsmu.core.sweep import Sweep


def propagate(
    sweep: Sweep,
    fixture: Fixture,
    placed: Placed,
    material: Material,
    beta: FloatArray,
    length: float,
    cutoff: float,
    options: Options,
    s21_noise: ComplexArray,
) -> dict[str, FloatArray]:
    """The variances of ε′, ε″, μ′ and μ″ from each source."""
    by_s11, by_s21, by_log_length = _material_slopes(placed, material, beta * length, cutoff, options)
    sides = sensitivities(
        by_s11, by_s21, placed.s, fixture.transitions[: len(placed.waves)], placed.waves, placed.paths
    )
    # By each face's movement toward port 2, which is inward for the front and outward for the back.
    by_front = beta * sum((side.far_plane if port else side.near_plane) for port, side in enumerate(sides))
    by_back = -beta * sum((side.near_plane if port else side.far_plane) for port, side in enumerate(sides))
    front, back = fixture.face_motion
    u_position = options.u_position or 0.0
    errors = {
        "sample noise": _sample_noise(sweep, sides, options, s21_noise),
        "standards noise": [error for block in fixture.noise() for error in through_transitions(sides, block)],
        "length": [(by_log_length / length + front * by_front + back * by_back) * (options.u_length or 0.0)],
        "positions": [(by_front + by_back) * (placed.fit.uncertainty if placed.fit else u_position)],
    }
    if fixture.calibration and len(movements := fixture.calibration._movements(u_position)):
        by_short = through_transitions(sides, fixture.calibration._position_slopes)
        errors["positions"] += list(np.tensordot(movements, by_short, 1))
    return {source: variance(parts, len(beta)) for source, parts in errors.items()}


def combine(
    variances: dict[str, FloatArray],
    eps: ComplexArray,
    mu: ComplexArray,
    resonant: BoolArray,
    sound: BoolArray,
) -> tuple[Uncertainty, dict[str, Uncertainty]]:
    """The total and the budget.

    At a resonance, errors too small to show elsewhere make a spike. Where that stands out from the
    line between the sound points on either side, its height is an uncertainty too.
    """
    total = np.sum(list(variances.values()), axis=0)
    if resonant.any() and sound.any():
        values, points = np.array([eps.real, eps.imag, mu.real, mu.imag]), np.arange(len(eps))
        spike = (values - [np.interp(points, points[sound], row[sound]) for row in values]) ** 2
        variances = variances | {"resonance": np.where(resonant & (spike > 9 * total), spike, 0)}
        total = total + variances["resonance"]
    budget = {source: Uncertainty(*np.sqrt(part).astype(np.float32)) for source, part in variances.items()}
    return Uncertainty(*np.sqrt(total)), budget


def describe(sweep: Sweep, placed: Placed, options: Options) -> str:
    """In words: where the noise came from, and what the uncertainty leaves out."""
    left_out = []
    if options.u_length is None:
        left_out.append("the sample's length (give u_length)")
    if options.u_position is None:
        left_out.append(f"{'unfitted ' if placed.fit else ''}positions (give u_position)")
    left_out.append("air gaps, drift, line loss and higher modes")
    return f"Noise {noise_source(sweep, options.noise)}. Leaves out {'; '.join(left_out)}."


def _sample_noise(
    sweep: Sweep, sides: list[Sensitivity], options: Options, s21_noise: ComplexArray
) -> list[ComplexArray]:
    errors = []
    for port, side in enumerate(sides):
        for row, slope in ((port, side.reflection), (1 - port, side.transmission)):
            noise = s21_noise if (row, port) == (1, 0) else noise_of(sweep, row, port, options.noise)
            errors += [slope * shift for shift in displacements(sweep.s[:, row, port], noise)]
    return errors


def _material_slopes(
    placed: Placed, material: Material, air: FloatArray, cutoff: float, options: Options
) -> list[ComplexArray]:
    """The derivatives of ε and μ by S₁₁, by S₂₁ and by ln L."""
    theta, eps, mu = material.branch.theta, material.eps, material.mu
    of_theta, of_log_mu = inversion.slopes(options.method, placed.s11, placed.s21, theta, material.z, air)
    of_theta = of_theta._replace(log_length=of_theta.log_length - theta)  # ε depends on θ/L
    by_theta = 2 * theta / ((air * air + cutoff**2) * mu)
    slopes = [
        np.array([by_theta * d_theta - eps * d_log_mu, mu * d_log_mu])
        for d_theta, d_log_mu in zip(of_theta, of_log_mu, strict=True)
    ]
    if fraction := air_fraction(options):
        gain = np.array(np.broadcast_arrays(*air_slopes(eps, fraction)))
        slopes = [slope * gain for slope in slopes]
    return slopes
