"""Starting something slow, and waiting for it in a way that can be cancelled."""

import threading
import time
from contextlib import suppress

from epsmu.core.errors import AnalyserError, InterruptedCommandError
from epsmu.daemon.analyser.hp.link import Link, quoted
from epsmu.daemon.analyser.interface import Progress

NEVER_CANCELLED = threading.Event()
_POLL = 0.1  # seconds between looks at `cancel`
_COMPUTING_SECONDS = 80.0  # others allow four minutes, as `complete` then does
_MARGIN = 3  # SWET? leaves out retrace, band changes and the port switch
_NEARLY_DONE = 0.99  # the most progress that is reported before the end


class UnfinishedError(AnalyserError):
    """The analyser never said that a command had ended. The link is sound, and has been cleared."""


def complete(
    link: Link,
    command: str,
    expected: float,
    cancel: threading.Event,
    progress: Progress = lambda _: None,
    *,
    before: str = "",
) -> None:
    """Send `before`, then `command`, and wait for that to end. It is expected to take that many seconds."""
    _stop_if_cancelled(link, cancel)
    link.write(f"{before}OPC?;{command}")  # OPC? applies to the command after it
    started = time.monotonic()
    allowed = _MARGIN * (expected + link.timeout)
    while time.monotonic() - started < allowed:
        reply = link.poll("OPC?", _POLL)
        if reply == "1":
            return
        if reply is not None:
            raise link.nonsense("OPC?", quoted(reply))
        _stop_if_cancelled(link, cancel)
        progress(min((time.monotonic() - started) / max(expected, _POLL), _NEARLY_DONE))
    _abandon(link)
    raise UnfinishedError(
        f"The analyser didn't finish {command!r} in {allowed:.0f} s. Check that it is on, and isn't waiting for an "
        "external trigger, and try again."
    )


def compute(link: Link, command: str, cancel: threading.Event) -> None:
    """Wait for a command that works out a calibration's terms."""
    if link.knows_command("NOOP"):
        # If OPC? doesn't apply to the command, or the command is unknown, it applies to the NOOP behind it.
        command += "NOOP;"
    complete(link, command, _COMPUTING_SECONDS, cancel)


def step_of(progress: Progress, done: int, count: int) -> Progress:
    """Report one of several equal steps as part of the whole."""
    return lambda part: progress((done + part) / count)


def _stop_if_cancelled(link: Link, cancel: threading.Event) -> None:
    if cancel.is_set():
        _abandon(link)
        raise InterruptedCommandError("The sweep was cancelled, and nothing was recorded.")


def _abandon(link: Link) -> None:
    # A sweep holds up every command behind it; only a device clear gets past.
    with suppress(AnalyserError):
        link.clear()
        link.write("HOLD;")
