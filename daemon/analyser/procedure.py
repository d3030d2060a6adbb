"""The analyser's full two-port calibration, one standard at a time."""

import threading
from collections.abc import Callable, Sequence

from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.correction import SAVING_SECONDS
from epsmu.daemon.analyser.link import Link
from epsmu.daemon.analyser.triggering import complete, step_of

# The command that selects each kit, and its classes with several standards. Calling such a class only
# opens a menu, from which the first is taken: the broadband load, and in type N the first sex listed.
KITS = {
    "3.5mm": ("CALK35MM", ("load",)),
    "7mm": ("CALK7MM", ("load",)),
    "N": ("CALKN50", ("open", "short", "load")),
    "user": ("CALKUSED", ("load",)),
}
_CLASSES = {"open": "A", "short": "B", "load": "C"}
# For the two-port standards: what closes the group before and opens theirs, and what measures them.
_GROUPS = {
    "thru": ("REFD;TRAN;", ("FWDT", "FWDM", "REVT", "REVM")),
    "loads": ("TRAD;ISOL;", ("REVI", "FWDI")),
}


class Procedure:
    """The standards go in the order of `left`. The one just recorded may be recorded again."""

    def __init__(self, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None) -> None:
        names = {name.lower(): name for name in KITS}
        if not (known := names.get(kit.lower().replace(" ", ""))):
            raise InputError(f"The kit must be one of {', '.join(KITS)}, not {kit!r}.")
        if not set(menus or ()) <= set(_CLASSES):
            raise InputError(f"The classes that open a menu are among {', '.join(_CLASSES)}.")
        self.stimulus, self.kit = stimulus, known
        self.left = [name for name in ANALYSER_STANDARDS if isolation or name != "loads"]
        self._menus = KITS[known][1] if menus is None else menus
        self._last: str | None = None

    def begin(self, link: Link) -> None:
        link.write(f"{KITS[self.kit][0]};CALIFUL2;REFL;")
        link.require_no_errors("the start of its calibration")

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
            opening, commands = _GROUPS[standard]
            if standard != self._last:
                link.write(opening)
            for done, command in enumerate(commands):
                complete(link, f"{command};", seconds, cancel, step_of(progress, done, len(commands)))
            link.require_no_errors(f"the measurement of the {standard}")
            ports = [int(command.startswith("REV")) for command in commands]
        else:
            kind, port = standard[:-1], standard[-1]
            call = f"CLASS{port}{port}{_CLASSES[kind]};"
            before, command = (call, "STANA;") if kind in self._menus else ("", call)
            complete(link, command, seconds, cancel, progress, before)
            link.require_no_errors(f"the measurement of the {kind}")
            link.write("DONE;")
            link.take_errors()  # after a class of one standard, DONE may be needless or an error
            ports = [int(port) - 1]
        if standard != self._last:
            self._last = self.left.pop(0)
        return ports

    def finish(self, link: Link, cancel: threading.Event) -> None:
        complete(link, "SAV2;", SAVING_SECONDS, cancel, before="ISOD;" if self._last == "loads" else "TRAD;OMII;")
        link.require_no_errors("the end of its calibration")
