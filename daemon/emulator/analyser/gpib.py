"""The analyser as the bus sees it: an input buffer, one reply, and commands that hold up the rest."""

import asyncio
import math
import re
import time
from collections.abc import AsyncIterator, Callable

from epsmu.daemon.emulator.analyser import formats, status
from epsmu.daemon.emulator.analyser.defects import Defects
from epsmu.daemon.emulator.analyser.faults import BLOCK_FAULTS, SWEEP_FAULTS, Fault, Faults
from epsmu.daemon.emulator.analyser.grammar import Grammar
from epsmu.daemon.emulator.analyser.instrument import Instrument
from epsmu.daemon.emulator.analyser.menus import take_block
from epsmu.daemon.emulator.analyser.mnemonics import commands_for
from epsmu.daemon.emulator.analyser.status import CommandError, Event, Status

ADDRESS = 16
INPUT_BUFFER = 15
_LONGEST_COMMAND = 1024
_BYTES_PER_SECOND = 100e3  # a guess
_TERMINATOR = re.compile(rb"[;\n]")
_HANGING = re.compile(r"(?i)\s*(OUTPDATF|LISFREQ|CALIONE2\?)\s*")  # each has hung a real analyser
_HANG_SECONDS = 60.0
_SPLIT_SECONDS = 0.15
_PIECE_SECONDS = 0.02  # of a reply that trickles


class ReadTimeoutError(TimeoutError):
    """`data` came before the time was up, and can't be read again."""

    def __init__(self, data: bytes) -> None:
        self.data = data


class GpibInterface:
    """What any front end needs: write, read, serial poll and device clear."""

    def __init__(self, instrument: Instrument, rate: float = 0, defects: Defects | None = None) -> None:
        """`rate` is in bytes a second, or 0 for a bus that is never too slow."""
        self._instrument, self._rate, self._defects = instrument, rate, defects or Defects()
        self.remote = False  # whether the front panel is locked
        self.grammar = Grammar(commands_for(instrument))
        self.faults = Faults()
        self.received: set[str] = set()  # every mnemonic that came over the bus
        self.last_block_time = 0.0  # when the last long reply had been read
        self._input = bytearray()
        self._output = b""
        self._tail = b""  # the end of a split reply, held back until a while after the rest was read
        self._tail_timer: asyncio.TimerHandle | None = None
        self._stalled = self._late = False
        self._held: asyncio.TimerHandle | None = None
        self._dead_until = self._unplugged_until = 0.0
        self._changed = asyncio.Event()

    def require_link(self) -> None:
        if time.monotonic() < self._unplugged_until:
            raise ConnectionResetError

    async def write(self, data: bytes, *, end: bool, timeout: float, per_byte: bool = False) -> None:
        """`end` is EOI. While a command is held, what doesn't fit in the buffer stalls the bus.

        The timeout is for the whole message, unless it is `per_byte`.
        """
        await self._require_life(timeout)
        deadline = math.inf if per_byte else time.monotonic() + timeout
        arrived = await self._carry(data, deadline)
        whole = len(arrived) == len(data)
        self._input += arrived
        if whole and end and not data.endswith((b";", b"\n")) and b"#A" not in data:
            self._input += b"\n"
        self._execute_input()
        if not whole:
            raise TimeoutError
        if end and self._input and not self._held:
            # A block that is too short, or the end of one that no command was waiting for.
            self._refuse_block(status.BLOCK_LENGTH_ERROR if self._instrument.awaited_term else status.SYNTAX_ERROR)
        timeout = min(timeout, deadline - time.monotonic())
        try:
            await self._until(lambda: not self._held or len(self._input) <= INPUT_BUFFER, timeout)
        except TimeoutError:
            del self._input[INPUT_BUFFER:]
            raise

    async def read(self, count: int, terminator: bytes | None, *, timeout: float) -> tuple[bytes, bool]:
        """Up to `count` bytes of the reply, and whether EOI came with the last. The timeout is for them all."""
        deadline = time.monotonic() + timeout
        data = await self._take(count, terminator, timeout, deadline)
        if self._tail and len(data) < count:
            try:
                data += await self._take(count - len(data), terminator, deadline - time.monotonic(), deadline)
            except TimeoutError as error:
                raise ReadTimeoutError(data + getattr(error, "data", b"")) from None
        return data, self._ended

    async def trickle(self, *, timeout: float) -> AsyncIterator[bytes]:
        """The reply as it comes, up to EOI. The timeout is for each byte."""
        count = math.ceil(self._rate * _PIECE_SECONDS) or 1 << 12
        while True:
            yield await self._take(count, None, timeout, math.inf)
            if self._ended:
                return

    @property
    def _ended(self) -> bool:
        return not (self._output or self._tail or self._stalled)

    async def _take(self, count: int, terminator: bytes | None, timeout: float, deadline: float) -> bytes:
        await self._require_life(timeout)
        if self._ended and not self._held:
            self._instrument.status.report(status.NOTHING_TO_SAY)
        await self._until(lambda: bool(self._output), timeout)
        if terminator and terminator in self._output:
            count = min(count, self._output.index(terminator) + 1)
        if "pieces" in self._instrument.quirks:
            count = min(count, 1024)
        wanted = self._output[:count]
        data = await self._carry(wanted, deadline)
        self._output = self._output.removeprefix(data)
        if self._tail and not self._output and not self._tail_timer:
            self._tail_timer = asyncio.get_running_loop().call_later(_SPLIT_SECONDS, self._offer, self._tail)
        if len(data) > 100:
            if not self._rate and (speed := self._instrument.speed):
                await asyncio.sleep(len(data) / _BYTES_PER_SECOND / speed)
            self.last_block_time = time.time()
        if len(data) < len(wanted):
            raise ReadTimeoutError(data)
        return data

    async def _carry(self, data: bytes, deadline: float) -> bytes:
        """Take the time that these bytes need on the bus, and give those that cross it by the deadline."""
        if not self._rate:
            return data
        needed, left = len(data) / self._rate, max(deadline - time.monotonic(), 0)
        await asyncio.sleep(min(needed, left))
        return data if needed <= left else data[: int(left * self._rate)]

    def go_to_local(self) -> None:
        self.remote = False

    def serial_poll(self) -> int:
        self.remote = True
        return self._instrument.status.byte(reply_waiting=bool(self._output))

    def clear(self) -> None:
        """Empty both queues. A sweep under way is abandoned, and the trace stays as it was."""
        if self._held:
            self._held.cancel()
        # A late answer is one that even a device clear doesn't stop.
        self._offer(b"1\n" if self._late else b"")
        self._held, self.remote = None, True
        self._stalled = self._late = False
        self._input.clear()
        self._instrument.sweep, self._instrument.awaited_term = None, 0
        self._instrument.status.device_clear()
        self._changed.set()

    def _execute_input(self) -> None:
        while not self._held and (self._take_block() if self._instrument.awaited_term else self._take_command()):
            pass
        self._changed.set()

    def _take_command(self) -> bool:
        if not (terminator := _TERMINATOR.search(self._input)):
            if len(self._input) > _LONGEST_COMMAND:
                self._input.clear()
                self._instrument.status.report(status.SYNTAX_ERROR)
            return False
        text = self._input[: terminator.start()].decode("latin-1")
        del self._input[: terminator.end()]
        if _HANGING.fullmatch(text):
            self._die(_HANG_SECONDS)
        elif text.strip():
            self._execute(text)
        return True

    def _take_block(self) -> bool:
        self._input = self._input.lstrip(b"\r\n; ")
        try:
            if (end := formats.block_end(self._input, self._instrument.settings.form)) is None:
                return False
            take_block(self._instrument, bytes(self._input[4:end]))
        except CommandError as error:
            self._refuse_block(error.entry)
            return False
        del self._input[:end]
        return True

    def _refuse_block(self, error: status.ErrorEntry) -> None:
        self._input.clear()
        self._instrument.awaited_term = 0
        self._instrument.status.report(error)

    def _execute(self, text: str) -> None:
        instrument, defects = self._instrument, self._defects
        reply, completes, duration = None, False, 0.0
        try:
            parsed = self.grammar.parse(text)
            self.received.add(parsed.mnemonic)
            if parsed.form in defects.lacks:
                raise CommandError(status.SYNTAX_ERROR)
            completes, duration = parsed.completes, defects.slow.get(parsed.form, 0)
            reply = (parsed.ignored if parsed.form in defects.ignores else parsed.action)(instrument)
        except CommandError as error:
            instrument.status.report(error.entry)
        instrument.settle()
        if completes and instrument.sweep:
            duration += instrument.sweep.duration
            if fault := self.faults.due(SWEEP_FAULTS):
                duration += self._suffer(fault)
        if duration:
            self._held = asyncio.get_running_loop().call_later(duration, self._release, reply, completes)
        else:
            self._finish(reply, completes)

    def _say(self, reply: bytes, split: bool = False) -> None:
        self._stalled = False
        if not reply.startswith(b"#A"):
            reply = reply.replace(b"\n", b"\r\n") if "crlf" in self._instrument.quirks else reply
        elif fault := self.faults.due(BLOCK_FAULTS):
            half = len(reply) // 2
            reply = reply[:half] + (reply[half + 1 :] if fault.name == "drop_byte" else b"")
            self._stalled = fault.name == "stall"
        self._offer(*((reply[:1], reply[1:]) if split else (reply,)))

    def _offer(self, output: bytes, tail: bytes = b"") -> None:
        if self._tail_timer:
            self._tail_timer.cancel()
        self._output, self._tail, self._tail_timer = output, tail, None
        self._changed.set()

    def _suffer(self, fault: Fault) -> float:
        """Gives the seconds that it adds to the sweep."""
        if fault.name == "late":
            self._late = True
            return fault.seconds
        if fault.name == "preset":
            self._instrument.preset()
        elif fault.name == "drop_link":
            self._unplugged_until = time.monotonic() + fault.seconds
            raise ConnectionResetError
        else:
            self._die(fault.seconds)
        return 0

    def _die(self, seconds: float) -> None:
        """Off, or frozen until someone switches it off: either way deaf, and then as at power-on."""
        self._dead_until = time.monotonic() + seconds
        self.clear()
        self._instrument.preset()
        self._instrument.status, self.remote = Status(), False

    async def _require_life(self, timeout: float) -> None:
        if time.monotonic() < self._dead_until:
            await asyncio.sleep(timeout)
            raise TimeoutError
        self.remote = True

    def _release(self, reply: bytes | None, completes: bool) -> None:
        self._held, self._late = None, False
        self._finish(reply, completes)
        self._execute_input()

    def _finish(self, reply: bytes | None, completes: bool) -> None:
        if reply is not None:
            self._say(reply)
        if not completes:
            return
        self._instrument.finish_sweep()
        registers = self._instrument.status
        if registers.reply_on_completion:
            self._say(b"1\n", split="split-replies" in self._instrument.quirks)
        if registers.flag_on_completion:
            registers.events |= Event.OPERATION_COMPLETE
        registers.reply_on_completion = registers.flag_on_completion = False

    async def _until(self, condition: Callable[[], bool], timeout: float) -> None:
        if condition():
            return
        async with asyncio.timeout(timeout):
            while not condition():
                self._changed.clear()
                await self._changed.wait()
