"""What the daemon publishes, made dependable: numbered records have no gaps, and silence is noticed."""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Generic, Self, TypeVar

import zmq
import zmq.asyncio

from epsmu.clients.bus.link import Link
from epsmu.core.bus.codec import Message, decode
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import RECORD_TYPES, SILENCE_SECONDS, MonitorTrace, State
from epsmu.core.errors import StoreError, UnreachableError

Publication = tuple[str, Message]
T = TypeVar("T")


async def states(link: Link) -> AsyncGenerator[State | None, None]:
    async with aclosing(_publications(link, newest_only=True)) as publications:
        async for publication in publications:
            yield publication and load(State, publication[1])


async def traces(link: Link) -> AsyncGenerator[MonitorTrace, None]:
    async with aclosing(_publications(link, "monitor", newest_only=True)) as publications:
        async for publication in publications:
            if publication and publication[0] == "monitor":
                yield load(MonitorTrace, publication[1])


class Records(Generic[T]):
    """The records of one kind, in order. What the subscription drops is fetched from the store."""

    def __init__(self, link: Link, kind: str, after: int | None, newest_only: bool) -> None:
        self._link, self._kind, self._newest_only = link, kind, newest_only
        self._last = 0 if newest_only and after is None else after
        self._created = time.monotonic()
        self._store: str | None = None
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
            self._last = await self._link.ask("latest", kind=self._kind, ago=time.monotonic() - self._created)

    async def _follow(self) -> AsyncGenerator[Message, None]:
        await self.start()
        last = self._last or 0
        async with aclosing(_publications(self._link, self._kind, self._newest_only)) as publications:
            async for publication in publications:
                if publication is None:
                    continue
                topic, message = publication
                if topic == "state":
                    last = 0 if self._is_another_store(message) else last
                newest = message["latest"][self._kind] if topic == "state" else message["id"]
                if self._newest_only:
                    last = max(last, newest - 1)
                with suppress(UnreachableError):  # the next heartbeat brings us back here
                    while last < newest:
                        in_hand = topic != "state" and last + 1 == newest
                        yield (message if in_hand else await self._link.ask("get", kind=self._kind, id=last + 1))
                        last += 1

    def _is_another_store(self, state: Message) -> bool:
        before, self._store = self._store, state["store"]
        if before in (None, self._store):
            return False
        if self._newest_only:
            return True
        raise StoreError("The daemon came back with another store, whose numbers don't follow on. Start again.")


async def _publications(
    link: Link, topic: str = "state", newest_only: bool = False
) -> AsyncGenerator[Publication | None, None]:
    """Those of a topic, and the state. None means that the daemon has gone; it is then looked for again."""

    def subscribe(socket: zmq.asyncio.Socket) -> None:
        # The daemon answers a subscription to the state at once, which confirms the one before it.
        for each in dict.fromkeys([topic, "state"]):
            socket.subscribe(each)

    while not link.closed:
        away = False
        with suppress(UnreachableError):
            hello = await link.ask("hello", SILENCE_SECONDS)
            with link.connect(zmq.SUB, f"tcp://{link.host}:{hello['publish_port']}", subscribe) as socket:
                while not away and not socket.closed and await socket.poll(int(SILENCE_SECONDS * 1000)):
                    for name, *frames in await _receive(socket, newest_only):
                        handed_over = time.monotonic()
                        yield name.decode(), decode(frames)
                        # What has waited for a reader this long is no longer news.
                        if away := newest_only and time.monotonic() - handed_over > SILENCE_SECONDS:
                            break
        if not away:
            yield None


async def _receive(socket: zmq.asyncio.Socket, newest_only: bool) -> list[list[bytes]]:
    """What is waiting: the next message, or the last of each topic."""
    messages = {}
    with suppress(zmq.Again):
        for _ in range(10_000 if newest_only else 1):
            message = await socket.recv_multipart(zmq.DONTWAIT)
            messages[message[0]] = message
    return list(messages.values())
