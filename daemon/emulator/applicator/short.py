"""A shorting plate, with the contacts that it happens to make."""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.applicator.parts import Part
from epsmu.daemon.emulator.benches import Bench

_GAMMA_SHAPE = 4  # with a mean of 1, this distribution has a deviation of 50 %, and is never negative


def seated_short(bench: Bench, line_impedance: float, rng: np.random.Generator) -> Part:
    # Each is relative to the bench's figure, and has a row for each face.
    resistance, inductance = rng.gamma(_GAMMA_SHAPE, 1 / _GAMMA_SHAPE, (2, 2, 1))

    def short(frequency: FloatArray) -> ComplexArray:
        contacts = resistance * bench.contact_resistance * np.sqrt(frequency / 1e9)
        contacts = contacts + 2j * np.pi * frequency * inductance * bench.contact_inductance
        front, back = 2 * contacts / (contacts + line_impedance) - 1
        leakage = 1j * bench.short_leakage * frequency / 2e9
        return parts.two_port(front, leakage, leakage, back)

    return short
