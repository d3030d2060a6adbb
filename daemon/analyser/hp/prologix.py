"""A Prologix adapter, over its socket or serial port.

PyVISA's sessions aren't used for it. They ask for a reply only once, so miss a slow one; they drop what came
before a timeout; and they spin once the adapter has closed the connection.
"""

import os
import re
import select
import socket
import time
from typing import Protocol

_TCP = re.compile(r"(?i)PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC")
_SERIAL = re.compile(r"(?i)PRLGX-ASRL\d*::(.+)::INTFC")
_TCP_PORT = 1234
_BAUD_RATE = 115200
_OPEN_SECONDS = 1.5
_PATIENCE = 0.5  # after which the adapter gives up a read. It never changes, since each change may be saved
_ANSWER_SECONDS = 3.0  # within which an adapter that is alive says something
_MOST_UNREAD = 1 << 20  # bytes; far more than any reply
_LONGEST_OWN_ANSWER = 16  # bytes


class _Port(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


def open_prologix(resource: str, address: int) -> Prologix | None:
    """None if the name isn't that of a Prologix."""
    match = _TCP.fullmatch(resource)
    if match:
        try:
            connection = socket.create_connection((match[1], int(match[2] or _TCP_PORT)), _OPEN_SECONDS)
        except TimeoutError:
            raise ConnectionError from None
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each query would wait 40 ms
        return Prologix(connection, address)
    match = _SERIAL.fullmatch(resource)
    if match:
        import serial

        return Prologix(serial.Serial(match[1], _BAUD_RATE), address)
    return None


class Prologix:
    def __init__(self, port: _Port, address: int) -> None:
        self._port = port
        self._unread = bytearray()
        self._gives_up: float | None = None  # when the adapter's read ends, if one is under way
        self._busy_until = 0.0  # it takes a long write at once, and then needs time to pass it on
        patience = round(_PATIENCE * 1e3)
        self._own_answer = re.compile(rb"%d\r?\n%d\r?\n\Z" % (address, patience))
        # Saving comes first: it is on again after each power-up, and wears the EEPROM out.
        self._tell("savecfg 0", "mode 1", "auto 0", "eos 3", "eoi 1", "eot_enable 0")
        self._tell(f"addr {address}", f"read_tmo_ms {patience}")

    def write(self, message: bytes, timeout: float) -> None:
        self._unread.clear()
        self._gives_up = None
        self._busy_until = max(self._busy_until, time.monotonic() + timeout - _ANSWER_SECONDS)
        escaped = re.sub(rb"[\x1b\r\n+]", b"\x1b\\g<0>", message)
        self._send(escaped + b"\r\n", timeout)

    def read(self, most: int, timeout: float) -> tuple[bytes, bool]:
        deadline = time.monotonic() + timeout
        while not self._unread:
            now = time.monotonic()
            if now >= deadline:
                raise TimeoutError
            if self._gives_up is None:
                self._tell("read eoi")
                self._gives_up = now + _PATIENCE
            if self._receive(min(deadline, self._gives_up) - now):
                self._gives_up = time.monotonic() + _PATIENCE
            elif self._gives_up <= deadline:
                self._catch_up()
        data = bytes(self._unread[:most])
        del self._unread[:most]
        return data, False

    def clear(self, timeout: float) -> None:
        self._tell("clr")
        self._catch_up()
        self._unread.clear()

    def close(self) -> None:
        try:
            self._tell("loc")
            self._catch_up(_PATIENCE)
        finally:
            self._port.close()

    def _catch_up(self, seconds: float = _ANSWER_SECONDS) -> None:
        """Make sure that the adapter has given up its read, by asking for two of its own settings.

        Asking twice for one reply would leave the analyser with nothing to say. Whatever was only slow comes
        before the adapter's answer, and is kept.
        """
        self._gives_up = None
        self._tell("addr", "read_tmo_ms")
        while True:
            answer = self._own_answer.search(self._unread, max(0, len(self._unread) - _LONGEST_OWN_ANSWER))
            if answer:
                break
            if not self._receive(seconds + max(0, self._busy_until - time.monotonic())):
                raise OSError("it doesn't answer its own commands")
        del self._unread[answer.start() :]

    def _receive(self, seconds: float) -> bool:
        if not select.select([self._port], [], [], max(0, seconds))[0]:
            return False
        data = os.read(self._port.fileno(), 1 << 16)
        if not data:
            raise ConnectionResetError
        self._unread += data
        if len(self._unread) > _MOST_UNREAD:
            raise OSError("it sends without end")
        return True

    def _tell(self, *commands: str) -> None:
        self._send("".join(f"++{command}\n" for command in commands).encode(), _ANSWER_SECONDS)

    def _send(self, data: bytes, timeout: float) -> None:
        while data:
            if not select.select([], [self._port], [], timeout)[1]:
                raise OSError("it takes no more")
            data = data[os.write(self._port.fileno(), data) :]
