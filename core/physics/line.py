"""The empty line: TEM (stripline or coax), or a rectangular guide. It alone knows β, impedances and modes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.quantities import Quantity, format_frequency, format_length, parse_size

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Line:
    frequency: FloatArray
    width: float | None = None  # of a guide
    ground_spacing: float | None = None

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

    @property
    def second_mode(self) -> float:
        """The frequency from which it carries another mode; infinite if its size isn't known."""
        span = self.width or 2 * (self.ground_spacing or 0)
        return SPEED_OF_LIGHT / span if span else np.inf

    def at(self, points: slice | np.ndarray) -> "Line":
        return replace(self, frequency=self.frequency[points])

    def transmission(self, length: float) -> ComplexArray:
        return np.asarray(np.exp(-1j * length * self.beta))

    def shorts(self, positions: FloatArray) -> ComplexArray:
        """Γ at position 0 for a short at each position (eq. 13), shaped (short, frequency)."""
        return -np.exp(-2j * np.multiply.outer(positions, self.beta))

    # Where a material fills it, and has the phase constant `beta` (eq. A.3). Impedances are relative to its own.

    def impedance(self, beta: ComplexArray, mu: ComplexArray | float) -> ComplexArray:
        return mu * self.beta / beta

    def permeability(self, beta: ComplexArray, impedance: ComplexArray) -> ComplexArray:
        return impedance * beta * (1 / self.beta)

    def permittivity(self, beta: ComplexArray, mu: ComplexArray) -> ComplexArray:
        return (beta * beta + self.cutoff**2) / (self.wavenumber**2 * mu)
