"""The line between the launches: its air, its losses and its sagging strip."""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.benches import Bench

HALF_LENGTH = 0.5  # position 0 is the middle of the line


def stretch(bench: Bench, frequency: FloatArray, start: float, length: float) -> ComplexArray:
    """Empty line, referred at each end to the impedance there.

    ln Z = −sag·cos(qx), whose reflections are so small that they add without echoes.
    """
    index = np.sqrt(bench.air * _permeability(bench, frequency))
    passage = parts.delay(frequency, index * length)
    if not bench.sag:
        return parts.symmetric(0, passage)
    q = np.pi / (2 * HALF_LENGTH)
    twice_gamma = 2j * _wavenumber(frequency) * index

    def reflection(x: float) -> ComplexArray:
        """∫ ½ d(ln Z) exp(−2γ(x′ − x)), from x onward."""
        near, far = (twice_gamma * np.sin(q * end) + q * np.cos(q * end) for end in (x, x + length))
        return np.asarray(bench.sag * q / 2 * (near - far * passage**2) / (twice_gamma**2 + q**2))

    # The sag is even in x, so the view from behind is that of the mirrored stretch.
    return parts.two_port(reflection(start), passage, passage, reflection(-start - length))


def filled(bench: Bench, frequency: FloatArray, eps: ComplexArray, mu: ComplexArray, length: float) -> ComplexArray:
    """A sample displaces the air, but the line's own loss goes on through it."""
    line_mu = _permeability(bench, frequency)
    index = np.asarray(np.sqrt(bench.air * line_mu), np.complex128)
    return parts.slab(frequency, eps / bench.air, (mu + (line_mu - 1)) / line_mu, length * index)


def _permeability(bench: Bench, frequency: FloatArray) -> ComplexArray:
    """The losses are a series impedance, which acts as a μ. The skin's reactance equals its resistance."""
    skin = (1 + 1j) * bench.skin_loss * np.sqrt(frequency / 1e9)
    radiation = bench.radiation_loss * (frequency / 2e9) ** 2
    phase_constant = _wavenumber(frequency) * bench.air**0.5
    return np.asarray((1 - 1j * (skin + radiation) * parts.NEPERS_PER_DB / phase_constant) ** 2)


def _wavenumber(frequency: FloatArray) -> FloatArray:
    return 2 * np.pi * frequency / parts.SPEED_OF_LIGHT
