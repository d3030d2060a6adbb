"""The analyser's state and its sweeps, with no clock and no I/O."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.settings import Settings
from epsmu.daemon.emulator.status import SWEEP_DONE, ErrorEntry, Status

IDENTIFICATION = "HEWLETT PACKARD,8720B,EMULATED,1.01"
PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}

# Not one of the analyser's numbers: the emulator has nothing true to show.
_CANT_EMULATE = 999


@dataclass(frozen=True)
class RunningSweep:
    trace: ComplexArray
    duration: float


class Instrument:
    """`device` gives the S-parameters between the test ports at any frequencies."""

    def __init__(
        self,
        device: Callable[[FloatArray], ComplexArray],
        *,
        noise: float,
        speed: float,
        rng: np.random.Generator,
    ) -> None:
        self._device, self._noise, self._speed, self._rng = device, noise, speed, rng
        self._traces: dict[int, ComplexArray] = {}
        self.settings = Settings()
        self.status = Status()
        self.sweep: RunningSweep | None = None

    def preset(self) -> None:
        self.settings = Settings()
        self._traces.clear()
        self.status.forget_syntax_error()

    def sweep_time(self) -> float:
        """Seconds by the wall clock, for one sweep. The formula is a guess."""
        realistic = self.settings.points * (1 / self.settings.if_bandwidth + 0.5e-3) + 0.2
        return realistic / self._speed if self._speed else 0.0

    def trigger(self, groups: int = 1) -> None:
        """Restart the average, sweep, and end in hold. The trace is of the device as it is now."""
        self.settings.continuous = False
        self.sweep = RunningSweep(self._measure_or_report(groups), groups * self.sweep_time())

    def finish_sweep(self) -> None:
        if self.sweep:
            self._traces[self.settings.channel] = self.sweep.trace
            self.status.events_b |= SWEEP_DONE
            self.sweep = None

    def hold(self) -> None:
        if self.settings.continuous:
            self.settings.continuous = False
            # Nobody asked for this sweep, so nobody is told if it can't be emulated.
            with suppress(InputError):
                self._traces[self.settings.channel] = self._measure(1)

    def trace(self) -> ComplexArray:
        """In hold, the channel's last sweep, whatever was changed since."""
        if self.settings.continuous:
            return self._measure_or_report(1)
        trace = self._traces.get(self.settings.channel)
        return trace if trace is not None and len(trace) == self.settings.points else self._blank()

    def _measure(self, groups: int) -> ComplexArray:
        settings = self.settings
        row, column = PARAMETERS[settings.parameter]
        truth = self._device(settings.frequencies())[:, row, column]
        averages = min(groups, settings.averaging_factor) if settings.averaging else 1
        deviation = (
            self._noise
            * math.sqrt(settings.if_bandwidth / Settings.if_bandwidth / averages)
            * 10 ** ((Settings.power - settings.power) / 20)
        )
        return truth + self._rng.normal(0, deviation, 2 * len(truth)).view(np.complex128)

    def _measure_or_report(self, groups: int) -> ComplexArray:
        try:
            return self._measure(groups)
        except InputError as error:
            self.status.report(ErrorEntry(_CANT_EMULATE, str(error)))
            return self._blank()

    def _blank(self) -> ComplexArray:
        return np.zeros(self.settings.points, np.complex128)
