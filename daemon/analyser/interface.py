"""What the daemon asks of any driver."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.screening import Screen
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

Progress = Callable[[float], None]  # is told the fraction done


def is_emulated(identification: str) -> bool:
    return "EMULATED" in identification


def filter_seconds(stimulus: Stimulus) -> float:
    """A generous estimate of how long the IF filter takes to settle at one point."""
    return 1.5 / stimulus.if_bandwidth


@dataclass(frozen=True, eq=False)
class Trace:
    frequency: FloatArray
    s: ComplexArray  # (frequency, port, port); the reverse columns are zero when they weren't measured
    stimulus: Stimulus
    twelve_terms: TwelveTerms | None = None
    raw: ComplexArray | None = None  # where the twelve terms were applied on the host
    warnings: tuple[CodedWarning, ...] = ()


@dataclass(frozen=True)
class Notice:
    """Something that the operator must be told. With it may come a calibration that was switched off, to keep."""

    text: CodedWarning
    displaced: tuple[Stimulus, TwelveTerms] | None = None


@dataclass
class PortSwitch:
    """A count of its operations. It may be mechanical, and good for a few million."""

    operations: int = 0
    port: int = 0

    def drive(self, port: int) -> None:
        if port != self.port:
            self.operations += 1
        self.port = port


class CalibrationUnderWay(Protocol):
    stimulus: Stimulus
    kit: str
    standards_left: list[str]


class Driver(ABC):
    """It blocks, and belongs to one thread. One that can't reach the analyser's own calibration refuses to."""

    def __init__(self) -> None:
        self.switch = PortSwitch()
        self.procedure: CalibrationUnderWay | None = None  # anything else abandons it
        self.has_reverse = True
        self.default_stimulus = Stimulus()  # the nearest to epsmu's default that this analyser can do
        self.notices: list[Notice] = []  # until the daemon takes them
        self._told: set[str] = set()
        self._screen = Screen()  # every sweep must pass it

    def _tell_once(self, text: CodedWarning) -> None:
        if text not in self._told:
            self._told.add(text)
            self.notices.append(Notice(text))

    @abstractmethod
    def connect(self) -> str:
        """Gives the identification."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def configure(self, stimulus: Stimulus) -> None:
        """It is an error if the settings don't read back as they were sent."""

    @abstractmethod
    def sweep(
        self,
        stimulus: Stimulus,
        stored: TwelveTerms | None,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress,
    ) -> Trace:
        """If the analyser's correction is off, `stored` is loaded first."""

    def set_twelve_terms(self, stimulus: Stimulus, wanted: TwelveTerms | None, cancel: threading.Event) -> None:
        raise _out_of_reach()

    def begin_calibration(self, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None) -> None:
        raise _out_of_reach()

    def record_standard(self, standard: str, cancel: threading.Event, progress: Progress) -> None:
        raise _out_of_reach()

    def finish_calibration(self, cancel: threading.Event) -> TwelveTerms:
        raise _out_of_reach()


def _out_of_reach() -> InputError:
    return InputError(
        "This analyser's driver can't read or change its own calibration. "
        "Use its front panel, and then calibrate the applicator again."
    )
