"""A Prologix GPIB-Ethernet adapter. Nothing marks the end of a reply, and a read gives up by itself."""

import asyncio
import re
from contextlib import suppress

from epsmu.daemon.emulator.analyser.gpib import ADDRESS, GpibInterface

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # a + that isn't escaped is dropped
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")  # what is added to a message, for each value of ++eos
_LONGEST_LINE = 1 << 18  # bytes; a peer that sends more is dropped
_LONGEST_READ = 3000  # milliseconds
_MOST_DIGITS = 6  # of a setting
_VERSION = b"Prologix GPIB-ETHERNET Controller version 01.06.06.00 (EMULATED)\r\n"


class Adapter:
    """Its settings outlast a connection, and start as awkwardly as another program may leave them."""

    def __init__(self, device: GpibInterface) -> None:
        self._device = device
        self._settings = {
            "mode": 1,
            "addr": 5,
            "auto": 1,
            "eoi": 0,
            "eos": 0,
            "eot_enable": 0,
            "eot_char": 0,
            "read_tmo_ms": 500,
            "savecfg": 1,
        }
        self.eeprom_writes = 0

    def resource(self, host: str, port: int) -> str:
        return f"PRLGX-TCPIP0::{host}::{port}::INTFC"

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        waiting = b""
        while len(waiting) < _LONGEST_LINE:
            received = await reader.read(1 << 16)
            if not received:
                return
            waiting += received
            while line := _LINE.match(waiting):
                self._device.require_link()
                waiting = waiting[line.end() :]
                with suppress(TimeoutError):  # a real adapter says nothing of it
                    await self._obey(line[1], writer)

    async def _obey(self, line: bytes, writer: asyncio.StreamWriter) -> None:
        name, value = "", ""
        if line.startswith(b"++"):
            name, _, value = line[2:].decode("latin-1").partition(" ")
        if name in self._settings and value.isdecimal():
            self._set(name, int(value[:_MOST_DIGITS]))
        elif name in self._settings:
            writer.write(b"%d\r\n" % self._settings[name])
        elif name == "ver":
            writer.write(_VERSION)
        elif not line or self._settings["addr"] != ADDRESS:
            return
        elif name == "clr":
            self._device.clear()
        elif name == "loc":
            self._device.go_to_local()
        elif name == "spoll":
            writer.write(b"%d\r\n" % self._device.serial_poll())
        elif name == "read":
            await self._read(writer)
        elif not name:
            await self._pass_on(line, writer)

    def _set(self, name: str, value: int) -> None:
        changed = value != self._settings[name]
        self._settings[name] = value
        if self._settings["savecfg"] and (changed or name == "savecfg"):
            self.eeprom_writes += 1

    async def _pass_on(self, line: bytes, writer: asyncio.StreamWriter) -> None:
        message = _ESCAPED.sub(lambda match: match[1] or b"", line)
        ending = _ENDINGS[self._settings["eos"] % len(_ENDINGS)]
        await self._device.write(
            message + ending, end=bool(self._settings["eoi"]), timeout=self._patience, per_byte=True
        )
        if self._settings["auto"]:
            await self._read(writer)

    async def _read(self, writer: asyncio.StreamWriter) -> None:
        async for data in self._device.trickle(timeout=self._patience):
            writer.write(data)
            await writer.drain()

    @property
    def _patience(self) -> float:
        return min(self._settings["read_tmo_ms"], _LONGEST_READ) / 1e3
