"""A causal model of ε and μ, as the method causal finds it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epsmu.core.arrays import ComplexArray
from epsmu.core.quantities import format_frequency

VACUUM_PERMITTIVITY = 8.8541878188e-12


@dataclass(frozen=True)
class Pole:
    """With x = f/`frequency`, debye adds `strength`/(1 + jx), and lorentz `strength`/(1 − x² + jx·`damping`)."""

    kind: str
    strength: float
    frequency: float
    damping: float = 0.0

    def __str__(self) -> str:
        damping = f", damping {self.damping:.3g}" * (self.kind == "lorentz")
        place = format_frequency(float(f"{self.frequency:.4g}"))
        return f"{self.kind.capitalize()} {self.strength:.4g} at {place}{damping}"


@dataclass(frozen=True)
class CausalModel:
    """ε and μ at infinite frequency, their poles, and a conductivity in S/m. It was fitted from `start` to `stop`.

    `misfit` is the rms of what it leaves of S, over the whole error of S. Other poles may fit as well, so outside
    that band the model is only a guess.
    """

    eps_infinity: float
    eps_poles: tuple[Pole, ...]
    conductivity: float
    mu_infinity: float
    mu_poles: tuple[Pole, ...]
    start: float
    stop: float
    misfit: float

    def eps(self, frequency: ArrayLike) -> ComplexArray:
        """ε′ − jε″ at frequencies in Hz."""
        conduction = 1j * self.conductivity / (2 * np.pi * VACUUM_PERMITTIVITY * np.asarray(frequency, float))
        return np.asarray(_sum(self.eps_infinity, self.eps_poles, frequency) - conduction)

    def mu(self, frequency: ArrayLike) -> ComplexArray:
        """μ′ − jμ″ at frequencies in Hz."""
        return _sum(self.mu_infinity, self.mu_poles, frequency)

    def to_dict(self) -> dict[str, Any]:
        """As plain numbers, ready for JSON."""
        return asdict(self)

    def __str__(self) -> str:
        conduction = [f"conduction of {self.conductivity:.4g} S/m"] * bool(self.conductivity)
        eps = " + ".join([f"{self.eps_infinity:.5g}", *map(str, self.eps_poles), *conduction])
        return f"ε = {eps}; μ = {' + '.join([f'{self.mu_infinity:.5g}', *map(str, self.mu_poles)])}"


def _sum(constant: float, poles: tuple[Pole, ...], frequency: ArrayLike) -> ComplexArray:
    total = np.full(np.shape(frequency), complex(constant))
    for pole in poles:
        x = np.asarray(frequency, float) / pole.frequency
        total += pole.strength / (1 + 1j * x if pole.kind == "debye" else 1 - x * x + 1j * x * pole.damping)
    return total
