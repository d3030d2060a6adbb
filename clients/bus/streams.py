"""What the daemon publishes, made dependable: numbered records have no gaps, and silence is noticed."""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Self

import zmq
import zmq.asyncio

from epsmu.clients.bus.link import Link
from epsmu.core.bus.codec import Message, decode, encode
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    RECORD_TYPES,
    SILENCE_SECONDS,
    HistoryEntry,
    MonitorTrace,
    ResultRecord,
    State,
    failed_result,
)
from epsmu.core.errors import StoreError, UnreachableError
from epsmu.core.options import Options

Publication = tuple[str, Message]

_MOST_SKIPPED = 10_000  # at one go, so that a flood of publications can't hold a reader for ever


async def states(link: Link) -> AsyncGenerator[State | None]:
    async with aclosing(_publications(link, newest_only=True)) as publications:
        async for publication in publications:
            yield publication and load(State, publication[1])


async def traces(link: Link) -> AsyncGenerator[MonitorTrace]:
    async with aclosing(_publications(link, "monitor", newest_only=True)) as publications:
        async for publication in publications:
            if publication and publication[0] == "monitor":
                yield load(MonitorTrace, publication[1])


class Records[T]:
    """The records of one kind, in order. What the subscription drops is fetched from the store."""

    def __init__(self, link: Link, kind: str, after: int | None, newest_only: bool) -> None:
        self._link = link
        self._kind = kind
        self._newest_only = newest_only
        self._last = 0 if newest_only and after is None else after
        self._created = time.perf_counter()  # `monotonic` has steps of 16 ms on Windows
        self._state: Message | None = None
        self._time: float | None = None  # of the last record given
        self._records = self._follow()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        record: T = load(RECORD_TYPES[self._kind], await anext(self._records))
        return record

    async def aclose(self) -> None:
        await self._records.aclose()

    async def start(self) -> None:
        """Settle where the stream begins: at the moment it was made, however late it is first read."""
        if self._last is None:
            await self._link.ask("hello")
            self._last = await self._link.ask("latest", kind=self._kind, ago=time.perf_counter() - self._created)

    async def _follow(self) -> AsyncGenerator[Message]:
        await self.start()
        last = self._last or 0
        async with aclosing(_publications(self._link, self._kind, self._newest_only)) as publications:
            async for publication in publications:
                if publication is None:
                    continue
                topic, message = publication
                with suppress(UnreachableError):  # the next heartbeat brings us back here
                    if topic == "state" and await self._is_another_store(message, last):
                        last = 0
                        self._time = None
                    newest = message["latest"][self._kind] if topic == "state" else message["id"]
                    while last < newest:
                        number = newest if self._newest_only else last + 1
                        record = message if topic != "state" and number == newest else await self._fetch(number)
                        last = number
                        self._time = record["time"]
                        yield record

    async def _fetch(self, number: int) -> Message:
        try:
            record: Message = await self._link.ask("get", kind=self._kind, id=number)
        except StoreError as error:
            if self._kind != "result":
                raise
            (entry,) = await self._link.ask("history", before=number + 1, limit=1)
            record = decode(encode(damaged_result(load(HistoryEntry, entry), str(error))))
        return record

    async def _is_another_store(self, state: Message, last: int) -> bool:
        """An earlier copy that was put back has the same id, but lacks the last record or has another in its place."""
        before = self._state or state
        same = before["store"] == state["store"]
        if same and before["run"] != state["run"] and self._time:
            same = last <= state["latest"][self._kind] and (await self._fetch(last))["time"] == self._time
        self._state = state
        if same or self._newest_only:
            return not same
        raise StoreError("The daemon came back with another store, whose numbers don't follow on. Start again.")


def damaged_result(entry: HistoryEntry, error: str) -> ResultRecord:
    """What stands in for a result that can't be read, so that those who want each in turn can go on."""
    known = {name: getattr(entry, name) for name in ("id", "time", "name", "length", "notes", "emulated", "tags")}
    return failed_result(error, options=Options(), standing="doubtful", standing_reason=error, **known)


async def _publications(
    link: Link, topic: str = "state", newest_only: bool = False
) -> AsyncGenerator[Publication | None]:
    """Those of a topic, and the state. None means that the daemon has gone; it is then looked for again."""

    def subscribe(socket: zmq.asyncio.Socket) -> None:
        # The daemon answers a subscription to the state at once, which confirms the one before it.
        for each in dict.fromkeys([topic, "state"]):
            socket.subscribe(each)

    while not link.closed:
        is_stale = False
        with suppress(UnreachableError):
            hello = await link.ask("hello", SILENCE_SECONDS)
            with link.connect(zmq.SUB, f"tcp://{link.host}:{hello['publish_port']}", subscribe) as socket:
                while not is_stale and not socket.closed and await socket.poll(int(SILENCE_SECONDS * 1000)):
                    for name, *frames in await _receive(socket, newest_only):
                        handed_over = time.monotonic()
                        yield name.decode(), decode(frames)
                        # What has waited for a reader this long is no longer news.
                        is_stale = newest_only and time.monotonic() - handed_over > SILENCE_SECONDS
                        if is_stale:
                            break
        if not is_stale:
            yield None


async def _receive(socket: zmq.asyncio.Socket, newest_only: bool) -> list[list[bytes]]:
    """What is waiting: the next message, or the last of each topic."""
    messages = {}
    with suppress(zmq.Again):
        for _ in range(_MOST_SKIPPED if newest_only else 1):
            message = await socket.recv_multipart(zmq.DONTWAIT)
            messages[message[0]] = message
    return list(messages.values())
