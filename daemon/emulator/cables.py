"""Between the analyser's receivers and the device: the test set, its cables, and what they are connected to."""

from collections.abc import Callable

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.drift import Drift

Device = Callable[[FloatArray], ComplexArray]

_REFLECTS = {"open": (1, 8.8e-3), "short": (-1, 9.5e-3), "load": (0, 0)}  # at the end of an offset line
_CONNECTIONS = (*(kind + port for port in "12" for kind in _REFLECTS), "thru", "loads", "applicator")
_LEAKAGE = 3e-6


def reflection_of(kind: str, frequency: FloatArray) -> ComplexArray:
    """An open, short or load. The analyser's definition of the kit is exact."""
    reflection, offset = _REFLECTS[kind]
    return reflection * parts.line(frequency, 2 * offset)[:, 1, 0]


class Cables:
    def __init__(self, applicator: Device, perfect_test_set: bool, drift: Drift | None = None) -> None:
        self._applicator, self._perfect, self._drift = applicator, perfect_test_set, drift
        self.connected = "applicator"

    def connect(self, name: str) -> None:
        if name not in _CONNECTIONS:
            raise InputError(f"The cables can be connected to {', '.join(_CONNECTIONS)}; not {name!r:.40}.")
        self.connected = name

    def raw(self, frequency: FloatArray) -> ComplexArray:
        """The ratios that the receivers see."""
        device = self._device(frequency)
        if self._drift:
            device = self._drift.through_cables(frequency, device)
        ratios = device if self._perfect else _through_test_set(frequency, device)
        return self._drift.through_receivers(frequency, ratios) if self._drift else ratios

    def _device(self, frequency: FloatArray) -> ComplexArray:
        name, nothing = self.connected, np.zeros(len(frequency))
        if name == "applicator":
            return self._applicator(frequency)
        if name in ("thru", "loads"):
            return parts.symmetric(nothing, name == "thru")
        standard = reflection_of(name[:-1], frequency)
        # The other cable hangs open.
        return parts.two_port(standard, 0, 0, 1) if name[-1] == "1" else parts.two_port(1, 0, 0, standard)


def _through_test_set(frequency: FloatArray, device: ComplexArray) -> ComplexArray:
    def turning(size: float, length: float) -> ComplexArray:
        return size * parts.line(frequency, length)[:, 1, 0]

    port_1 = parts.two_port(turning(0.03, 0.05), turning(0.97, 0.11), turning(0.93, 0.13), turning(0.06, 0.08))
    port_2 = parts.two_port(turning(-0.05, 0.07), turning(0.95, 0.12), turning(1.02, 0.1), turning(0.025, 0.04))
    (s11, s12), (s21, s22) = parts.cascade(port_1, device, port_2).transpose(1, 2, 0)
    # The switch ends the port that isn't driven in a load that isn't perfect.
    end_2, end_1 = turning(0.02, 0.2), turning(-0.025, 0.17)
    forward, reverse = s21 / (1 - s22 * end_2), s12 / (1 - s11 * end_1)
    leakage = turning(_LEAKAGE, 0.3)
    return parts.two_port(
        s11 + s12 * end_2 * forward, forward + leakage, reverse - leakage, s22 + s21 * end_1 * reverse
    )
