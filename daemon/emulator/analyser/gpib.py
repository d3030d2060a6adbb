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
from epsmu.daemon.emulator.analyser.output import OutputQueue
from epsmu.daemon.emulator.analyser.status import CommandError, Event, Status

ADDRESS = 16
INPUT_BUFFER = 15  # characters that it takes while a command is held
_LONGEST_COMMAND = 1024
_BYTES_PER_SECOND = 100e3  # a guess
_LONGEST_SHORT_REPLY = 100  # bytes; such a reply takes no time
_TERMINATOR = re.compile(rb"[;\n]")
_HANGING = re.compile(r"(?i)\s*(OUTPDATF|LISFREQ|CALIONE2\?)\s*")  # each has hung a real analyser
_HANG_SECONDS = 60.0
_GATEWAY_PIECE = 1024  # bytes, with the quirk `pieces`
# A reply that trickles comes in pieces that take this long; or of this size, if the bus has no rate.
_TRICKLE_SECONDS = 0.02
_TRICKLE_BYTES = 4096


class ReadTimeoutError(TimeoutError):
    """`data` came before the time was up, and can't be read again."""

    def __init__(self, data: bytes) -> None:
        self.data = data


class GpibInterface:
    """What any front end needs: write, read, serial poll and device clear."""

    def __init__(self, instrument: Instrument, rate: float = 0, defects: Defects | None = None) -> None:
        """`rate` is in bytes a second, or 0 for a bus that is never too slow."""
        self._instrument = instrument
        self._rate = rate
        self._defects = defects or Defects()
        self.remote = False  # whether the front panel is locked
        self.grammar = Grammar(commands_for(instrument))
        self.faults = Faults()
        self.received: set[str] = set()  # every mnemonic that came over the bus
        self.last_block_time = 0.0  # when the last long reply had been read
        self._changed = asyncio.Event()
        self._input = bytearray()
        self._output = OutputQueue(on_change=self._changed.set)
        self._held: asyncio.TimerHandle | None = None  # ends the command that holds up the rest
        self._late = False  # whether that command suffers the fault `late`
        self._dead_until = 0.0
        self._unplugged_until = 0.0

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
        if whole and end and not data.endswith((b";", b"\n")) and formats.BLOCK_MARK not in data:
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
        if self._output.held_back and len(data) < count:
            try:
                data += await self._take(count - len(data), terminator, deadline - time.monotonic(), deadline)
            except TimeoutError as error:
                raise ReadTimeoutError(data + getattr(error, "data", b"")) from None
        return data, self._output.ended

    async def trickle(self, *, timeout: float) -> AsyncIterator[bytes]:
        """The reply as it comes, up to EOI. The timeout is for each byte."""
        count = math.ceil(self._rate * _TRICKLE_SECONDS) or _TRICKLE_BYTES
        while True:
            yield await self._take(count, terminator=None, timeout=timeout, deadline=math.inf)
            if self._output.ended:
                return

    async def _take(self, count: int, terminator: bytes | None, timeout: float, deadline: float) -> bytes:
        """The reply must begin within `timeout`, and have crossed the bus by `deadline`."""
        await self._require_life(timeout)
        if self._output.ended and not self._held:
            self._instrument.status.report(status.NOTHING_TO_SAY)
        await self._until(lambda: bool(self._output.ready), timeout)
        if "pieces" in self._instrument.quirks:
            count = min(count, _GATEWAY_PIECE)
        wanted = self._output.peek(count, terminator)
        data = await self._carry(wanted, deadline)
        self._output.remove(data)
        if len(data) > _LONGEST_SHORT_REPLY:
            if self._instrument.speed and not self._rate:
                await asyncio.sleep(len(data) / _BYTES_PER_SECOND / self._instrument.speed)
            self.last_block_time = time.time()
        if len(data) < len(wanted):
            raise ReadTimeoutError(data)
        return data

    async def _carry(self, data: bytes, deadline: float) -> bytes:
        """Take the time that these bytes need on the bus, and give those that cross it by the deadline."""
        if not self._rate:
            return data
        needed = len(data) / self._rate
        available = max(deadline - time.monotonic(), 0)
        await asyncio.sleep(min(needed, available))
        return data if needed <= available else data[: int(available * self._rate)]

    def go_to_local(self) -> None:
        self.remote = False

    def serial_poll(self) -> int:
        self.remote = True
        return self._instrument.status.byte(reply_waiting=bool(self._output.ready))

    def clear(self) -> None:
        """Empty both queues. A sweep under way is abandoned, and the trace stays as it was."""
        if self._held:
            self._held.cancel()
        # A late answer is one that even a device clear doesn't stop.
        self._output.put(b"1\n" if self._late else b"")
        self._held = None
        self._late = False
        self.remote = True
        self._input.clear()
        self._instrument.sweep = None
        self._instrument.awaited_term = 0
        self._instrument.status.device_clear()
        self._changed.set()

    def _execute_input(self) -> None:
        while not self._held:
            taken = self._take_block() if self._instrument.awaited_term else self._take_command()
            if not taken:
                break
        self._changed.set()

    def _take_command(self) -> bool:
        terminator = _TERMINATOR.search(self._input)
        if not terminator:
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
            end = formats.block_end(self._input, self._instrument.settings.form)
            if end is None:
                return False
            take_block(self._instrument, bytes(self._input[formats.HEADER_BYTES : end]))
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
        instrument = self._instrument
        reply = None
        completes = False
        duration = 0.0
        try:
            parsed = self.grammar.parse(text)
            self.received.add(parsed.mnemonic)
            if parsed.form in self._defects.lacks:
                raise CommandError(status.SYNTAX_ERROR)
            completes = parsed.completes
            duration = self._defects.slow.get(parsed.form, 0)
            action = parsed.ignored if parsed.form in self._defects.ignores else parsed.action
            reply = action(instrument)
        except CommandError as error:
            instrument.status.report(error.entry)
        instrument.settle()
        if completes and instrument.sweep:
            duration += instrument.sweep.duration
            fault = self.faults.due(SWEEP_FAULTS)
            if fault:
                duration += self._suffer(fault)
        if duration:
            self._held = asyncio.get_running_loop().call_later(duration, self._release, reply, completes)
        else:
            self._finish(reply, completes)

    def _say(self, reply: bytes, split: bool = False) -> None:
        if reply.startswith(formats.BLOCK_MARK):
            self._say_block(reply)
            return
        if "crlf" in self._instrument.quirks:
            reply = reply.replace(b"\n", b"\r\n")
        if split:
            self._output.put(reply[:1], held_back=reply[1:])
        else:
            self._output.put(reply)

    def _say_block(self, block: bytes) -> None:
        fault = self.faults.due(BLOCK_FAULTS)
        half = len(block) // 2
        if not fault:
            self._output.put(block)
        elif fault.name == "drop_byte":
            self._output.put(block[:half] + block[half + 1 :])
        else:
            self._output.put(block[:half], stalls=fault.name == "stall")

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
        self._instrument.status = Status()
        self.remote = False

    async def _require_life(self, timeout: float) -> None:
        if time.monotonic() < self._dead_until:
            await asyncio.sleep(timeout)
            raise TimeoutError
        self.remote = True

    def _release(self, reply: bytes | None, completes: bool) -> None:
        self._held = None
        self._late = False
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
