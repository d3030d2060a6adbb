"""What the daemon asks of any driver."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.acquisition import PortSwitch
from epsmu.daemon.analyser.correction import Correction
from epsmu.daemon.analyser.procedure import Procedure

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Trace:
    frequency: FloatArray
    s: ComplexArray  # (frequency, port, port); the reverse columns are zero when they weren't measured
    stimulus: Stimulus
    correction: Correction | None = None
    raw: ComplexArray | None = None  # where the correction was applied on the host


@dataclass(frozen=True)
class Notice:
    """Something that the operator must be told. With it may come a calibration that was switched off, to keep."""

    text: str
    displaced: tuple[Stimulus, Correction] | None = None


class Driver(ABC):
    """It blocks, and belongs to one thread. One that can't reach the analyser's own calibration refuses to."""

    def __init__(self) -> None:
        self.switch = PortSwitch()
        self.procedure: Procedure | None = None  # a calibration under way; anything else abandons it
        self.has_reverse = True
        self.notices: list[Notice] = []  # until the daemon takes them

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
        stored: Correction | None,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress,
    ) -> Trace:
        """If the analyser's correction is off, `stored` is loaded first. `progress` is told the fraction done."""

    def set_correction(self, stimulus: Stimulus, wanted: Correction | None, cancel: threading.Event) -> None:
        raise _out_of_reach()

    def begin_calibration(self, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None) -> None:
        raise _out_of_reach()

    def record_standard(self, standard: str, cancel: threading.Event, progress: Progress) -> None:
        raise _out_of_reach()

    def finish_calibration(self, cancel: threading.Event) -> Correction:
        raise _out_of_reach()


def _out_of_reach() -> InputError:
    return InputError(
        "This analyser's driver can't read or change its own calibration. "
        "Use its front panel, and then calibrate the applicator again."
    )
