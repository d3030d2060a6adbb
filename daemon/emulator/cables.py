"""Between the analyser's receivers and the device: the test set, its cables, and what they are connected to."""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.applicator.parts import Part
from epsmu.daemon.emulator.drift import Drift

# Each standard's reflection, and the metres of offset line in front of it.
_REFLECTS = {"open": (1, 8.8e-3), "short": (-1, 9.5e-3), "load": (0, 0)}
_CONNECTIONS = (*(kind + port for port in "12" for kind in _REFLECTS), "thru", "loads", "applicator")


def reflection_of(kind: str, frequency: FloatArray) -> ComplexArray:
    """An open, short or load. The analyser's definition of the kit is exact."""
    reflection, offset = _REFLECTS[kind]
    return reflection * parts.delay(frequency, 2 * offset)


class Cables:
    def __init__(self, applicator: Part, perfect_test_set: bool, drift: Drift | None = None) -> None:
        self._applicator = applicator
        self._perfect_test_set = perfect_test_set
        self._drift = drift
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
        ratios = device if self._perfect_test_set else _through_test_set(frequency, device)
        return self._drift.through_receivers(frequency, ratios) if self._drift else ratios

    def _device(self, frequency: FloatArray) -> ComplexArray:
        if self.connected == "applicator":
            return self._applicator(frequency)
        if self.connected in ("thru", "loads"):
            transmission = 1 if self.connected == "thru" else 0
            return parts.symmetric(np.zeros(len(frequency)), transmission)
        kind, port = self.connected[:-1], self.connected[-1]
        standard = reflection_of(kind, frequency)
        # The other cable hangs open.
        return parts.two_port(standard, 0, 0, 1) if port == "1" else parts.two_port(1, 0, 0, standard)


def _through_test_set(frequency: FloatArray, device: ComplexArray) -> ComplexArray:
    """The errors are made up: each is a few percent, and has a phase of its own."""

    def term(size: float, metres: float) -> ComplexArray:
        return size * parts.delay(frequency, metres)

    port_1 = parts.two_port(s11=term(0.03, 0.05), s21=term(0.97, 0.11), s12=term(0.93, 0.13), s22=term(0.06, 0.08))
    port_2 = parts.two_port(s11=term(-0.05, 0.07), s21=term(0.95, 0.12), s12=term(1.02, 0.1), s22=term(0.025, 0.04))
    # The switch ends the port that isn't driven in a load that isn't perfect.
    load_1 = term(-0.025, 0.17)
    load_2 = term(0.02, 0.2)
    leakage = term(3e-6, 0.3)

    (s11, s12), (s21, s22) = parts.cascade(port_1, device, port_2).transpose(1, 2, 0)
    forward = s21 / (1 - s22 * load_2)
    reverse = s12 / (1 - s11 * load_1)
    return parts.two_port(
        s11=s11 + s12 * load_2 * forward,
        s21=forward + leakage,
        s12=reverse - leakage,
        s22=s22 + s21 * load_1 * reverse,
    )
