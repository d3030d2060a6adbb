"""Sweeps from the emulator's own physics, with no processes."""

from unittest.mock import patch

import numpy as np

from epsmu.core.sweep import Sweep
from epsmu.daemon.emulator.applicator import materials
from epsmu.daemon.emulator.setup import Setup

BAND = np.linspace(130e6, 2000e6, 201)


class EmulatedBench:
    """Lengths are in metres, and a material is a name, ε or (ε, μ). Calibrate with the shorts first, then `empty()`.

    `true_position` is that of the last thing placed.
    """

    def __init__(self, name="ideal", seed=0, frequency=BAND, *, noise=3e-4, perfect_test_set=True):
        self.frequency, self.noise = np.asarray(frequency, float), noise
        self.setup = Setup(name, seed, perfect_test_set)
        self.hands = self.setup.hands
        self.true_position = None

    def short(self, position, thickness=0.006, slip=0):
        self.true_position = self.hands.place_short(position, thickness, slip)
        return self.sweep()

    def empty(self):
        self.hands.clear()
        return self.sweep()

    def sample(self, material, length, position=0, slip=0):
        self.true_position = self.hands.place_sample(_field(material), length, position, slip)
        return self.sweep()

    def any_sample(self, eps, mu, length):
        """With ε and μ given at each frequency."""
        with patch.object(materials, "named", lambda _: lambda frequency: (eps, mu)):
            return self.sample("any", length)

    def sweep(self):
        """Another sweep, with nothing touched."""
        noise = self.setup.noise_rng.normal(0, self.noise, (len(self.frequency), 2, 4)).view(complex)
        return Sweep(self.frequency, self.setup.cables.raw(self.frequency) + noise, emulated=True)

    def wait(self):
        self.hands.wait()

    def set_ground_spacing(self, spacing, slip=0):
        return self.hands.set_ground_spacing(spacing, slip)

    def truth(self, material):
        return self.hands.truth(_field(material), self.frequency)


def _field(material):
    return material if isinstance(material, str) else np.atleast_1d(material)
