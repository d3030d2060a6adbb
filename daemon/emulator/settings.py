"""The front panel's settings. A number out of range is moved into it, with no error."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.daemon.emulator.formats import ASCII

LOWEST, HIGHEST, RESOLUTION = 130e6, 20e9, 100e3
POINTS = (3, 11, 21, 51, 101, 201, 401, 801, 1601)
IF_BANDWIDTHS = (10, 30, 100, 300, 1000, 3000)
POWERS = range(-65, -5, 5)
COUNTS = range(1, 1000)


def nearest(value: float, allowed: Iterable[int]) -> int:
    return min(allowed, key=lambda candidate: abs(candidate - value))


def _synthesized(frequency: float) -> float:
    return round(min(max(frequency, LOWEST), HIGHEST) / RESOLUTION) * RESOLUTION


@dataclass
class Settings:
    """The defaults are the preset state."""

    start: float = LOWEST
    stop: float = HIGHEST
    points: int = 201
    spacing: str = "LINFREQ"
    if_bandwidth: int = 3000
    power: int = -10
    averaging: bool = False
    averaging_factor: int = 16
    continuous: bool = True
    channel: int = 1
    parameters: dict[int, str] = field(default_factory=lambda: {1: "S11", 2: "S21"})
    display: str = "LOGM"
    reference: float = 0
    scale: float = 10
    kit: str = "CALK35MM"
    form: int = ASCII
    # The value that OUTPACTI reports.
    active_function: str = ""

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
        self.start = _synthesized(frequency)
        self.stop = max(self.start, self.stop)

    def set_stop(self, frequency: float) -> None:
        self.stop = _synthesized(frequency)
        self.start = min(self.start, self.stop)

    def set_centre(self, frequency: float) -> None:
        self._centre_on(_synthesized(frequency), self.span)

    def set_span(self, span: float) -> None:
        self._centre_on(self.centre, max(span, 0))

    def move_stop_onto_grid(self) -> None:
        unit = (self.points - 1) * RESOLUTION
        self.stop = self.start + self.span // unit * unit

    def _centre_on(self, centre: float, span: float) -> None:
        half = min(span / 2, centre - LOWEST, HIGHEST - centre)
        self.start, self.stop = _synthesized(centre - half), _synthesized(centre + half)

    def frequencies(self) -> FloatArray:
        """Each point is rounded to the synthesizer's grid, so a careless span isn't evenly spaced."""
        spread = np.linspace if self.spacing == "LINFREQ" else np.geomspace
        return np.asarray(np.round(spread(self.start, self.stop, self.points) / RESOLUTION) * RESOLUTION)
