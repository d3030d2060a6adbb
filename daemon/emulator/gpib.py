"""The analyser as the bus sees it: an input buffer, one reply, and commands that hold up the rest."""

import asyncio
import re
from collections.abc import Callable

from epsmu.daemon.emulator.commands import COMMANDS
from epsmu.daemon.emulator.grammar import Grammar
from epsmu.daemon.emulator.instrument import Instrument
from epsmu.daemon.emulator.status import NOTHING_TO_SAY, SYNTAX_ERROR, CommandError, Event

INPUT_BUFFER = 15
_LONGEST_COMMAND = 1024
_TERMINATOR = re.compile(rb"[;\n]")


class GpibInterface:
    """What any front end needs: write, read, serial poll and device clear."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._grammar = Grammar(COMMANDS)
        self._input = bytearray()
        self._output = b""
        self._held: asyncio.TimerHandle | None = None
        self._changed = asyncio.Event()

    async def write(self, data: bytes, *, end: bool, timeout: float) -> None:
        """`end` is EOI. While a command is held, what doesn't fit in the buffer stalls the bus."""
        self._input += data
        if end and not data.endswith((b";", b"\n")):
            self._input += b"\n"
        self._execute_input()
        try:
            await self._until(lambda: not self._held or len(self._input) <= INPUT_BUFFER, timeout)
        except TimeoutError:
            del self._input[INPUT_BUFFER:]
            raise

    async def read(self, count: int, terminator: bytes | None, *, timeout: float) -> tuple[bytes, bool]:
        """Up to `count` bytes of the reply, and whether EOI came with the last."""
        if not self._output and not self._held:
            self._instrument.status.report(NOTHING_TO_SAY)
        await self._until(lambda: bool(self._output), timeout)
        if terminator and terminator in self._output:
            count = min(count, self._output.index(terminator) + 1)
        data, self._output = self._output[:count], self._output[count:]
        return data, not self._output

    def serial_poll(self) -> int:
        return self._instrument.status.byte(reply_waiting=bool(self._output))

    def clear(self) -> None:
        """Empty both queues. A sweep under way is abandoned, and the trace stays as it was."""
        if self._held:
            self._held.cancel()
        self._held, self._output = None, b""
        self._input.clear()
        self._instrument.sweep = None
        self._instrument.status.device_clear()
        self._changed.set()

    def _execute_input(self) -> None:
        while not self._held and (terminator := _TERMINATOR.search(self._input)):
            text = self._input[: terminator.start()].decode("latin-1")
            del self._input[: terminator.end()]
            if text.strip():
                self._execute(text)
        if not self._held and len(self._input) > _LONGEST_COMMAND:
            self._input.clear()
            self._instrument.status.report(SYNTAX_ERROR)
        self._changed.set()

    def _execute(self, text: str) -> None:
        try:
            action, completes = self._grammar.parse(text)
            reply = action(self._instrument)
        except CommandError as error:
            self._instrument.status.report(error.entry)
            return
        if reply is not None:
            self._output = reply
        if not completes:
            return
        sweep = self._instrument.sweep
        if sweep and sweep.duration:
            self._held = asyncio.get_running_loop().call_later(sweep.duration, self._release)
        else:
            self._complete()

    def _release(self) -> None:
        self._held = None
        self._complete()
        self._execute_input()

    def _complete(self) -> None:
        self._instrument.finish_sweep()
        status = self._instrument.status
        if status.reply_on_completion:
            self._output = b"1\n"
        if status.flag_on_completion:
            status.events |= Event.OPERATION_COMPLETE
        status.reply_on_completion = status.flag_on_completion = False

    async def _until(self, condition: Callable[[], bool], timeout: float) -> None:
        if condition():
            return
        async with asyncio.timeout(timeout):
            while not condition():
                self._changed.clear()
                await self._changed.wait()
