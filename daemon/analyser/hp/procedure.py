"""The analyser's full two-port calibration, one standard at a time."""

import threading
from collections.abc import Callable, Sequence

from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.models import Model
from epsmu.daemon.analyser.hp.triggering import UnfinishedError, complete, compute, step_of

_CLASSES = {"open": "A", "short": "B", "load": "C"}
# For the two-port standards: what closes the group before, what opens theirs, and what measures them.
_GROUPS = {"thru": ("REFD;", "TRAN;", ("FWDT", "FWDM", "REVT", "REVM")), "loads": ("TRAD;", "ISOL;", ("REVI", "FWDI"))}


class Procedure:
    """The standards go in the order of `left`. The one just recorded may be recorded again."""

    def __init__(
        self, model: Model, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None
    ) -> None:
        if not model.has_reverse:
            raise InputError(
                f"The {model.name} measures only forward, so it has no two-port calibration. Leave its correction "
                "off: the shorts and the empty line take its place."
            )
        names = {name.lower(): name for name in model.kits}
        if not (known := names.get(kit.lower().replace(" ", ""))):
            raise InputError(f"The kit must be one of {', '.join(model.kits)}, not {kit!r}.")
        if not set(menus or ()) <= {*_CLASSES, "none"}:
            raise InputError(f"The classes that open a menu are among {', '.join(_CLASSES)}; or none.")
        self.stimulus, self.kit = stimulus, known
        self.left = [name for name in ANALYSER_STANDARDS if isolation or name != "loads"]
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

    def require_due(self, standard: str) -> None:
        if standard not in (self._last, *self.left[:1]):
            raise CalibrationError(
                f"The next standard is {self.left[0]}, not {standard!r}."
                if self.left
                else "Every standard is recorded."
            )

    def record(
        self, link: Link, standard: str, seconds: float, cancel: threading.Event, progress: Callable[[float], None]
    ) -> list[int]:
        """Gives the ports that were driven, in turn."""
        if standard in _GROUPS:
            closing, opening, commands = _GROUPS[standard]
            if standard != self._last:
                _close_group(link, closing, cancel)
                link.write(opening)
            for done, command in enumerate(commands):
                complete(link, f"{command};", seconds, cancel, step_of(progress, done, len(commands)))
            link.require_no_errors(f"the measurement of the {standard}")
            ports = [int(command.startswith("REV")) for command in commands]
        else:
            kind, port = standard[:-1], standard[-1]
            call = f"CLASS{port}{port}{_CLASSES[kind]};"
            if kind in self._menus:
                try:
                    complete(link, "STANA;", seconds, cancel, progress, before=call)
                    taken = True
                except UnfinishedError:
                    taken = False
                if link.take_errors() or not taken:  # in this kit the class holds one standard
                    self._menus.remove(kind)
            if kind not in self._menus:
                complete(link, call, seconds, cancel, progress)
            link.require_no_errors(f"the measurement of the {kind}")
            link.write("DONE;")
            link.take_errors()  # after a class of one standard, DONE may be needless or an error
            ports = [int(port) - 1]
        if standard != self._last:
            self._last = self.left.pop(0)
        return ports

    def finish(self, link: Link, cancel: threading.Event) -> None:
        _close_group(link, "ISOD;" if self._last == "loads" else "TRAD;", cancel)
        if self._last != "loads":
            link.write("OMII;")
        compute(link, "SAV2;", cancel)
        link.require_no_errors("the end of its calibration")


def _close_group(link: Link, command: str, cancel: threading.Event) -> None:
    compute(link, command, cancel)
    if errors := link.take_errors():
        raise AnalyserError(
            f"At {command.rstrip(';')} the analyser reported {errors[0]}. "
            "If it waited in a menu, name the classes that open one with --menu, and try again."
        )
