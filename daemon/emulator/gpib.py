"""The analyser as the bus sees it: an input buffer, one reply, and commands that hold up the rest."""

import asyncio
import re
import time
from collections.abc import Callable

from epsmu.daemon.emulator import formats, status
from epsmu.daemon.emulator.calibration_commands import take_block
from epsmu.daemon.emulator.commands import commands_for
from epsmu.daemon.emulator.faults import BLOCK_FAULTS, SWEEP_FAULTS, Fault, Faults
from epsmu.daemon.emulator.grammar import Grammar
from epsmu.daemon.emulator.instrument import Instrument
from epsmu.daemon.emulator.status import CommandError, Event, Status

ADDRESS = 16
INPUT_BUFFER = 15
_LONGEST_COMMAND = 1024
_BYTES_PER_SECOND = 100e3  # a guess
_TERMINATOR = re.compile(rb"[;\n]")
_HANGING = re.compile(r"(?i)\s*(OUTPDATF|LISFREQ|CALIONE2\?)\s*")  # each has hung a real analyser
_HANG_SECONDS = 60.0


class GpibInterface:
    """What any front end needs: write, read, serial poll and device clear."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self.grammar = Grammar(commands_for(instrument.quirks))
        self.faults = Faults()
        self.received: set[str] = set()  # every mnemonic that came over the bus
        self.last_block_time = 0.0  # when the last long reply had been read
        self._input = bytearray()
        self._output = b""
        self._stalled = self._late = False
        self._held: asyncio.TimerHandle | None = None
        self._dead_until = self._unplugged_until = 0.0
        self._changed = asyncio.Event()

    def require_link(self) -> None:
        if time.monotonic() < self._unplugged_until:
            raise ConnectionResetError

    async def write(self, data: bytes, *, end: bool, timeout: float) -> None:
        """`end` is EOI. While a command is held, what doesn't fit in the buffer stalls the bus."""
        await self._require_life(timeout)
        self._input += data
        if end and not data.endswith((b";", b"\n")) and b"#A" not in data:
            self._input += b"\n"
        self._execute_input()
        if end and self._instrument.awaited_term and self._input:
            self._refuse_block(status.BLOCK_LENGTH_ERROR)
        try:
            await self._until(lambda: not self._held or len(self._input) <= INPUT_BUFFER, timeout)
        except TimeoutError:
            del self._input[INPUT_BUFFER:]
            raise

    async def read(self, count: int, terminator: bytes | None, *, timeout: float) -> tuple[bytes, bool]:
        """Up to `count` bytes of the reply, and whether EOI came with the last."""
        await self._require_life(timeout)
        if not self._output and not self._held and not self._stalled:
            self._instrument.status.report(status.NOTHING_TO_SAY)
        await self._until(lambda: bool(self._output), timeout)
        if terminator and terminator in self._output:
            count = min(count, self._output.index(terminator) + 1)
        if "pieces" in self._instrument.quirks:
            count = min(count, 1024)
        data, self._output = self._output[:count], self._output[count:]
        if len(data) > 100:
            if speed := self._instrument.speed:
                await asyncio.sleep(len(data) / _BYTES_PER_SECOND / speed)
            self.last_block_time = time.time()
        return data, not self._output and not self._stalled

    def serial_poll(self) -> int:
        return self._instrument.status.byte(reply_waiting=bool(self._output))

    def clear(self) -> None:
        """Empty both queues. A sweep under way is abandoned, and the trace stays as it was."""
        if self._held:
            self._held.cancel()
        # A late answer is one that even a device clear doesn't stop.
        self._held, self._output = None, b"1\n" if self._late else b""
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
        instrument, reply, completes = self._instrument, None, False
        try:
            mnemonic, action, completes = self.grammar.parse(text)
            self.received.add(mnemonic)
            reply = action(instrument)
        except CommandError as error:
            instrument.status.report(error.entry)
        instrument.settle()
        if reply is not None:
            self._say(reply)
        if not completes:
            return
        duration = instrument.sweep.duration if instrument.sweep else 0
        if instrument.sweep and (fault := self.faults.due(SWEEP_FAULTS)):
            duration += self._suffer(fault)
        if duration:
            self._held = asyncio.get_running_loop().call_later(duration, self._release)
        else:
            self._complete()

    def _say(self, reply: bytes) -> None:
        self._stalled = False
        if not reply.startswith(b"#A"):
            reply = reply.replace(b"\n", b"\r\n") if "crlf" in self._instrument.quirks else reply
        elif fault := self.faults.due(BLOCK_FAULTS):
            half = len(reply) // 2
            reply = reply[:half] + (reply[half + 1 :] if fault.name == "drop_byte" else b"")
            self._stalled = fault.name == "stall"
        self._output = reply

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

    async def _require_life(self, timeout: float) -> None:
        if time.monotonic() < self._dead_until:
            await asyncio.sleep(timeout)
            raise TimeoutError

    def _release(self) -> None:
        self._held, self._late = None, False
        self._complete()
        self._execute_input()

    def _complete(self) -> None:
        self._instrument.finish_sweep()
        registers = self._instrument.status
        if registers.reply_on_completion:
            self._say(b"1\n")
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
