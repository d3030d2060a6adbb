"""Samples with a shape or with axes, played back from a full-wave simulation of each.

The files in `simulated` hold a sample's own S-parameters, referred to the empty line at its two faces.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.bus.simulated_samples import SimulatedSample
from epsmu.core.errors import InputError
from epsmu.core.quantities import format_frequency
from epsmu.core.sweep import Sweep
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.applicator.measured import MeasuredPart


class PlayedBack:
    """Above the simulated band it keeps the sizes of its last point, and only delays as air of its length does.

    That is not physical. It is there so that a sweep which reaches a little higher, as the default does, still works.
    """

    def __init__(self, sample: SimulatedSample, orientation: str) -> None:
        self.sample = sample
        stem = f"{sample.name}-{orientation}" if sample.orientations else sample.name
        self._band, self._interpolated = _simulation(stem)

    def __call__(self, frequency: FloatArray) -> ComplexArray:
        lowest, highest = self._band
        if frequency.min() < lowest:
            raise InputError(f"{self.sample.name} starts at {format_frequency(lowest)}")  # for the analyser's display
        within = np.minimum(frequency, highest)
        beyond = parts.delay(frequency - within, self.sample.length)
        return self._interpolated(within) * beyond[:, None, None]


@cache
def _simulation(stem: str) -> tuple[FloatArray, parts.Part]:
    """The ends of its band, and its S-parameters at any frequencies between them."""
    text = (files(__package__) / "simulated" / f"{stem}.csv").read_text()
    megahertz, s11_real, s11_imag, s21_real, s21_imag = np.loadtxt(text.splitlines(), delimiter=",", unpack=True)
    sweep = Sweep(megahertz * 1e6, parts.symmetric(s11_real + 1j * s11_imag, s21_real + 1j * s21_imag))
    return sweep.frequency[[0, -1]], MeasuredPart(sweep, stem)
