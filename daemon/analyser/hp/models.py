"""What each model can do, and the check of a stimulus against it.

Much of this is from memory of the models' data sheets, so the driver reads every setting back as well.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

from epsmu.core.errors import AnalyserError, InputError
from epsmu.core.stimulus import Stimulus

# Hz: what arithmetic on floats may leave of a frequency that is on the grid.
_ROUNDING = 1e-3
_HIGH_BAND = 20e9  # Hz; an 8722 gives less power above it


class Kit(NamedTuple):
    commands: tuple[str, ...]  # the first that the analyser takes selects it
    # Classes that may hold several standards. Calling such a class only opens a menu, from which the first is
    # taken: the broadband load, and in type N the first sex listed.
    menus: tuple[str, ...] = ("load",)


@dataclass(frozen=True)
class Model:
    name: str
    lowest: float
    highest: float
    resolution: float
    points: Sequence[int]
    if_bandwidths: Sequence[float]
    powers: Sequence[float]
    kits: Mapping[str, Kit]
    averages: Sequence[int] = range(1, 1000)
    has_reverse: bool = True
    most_power_in_high_band: float = math.inf
    highest_without_option: float | None = None  # if `highest` needs one. The read-back shows which an analyser has

    @property
    def default_stimulus(self) -> Stimulus:
        """epsmu's default, with more power for a model that can't give so little."""
        return Stimulus(power=max(Stimulus().power, min(self.powers)))

    def check(self, stimulus: Stimulus) -> None:
        """Refuse what the analyser would silently change, naming the nearest that it can do."""
        require_sense(stimulus)
        self._check_choice(stimulus.points, self.points, lambda value: f"{value:g} points")
        self._check_choice(stimulus.if_bandwidth, self.if_bandwidths, lambda value: f"an IF bandwidth of {value:g} Hz")
        self._check_choice(stimulus.power, self.powers, lambda value: f"a power of {value:g} dBm")
        self._check_choice(stimulus.averages, self.averages, lambda value: f"an average of {value:g}")
        self._check_frequency("start", stimulus.start)
        self._check_frequency("stop", stimulus.stop)
        self._check_step(stimulus)
        if stimulus.stop > _HIGH_BAND and stimulus.power > self.most_power_in_high_band:
            raise InputError(
                f"The {self.name} can't do a power of {stimulus.power:g} dBm above {_mhz(_HIGH_BAND)}. "
                f"The nearest is a power of {self.most_power_in_high_band:g} dBm."
            )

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
        start, stop = stimulus.start, stimulus.stop
        intervals = stimulus.points - 1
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


def require_sense(stimulus: Stimulus) -> None:
    if not all(map(math.isfinite, astuple(stimulus))):
        raise InputError("The analyser's settings must all be finite numbers.")
    if stimulus.stop <= stimulus.start:
        raise InputError(f"The stop frequency, {_mhz(stimulus.stop)}, must be above the start, {_mhz(stimulus.start)}.")
    if stimulus.averages < 1:
        raise InputError(f"No analyser can do an average of {stimulus.averages}. The nearest is an average of 1.")


def _dbm(lowest: int, highest: int) -> tuple[float, ...]:
    """Powers 0.05 dB apart."""
    return tuple(step / 20 for step in range(20 * lowest, 20 * highest + 1))


_KITS = {
    "3.5mm": Kit(("CALK35MM", "CALK35MD", "CALK35MC")),
    "7mm": Kit(("CALK7MM",)),
    "N": Kit(("CALKN50",), ("open", "short", "load")),
    "user": Kit(("CALKUSED",)),
    "panel": Kit(()),  # whichever is chosen there
}
_LATER_KITS = _KITS | {
    "3.5mm": Kit(("CALK35MD", "CALK35MM")),
    "3.5mmC": Kit(("CALK35MC",)),
    "2.4mm": Kit(("CALK24MM",)),
}
_POINTS = (3, 11, 21, 51, 101, 201, 401, 801, 1601)
_BANDWIDTHS = (10, 30, 100, 300, 1000, 3000)

HP8720B = Model(
    name="8720B",
    lowest=130e6,
    highest=20e9,
    resolution=100e3,
    points=_POINTS,
    if_bandwidths=_BANDWIDTHS,
    powers=range(-65, -5, 5),
    kits=_KITS,
)
# A C may have 1 Hz steps as an option; it can always do these.
_8720C = replace(HP8720B, lowest=50e6, powers=_dbm(-65, 10), kits=_KITS | {"2.4mm": _LATER_KITS["2.4mm"]})
_8720D = Model(
    name="8720D",
    lowest=50e6,
    highest=20e9,
    resolution=1,
    points=(*_POINTS, 26),
    if_bandwidths=(*_BANDWIDTHS, 3700, 6000),
    powers=_dbm(-70, 5),
    kits=_LATER_KITS,
)
# The highest powers of the ES and ET models are those of table 12-1 in their service guide, with no option.
_8720ET = replace(_8720D, powers=_dbm(-70, 10))
_8722D = replace(_8720D, highest=40.05e9, powers=_dbm(-75, -10))
_8753A = replace(HP8720B, lowest=300e3, highest=6e9, highest_without_option=3e9, resolution=1, powers=_dbm(-5, 20))
_8753E = replace(_8720D, lowest=30e3, highest=6e9, highest_without_option=3e9, powers=_dbm(-85, 10))

# For each number the earliest comes first, and stands in for letters that aren't here.
_FAMILY = {
    "8719A": replace(HP8720B, highest=13.5e9),
    "8719C": replace(_8720C, highest=13.5e9),
    "8719D 8719ES": replace(_8720D, highest=13.5e9),
    "8719ET": replace(_8720ET, highest=13.5e9),
    "8720B 8720A": HP8720B,
    "8720C": _8720C,
    "8720D 8720ES": _8720D,
    "8720ET": _8720ET,
    "8722A 8722C": replace(_8720C, highest=40e9, powers=_dbm(-60, -5)),
    "8722D": _8722D,
    "8722ES": replace(_8722D, powers=_dbm(-75, -5), most_power_in_high_band=-10),
    "8722ET": replace(_8722D, powers=_dbm(-75, 0), most_power_in_high_band=-5),
    "8753A 8753B 8753C": _8753A,
    "8753D": replace(_8753E, if_bandwidths=(*_BANDWIDTHS, 3700)),
    "8753E 8753ES": _8753E,
    "8753ET": replace(_8753E, lowest=300e3),
}
MODELS = {
    name: replace(model, name=name, has_reverse=not name.endswith("ET"))
    for names, model in _FAMILY.items()
    for name in names.split()
}


def identify(identification: str) -> Model:
    """The model is the second field, or in the short form the first. A serial number may look like one."""
    for field in identification.upper().split(",")[:2]:
        match = re.fullmatch(r"\s*(?:HP)?\s*(87(?:19|20|22|53))([A-Z]*)\s*", field)
        if match:
            number, letters = match.groups()
            earliest = next(model for name, model in MODELS.items() if name.startswith(number))
            return MODELS.get(number + letters, earliest)
    raise AnalyserError(
        f"The instrument calls itself {identification[:60]!r}, and epsmu's own driver is for the HP 8719, 8720, "
        "8722 and 8753. Check the address in the VISA name, or name another driver in the configuration."
    )


def _mhz(hertz: float) -> str:
    """With every digit, so that it can be typed back in."""
    return f"{hertz / 1e6:.12g} MHz"
