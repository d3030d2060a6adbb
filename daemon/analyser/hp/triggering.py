"""Starting something slow, and waiting for it in a way that can be cancelled."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from epsmu.core.errors import AnalyserError, InterruptedCommandError
from epsmu.daemon.analyser.hp.link import Link

_POLL = 0.1  # seconds between looks at `cancel`
_COMPUTING_SECONDS = 80.0  # others allow four minutes, as `complete` then does


class UnfinishedError(AnalyserError):
    """The analyser never said that a command had ended. The link is sound, and has been cleared."""


def complete(
    link: Link,
    command: str,
    expected: float,
    cancel: threading.Event,
    progress: Callable[[float], None] = lambda _: None,
    before: str = "",
) -> None:
    """Send `before`, then `command`, and wait for that to end. It is expected to take that many seconds."""
    _stop_if_cancelled(link, cancel)
    link.write(f"{before}OPC?;{command}")  # OPC? applies to the command after it
    started = time.monotonic()
    # SWET? leaves out retrace, band changes and the port switch.
    allowed = 3 * expected + 3 * link.timeout
    while (elapsed := time.monotonic() - started) < allowed:
        if (reply := link.poll("OPC?", _POLL)) is None:
            _stop_if_cancelled(link, cancel)
            progress(min(elapsed / max(expected, _POLL), 0.99))
            continue
        if reply != "1":
            raise link.nonsense("OPC?", repr(reply[:40]))
        return
    _abandon(link)
    raise UnfinishedError(
        f"The analyser didn't finish {command!r} in {allowed:.0f} s. Check that it is on, and isn't waiting for an "
        "external trigger, and try again."
    )


def compute(link: Link, command: str, cancel: threading.Event) -> None:
    """Wait for a command that works out a calibration's terms."""
    if "NOOP" not in link.dialect.knows:
        link.dialect.knows["NOOP"] = link.accepts("NOOP;")
    # If OPC? doesn't apply to the command, or the command is unknown, it applies to the NOOP behind it.
    complete(link, command + "NOOP;" * link.dialect.knows["NOOP"], _COMPUTING_SECONDS, cancel)


def step_of(progress: Callable[[float], None], done: int, count: int) -> Callable[[float], None]:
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
