"""Bytes to and from the analyser through PyVISA. Every failure leaves here as an AnalyserError."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np
import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import AnalyserError

# Seconds. Only a sweep takes longer, and that is waited for in slices.
OPEN_TIMEOUT = 1.5
WRITE_TIMEOUT = 1.0
REPLY_TIMEOUT = 2.0
ARRAY_TIMEOUT = 5.0

# Only pyvisa-py knows `host,port`, which skips the portmapper.
_WITH_PORT = re.compile(r"TCPIP\d*::[^:]+,\d+::", re.IGNORECASE)


class SilenceError(AnalyserError):
    """The link is up, but the analyser didn't take a command or didn't answer in time."""


class Link:
    """One open session, over a transport that carries EOI and device clear."""

    def __init__(self, resource: str) -> None:
        self._name = resource
        self._timeout = 0.0
        if resource.upper().endswith(("::SOCKET", "::INTFC")):
            raise AnalyserError(
                f"{resource} can't carry GPIB's end of message or device clear. Use a GPIB board "
                "(GPIB0::16::INSTR) or a VXI-11 gateway (TCPIP::host::gpib0,16::INSTR)."
            )
        with self._failures("can't be reached"):
            # The manager is shared by the whole process, so it is never closed here.
            manager = pyvisa.ResourceManager("@py" if _WITH_PORT.match(resource) else "")
            session = manager.open_resource(resource, open_timeout=round(OPEN_TIMEOUT * 1e3))
        self._session = cast(MessageBasedResource, session)

    def close(self) -> None:
        with suppress(Exception):
            self._session.close()

    def clear(self) -> None:
        with self._failures("didn't take a device clear"):
            self._allow(WRITE_TIMEOUT)
            self._session.clear()

    def write(self, commands: str) -> None:
        with self._failures(f"didn't take {commands!r}"):
            self._allow(WRITE_TIMEOUT)
            self._session.write_raw(commands.encode("ascii"))

    def read(self, what: str, timeout: float = REPLY_TIMEOUT) -> str:
        with self._failures(f"didn't answer {what!r}"):
            self._allow(timeout)
            return self._session.read_raw().decode("ascii", "replace").strip()

    def ask(self, query: str) -> str:
        """One query at a time: a second would overwrite the first's reply."""
        self.write(query)
        return self.read(query)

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
        """FORM2, by counted reads: the data may hold any byte, and no terminator follows them."""
        self.write(f"FORM2;{query}")
        size = 8 * points
        with self._failures(f"didn't finish answering {query!r}"):
            self._allow(ARRAY_TIMEOUT)
            header = self._session.read_bytes(4)
            if header != b"#A" + size.to_bytes(2, "big"):
                raise self.nonsense(query, f"{header!r}, which doesn't announce {points} points")
            values = np.frombuffer(self._session.read_bytes(size), ">c8")
        if not np.isfinite(values).all():
            raise self.nonsense(query, "values that aren't numbers")
        return values.astype(np.complex128)

    def nonsense(self, query: str, reply: str) -> AnalyserError:
        return AnalyserError(
            f"The analyser at {self._name} answered {query!r} with {reply}. "
            "Check that no other program is using it, and try again."
        )

    def _allow(self, seconds: float) -> None:
        if seconds != self._timeout:
            self._session.timeout, self._timeout = seconds * 1e3, seconds

    @contextmanager
    def _failures(self, what: str) -> Iterator[None]:
        try:
            yield
        except AnalyserError:
            raise
        except Exception as error:  # The backends raise all kinds, even a bare Exception.
            timed_out = getattr(error, "error_code", None) == StatusCode.error_timeout
            raise (SilenceError if timed_out else AnalyserError)(
                f"The analyser at {self._name} {what} ({'timed out' if timed_out else _cause(error)}). "
                "Check that it is switched on and connected, and that this is its VISA name."
            ) from error


def _cause(error: Exception) -> str:
    if isinstance(error, ConnectionError):
        return "no connection"
    text = str(getattr(error, "description", error))
    return " ".join(text.split()).rstrip(".")[:200] or type(error).__name__
