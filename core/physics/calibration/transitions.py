"""The transitions in closed form: eq. 10 to 21 of Hanson, Grimm and Nyquist (1993).

Every term has one value for each frequency. Position 0 is the plane that the shorts' positions are counted from.

| Here | In the paper |
|---|---|
| `a11`, `a22`, `a21_squared` | S₁₁, S₂₂ and (S₂₁)² of region a, from the driven port to position 0 |
| `b11` | S₁₁ of region b, from position 0 to the other port |
| `a21_b21` | the product of the two regions' S₂₁ |
| Γ, or `reflections` | Γ₂, the reflection at position 0 |
| m, or `measured` | Γ₁, the reflection at the port |
"""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray

_LEAST_EIGENVALUE = 1e-12  # shorts that coincide then have a noise gain of a million, and not of infinity
_TINY = 1e-30  # against 0/0, where the columns are orthogonal


class OnePort(NamedTuple):
    """What one port can learn of the transition in front of it."""

    a11: ComplexArray
    a22: ComplexArray
    a21_squared: ComplexArray


class Transitions(NamedTuple):
    """Transition a, at the driven port, and transition b, at the other. Both end at position 0.

    In the words of the 12-term model these are directivity, source match, reflection tracking,
    load match and transmission tracking. The reverse direction has a set of its own, with a at port 2.
    """

    a11: ComplexArray
    a22: ComplexArray
    a21_squared: ComplexArray
    b11: ComplexArray
    a21_b21: ComplexArray


class Readings(NamedTuple):
    """What the analyser read of the standards, with one port driven."""

    shorts: ComplexArray  # their reflections, shaped (short, frequency)
    empty_reflection: ComplexArray
    empty_transmission: ComplexArray

    def at(self, points: slice | np.ndarray) -> Readings:
        return Readings(self.shorts[:, points], self.empty_reflection[points], self.empty_transmission[points])


def from_port(name: str, port: int) -> str:
    """The name of a quantity that each direction has, such as "a11 from port 1". Ports are counted from 0."""
    return f"{name} from port {port + 1}"


def named_terms(directions: list[Transitions]) -> dict[str, ComplexArray]:
    """Each direction's terms, under the names by which errors move them."""
    return {
        from_port(name, port): term
        for port, transitions in enumerate(directions)
        for name, term in transitions._asdict().items()
    }


def characterise(reflections: ComplexArray, readings: Readings) -> Transitions:
    """Step 2 of the paper.

    Args:
        reflections: the true Γ of each short at position 0, shaped (short, frequency).
        readings: what the analyser made of those shorts, and of the empty line.
    """
    a = solve_one_port(reflections, readings.shorts)
    return with_empty_line(a, readings.empty_reflection, readings.empty_transmission)


def solve_one_port(reflections: ComplexArray, measured: ComplexArray) -> OnePort:
    """Transition a, from three or more known reflections, by least squares. With three it is eq. 14 to 17.

    A reflection Γ reads as m = a₁₁ + a₂₁²Γ/(1 − a₂₂Γ) (eq. 5). Multiplied out, m = a₁₁ + a₂₂·Γm + Δ·Γ, which is linear
    in a₁₁, a₂₂ and Δ = a₂₁² − a₁₁a₂₂. Taking away the means over the standards removes a₁₁, and one step of
    Gram-Schmidt separates the other two.

    Args:
        reflections: Γ, shaped (standard, frequency).
        measured: m, shaped likewise.
    """
    product = reflections * measured
    mean_gamma = reflections.mean(axis=0)
    mean_product = product.mean(axis=0)
    mean_measured = measured.mean(axis=0)
    gamma = reflections - mean_gamma
    gamma_m = product - mean_product
    m = measured - mean_measured
    with np.errstate(divide="ignore", invalid="ignore"):
        gamma_norm = _inner(gamma, gamma).real
        overlap = _inner(gamma, gamma_m) / gamma_norm
        orthogonal = gamma_m - overlap * gamma
        a22 = _inner(orthogonal, m) / _inner(orthogonal, orthogonal).real
        delta = _inner(gamma, m) / gamma_norm - overlap * a22
        a11 = mean_measured - a22 * mean_product - delta * mean_gamma
        return OnePort(a11, a22, delta + a11 * a22)


def reflection_at_sample(a: OnePort | Transitions, measured: ComplexArray) -> ComplexArray:
    """Look through transition a: the reflection at position 0, from the one `measured` at its port (eq. 10)."""
    excess = measured - a.a11
    return excess / (excess * a.a22 + a.a21_squared)


def with_empty_line(a: OnePort | Transitions, reflection: ComplexArray, transmission: ComplexArray) -> Transitions:
    """Add transition b, from the readings of the empty line (eq. 20 and 21).

    They are taken for a sample of no length, so that the answer serves samples of any length.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        b11 = reflection_at_sample(a, reflection)
        a21_b21 = transmission * (1 - b11 * a.a22)
    return Transitions(a.a11, a.a22, a.a21_squared, b11, a21_b21)


def short_residuals(a: Transitions, reflections: ComplexArray, measured: ComplexArray) -> ComplexArray:
    """What `solve_one_port` leaves unexplained of each reading, shaped (short, frequency). Zero for three shorts."""
    return (measured - a.a11) * (1 - a.a22 * reflections) - a.a21_squared * reflections


def closure(forward: Transitions, reverse: Transitions) -> ComplexArray:
    """The relative amount by which the two directions fail to describe one reciprocal line. It is zero if they do.

    The product of the two reflection trackings, a₂₁²·b₂₁², then equals that of the two transmission trackings,
    (a₂₁b₂₁)². The terms in a₁₁ allow for the analyser's port switch, which makes a port's load match differ from its
    source match.
    """
    at_port_1 = forward.a21_squared + forward.a11 * (reverse.b11 - forward.a22)
    at_port_2 = reverse.a21_squared + reverse.a11 * (forward.b11 - reverse.a22)
    return at_port_1 * at_port_2 / (forward.a21_b21 * reverse.a21_b21) - 1


def noise_gain(reflections: ComplexArray) -> FloatArray:
    """How much these shorts magnify noise: the norm of the inverse of `solve_one_port`'s matrix.

    It is 1/√n at best, for n shorts. For three it is infinite where two are half a wavelength apart, which is the
    instability that the paper notes after eq. 17.

    Behind an ideal transition the matrix's columns are 1, Γ and Γ². With |Γ| = 1 their Gram matrix is 3 × 3 and
    Toeplitz, with n, ΣΓ and ΣΓ² in its first row. Its least eigenvalue is the root of a cubic, in Viète's
    trigonometric form.

    Args:
        reflections: Γ of each short, shaped (short, frequency).
    """
    sum_of_gammas = reflections.sum(axis=0)
    sum_of_squares = (reflections**2).sum(axis=0)
    radius = np.sqrt((2 * np.abs(sum_of_gammas) ** 2 + np.abs(sum_of_squares) ** 2) / 3) + _TINY
    cosine = np.clip((sum_of_gammas**2 * sum_of_squares.conj()).real / radius**3, -1, 1)
    least_eigenvalue = len(reflections) + 2 * radius * np.cos((np.arccos(cosine) + 2 * np.pi) / 3)
    return np.asarray(1 / np.sqrt(np.maximum(least_eigenvalue, _LEAST_EIGENVALUE)))


def _inner(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Over the standards, at each frequency."""
    return np.asarray((first.conj() * second).sum(axis=0))
