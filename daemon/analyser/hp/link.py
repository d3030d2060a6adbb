"""Commands to the analyser, and its replies. Every failure leaves here as an AnalyserError."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import AnalyserError
from epsmu.daemon.analyser.hp.transports import open_transport
from epsmu.daemon.analyser.settings import DriverSettings

_SLOWEST_BYTES_PER_SECOND = 5000
_PIECE = 4096  # each has a timeout of its own, so a long reply may take long, yet silence is soon noticed
_LONGEST_LINE = 200
_BLOCK_MARK = b"#A"
_HEADER_BYTES = 4  # the mark, and two bytes of count
_POINT_BYTES = 8  # in FORM2
_ERROR_QUEUE_LENGTH = 20
_IDENTITY_QUERIES = ("OUTPIDEN;", "IDN?;", "*IDN?;")


class SilenceError(AnalyserError):
    """The link is up, but the analyser didn't take a command or didn't answer in time."""


@dataclass
class Dialect:
    """What one analyser has been seen to understand. It outlives a link, since finding out costs timeouts."""

    identification: str = ""
    knows: dict[str, bool] = field(default_factory=dict)  # by mnemonic
    no_error: str | None = None  # its words for an empty error queue, if they are unusual


class Link:
    """One open session. `record` is told of all that passes, for a transcript."""

    def __init__(
        self,
        resource: str,
        settings: DriverSettings,
        record: Callable[[str, bytes], None] = lambda *_: None,
        dialect: Dialect | None = None,
    ) -> None:
        self._name = resource
        self._record = record
        self.timeout = settings.reply_timeout
        self.dialect = dialect or Dialect()
        self._identity_query = _IDENTITY_QUERIES[0]
        self._unanswered = 0  # bytes written since the last reply, which an adapter may still be passing on
        with self._failures("can't be reached", opening=True):
            self._transport = open_transport(resource, settings)

    def close(self) -> None:
        with suppress(Exception):
            self._transport.close()

    def clear(self) -> None:
        self._record("device clear", b"")
        with self._failures("didn't take a device clear"):
            self._transport.clear(self.timeout)

    def identify(self) -> str:
        for query in _IDENTITY_QUERIES:
            try:
                identification = self.ask(query)
                break
            except SilenceError:
                if query == _IDENTITY_QUERIES[-1] or self.dialect.knows.get(query):
                    raise
                self.clear()
        self._identity_query = query
        if identification != self.dialect.identification:
            self.dialect = Dialect(identification, {query: True})
        return identification

    def write(self, commands: str, block: bytes = b"") -> None:
        message = commands.encode("ascii") + block
        self._record(">", message)
        self._unanswered += len(block)
        with self._failures(f"didn't take {commands!r}"):
            self._transport.write(message, self._time_for(len(block)))

    def ask(self, query: str, lines: int = 1) -> str:
        """One query at a time: a second would overwrite the first's reply."""
        self.write(query)
        return self._read_lines(query, lines)

    def poll(self, what: str, seconds: float) -> str | None:
        """A line, if one begins within that time. Only its first byte is waited for, so that none can be lost."""
        try:
            with self._failures(f"didn't answer {what!r}"):
                first, ended = self._transport.read(1, seconds)
        except SilenceError:
            return None
        return self._read_lines(what, lines=1, reply=first, ended=ended)

    def ask_number(self, query: str) -> float:
        reply = self.ask(query)
        with suppress(ValueError):
            number = float(reply)
            if math.isfinite(number):
                return number
        raise self.nonsense(query, quoted(reply))

    def ask_flag(self, query: str) -> bool:
        number = self.ask_number(query)
        if number not in (0, 1):
            raise self.nonsense(query, f"{number:g}")
        return number == 1

    def ask_array(self, query: str, points: int | None = None) -> ComplexArray:
        """With no `points`, however many it announces. A block may hold any byte, and no terminator follows it."""
        self.write(f"FORM2;{query}")
        header = self._read_block(query, _HEADER_BYTES, to_prepare=_POINT_BYTES * (points or 0))
        size = int.from_bytes(header[len(_BLOCK_MARK) :], "big")
        if not size or header != _header(points or size // _POINT_BYTES):
            raise self.nonsense(query, f"{header!r}, which doesn't announce {points or 'any'} points")
        block = self._read_block(query, size, begun=True)
        self._record("<", header + block)
        values = np.frombuffer(block, ">c8")
        if not np.isfinite(values).all():
            raise self.nonsense(query, "values that aren't numbers")
        return values.astype(np.complex128)

    def write_array(self, command: str, values: ComplexArray) -> None:
        self.write(f"FORM2;{command}", _header(len(values)) + values.astype(">c8").tobytes())

    def if_known[T](self, ask: Callable[[str], T], query: str) -> T | None:
        """`ask(query)`, or None if this analyser doesn't know the query: it is silent, yet says who it is.

        Silence to a query that it has answered before is a fault.
        """
        mnemonic = query.rstrip(";0123456789")
        knows = self.dialect.knows
        for _ in range(2):  # with no error to say that it is unknown, it might have been a slip
            if knows.get(mnemonic) is False:
                break
            try:
                answer = ask(query)
            except SilenceError:
                if knows.get(mnemonic):
                    raise
                self.clear()
                self.ask(self._identity_query)
                if mnemonic != "OUTPERRO" and self.take_errors():
                    break
            else:
                knows[mnemonic] = True
                return answer
        knows[mnemonic] = False
        return None

    def flag(self, query: str) -> bool | None:
        return self.if_known(self.ask_flag, query)

    def number(self, query: str) -> float | None:
        return self.if_known(self.ask_number, query)

    def accepts(self, command: str) -> bool:
        """Send it, and say whether it left no error."""
        self.take_errors()
        self.write(command)
        return not self.take_errors()

    def knows_command(self, command: str) -> bool:
        """For a command that does no harm. It is tried only once, since a real analyser beeps at each error."""
        if command not in self.dialect.knows:
            self.dialect.knows[command] = self.accepts(f"{command};")
        return self.dialect.knows[command]

    def take_errors(self) -> list[str]:
        """Empty the error queue, oldest first. Their numbers aren't known, so any but 0 is an error."""
        replies: list[str] = []
        while True:
            reply = self.if_known(self.ask, "OUTPERRO;")
            if reply is None or self._says_no_error(reply):
                break
            replies.append(reply)
            if len(replies) > _ERROR_QUEUE_LENGTH + 1:  # more than the queue holds, so this is how it ends
                self.dialect.no_error = reply
                replies = [each for each in replies if each != reply]
                break
        return [_error_in_words(each) for each in replies]

    def require_no_errors(self, during: str) -> None:
        errors = self.take_errors()
        if errors:
            raise AnalyserError(f"During {during} the analyser reported {errors[0]}. Put that right, and try again.")

    def nonsense(self, query: str, reply: str) -> AnalyserError:
        return AnalyserError(
            f"The analyser at {self._name} answered {query!r} with {reply}. "
            "Check that no other program is using it, and try again."
        )

    def _says_no_error(self, reply: str) -> bool:
        return reply == self.dialect.no_error or _error_number(reply) == 0 or "NO ERROR" in reply.upper()

    def _read_lines(self, query: str, lines: int, reply: bytes = b"", ended: bool = False) -> str:
        most = _LONGEST_LINE * lines
        while not ended and reply.count(b"\n") < lines:
            if len(reply) > most:
                raise self.nonsense(query, "far more than was due")
            to_prepare = 0 if reply else _POINT_BYTES * lines
            piece, ended = self._read(query, min(most, _PIECE), begun=bool(reply), to_prepare=to_prepare)
            reply += piece
        self._record("<", reply)
        return reply.decode("ascii", "replace").strip()

    def _read_block(self, query: str, size: int, *, begun: bool = False, to_prepare: int = 0) -> bytes:
        block = b""
        while len(block) < size:
            most = min(size - len(block), _PIECE)
            piece, ended = self._read(query, most, begun=begun or bool(block), to_prepare=to_prepare)
            block += piece
            if ended and len(block) < size:
                raise self.nonsense(query, "a block that ends early")
        return block

    def _read(self, query: str, most: int, *, begun: bool, to_prepare: int) -> tuple[bytes, bool]:
        """`to_prepare` is the bytes that the analyser may have to work out before it sends any."""
        timeout = self._time_for(most + to_prepare + self._unanswered)
        self._unanswered = 0
        if begun:  # silence in the middle of a reply is a fault, never a sign that the query is unknown
            failures = self._failures(f"didn't finish answering {query!r}", silence=AnalyserError)
        else:
            failures = self._failures(f"didn't answer {query!r}")
        with failures:
            return self._transport.read(most, timeout)

    def _time_for(self, size: int) -> float:
        return self.timeout + size / _SLOWEST_BYTES_PER_SECOND

    @contextmanager
    def _failures(
        self, what: str, silence: type[AnalyserError] = SilenceError, opening: bool = False
    ) -> Iterator[None]:
        try:
            yield
        except AnalyserError:
            raise
        except Exception as error:  # The backends raise all kinds, even a bare Exception.
            silent = isinstance(error, TimeoutError)
            cause = "timed out" if silent else _cause(error)
            self._record(cause, b"")
            if silent or opening:
                kind = silence if silent else AnalyserError
                raise kind(
                    f"The analyser at {self._name} {what} ({cause}). "
                    "Check that it is switched on and connected, and that this is its VISA name."
                ) from error
            raise AnalyserError(
                f"The adapter or link at {self._name} has failed ({cause}). "
                "Check that the adapter is plugged in and has power, and that the analyser is on."
            ) from error


def quoted(reply: str) -> str:
    """Enough of a wrong reply to recognise it by."""
    return repr(reply[:40])


def _header(points: int) -> bytes:
    return _BLOCK_MARK + (_POINT_BYTES * points).to_bytes(2, "big")


def _error_number(reply: str) -> float | None:
    number = re.match(r"[+-]?\d+\.?\d*(E[+-]?\d{1,2})?", reply)
    return float(number[0]) if number else None


def _error_in_words(reply: str) -> str:
    number = _error_number(reply)
    text = reply.split(",", 1)[-1].strip('" ')[:80]
    return f"error {text}" if number is None else f"error {number:g}: {text}"


def _cause(error: Exception) -> str:
    if isinstance(error, ConnectionError):
        return "no connection"
    text = str(getattr(error, "description", error))
    return textwrap.shorten(text.rstrip("."), 300) or type(error).__name__
