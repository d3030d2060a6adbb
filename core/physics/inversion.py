"""Step 4 of the paper: ε and μ from the S-parameters of a uniform slab.

θ = βL is the slab's complex phase delay, so that z = exp(−jθ). `air` is β₀L, the delay of as much empty line.
"""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray

_NEWTON_STEPS = 30


class Slopes(NamedTuple):
    """A quantity's derivatives by S₁₁, by S₂₁, and by the logarithm of the length."""

    s11: ComplexArray
    s21: ComplexArray
    log_length: ComplexArray


def interface_and_propagation(s11: ComplexArray, s21: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Γ and z (eq. A.2, rearranged so that it doesn't divide by S₁₁)."""
    x = 1 + s11 * s11 - s21 * s21
    root = np.sqrt(x * x - 4 * s11 * s11)
    larger = x + np.where((x * root.conj()).real >= 0, root, -root)
    gamma = 2 * s11 / np.where(larger == 0, 1, larger)
    total = s11 + s21
    return gamma, (total - gamma) / (1 - gamma * total)


def permeability(gamma: ComplexArray, theta: ComplexArray, air: FloatArray) -> ComplexArray:
    """Eq. A.3."""
    return theta * (1 + gamma) / (air * (1 - gamma))


def permittivity(theta: ComplexArray, mu: ComplexArray, air: FloatArray, cutoff: float) -> ComplexArray:
    """From β² + kc² = k²εμ, where `cutoff` is kc·L. In a TEM line it is eq. A.3."""
    return (theta * theta + cutoff**2) / ((air * air + cutoff**2) * mu)


def solve_transmission(s21: ComplexArray, start: ComplexArray, air: FloatArray) -> tuple[ComplexArray, BoolArray]:
    """θ for μ = 1 from S₂₁ alone, by Newton's method (Baker-Jarvis, Vanzura and Kissick, 1990).

    Also says where it failed to settle near `start`.
    """
    theta, target = start, 1 / s21
    for _ in range(_NEWTON_STEPS):
        value, slope, _ = _inverse_transmission(theta, air)
        step = (value - target) / slope
        size = np.abs(step)
        theta = theta - step / np.maximum(1, 2 * size)  # long steps would leave the branch
        if not (size > 1e-13 * np.abs(theta)).any():
            break
    return theta, ~(size < 1e-6) | (np.abs(theta - start) > np.pi / 2)


def slopes(
    method: str, s11: ComplexArray, s21: ComplexArray, theta: ComplexArray, z: ComplexArray, air: FloatArray
) -> tuple[Slopes, Slopes]:
    """The derivatives of θ and of ln μ."""
    zero = np.zeros_like(theta)
    constant = Slopes(zero, zero, zero)
    if method == "iterative":
        _, by_theta, by_log_air = _inverse_transmission(theta, air)
        return Slopes(zero, -1 / (s21 * s21 * by_theta), -by_log_air / by_theta), constant
    # S₁₁ ± S₂₁ are the reflections of half the slab, open and shorted, whose impedances give η and θ.
    even, odd = 1 / (1 - (s11 + s21) ** 2), 1 / (1 - (s11 - s21) ** 2)
    sine = 0.5j * (z - 1 / z)
    of_theta = Slopes(sine * (odd - even), -sine * (odd + even), zero)
    if method == "nonmagnetic":
        return of_theta, constant
    return of_theta, Slopes(even + odd + of_theta.s11 / theta, even - odd + of_theta.s21 / theta, zero - 1)


def _inverse_transmission(theta: ComplexArray, air: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """1/S₂₁ of a slab with μ = 1 (eq. A.1), and its derivatives by θ and by ln(air)."""
    impedance = air / theta
    mean, half_difference = 0.5j * (impedance + 1 / impedance), 0.5j * (impedance - 1 / impedance)
    sine, cosine = np.sin(theta), np.cos(theta)
    by_log_air = half_difference * sine
    return cosine + mean * sine, mean * cosine - sine - by_log_air / theta, by_log_air
