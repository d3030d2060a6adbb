"""Commands to the analyser, and its replies. Every failure leaves here as an AnalyserError."""

import math
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import AnalyserError
from epsmu.daemon.analyser.settings import DriverSettings
from epsmu.daemon.analyser.transports import is_timeout, open_transport

_SLOWEST_BYTES_PER_SECOND = 5000
_ERROR_QUEUE_LENGTH = 20
T = TypeVar("T")


class SilenceError(AnalyserError):
    """The link is up, but the analyser didn't take a command or didn't answer in time."""


class Link:
    """One open session. `record` is told of all that passes, for a transcript."""

    def __init__(
        self, resource: str, settings: DriverSettings, record: Callable[[str, bytes], None] = lambda *_: None
    ) -> None:
        self._name, self._record, self.timeout = resource, record, settings.reply_timeout
        with self._failures("can't be reached"):
            self._transport = open_transport(resource, settings)

    def close(self) -> None:
        with suppress(Exception):
            self._transport.close()

    def clear(self) -> None:
        self._record("device clear", b"")
        with self._failures("didn't take a device clear"):
            self._transport.clear(self.timeout)

    def write(self, commands: str, block: bytes = b"") -> None:
        self._record(">", message := commands.encode("ascii") + block)
        with self._failures(f"didn't take {commands!r}"):
            self._transport.write(message, self._time_for(len(block)))

    def read(self, what: str, timeout: float | None = None, lines: int = 1) -> str:
        with self._failures(f"didn't answer {what!r}"):
            reply = self._transport.read_lines(lines, timeout or self._time_for(20 * (lines - 1)))
        self._record("<", reply)
        return reply.decode("ascii", "replace").strip()

    def ask(self, query: str, lines: int = 1) -> str:
        """One query at a time: a second would overwrite the first's reply."""
        self.write(query)
        return self.read(query, lines=lines)

    def ask_number(self, query: str) -> float:
        reply = self.ask(query)
        with suppress(ValueError):
            if math.isfinite(number := float(reply)):
                return number
        raise self.nonsense(query, repr(reply[:40]))

    def ask_flag(self, query: str) -> bool:
        number = self.ask_number(query)
        if number not in (0, 1):
            raise self.nonsense(query, f"{number:g}")
        return number == 1

    def ask_array(self, query: str, points: int) -> ComplexArray:
        self.write(f"FORM2;{query}")
        with self._failures(f"didn't answer {query!r}"):
            header = self._transport.read_block(4, self._time_for(8 * points))
        if header != _header(points):
            raise self.nonsense(query, f"{header!r}, which doesn't announce {points} points")
        # Silence in the middle of a block is a fault, never a sign that the command is unknown.
        with self._failures(f"didn't finish answering {query!r}", AnalyserError):
            block = self._transport.read_block(8 * points, self._time_for(8 * points))
        self._record("<", header + block)
        if not np.isfinite(values := np.frombuffer(block, ">c8")).all():
            raise self.nonsense(query, "values that aren't numbers")
        return values.astype(np.complex128)

    def write_array(self, command: str, values: ComplexArray) -> None:
        self.write(f"FORM2;{command}", _header(len(values)) + values.astype(">c8").tobytes())

    def take_errors(self) -> list[str]:
        """Empty the error queue, oldest first. Their numbers aren't known, so any but 0 is an error."""
        errors: list[str] = []
        while len(errors) <= _ERROR_QUEUE_LENGTH:
            reply = self.ask("OUTPERRO;")
            number, _, text = reply.partition(",")
            try:
                code = int(float(number))
            except (ValueError, OverflowError):
                raise self.nonsense("OUTPERRO;", repr(reply[:40])) from None
            if code == 0:
                break
            errors.append(f"error {code}: " + text.strip('" '))
        return errors

    def require_no_errors(self, during: str) -> None:
        if errors := self.take_errors():
            raise AnalyserError(f"During {during} the analyser reported {errors[0]}. Put that right, and try again.")

    def if_known(self, question: Callable[[], T]) -> T | None:
        """The answer, or None if this analyser doesn't know the command: it is silent, and reports an error."""
        try:
            return question()
        except SilenceError:
            self.clear()
            if not self.take_errors():
                raise
            return None

    def nonsense(self, query: str, reply: str) -> AnalyserError:
        return AnalyserError(
            f"The analyser at {self._name} answered {query!r} with {reply}. "
            "Check that no other program is using it, and try again."
        )

    def _time_for(self, size: int) -> float:
        return self.timeout + size / _SLOWEST_BYTES_PER_SECOND

    @contextmanager
    def _failures(self, what: str, silence: type[AnalyserError] = SilenceError) -> Iterator[None]:
        try:
            yield
        except AnalyserError:
            raise
        except Exception as error:  # The backends raise all kinds, even a bare Exception.
            cause = "timed out" if is_timeout(error) else _cause(error)
            self._record(cause, b"")
            raise (silence if is_timeout(error) else AnalyserError)(
                f"The analyser at {self._name} {what} ({cause}). "
                "Check that it is switched on and connected, and that this is its VISA name."
            ) from error


def _header(points: int) -> bytes:
    return b"#A" + (8 * points).to_bytes(2, "big")


def _cause(error: Exception) -> str:
    if isinstance(error, ConnectionError):
        return "no connection"
    text = str(getattr(error, "description", error))
    return textwrap.shorten(text.rstrip("."), 300) or type(error).__name__
