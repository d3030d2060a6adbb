"""The empty line: TEM (stripline or coax), or a rectangular guide of a given width."""

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.errors import InputError
from epsmu.core.quantities import format_frequency, format_length

SPEED_OF_LIGHT = 299_792_458.0


def wavenumber(frequency: FloatArray) -> FloatArray:
    return frequency * (2 * np.pi / SPEED_OF_LIGHT)


def cutoff_wavenumber(waveguide: float | None) -> float:
    return np.pi / waveguide if waveguide else 0.0


def phase_constant(frequency: FloatArray, waveguide: float | None = None) -> FloatArray:
    """β₀, in radians a metre."""
    k = wavenumber(frequency)
    if waveguide is None:
        return k
    cutoff = SPEED_OF_LIGHT / (2 * waveguide)
    if frequency[0] <= cutoff:
        raise InputError(
            f"A guide {format_length(waveguide)} wide carries nothing below {format_frequency(cutoff)}, "
            f"but the sweep starts at {format_frequency(frequency[0])}. Check the width."
        )
    return np.sqrt(k**2 - cutoff_wavenumber(waveguide) ** 2)


def second_mode_frequency(ground_spacing: float | None, waveguide: float | None) -> float:
    """Where the empty line starts to carry another mode; infinite if its size isn't known."""
    if waveguide:
        return SPEED_OF_LIGHT / waveguide
    return SPEED_OF_LIGHT / (2 * ground_spacing) if ground_spacing else np.inf
