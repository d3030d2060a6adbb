"""A LAN-to-GPIB gateway: the core channel of VXI-11, which is ONC RPC over TCP."""

import asyncio
import struct
from collections.abc import Awaitable, Callable

from epsmu.daemon.emulator.analyser.gpib import ADDRESS, GpibInterface, ReadTimeoutError

_DEVICE_NAME = f"gpib0,{ADDRESS}"
_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 1 << 31
_MAX_WRITE = 1 << 16
_MAX_RECORD = 2 * _MAX_WRITE
_LINK = 1

# RPC's answers to a call.
_ACCEPTED = 0
_NO_SUCH_PROGRAM = 1
_NO_SUCH_PROCEDURE = 3
# VXI-11's error codes.
_OK = 0
_NOT_ACCESSIBLE = 3
_TIMEOUT = 15
# The flags of a write or a read.
_FLAG_END = 8
_FLAG_TERMINATOR = 128
# Why a read ended.
_REASON_COUNT = 1
_REASON_TERMINATOR = 2
_REASON_END = 4


class _Arguments:
    """Reads XDR: big-endian words, and byte strings padded to whole words."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    def words(self, count: int) -> tuple[int, ...]:
        words = struct.unpack_from(f">{count}I", self._data, self._offset)
        self._offset += 4 * count
        return words

    def opaque(self) -> bytes:
        (size,) = self.words(1)
        data: bytes = struct.unpack_from(f"{size}s", self._data, self._offset)[0]
        self._offset += size + -size % 4
        return data


def _words(*words: int) -> bytes:
    return struct.pack(f">{len(words)}I", *words)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class Gateway:
    """Every link leads to the one instrument, as on a real bus."""

    def __init__(self, device: GpibInterface) -> None:
        self._device = device
        self._procedures: dict[int, Callable[[_Arguments], Awaitable[bytes]]] = {
            10: self._create_link,
            11: self._write,
            12: self._read,
            13: self._serial_poll,
            15: self._clear,
            17: self._local,
            23: self._destroy_link,
        }

    def resource(self, host: str, port: int) -> str:
        return f"TCPIP::{host},{port}::{_DEVICE_NAME}::INSTR"

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            call = _Arguments(await _read_record(reader))
            self._device.require_link()
            reply = await self._call(call)
            writer.write(_words(_LAST_FRAGMENT | len(reply)) + reply)
            await writer.drain()

    async def _call(self, call: _Arguments) -> bytes:
        transaction, _kind, _rpc_version, program, _version, procedure = call.words(6)
        for _ in ("credentials", "verifier"):
            call.words(1)
            call.opaque()
        header = _words(transaction, 1, 0, 0, 0)  # an accepted reply, with a null verifier
        if program != _PROGRAM:
            return header + _words(_NO_SUCH_PROGRAM)
        if procedure not in self._procedures:
            return header + _words(_NO_SUCH_PROCEDURE)
        return header + _words(_ACCEPTED) + await self._procedures[procedure](call)

    async def _create_link(self, call: _Arguments) -> bytes:
        call.words(3)  # the client, and the lock that it asks for
        found = call.opaque().lower() == _DEVICE_NAME.encode()
        return _words(_OK if found else _NOT_ACCESSIBLE, _LINK, 0, _MAX_WRITE)

    async def _write(self, call: _Arguments) -> bytes:
        _link, milliseconds, _lock_timeout, flags = call.words(4)
        data = call.opaque()
        try:
            await self._device.write(data, end=bool(flags & _FLAG_END), timeout=milliseconds / 1e3)
        except TimeoutError:
            return _words(_TIMEOUT, 0)
        return _words(_OK, len(data))

    async def _read(self, call: _Arguments) -> bytes:
        _link, count, milliseconds, _lock_timeout, flags, character = call.words(6)
        terminator = bytes([character & 0xFF]) if flags & _FLAG_TERMINATOR else None
        try:
            data, end = await self._device.read(count, terminator, timeout=milliseconds / 1e3)
        except TimeoutError as error:
            return _words(_TIMEOUT, 0) + _opaque(error.data if isinstance(error, ReadTimeoutError) else b"")
        reason = _REASON_END if end else 0
        if len(data) == count:
            reason |= _REASON_COUNT
        if data[-1:] == terminator:
            reason |= _REASON_TERMINATOR
        return _words(_OK, reason) + _opaque(data)

    async def _serial_poll(self, _: _Arguments) -> bytes:
        return _words(_OK, self._device.serial_poll())

    async def _clear(self, _: _Arguments) -> bytes:
        self._device.clear()
        return _words(_OK)

    async def _local(self, _: _Arguments) -> bytes:
        self._device.go_to_local()
        return _words(_OK)

    async def _destroy_link(self, _: _Arguments) -> bytes:
        return _words(_OK)


async def _read_record(reader: asyncio.StreamReader) -> bytes:
    record = b""
    mark = 0  # before each fragment: its size, and whether it is the last
    while not mark & _LAST_FRAGMENT:
        mark = int.from_bytes(await reader.readexactly(4))
        size = mark & ~_LAST_FRAGMENT
        if len(record) + size > _MAX_RECORD:
            raise ConnectionAbortedError("not VXI-11")
        record += await reader.readexactly(size)
    return record
