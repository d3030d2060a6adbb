"""The ways to reach GPIB through PyVISA. Failures leave here as PyVISA raised them."""

import re
import socket
from contextlib import suppress
from typing import Protocol, cast

import pyvisa
from pyvisa.constants import BufferOperation, StatusCode
from pyvisa.resources import MessageBasedResource

from epsmu.core.errors import AnalyserError
from epsmu.daemon.analyser.settings import DriverSettings

_OPEN_MILLISECONDS = 1500
_PROLOGIX_TCP = re.compile(r"(?i)PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC")
_PROLOGIX_SERIAL = re.compile(r"(?i)PRLGX-ASRL\d*::(.+)::INTFC")
# Only pyvisa-py knows `host,port`, which skips the portmapper.
_WITH_PORT = re.compile(r"(?i)TCPIP\d*::[^:]+,\d+::")


class Transport(Protocol):
    def write(self, message: bytes, timeout: float) -> None: ...

    def read_lines(self, count: int, timeout: float) -> bytes: ...

    def read_block(self, size: int, timeout: float) -> bytes:
        """By count: a block may hold any byte, and no terminator follows it."""

    def clear(self, timeout: float) -> None: ...

    def close(self) -> None: ...


def is_timeout(error: Exception) -> bool:
    return getattr(error, "error_code", None) == StatusCode.error_timeout


def open_transport(resource: str, settings: DriverSettings) -> Transport:
    if match := _PROLOGIX_TCP.fullmatch(resource):
        session = _open(f"TCPIP::{match[1]}::{match[2] or 1234}::SOCKET", "@py")
        with suppress(Exception):  # only a matter of speed: each query would wait 40 ms
            backend = session.visalib.sessions[session.session]  # type: ignore[attr-defined]
            backend.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return Prologix(session, settings.prologix_address)
    if match := _PROLOGIX_SERIAL.fullmatch(resource):
        session = _open(f"ASRL{match[1]}::INSTR", "@py", baud_rate=115200)
        session.flush(BufferOperation.discard_read_buffer)
        return Prologix(session, settings.prologix_address)
    if resource.upper().endswith(("::SOCKET", "::INTFC")):
        raise AnalyserError(
            f"{resource} can't carry GPIB's end of message or device clear. Use a GPIB board (GPIB0::16::INSTR), a "
            "VXI-11 gateway (TCPIP::host::gpib0,16::INSTR), or a Prologix adapter (PRLGX-TCPIP0::host::1234::INTFC)."
        )
    # A reply of exactly one chunk makes PyVISA read once more and time out, so a chunk is more than any reply.
    return Gpib(_open(resource, "@py" if _WITH_PORT.match(resource) else settings.visa_library, chunk_size=1 << 18))


class Gpib:
    """A GPIB board or a VXI-11 gateway: both carry the end of a message, and device clear."""

    def __init__(self, session: MessageBasedResource) -> None:
        self._session, self._timeout = session, 0.0

    def write(self, message: bytes, timeout: float) -> None:
        self._allowing(timeout).write_raw(message)

    def read_lines(self, count: int, timeout: float) -> bytes:
        return self._allowing(timeout).read_raw()

    def read_block(self, size: int, timeout: float) -> bytes:
        return self._allowing(timeout).read_bytes(size)

    def clear(self, timeout: float) -> None:
        self._allowing(timeout).clear()

    def close(self) -> None:
        self._allowing(0.2).close()

    def _allowing(self, seconds: float) -> MessageBasedResource:
        if seconds != self._timeout:
            self._session.timeout, self._timeout = seconds * 1e3, seconds
        return self._session


class Prologix(Gpib):
    """The adapter's own commands, over a plain socket or serial port.

    pyvisa-py's Prologix session isn't used. It asks for a reply only once, so misses a slow one; it can lose
    a block's last byte; and it spins for ever once the adapter has closed the connection.
    """

    _LONGEST_READ = 3.0  # the most that the adapter waits
    _MARGIN = 0.1

    def __init__(self, session: MessageBasedResource, address: int) -> None:
        super().__init__(session)
        session.read_termination = "\n"
        self._address, self._patience, self._asked = address, 0, False
        for command in ("mode 1", "auto 0", "eos 3", "eoi 1", "eot_enable 0", f"addr {address}"):
            self._tell(command)

    def write(self, message: bytes, timeout: float) -> None:
        self._asked = False
        super().write(re.sub(rb"[\x1b\r\n+]", b"\x1b\\g<0>", message) + b"\r\n", timeout)

    def read_lines(self, count: int, timeout: float) -> bytes:
        self._ask_for_reply(timeout)
        try:
            first = self._allowing(timeout + self._MARGIN).read_raw()
        except pyvisa.VisaIOError as error:
            if not is_timeout(error) or not (first := self._catch_up()):
                raise
        return first + b"".join(self._session.read_raw() for _ in range(count - 1))

    def read_block(self, size: int, timeout: float) -> bytes:
        self._ask_for_reply(timeout)
        return super().read_block(size, timeout + self._MARGIN)

    def clear(self, timeout: float) -> None:
        self._asked = False
        self._tell("clr")

    def _ask_for_reply(self, timeout: float) -> None:
        if not self._asked:
            patience = round(min(timeout, self._LONGEST_READ) * 1e3)
            if patience != self._patience:
                self._tell(f"read_tmo_ms {patience}")
            self._tell("read eoi")
            self._patience, self._asked = patience, True

    def _catch_up(self) -> bytes:
        """Make sure that the adapter has given up its read, by asking it something itself.

        Asking twice for one reply would leave the analyser with nothing to say. A line that was only slow
        comes before the adapter's answer, and is returned.
        """
        self._asked = False
        self._tell("addr")
        line = self._allowing(self._LONGEST_READ).read_raw()
        if line.strip() == b"%d" % self._address:
            return b""
        self._session.read_raw()
        return line

    def _tell(self, command: str) -> None:
        self._session.write_raw(f"++{command}\n".encode())


def _open(resource: str, library: str, **attributes: int) -> MessageBasedResource:
    # The manager is shared by the whole process, so it is never closed here.
    manager = pyvisa.ResourceManager(library)
    return cast(MessageBasedResource, manager.open_resource(resource, open_timeout=_OPEN_MILLISECONDS, **attributes))  # type: ignore[arg-type]
