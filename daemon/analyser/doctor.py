"""`epsmud doctor`: try what the driver assumes, with no hands, and put everything back."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TextIO

import numpy as np

from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import correction, models
from epsmu.daemon.analyser import stimulus as sweeping
from epsmu.daemon.analyser.acquisition import Acquisition, PortSwitch
from epsmu.daemon.analyser.link import Link
from epsmu.daemon.analyser.settings import DriverSettings
from epsmu.daemon.analyser.triggering import complete

_SMALL = Stimulus(130e6, 2130e6, 11)
_NEVER = threading.Event()
Outcome = tuple[bool | None, str]  # None where it couldn't be tried


class Finding(NamedTuple):
    assumption: str
    held: bool | None
    seen: str
    needed: bool  # false where the driver manages without

    def __str__(self) -> str:
        verdict = {True: "held", None: "not tried", False: "FAILED" if self.needed else "differs"}[self.held]
        return f"{verdict:<10}{self.assumption}: {self.seen}"


def examine(resource: str, settings: DriverSettings, transcript: TextIO) -> Iterator[Finding]:
    started = time.monotonic()

    def record(direction: str, data: bytes) -> None:
        shown = f"{data[:120]!r}{f' ... {len(data)} bytes' if len(data) > 120 else ''}" if data else ""
        print(f"{time.monotonic() - started:8.3f} {direction} {shown}", file=transcript, flush=True)

    link = Link(resource, settings, record)
    try:
        link.clear()
        identification = link.ask("OUTPIDEN;")
        yield Finding(
            "it is an 8720", True, f"{identification} (limits of the {models.identify(identification).name})", True
        )
        link.take_errors()
        with _settings_kept(link):
            for check, needed in _CHECKS:
                yield _tried(link, check, needed)
        yield Finding("its settings can be put back", True, "as they were", True)
    finally:
        link.close()


def _tried(link: Link, check: Callable[[Link], Outcome], needed: bool) -> Finding:
    try:
        held, seen = check(link)
    except AnalyserError as error:
        held, seen = False, str(error)
        link.clear()
    link.take_errors()
    return Finding(check.__doc__ or "", held, seen, needed)


@contextmanager
def _settings_kept(link: Link) -> Iterator[None]:
    def is_set(query: str) -> bool:
        return bool(link.if_known(lambda: link.ask_flag(query)))

    before = sweeping.read_stimulus(link)
    continuous, averaging, corrected = not is_set("TRIG?;"), is_set("AVERO?;"), is_set("CORR?;")
    choices = [name for name in ("LOGFREQ", "S11", "S21", "S12", "S22") if is_set(f"{name}?;")]
    terms = correction.read(link, before.points) if corrected and is_set("CALIFUL2?;") else None
    link.write("HOLD;")
    try:
        yield
    finally:
        link.clear()
        commands = sweeping.stimulus_commands(before)
        for command in (*commands, commands[1], *(f"{name};" for name in choices)):
            link.write(command)
        link.take_errors()
        link.write(f"{sweeping.averaging_spelling(link)}{'ON' if averaging else 'OFF'};")
        if terms:
            correction.load(link, terms, _NEVER)
        elif corrected:
            link.write("CORRON;")
        link.write("CONT;" if continuous else "HOLD;")
        link.take_errors()
        if not sweeping.is_set(link, before):
            raise AnalyserError(f"The analyser's settings couldn't be put back. They were {before}.")


def _errors(link: Link) -> Outcome:
    """OUTPERRO is 0 when all is well, and not after a bad command"""
    empty = link.ask("OUTPERRO;")
    link.write("NONSENSE;")
    errors = link.take_errors()
    link.clear()
    return bool(errors), f"{empty}, then {errors[0] if errors else 'nothing'}"


def _idn(link: Link) -> Outcome:
    """*IDN? answers"""
    reply = link.ask("*IDN?;")
    return "8720" in reply, reply


def _numbers(link: Link) -> Outcome:
    """counts come as numbers"""
    return link.ask_number("POIN?;") >= 3, link.ask("POIN?;")


def _correction_query(link: Link) -> Outcome:
    """CORR? answers (if not, set use_correction = false)"""
    return True, "full two-port correction is on" if correction.is_on(link) else "correction is off"


def _corrected_time(link: Link) -> Outcome:
    """with correction, a sweep takes at most six times SWET?"""
    return _sweep_time(link, 2) if correction.is_on(link) else (None, "correction is off")


def _single_trigger(link: Link) -> Outcome:
    """one trigger renews four raw arrays, and correcting them here agrees with the analyser"""
    if not correction.is_on(link):
        return None, "correction is off"
    points = round(link.ask_number("POIN?;"))
    terms, acquisition = correction.read(link, points), Acquisition(PortSwitch(), single_trigger=True)
    for _ in range(2):
        _, raw = acquisition.take(link, Stimulus(points=points), terms, True, _NEVER, lambda _: None)
    return raw is not None, "so it will be used" if raw is not None else "there will be one trigger for each parameter"


def _settings(link: Link) -> Outcome:
    """a linear sweep can be set, and reads back"""
    link.write("LINFREQ;")
    link.require_no_errors("LINFREQ")
    sweeping.establish(link, _SMALL)
    link.write("CORROFF;")
    return True, str(_SMALL)


def _trace(link: Link) -> Outcome:
    """OPC?;SING; ends with a 1, and FORM2 gives #A, a count, and the trace"""
    complete(link, "SING;", link.ask_number("SWET?;"), _NEVER, before="S11;")
    trace = link.ask_array("OUTPDATA;", _SMALL.points)
    return bool(np.abs(trace).max() < 100), f"|S11| up to {np.abs(trace).max():.3g}"


def _hold(link: Link) -> Outcome:
    """HOLD stops the sweeping"""
    link.write("CONT;")
    link.write("HOLD;")
    link.require_no_errors("HOLD")
    reply = link.ask("TRIG?;")
    return reply == "1", f"TRIG? is {reply}"


def _uncorrected_time(link: Link) -> Outcome:
    """a sweep takes at most three times SWET?"""
    return _sweep_time(link, 1)


def _sweep_time(link: Link, directions: int) -> Outcome:
    stated, started = link.ask_number("SWET?;"), time.monotonic()
    complete(link, "SING;", directions * stated, _NEVER)
    return True, f"{time.monotonic() - started:.2f} s, against {stated:.2f} s"


def _averaging(link: Link) -> Outcome:
    """averaging can be switched, and AVERO? shows it"""
    seen = {}
    for spelling in ("AVER", "AVERO"):
        link.write(f"{spelling}ON;")
        seen[f"{spelling}ON"] = "is refused" if link.take_errors() else f"gives {link.ask('AVERO?;')}"
        link.write(f"{spelling}OFF;")
        link.take_errors()
    return "gives 1" in seen.values(), ", ".join(f"{command} {effect}" for command, effect in seen.items())


def _lowest(link: Link) -> Outcome:
    """it starts at 130 MHz"""
    link.write("STAR 100 MHZ;")
    start = link.ask_number("STAR?;")
    return start == 130e6, f"100 MHz became {start / 1e6:g} MHz"


def _powers(link: Link) -> Outcome:
    """power goes from -10 to -65 dBm in steps of 5"""
    seen = {}
    for power in (-5, -12, -70, -10):
        link.write(f"POWE {power};")
        seen[power] = link.ask_number("POWE?;")
    return list(seen.values()) == [-10, -10, -65, -10], ", ".join(f"{a} became {b:g}" for a, b in seen.items())


def _axis(link: Link) -> Outcome:
    """OUTPLIML gives the frequencies, on a 100 kHz grid"""
    link.write("POIN 201;STAR 130000000;STOP 2000000000;")
    complete(link, "SING;", link.ask_number("SWET?;"), _NEVER)
    swept = sweeping.read_frequencies(link, 201)
    seen = f"130 to 2000 MHz in 201 points goes {swept[0] / 1e6:g}, {swept[1] / 1e6:.8g} ... {swept[-1] / 1e6:g}"
    return not (swept.round() % 100e3).any(), seen


# Those that need the analyser's correction come before any that would switch it off.
_CHECKS = (
    (_errors, True),
    (_idn, False),
    (_numbers, True),
    (_correction_query, True),
    (_corrected_time, True),
    (_single_trigger, False),
    (_settings, True),
    (_trace, True),
    (_hold, False),
    (_uncorrected_time, True),
    (_averaging, False),
    (_lowest, False),
    (_powers, False),
    (_axis, False),
)
