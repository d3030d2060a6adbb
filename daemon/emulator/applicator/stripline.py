"""The paper's stripline applicator, as a cascade of its parts."""

import math
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.applicator.line import HALF_LENGTH, stretch
from epsmu.daemon.emulator.applicator.parts import Part
from epsmu.daemon.emulator.benches import IDEAL, Bench

STRIP_WIDTH = 0.1
STRIP_THICKNESS = 1.6e-3
_QUARTER_OF_FREE_SPACE = 94.15  # Ω, as Cohn rounds it


def line_impedance(ground_spacing: float) -> float:
    """Cohn's formula for a wide strip of finite thickness, in air."""
    x = 1 / (1 - STRIP_THICKNESS / ground_spacing)
    fringing = (2 * x * math.log(x + 1) - (x - 1) * math.log(x**2 - 1)) / math.pi
    return _QUARTER_OF_FREE_SPACE / (x * STRIP_WIDTH / ground_spacing + fringing)


@dataclass(frozen=True)
class Launch:
    """From the coaxial port inward: a connector, the inductance of its pin, and the strip's end."""

    length: float
    loss_db: float
    inductance: float
    capacitance: float

    def __call__(self, frequency: FloatArray) -> ComplexArray:
        j_omega = np.asarray(2j * np.pi * frequency, np.complex128)
        return parts.cascade(
            parts.line(frequency, self.length, self.loss_db),
            parts.series(j_omega * self.inductance),
            parts.shunt(j_omega * self.capacitance),
        )


LAUNCH_A = Launch(length=0.045, loss_db=0.05, inductance=0.85e-9, capacitance=0.12e-12)
LAUNCH_B = Launch(length=0.046, loss_db=0.08, inductance=0.35e-9, capacitance=0.38e-12)


def _built_in_b(frequency: FloatArray) -> ComplexArray:
    return parts.flipped(LAUNCH_B(frequency))


@dataclass(frozen=True)
class Insert:
    """What replaces `length` of line from `position` on, referred to the line's own impedance."""

    part: Part
    position: float
    length: float


EMPTY = Insert(lambda frequency: parts.line(frequency, 0), position=0, length=0)


@dataclass(frozen=True)
class Arrangement:
    """Both transitions have their port 1 toward the analyser's port 1."""

    ground_spacing: float = 0.075
    feedthrough: bool = False
    transition_a: Part = LAUNCH_A
    transition_b: Part = _built_in_b
    insert: Insert = EMPTY
    bench: Bench = IDEAL

    def s_parameters(self, frequency: FloatArray) -> ComplexArray:
        insert = self.insert
        before = stretch(self.bench, frequency, start=-HALF_LENGTH, length=HALF_LENGTH + insert.position)
        behind = stretch(
            self.bench,
            frequency,
            start=insert.position + insert.length,
            length=HALF_LENGTH - insert.position - insert.length,
        )
        step = parts.step(line_impedance(self.ground_spacing))
        return parts.cascade(
            parts.shunt(1 / parts.PORT_IMPEDANCE if self.feedthrough else 0),
            self.transition_a(frequency),
            step,
            before,
            insert.part(frequency),
            behind,
            parts.flipped(step),
            self.transition_b(frequency),
        )


class Applicator:
    """The arrangement of the moment. Its S-parameters are kept until it or the frequencies change."""

    def __init__(self, bench: Bench = IDEAL) -> None:
        self.arrangement = Arrangement(bench=bench)
        self._key: tuple[Arrangement, bytes] | None = None
        self._s = np.zeros((0, 2, 2), np.complex128)

    def s_parameters(self, frequency: FloatArray) -> ComplexArray:
        key = (self.arrangement, frequency.tobytes())
        if key != self._key:
            self._s = self.arrangement.s_parameters(frequency)
            self._key = key
        return self._s
