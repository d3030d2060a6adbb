"""The analyser's state and its sweeps, with no clock and no I/O."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.analyser.calibration import Calibration
from epsmu.daemon.emulator.analyser.models import HP8720B, Model
from epsmu.daemon.emulator.analyser.settings import Settings
from epsmu.daemon.emulator.analyser.status import (
    CORRECTION_OFF,
    NOT_AVAILABLE,
    SWEEP_DONE,
    CommandError,
    ErrorEntry,
    Status,
)
from epsmu.daemon.emulator.applicator.parts import Part

PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}  # in the order of the raw arrays

# Not one of the analyser's numbers: the emulator has nothing true to show.
_CANT_EMULATE = 999
# The IF bandwidth and power at which `noise` is given.
_NOISE_BANDWIDTH = 3000
_NOISE_POWER = -10
# Guesses at what a sweep takes besides the time of its IF filter.
_SECONDS_PER_POINT = 0.5e-3
_SECONDS_PER_SWEEP = 0.2


@dataclass(frozen=True)
class RunningSweep:
    finish: Callable[[], None]
    duration: float


class Instrument:
    """`device` gives the uncorrected S-parameters at any frequencies."""

    def __init__(
        self,
        device: Part,
        *,
        noise: float,
        speed: float,
        rng: np.random.Generator,
        quirks: Collection[str] = (),
        model: Model = HP8720B,
    ) -> None:
        self._device = device
        self._noise = noise
        self._rng = rng
        self.speed = speed
        self.quirks = quirks
        self.model = model
        self.status = Status()
        self.sweeps = 0
        self.switch_operations = 0
        self._driven_port = 0
        self.preset()

    def preset(self) -> None:
        self.settings = Settings.preset(self.model)
        self.calibration = Calibration(self.settings)
        self.averaged = 0  # the sweeps in the last trace
        self.sweep: RunningSweep | None = None
        self.awaited_term = 0  # the number that INPUCALC named, until its block has come
        self._traces: dict[int, ComplexArray] = {}  # by channel
        self._raw: ComplexArray | None = None
        self._corrected: ComplexArray | None = None
        self.status.forget_syntax_error()

    def settle(self) -> None:
        """What follows from the last command."""
        settings, calibration = self.settings, self.calibration
        if "moves-stop" in self.quirks:
            settings.move_stop_onto_grid()
        if calibration.on and calibration.made_with.grid != settings.grid and "interpolation" not in self.quirks:
            calibration.on = False
            self.status.report(CORRECTION_OFF)
        if not calibration.on:
            self._raw = self._corrected = None

    def opens_menu(self, standard_class: str) -> bool:
        return "no-menus" not in self.quirks and standard_class[-1] in self.model.kits[self.settings.kit]

    def sweep_time(self) -> float:
        """Seconds by the wall clock, for one sweep in one direction."""
        realistic = self.settings.points * (1 / self.settings.if_bandwidth + _SECONDS_PER_POINT) + _SECONDS_PER_SWEEP
        return realistic / self.speed if self.speed else 0.0

    def trigger(self, groups: int = 1) -> None:
        """Restart the average, sweep, and end in hold. The trace is of the device as it is now."""
        self.settings.continuous = False
        raw = self._measure(groups)
        averaged = self._averages(groups)
        _, source = PARAMETERS[self.settings.parameter]
        ports = (0, 1) if self.calibration.on else (source,)
        self._start(ports * groups, lambda: self._show(raw, averaged))

    def read_standard(self, name: str, parameter: str) -> None:
        readings = self.calibration.procedure(self.settings).readings
        groups = self.settings.averaging_factor if self.settings.averaging else 1
        row, column = PARAMETERS[parameter]
        reading = self._measure(groups)[:, row, column]
        self._start((column,) * groups, lambda: readings.update({name: reading}))

    def finish_sweep(self) -> None:
        if self.sweep:
            self.sweep.finish()
            self.status.events_b |= SWEEP_DONE
            self.sweep = None

    def hold(self) -> None:
        if self.settings.continuous:
            self.settings.continuous = False
            self._show(self._measure(1, report_failure=False))

    def trace(self) -> ComplexArray:
        """In hold, the channel's last sweep, whatever was changed since; but correction keeps all four parameters."""
        if self.settings.continuous:
            self._show(self._measure(1))
        trace = self._traces.get(self.settings.channel)
        if self._corrected is not None and "stale-data" not in self.quirks:
            trace = self._corrected[:, *PARAMETERS[self.settings.parameter]]
        if trace is None or len(trace) != self.settings.points:
            return np.zeros(self.settings.points, complex)
        return trace

    def raw(self, parameter: str) -> ComplexArray:
        """With no correction, the first raw array is the data, and there are no others."""
        if self._raw is not None:
            return self._raw[:, *PARAMETERS[parameter]]
        if parameter != "S11" or self.calibration.on:
            raise CommandError(NOT_AVAILABLE)
        return self.trace()

    def _start(self, ports: tuple[int, ...], finish: Callable[[], None]) -> None:
        for port in ports:
            if port != self._driven_port:
                self.switch_operations += 1
            self._driven_port = port
        self.sweeps += 1
        self.sweep = RunningSweep(finish, len(ports) * self.sweep_time())

    def _averages(self, groups: int) -> int:
        return min(groups, self.settings.averaging_factor) if self.settings.averaging else 1

    def _show(self, raw: ComplexArray, averaged: int = 1) -> None:
        self.averaged = averaged
        shown = raw
        if self.calibration.on:
            shown = self._corrected = self.calibration.correct(self.settings.frequencies(), raw)
            if "stale-raw" in self.quirks and self._raw is not None and self._raw.shape == raw.shape:
                raw[:, :, 1] = self._raw[:, :, 1]
            self._raw = raw
        self._traces[self.settings.channel] = shown[:, *PARAMETERS[self.settings.parameter]]

    def _measure(self, groups: int, report_failure: bool = True) -> ComplexArray:
        settings = self.settings
        try:
            truth = self._device(settings.frequencies())
        except InputError as error:
            if report_failure:
                self.status.report(ErrorEntry(_CANT_EMULATE, str(error)))
            return np.zeros((settings.points, 2, 2), complex)
        deviation = (
            self._noise
            * math.sqrt(settings.if_bandwidth / _NOISE_BANDWIDTH / self._averages(groups))
            * 10 ** ((_NOISE_POWER - settings.power) / 20)
        )
        return truth + self._rng.normal(0, deviation, (settings.points, 2, 4)).view(np.complex128)
