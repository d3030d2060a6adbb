"""What can be learnt of the line. Sweeps are numbered in the order of time, so a sweep's id is an event's date."""

from dataclasses import dataclass
from typing import Literal

from epsmu.core.bus.records import RecordedStandards


@dataclass(frozen=True)
class Break:
    """The grounds were moved, or the store was restored. Either way the line is unknown until a check passes."""

    kind: Literal["move", "restore"]
    sweep_id: int  # the first sweep after it


@dataclass(frozen=True)
class Trial:
    """A check of the empty line, or a verification with a known sample."""

    kind: Literal["check", "verification"]
    id: int
    sweep_id: int
    time: float
    standards: RecordedStandards  # of the calibration that was tried
    passed: bool
    tolerance: float = 0.0  # a verification's, as a fraction
    error: float = 0.0  # and the error that it found
    closing: bool = False  # its sweep was recorded as the empty line of the next calibration
    whole_band: bool = True  # false if that sweep shares only a part of this calibration's band
    occupied: bool = False  # a sample or a short was in the line, so it says nothing of the line itself

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"

    def could_have_shown(self, fault: Event) -> bool:
        """A check sees any change of the line. A verification sees only an error larger than its tolerance."""
        if self.kind == "check":
            return True
        if isinstance(fault, Break) or fault.kind == "check":
            return False
        return self.tolerance <= max(fault.error, fault.tolerance)


Event = Break | Trial


def is_pass(event: Event) -> bool:
    return isinstance(event, Trial) and event.passed


def empty_of(standards: RecordedStandards) -> int:
    return standards.empty_id or 0


def shorts_of(standards: RecordedStandards) -> set[int]:
    return {short.sweep_id for short in standards.shorts}


def sweeps_of(standards: RecordedStandards) -> set[int]:
    return shorts_of(standards) | {empty_of(standards)}
