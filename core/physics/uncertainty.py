"""Linear propagation of errors from the readings, through the de-embedding, to ε and μ.

Here a leading axis of two always means ε, then μ.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.deembedding import TwoPort, Waves
from epsmu.core.physics.noise import displacements
from epsmu.core.physics.transitions import Transitions

# For each driven port, how its `Transitions` change with each of several independent errors,
# shaped (error, term, frequency).
Deviations = dict[int, ComplexArray]
_SINGLE: Any = np.complex64  # ample for an uncertainty, and twice as quick


class Sensitivity(NamedTuple):
    """The derivatives of ε and μ by everything that enters one direction of a sweep."""

    reflection: ComplexArray
    transmission: ComplexArray
    terms: ComplexArray  # shaped (2, term, frequency)
    near_plane: ComplexArray  # by the phase of a move inward
    far_plane: ComplexArray


def noise_deviations(
    solve: Callable[[ComplexArray], dict[int, Transitions]], readings: ComplexArray, noise: ComplexArray
) -> Deviations:
    """What the noise of each reading does to the transitions that `solve` makes of them."""
    fraction = 1e-4  # of a standard deviation: linear, yet well above rounding
    base = solve(readings)
    changes: Deviations = {port: np.empty((2 * len(readings), 5, readings.shape[1]), _SINGLE) for port in base}
    for index, shift in enumerate(np.concatenate(displacements(readings, noise))):
        moved = readings.copy()
        moved[index % len(readings)] += fraction * shift
        for port, terms in solve(moved).items():
            changes[port][index] = np.subtract(terms, base[port]) * (1 / fraction)
    return changes


def sensitivities(
    by_s11: ComplexArray,
    by_s21: ComplexArray,
    s: TwoPort,
    transitions: list[Transitions],
    waves: list[Waves],
    paths: tuple[ComplexArray, ComplexArray],
) -> list[Sensitivity]:
    """For each direction, given the derivatives by the mean of S₁₁ and S₂₂, and of S₂₁ and S₁₂.

    `waves` are at the faces, which `paths` lead to. From b = S·a follows dS = (db − S·da)·a⁻¹.
    """
    found = []
    for port, (terms, own) in enumerate(zip(transitions, waves, strict=True)):
        other = waves[-1 - port]
        s11, s21, s12, s22 = s[::-1] if port else s
        near, far = paths[::-1] if port else paths
        scale = 1 / (len(waves) * (own.a1 * other.a1 - own.a2 * other.a2))
        same, across = other.a1 * scale, other.a2 * scale
        by_b1, by_b2 = by_s11 * same - by_s21 * across, by_s21 * same - by_s11 * across
        against_a1, against_a2 = by_b1 * s11 + by_b2 * s21, by_b1 * s12 + by_b2 * s22
        # Back at position 0, a1 = 1 + a₂₂·b1 and a2 = b₁₁·b2.
        b1, b2 = own.b1 * near, own.b2 * far
        reflection = (by_b1 * near.conj() - against_a1 * (near * terms.a22)) * (1 / terms.a21_squared)
        transmission = (by_b2 * far.conj() - against_a2 * (far * terms.b11)) * (1 / terms.a21_b21)
        by_terms = [
            reflection,
            against_a1 * (near * b1),
            reflection * b1,
            against_a2 * (far * b2),
            transmission * b2,
        ]
        found.append(
            Sensitivity(
                reflection,
                transmission,
                -np.stack(by_terms, axis=1, dtype=_SINGLE),
                1j * (by_b1 * own.b1 + against_a1 * own.a1),
                1j * (by_b2 * own.b2 + against_a2 * own.a2),
            )
        )
    return found


def through_transitions(sensitivity: list[Sensitivity], deviations: Deviations) -> ComplexArray:
    """The change of ε and μ for each error, shaped (error, 2, frequency)."""
    used = [port for port in deviations if port < len(sensitivity)]
    errors = len(deviations[used[0]]) if used else 0
    changes: np.ndarray = np.zeros((errors, *sensitivity[0].reflection.shape), _SINGLE)
    for port in used:
        for term in range(len(Transitions._fields)):  # several times quicker than einsum
            changes += deviations[port][:, term, None].astype(_SINGLE, copy=False) * sensitivity[port].terms[:, term]
    return changes


def variance(errors: Iterable[ComplexArray], points: int) -> FloatArray:
    """Of ε′, ε″, μ′ and μ″, shaped (4, frequency), from independent errors shaped (2, frequency)."""
    total = np.zeros((2, 2 * points))
    for error in errors:
        total += np.square(np.ascontiguousarray(error).view(error.real.dtype))
    return total.reshape(2, points, 2).transpose(0, 2, 1).reshape(4, points)
