"""What each model can do, and the check of a stimulus against it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass

from epsmu.core.errors import AnalyserError, InputError
from epsmu.core.stimulus import Stimulus

# Hz: what arithmetic on floats may leave of a frequency that is on the grid.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Model:
    name: str
    identified_by: str
    lowest: float
    highest: float
    resolution: float
    points: Sequence[int]
    if_bandwidths: Sequence[float]
    powers: Sequence[float]
    averages: Sequence[int]

    def check(self, stimulus: Stimulus) -> None:
        """Refuse what the analyser would silently change, naming the nearest that it can do."""
        if not all(map(math.isfinite, astuple(stimulus))):
            raise InputError("The analyser's settings must all be finite numbers.")
        self._check_choice(stimulus.points, self.points, lambda value: f"{value:g} points")
        self._check_choice(stimulus.if_bandwidth, self.if_bandwidths, lambda value: f"an IF bandwidth of {value:g} Hz")
        self._check_choice(stimulus.power, self.powers, lambda value: f"a power of {value:g} dBm")
        self._check_choice(stimulus.averages, self.averages, lambda value: f"an average of {value:g}")
        self._check_frequency("start", stimulus.start)
        self._check_frequency("stop", stimulus.stop)
        self._check_step(stimulus)

    def _check_choice(self, value: float, allowed: Sequence[float], say: Callable[[float], str]) -> None:
        if value not in allowed:
            within = min(max(value, min(allowed)), max(allowed))
            nearest = min(allowed, key=lambda candidate: abs(candidate - within))
            raise InputError(f"The {self.name} can't do {say(value)}. The nearest is {say(nearest)}.")

    def _check_frequency(self, verb: str, frequency: float) -> None:
        nearest = round(min(max(frequency, self.lowest), self.highest) / self.resolution) * self.resolution
        if abs(frequency - nearest) > _ROUNDING:
            raise InputError(
                f"The {self.name} can't {verb} at {_mhz(frequency)}: it covers {_mhz(self.lowest)} to "
                f"{_mhz(self.highest)} in steps of {_mhz(self.resolution)}. The nearest is {_mhz(nearest)}."
            )

    def _check_step(self, stimulus: Stimulus) -> None:
        start, stop, intervals = stimulus.start, stimulus.stop, stimulus.points - 1
        if stop <= start:
            raise InputError(f"The stop frequency, {_mhz(stop)}, must be above the start, {_mhz(start)}.")
        # Every point is on the grid only if the span is a multiple of this.
        unit = intervals * self.resolution
        span = max(1, min(round((stop - start) / unit), (self.highest - start) // unit)) * unit
        if abs(span - (stop - start)) > 2 * _ROUNDING:
            first = min(start, self.highest - span)
            raise InputError(
                f"The {self.name} can't put {stimulus.points} points from {_mhz(start)} to {_mhz(stop)}: "
                f"their step, {_mhz((stop - start) / intervals)}, isn't a multiple of "
                f"{_mhz(self.resolution)}. The nearest is {_mhz(first)} to {_mhz(first + span)}."
            )


HP8720B = Model(
    name="8720B",
    identified_by="8720",
    lowest=130e6,
    highest=20e9,
    resolution=100e3,
    points=(3, 11, 21, 51, 101, 201, 401, 801, 1601),
    if_bandwidths=(10, 30, 100, 300, 1000, 3000),
    powers=range(-65, -5, 5),
    averages=range(1, 1000),
)

# The first that matches is taken, so a more specific row goes before a general one.
MODELS = (HP8720B,)


def identify(identification: str) -> Model:
    for model in MODELS:
        if model.identified_by in identification:
            return model
    raise AnalyserError(
        f"The instrument calls itself {identification[:60]!r}, and epsmu drives only the "
        f"{', '.join(model.name for model in MODELS)}. Check the address in the VISA name."
    )


def _mhz(hertz: float) -> str:
    """With every digit, so that it can be typed back in."""
    return f"{hertz / 1e6:.12g} MHz"
