"""What changes in the cables, the receivers and the grounds. There is no clock: time passes as the hands work."""

import math

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.benches import Bench

_FULL_STEP = 1  # the bench's stated drift, as between a calibration and a measurement
_SMALL_STEP = 0.2  # between one placement and the next
_BEND = 0.25  # metres of air from a cable's end to where it bends
_LEAKAGE_PATH = 0.4  # metres of air

# The paths that drift, in pairs: one for each port.
_PATHS = 6
_CABLES = slice(0, 2)
_MEASURING_RECEIVERS = slice(2, 4)
_REFERENCE_RECEIVERS = slice(4, 6)


class Drift:
    """Six paths drift: two cables, two measuring receivers and two reference receivers.

    A transmission passes through four of them, so each has half of the stated drift.
    """

    def __init__(self, bench: Bench, seed: np.random.SeedSequence) -> None:
        self._bench = bench
        # Two streams, so that the drift doesn't depend on how many sweeps were taken.
        self._rng, self._sweep_rng = map(np.random.default_rng, seed.spawn(2))
        # Nepers in the real part, and radians per GHz in the imaginary part.
        self._paths = np.zeros(_PATHS, np.complex128)
        self._jitter = np.zeros(_PATHS, np.complex128)  # the part that doesn't add up
        self._bends = np.zeros(2, np.complex128)
        self._leakage = bench.analyser_leakage * np.exp(2j * np.pi * self._rng.uniform(size=2))
        self._calibrating = True
        self._has_empty = False  # whether this calibration has had its empty line
        self.grounds = 0.0  # how far they have moved since they were set

    def short_placed(self) -> None:
        self._calibrating = True
        self._has_empty = False
        self._paths = self._paths + self._step(_SMALL_STEP)

    def line_emptied(self) -> None:
        if self._calibrating and not self._has_empty:
            self._has_empty = True
            self._paths = self._paths + self._step(_SMALL_STEP)
        else:
            self.sample_placed()

    def sample_placed(self) -> None:
        if self._calibrating:
            self._calibrating = False
            self.wait()
        else:
            self._jitter = self._step(_SMALL_STEP)

    def wait(self) -> None:
        bench = self._bench
        if self._has_empty:
            self._calibrating = False
        self._paths = self._paths + self._step(_FULL_STEP)
        self._paths[_CABLES] += 1j * self._rng.normal(0, math.radians(bench.flex_phase), 2)
        self._bends = self._bends + _reflections(self._rng, bench.flex_reflection)
        self.grounds += self._rng.normal(0, bench.grounds)

    def through_cables(self, frequency: FloatArray, device: ComplexArray) -> ComplexArray:
        """One sweep's view of the device: the connectors are new each time."""
        to_bend = parts.delay(frequency, 2 * _BEND)
        gains = self._gains(frequency).T[_CABLES]
        connectors = _reflections(self._sweep_rng, self._bench.connector_reflection)
        cable_1, cable_2 = (
            parts.cascade(parts.symmetric(0, gain), parts.mismatch(bend * to_bend), parts.mismatch(connector))
            for gain, bend, connector in zip(gains, self._bends, connectors, strict=True)
        )
        return parts.cascade(cable_1, device, parts.flipped(cable_2))

    def through_receivers(self, frequency: FloatArray, ratios: ComplexArray) -> ComplexArray:
        gains = self._gains(frequency)
        forward, reverse = self._leakage[:, None] * parts.delay(frequency, _LEAKAGE_PATH)
        leaking = ratios + parts.two_port(0, forward, reverse, 0)
        return np.asarray(leaking * gains[:, _MEASURING_RECEIVERS, None] / gains[:, None, _REFERENCE_RECEIVERS])

    def _gains(self, frequency: FloatArray) -> ComplexArray:
        paths = self._paths + self._jitter
        return np.asarray(np.exp(paths.real + 1j * np.outer(frequency / 1e9, paths.imag)))

    def _step(self, size: float) -> ComplexArray:
        gain, phase = self._rng.normal(0, size / 2, (2, _PATHS))
        bench = self._bench
        return np.asarray(gain * bench.drift_gain * parts.NEPERS_PER_DB + 1j * phase * math.radians(bench.drift_phase))


def _reflections(rng: np.random.Generator, rms: float) -> ComplexArray:
    """One for each port."""
    return rng.normal(0, rms / math.sqrt(2), 4).view(np.complex128)
