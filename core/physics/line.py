"""The empty line: TEM (stripline or coax), or a rectangular guide. It alone knows β, impedances and modes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.constants import GROUND_WIDTH, SPEED_OF_LIGHT, STRIP_THICKNESS, STRIP_WIDTH
from epsmu.core.errors import InputError
from epsmu.core.quantities import Quantity, format_frequency, format_length, parse_size

NEAR_SECOND_MODE = 0.96  # of its cut-off: from here it no longer dies away between a short and a transition
_FEWEST_SINGLE_MODE_POINTS = 3  # a fit needs that many


@dataclass(frozen=True, eq=False)
class Line:
    """Lengths are in metres, and every array has one value for each frequency."""

    frequency: FloatArray
    width: float | None = None  # of a guide
    ground_spacing: float | None = None
    loss: ComplexArray | float = 0.0  # what it adds to β: the skin's delay, less j times the nepers a metre

    @classmethod
    def of(cls, frequency: FloatArray, waveguide: Quantity | None, ground_spacing: float | None = None) -> Line:
        if waveguide is None:
            return cls(frequency, None, ground_spacing)
        width = parse_size(waveguide, "waveguide's width")
        cutoff_frequency = SPEED_OF_LIGHT / (2 * width)
        if frequency[0] <= cutoff_frequency:
            raise InputError(
                f"A guide {format_length(width)} wide carries nothing below {format_frequency(cutoff_frequency)}, "
                f"but the sweep starts at {format_frequency(frequency[0])}. Check the width."
            )
        return cls(frequency, width, ground_spacing)

    def at(self, points: slice | np.ndarray) -> Line:
        loss = self.loss[points] if isinstance(self.loss, np.ndarray) else self.loss
        return replace(self, frequency=self.frequency[points], loss=loss)

    def with_loss(self, loss: ComplexArray | float) -> Line:
        return self if loss is self.loss else replace(self, loss=loss)

    @cached_property
    def wavenumber(self) -> FloatArray:
        """k = ω/c."""
        return self.frequency * (2 * np.pi / SPEED_OF_LIGHT)

    @property
    def cutoff(self) -> float:
        """The cut-off wavenumber k_c: π/width in a guide, and 0 in a TEM line."""
        return np.pi / self.width if self.width else 0.0

    @cached_property
    def beta(self) -> FloatArray:
        """The phase constant β = √(k² − k_c²), in radians a metre."""
        return np.sqrt(self.wavenumber**2 - self.cutoff**2) if self.width else self.wavenumber

    @cached_property
    def lossy_beta(self) -> ComplexArray | FloatArray:
        """β − jα, so that a wave goes as exp(−jβx)."""
        return self.beta + self.loss

    @property
    def second_mode(self) -> float:
        """The frequency from which it carries another mode; infinite if its size isn't known."""
        if self.width:
            return SPEED_OF_LIGHT / self.width
        if self.ground_spacing:
            return SPEED_OF_LIGHT / (2 * self.ground_spacing)
        return np.inf

    @property
    def single_mode(self) -> BoolArray:
        """Where no other mode is near enough to spoil the standards; or everywhere, if that leaves too little."""
        below = self.frequency < NEAR_SECOND_MODE * self.second_mode
        return below if below.sum() >= _FEWEST_SINGLE_MODE_POINTS else np.ones_like(below)

    def transmission(self, length: float) -> ComplexArray:
        """exp(−jβ·length)."""
        return np.asarray(np.exp(-1j * length * self.lossy_beta))

    def short_reflections(self, positions: FloatArray) -> ComplexArray:
        """Γ = −exp(−2jβx) at position 0, for a short at each position x (eq. 13). Shaped (short, frequency)."""
        return np.asarray(-np.exp(np.multiply.outer(-2j * positions, self.lossy_beta)))

    # Where a material fills the line (eq. A.3). Impedances, ε and μ are relative to those of the empty line.

    def filled_beta(self, eps: ComplexArray | complex, mu: ComplexArray | complex) -> ComplexArray:
        """β = √(k²ε(μ + δ) − k_c²)."""
        return np.asarray(np.sqrt(self.wavenumber**2 * eps * (mu + self.loss_as_mu) - self.cutoff**2 + 0j))

    def impedance(self, beta: ComplexArray, mu: ComplexArray | complex) -> ComplexArray:
        """Z = (μ + δ)β₀/((1 + δ)β), where β₀ is the empty line's."""
        return (mu + self.loss_as_mu) * self._beta_per_mu / beta

    def permeability(self, beta: ComplexArray, impedance: ComplexArray) -> ComplexArray:
        """The inverse of `impedance`."""
        return impedance * beta / self._beta_per_mu - self.loss_as_mu

    def permittivity(self, beta: ComplexArray, mu: ComplexArray) -> ComplexArray:
        """The inverse of `filled_beta`."""
        return (beta**2 + self.cutoff**2) / (self.wavenumber**2 * (mu + self.loss_as_mu))

    @cached_property
    def loss_as_mu(self) -> ComplexArray:
        """δ. The line's loss is an impedance in series, so it adds to the μ of whatever fills the line."""
        return np.asarray((self.lossy_beta**2 - self.beta**2) / self.wavenumber**2)

    @cached_property
    def _beta_per_mu(self) -> ComplexArray:
        return np.asarray(self.lossy_beta / (1 + self.loss_as_mu))


class Section(NamedTuple):
    """The conductors of a stripline, or of a microstrip. The defaults are the paper's."""

    clearance: float  # from a face of the strip to its ground
    strip_width: float = STRIP_WIDTH
    strip_thickness: float = STRIP_THICKNESS
    ground_width: float = GROUND_WIDTH
    microstrip: bool = False

    @property
    def spacing(self) -> float:
        return 2 * self.clearance + self.strip_thickness
