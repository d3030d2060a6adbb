"""The front panel's settings. A number out of range is moved into it, with no error."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.daemon.emulator.analyser.formats import ASCII
from epsmu.daemon.emulator.analyser.models import Model

COUNTS = range(1, 1000)


def nearest[Number: float](value: float, allowed: Iterable[Number]) -> Number:
    return min(allowed, key=lambda candidate: abs(candidate - value))


@dataclass
class Settings:
    """The defaults are the part of the preset state that all models share."""

    model: Model
    start: float
    stop: float
    power: float
    kit: str
    points: int = 201
    spacing: str = "LINFREQ"
    if_bandwidth: int = 3000
    averaging: bool = False
    averaging_factor: int = 16
    continuous: bool = True
    channel: int = 1
    parameters: dict[int, str] = field(default_factory=lambda: {1: "S11", 2: "S21"})
    display: str = "LOGM"
    reference: float = 0
    scale: float = 10
    form: int = ASCII
    # The value that OUTPACTI reports.
    active_function: str = ""

    @classmethod
    def preset(cls, model: Model) -> Self:
        return cls(model, model.lowest, model.highest, model.preset_power, model.preset_kit)

    @property
    def parameter(self) -> str:
        return self.parameters[self.channel]

    @parameter.setter
    def parameter(self, name: str) -> None:
        self.parameters[self.channel] = name

    @property
    def grid(self) -> tuple[float, float, int, str]:
        """What fixes the frequencies."""
        return self.start, self.stop, self.points, self.spacing

    @property
    def centre(self) -> float:
        return (self.start + self.stop) / 2

    @property
    def span(self) -> float:
        return self.stop - self.start

    def set_start(self, frequency: float) -> None:
        self.start = self._synthesized(frequency)
        self.stop = max(self.start, self.stop)

    def set_stop(self, frequency: float) -> None:
        self.stop = self._synthesized(frequency)
        self.start = min(self.start, self.stop)

    def set_centre(self, frequency: float) -> None:
        self._centre_on(self._synthesized(frequency), self.span)

    def set_span(self, span: float) -> None:
        self._centre_on(self.centre, max(span, 0))

    def move_stop_onto_grid(self) -> None:
        unit = (self.points - 1) * self.model.resolution
        self.stop = self.start + self.span // unit * unit

    def _synthesized(self, frequency: float) -> float:
        model = self.model
        return round(min(max(frequency, model.lowest), model.highest) / model.resolution) * model.resolution

    def _centre_on(self, centre: float, span: float) -> None:
        half = min(span / 2, centre - self.model.lowest, self.model.highest - centre)
        self.start, self.stop = self._synthesized(centre - half), self._synthesized(centre + half)

    def frequencies(self) -> FloatArray:
        """Each point is rounded to the synthesizer's grid, so a careless span isn't evenly spaced."""
        if self.spacing == "LINFREQ":
            exact = np.linspace(self.start, self.stop, self.points)
        else:
            exact = np.geomspace(self.start, self.stop, self.points)
        step = self.model.resolution
        return np.round(exact / step) * step
