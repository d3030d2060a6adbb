"""The empty line: TEM (stripline or coax), or a rectangular guide. It alone knows β, impedances and modes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.quantities import Quantity, format_frequency, format_length, parse_size

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Line:
    frequency: FloatArray
    width: float | None = None  # of a guide
    ground_spacing: float | None = None
    loss: tuple[float, float] = (0.0, 0.0)  # nepers a metre at 1 Hz: of the skin effect, as √f, and as f²

    @classmethod
    def of(cls, frequency: FloatArray, waveguide: Quantity | None, ground_spacing: float | None = None) -> "Line":
        width = None if waveguide is None else parse_size(waveguide, "waveguide's width")
        if width and frequency[0] <= (lowest := SPEED_OF_LIGHT / (2 * width)):
            raise InputError(
                f"A guide {format_length(width)} wide carries nothing below {format_frequency(lowest)}, "
                f"but the sweep starts at {format_frequency(frequency[0])}. Check the width."
            )
        return cls(frequency, width, ground_spacing)

    @cached_property
    def wavenumber(self) -> FloatArray:
        return self.frequency * (2 * np.pi / SPEED_OF_LIGHT)

    @property
    def cutoff(self) -> float:
        return np.pi / self.width if self.width else 0.0

    @cached_property
    def beta(self) -> FloatArray:
        """In radians a metre."""
        return np.sqrt(self.wavenumber**2 - self.cutoff**2) if self.width else self.wavenumber

    @cached_property
    def lossy_beta(self) -> ComplexArray | FloatArray:
        """With the loss as its imaginary part. The skin effect slows the wave as much as it weakens it."""
        skin, square = self.loss
        if not (skin or square):
            return self.beta
        return self.beta + (1 - 1j) * skin * np.sqrt(self.frequency) - 1j * square * self.frequency**2

    @property
    def usable(self) -> BoolArray:
        """Where no other mode is near enough to spoil the standards; or everywhere, if that leaves too little."""
        single = self.frequency < 0.96 * self.second_mode
        return single if single.sum() >= 3 else np.ones_like(single)

    @property
    def second_mode(self) -> float:
        """The frequency from which it carries another mode; infinite if its size isn't known."""
        span = self.width or 2 * (self.ground_spacing or 0)
        return SPEED_OF_LIGHT / span if span else np.inf

    def at(self, points: slice | np.ndarray) -> "Line":
        return replace(self, frequency=self.frequency[points])

    def transmission(self, length: float) -> ComplexArray:
        return np.asarray(np.exp(-1j * length * self.lossy_beta)) if length else np.ones(len(self.frequency), complex)

    def shorts(self, positions: FloatArray) -> ComplexArray:
        """Γ at position 0 for a short at each position (eq. 13), shaped (short, frequency)."""
        return -np.array([self.transmission(2 * position) for position in positions.tolist()])

    # Where a material fills it, and has the phase constant `beta` (eq. A.3). Impedances are relative to its own.

    def filled(self, eps: ComplexArray, mu: ComplexArray) -> ComplexArray:
        return np.asarray(np.sqrt((self.lossy_beta**2 + self.cutoff**2) * eps * mu - self.cutoff**2 + 0j))

    def impedance(self, beta: ComplexArray, mu: ComplexArray | float) -> ComplexArray:
        return mu * self.lossy_beta / beta

    def permeability(self, beta: ComplexArray, impedance: ComplexArray) -> ComplexArray:
        return impedance * beta * (1 / self.lossy_beta)

    def permittivity(self, beta: ComplexArray, mu: ComplexArray) -> ComplexArray:
        return (beta * beta + self.cutoff**2) / ((self.lossy_beta**2 + self.cutoff**2) * mu)


def guide_width(frequency: FloatArray, transmission: ComplexArray) -> float | None:
    """The width of the guide whose phase this is, if it is far more like a guide's than a TEM line's."""
    if len(frequency) < 11 or frequency[-1] > 2.5 * frequency[0]:
        return None
    thin = slice(None, None, len(frequency) // 200 + 1)
    k, phase = Line(frequency[thin]).wavenumber, np.unwrap(np.angle(transmission))[thin]

    def left(cutoffs: FloatArray) -> FloatArray:
        """Of the phase, after the best length and constant for each cutoff."""
        beta = np.sqrt(k**2 - cutoffs[:, None] ** 2)
        beta, change = beta - beta.mean(axis=1)[:, None], phase - phase.mean()
        return np.asarray((change - beta * (beta @ change / (beta * beta).sum(axis=1))[:, None]).std(axis=1))

    low, high = k[-1] / 2.5, k[0]
    for _ in range(3):
        cutoffs = np.linspace(low, high, 41)
        best = int(np.clip(left(cutoffs).argmin(), 1, 39))
        low, high = cutoffs[best - 1], cutoffs[best + 1]
    as_tem, as_guide = left(np.array([0, cutoffs[best]]))
    inside = 1.01 * k[-1] / 2.5 < cutoffs[best] < 0.999 * k[0]
    return float(np.pi / cutoffs[best]) if inside and as_tem > max(0.01, 4 * as_guide) else None


class Section(NamedTuple):
    """The conductors of a stripline, or of a microstrip. The defaults are the paper's."""

    clearance: float  # from a face of the strip to its ground
    strip_width: float = 0.1
    strip_thickness: float = 1.6e-3
    ground_width: float = 0.254
    microstrip: bool = False

    @property
    def spacing(self) -> float:
        return 2 * self.clearance + self.strip_thickness
