"""A Prologix GPIB-Ethernet adapter. Nothing marks the end of a reply, and a read gives up by itself."""

import asyncio
import re
from contextlib import suppress

from epsmu.daemon.emulator.analyser.gpib import ADDRESS, GpibInterface

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # a + that isn't escaped is dropped
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
_LONGEST_LINE = 1 << 18
_LONGEST_READ = 3000
_VERSION = b"Prologix GPIB-ETHERNET Controller version 01.06.06.00 (EMULATED)\r\n"


class Adapter:
    """Its settings outlast a connection, and start as awkwardly as another program may leave them."""

    def __init__(self, device: GpibInterface) -> None:
        self._device = device
        self._settings = {"mode": 1, "addr": 5, "auto": 1, "eoi": 0, "eos": 0, "eot_enable": 0, "read_tmo_ms": 500}
        self._settings |= {"eot_char": 0, "savecfg": 1}
        self.eeprom_writes = 0

    def resource(self, host: str, port: int) -> str:
        return f"PRLGX-TCPIP0::{host}::{port}::INTFC"

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        waiting = b""
        while len(waiting) < _LONGEST_LINE and (received := await reader.read(1 << 16)):
            waiting += received
            while line := _LINE.match(waiting):
                self._device.require_link()
                waiting = waiting[line.end() :]
                with suppress(TimeoutError):  # a real adapter says nothing of it
                    await self._obey(line[1], writer)

    async def _obey(self, line: bytes, writer: asyncio.StreamWriter) -> None:
        settings = self._settings
        name, _, value = line[2:].decode("latin-1").partition(" ") if line.startswith(b"++") else ("", "", "")
        if name in settings:
            if value.isdecimal():
                self._set(name, int(value[:6]))
            else:
                writer.write(b"%d\r\n" % settings[name])
        elif name == "ver":
            writer.write(_VERSION)
        elif not line or settings["addr"] != ADDRESS:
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
            message = _ESCAPED.sub(lambda match: match[1] or b"", line) + _ENDINGS[settings["eos"] % 4]
            await self._device.write(message, end=bool(settings["eoi"]), timeout=self._patience, per_byte=True)
            if settings["auto"]:
                await self._read(writer)

    def _set(self, name: str, value: int) -> None:
        changed, self._settings[name] = value != self._settings[name], value
        if self._settings["savecfg"] and (changed or name == "savecfg"):
            self.eeprom_writes += 1

    async def _read(self, writer: asyncio.StreamWriter) -> None:
        async for data in self._device.trickle(timeout=self._patience):
            writer.write(data)
            await writer.drain()

    @property
    def _patience(self) -> float:
        return min(self._settings["read_tmo_ms"], _LONGEST_READ) / 1e3
