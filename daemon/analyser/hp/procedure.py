"""The analyser's full two-port calibration, one standard at a time."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.models import Model
from epsmu.daemon.analyser.hp.triggering import UnfinishedError, complete, compute, step_of
from epsmu.daemon.analyser.interface import Progress


class _Group(NamedTuple):
    """The commands for a standard that has two ports."""

    close_previous: str
    begin: str
    readings: tuple[str, ...]


_CLASSES = {"open": "A", "short": "B", "load": "C"}
_GROUPS = {
    "thru": _Group("REFD;", "TRAN;", ("FWDT", "FWDM", "REVT", "REVM")),
    "loads": _Group("TRAD;", "ISOL;", ("REVI", "FWDI")),
}


class Procedure:
    """The standards go in the order of `standards_left`. The one just recorded may be recorded again."""

    def __init__(
        self, model: Model, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None
    ) -> None:
        if not model.has_reverse:
            raise InputError(
                f"The {model.name} measures only forward, so it has no two-port calibration. Leave its correction "
                "off: the shorts and the empty line take its place."
            )
        names = {name.lower(): name for name in model.kits}
        known = names.get(kit.lower().replace(" ", ""))
        if not known:
            raise InputError(f"The kit must be one of {', '.join(model.kits)}, not {kit!r}.")
        if not set(menus or ()) <= {*_CLASSES, "none"}:
            raise InputError(f"The classes that open a menu are among {', '.join(_CLASSES)}; or none.")
        self.stimulus = stimulus
        self.kit = known
        self.standards_left = [name for name in ANALYSER_STANDARDS if isolation or name != "loads"]
        self._selections = model.kits[known].commands
        self._menus = set(model.kits[known].menus if menus is None else menus)
        self._last: str | None = None

    def begin(self, link: Link) -> None:
        if self._selections and not any(link.accepts(f"{command};") for command in self._selections):
            raise InputError(
                f"The analyser has no kit {self.kit} by any name that epsmu knows. "
                "Choose the kit on its front panel, and give the kit `panel`."
            )
        if not link.accepts("CALIFUL2;REFL;"):
            raise CalibrationError("The analyser won't begin a two-port calibration. Make one on its front panel.")

    def require_turn_of(self, standard: str) -> None:
        if standard == self._last:
            return
        if not self.standards_left:
            raise CalibrationError("Every standard is recorded.")
        if standard != self.standards_left[0]:
            raise CalibrationError(f"The next standard is {self.standards_left[0]}, not {standard!r}.")

    def record(
        self, link: Link, standard: str, seconds: float, cancel: threading.Event, progress: Progress
    ) -> list[int]:
        """Gives the ports that were driven, in turn."""
        record = self._record_two_port if standard in _GROUPS else self._record_reflection
        ports = record(link, standard, seconds, cancel, progress)
        if standard != self._last:
            self._last = self.standards_left.pop(0)
        return ports

    def finish(self, link: Link, cancel: threading.Event) -> None:
        if self._last == "loads":
            _close_group(link, "ISOD;", cancel)
        else:
            _close_group(link, "TRAD;", cancel)
            link.write("OMII;")  # omit isolation
        compute(link, "SAV2;", cancel)
        link.require_no_errors("the end of its calibration")

    def _record_two_port(
        self, link: Link, standard: str, seconds: float, cancel: threading.Event, progress: Progress
    ) -> list[int]:
        group = _GROUPS[standard]
        if standard != self._last:
            _close_group(link, group.close_previous, cancel)
            link.write(group.begin)
        for done, reading in enumerate(group.readings):
            complete(link, f"{reading};", seconds, cancel, step_of(progress, done, len(group.readings)))
        link.require_no_errors(f"the measurement of the {standard}")
        return [1 if reading.startswith("REV") else 0 for reading in group.readings]

    def _record_reflection(
        self, link: Link, standard: str, seconds: float, cancel: threading.Event, progress: Progress
    ) -> list[int]:
        kind, port = standard[:-1], standard[-1]
        call = f"CLASS{port}{port}{_CLASSES[kind]};"
        if kind in self._menus:
            try:
                complete(link, "STANA;", seconds, cancel, progress, before=call)
                finished = True
            except UnfinishedError:
                finished = False
            if link.take_errors() or not finished:  # in this kit the class holds one standard
                self._menus.remove(kind)
        if kind not in self._menus:
            complete(link, call, seconds, cancel, progress)
        link.require_no_errors(f"the measurement of the {kind}")
        link.write("DONE;")
        link.take_errors()  # after a class of one standard, DONE may be needless or an error
        return [int(port) - 1]


def _close_group(link: Link, command: str, cancel: threading.Event) -> None:
    compute(link, command, cancel)
    errors = link.take_errors()
    if errors:
        raise AnalyserError(
            f"At {command.rstrip(';')} the analyser reported {errors[0]}. "
            "If it waited in a menu, name the classes that open one with --menu, and try again."
        )
