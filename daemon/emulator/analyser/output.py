"""The analyser's output queue. It holds one reply, and the next takes its place."""

import asyncio
from collections.abc import Callable

_HOLD_BACK_SECONDS = 0.15  # longer than the driver's poll, so that a read times out between the two parts


class OutputQueue:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self.ready = b""  # what can be read now
        self.held_back = b""  # the end of a split reply, which is ready a while after the rest was read
        self._stalls = False
        self._release: asyncio.TimerHandle | None = None
        self._on_change = on_change

    @property
    def ended(self) -> bool:
        """Whether the last byte has been read, and EOI came with it."""
        return not (self.ready or self.held_back or self._stalls)

    def put(self, reply: bytes, *, held_back: bytes = b"", stalls: bool = False) -> None:
        """A reply that `stalls` never ends."""
        if self._release:
            self._release.cancel()
        self._release = None
        self.ready = reply
        self.held_back = held_back
        self._stalls = stalls
        self._on_change()

    def peek(self, count: int, terminator: bytes | None) -> bytes:
        if terminator and terminator in self.ready:
            count = min(count, self.ready.index(terminator) + 1)
        return self.ready[:count]

    def remove(self, data: bytes) -> None:
        """These bytes have been read. Another reply may have taken their place meanwhile."""
        self.ready = self.ready.removeprefix(data)
        if self.held_back and not self.ready and not self._release:
            self._release = asyncio.get_running_loop().call_later(_HOLD_BACK_SECONDS, self.put, self.held_back)
