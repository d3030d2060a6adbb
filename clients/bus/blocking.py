"""`Client`: an `AsyncClient` on a thread of its own, so that it works in scripts and notebooks alike."""

import asyncio
import concurrent.futures
import functools
import os
import threading
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Concatenate, Self

from epsmu.clients.bus.client import AsyncClient
from epsmu.clients.bus.streams import Records
from epsmu.core.bus.records import DEFAULT_ADDRESS, SILENCE_SECONDS, MonitorTrace, ResultRecord, State, SweepRecord
from epsmu.core.errors import InputError
from epsmu.core.quantities import Moment
from epsmu.core.tags import GivenTags

_WAKING_SECONDS = 0.2  # on Windows, Ctrl-C is noticed only between waits


def _blocking[**P, T](
    method: Callable[Concatenate[AsyncClient, P], Awaitable[T]],
) -> Callable[Concatenate[Client, P], T]:
    @functools.wraps(method)
    def call(self: Client, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._wait(lambda: method(self._client, *args, **kwargs))

    return call


class Pending[T]:
    """A call that goes on in its client's thread, while the caller does something else."""

    def __init__(self, client: Client, call: Callable[[AsyncClient], Awaitable[T]]) -> None:
        if client._loop.is_closed():
            raise InputError("This client is closed. Make a new one.")

        async def run() -> T:
            return await call(client._client)

        self._future = asyncio.run_coroutine_threadsafe(run(), client._loop)

    @property
    def has_ended(self) -> bool:
        return self._future.done()

    @property
    def has_succeeded(self) -> bool:
        return self.has_ended and not self._future.cancelled() and self._future.exception() is None

    def result(self) -> T:
        """Its answer, or its error. Ctrl-C cancels it."""
        try:
            while not self.has_ended:
                concurrent.futures.wait([self._future], timeout=_WAKING_SECONDS)
            return self._future.result()
        finally:
            self.cancel()

    def cancel(self) -> None:
        """This stops a command in the daemon too, unless it has taken effect."""
        self._future.cancel()


class Stream[T]:
    """An iterator that never ends by itself. `close` it, or its client, when done."""

    def __init__(self, client: Client, source: Records[T] | AsyncGenerator[T]) -> None:
        self._client = client
        self._source = source
        self._next: asyncio.Future[T] | None = None
        self._asked = 0.0

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        return self.get()

    def get(self, timeout: float | None = None) -> T:
        """The next item, or `TimeoutError`. No result or sweep is lost by timing out."""

        async def get() -> T:
            stale = time.monotonic() - self._asked > SILENCE_SECONDS and not isinstance(self._source, Records)
            if stale and self._next and self._next.done() and not self._next.exception():
                self._next = None  # a state or a trace that came while nobody was asking
            self._next = self._next or asyncio.ensure_future(anext(self._source))
            await asyncio.wait([self._next], timeout=timeout)
            self._asked = time.monotonic()
            if not self._next.done():
                raise TimeoutError(f"Nothing came in {timeout:g} s.")
            done = self._next
            self._next = None
            return done.result()

        return self._client._wait(get)

    def close(self) -> None:
        """Stop following."""

        async def close() -> None:
            if self._next:
                self._next.cancel()
                await asyncio.wait([self._next])
            await self._source.aclose()

        if not self._client._loop.is_closed():
            self._client._wait(close)


class Client:
    """The same methods as `AsyncClient`, each of which waits for its answer."""

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        key: str | os.PathLike[str] | None = None,
        name: str | None = None,
        timeout: float = 5.0,
    ) -> None:
        self._client = AsyncClient(address, key=key, name=name, timeout=timeout)
        self._loop = asyncio.SelectorEventLoop()  # the kind that can watch ZeroMQ's sockets on every system
        self._thread = threading.Thread(target=self._loop.run_forever, name="epsmu client", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Give up control, if this client has it, and end the connection and its streams."""

        async def close() -> None:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
            await self._loop.shutdown_asyncgens()
            await self._client.close()

        if not self._loop.is_closed():
            self._wait(close)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    status = _blocking(AsyncClient.status)
    configure = _blocking(AsyncClient.configure)
    set_ground_spacing = _blocking(AsyncClient.set_ground_spacing)
    declare_empty = _blocking(AsyncClient.declare_empty)
    declare_short = _blocking(AsyncClient.declare_short)
    declare_sample = _blocking(AsyncClient.declare_sample)
    begin_analyser_calibration = _blocking(AsyncClient.begin_analyser_calibration)
    record_analyser_standard = _blocking(AsyncClient.record_analyser_standard)
    calibrate_analyser = _blocking(AsyncClient.calibrate_analyser)
    load_correction = _blocking(AsyncClient.load_correction)
    switch_correction_off = _blocking(AsyncClient.switch_correction_off)
    begin_calibration = _blocking(AsyncClient.begin_calibration)
    record_short = _blocking(AsyncClient.record_short)
    record_empty = _blocking(AsyncClient.record_empty)
    calibrate = _blocking(AsyncClient.calibrate)
    check = _blocking(AsyncClient.check)
    verify = _blocking(AsyncClient.verify)
    measure = _blocking(AsyncClient.measure)
    measure_again = _blocking(AsyncClient.measure_again)
    combine = _blocking(AsyncClient.combine)
    recompute = _blocking(AsyncClient.recompute)
    amend = _blocking(AsyncClient.amend)
    withdraw_check = _blocking(AsyncClient.withdraw_check)
    withdraw_verification = _blocking(AsyncClient.withdraw_verification)
    cancel = _blocking(AsyncClient.cancel)
    set_monitoring = _blocking(AsyncClient.set_monitoring)
    result = _blocking(AsyncClient.result)
    sweep = _blocking(AsyncClient.sweep)
    calibration = _blocking(AsyncClient.calibration)
    correction = _blocking(AsyncClient.correction)
    stored_check = _blocking(AsyncClient.stored_check)
    verification = _blocking(AsyncClient.verification)
    was_measured = _blocking(AsyncClient.was_measured)
    history = _blocking(AsyncClient.history)
    take_control = _blocking(AsyncClient.take_control)
    confirm_control = _blocking(AsyncClient.confirm_control)
    release_control = _blocking(AsyncClient.release_control)

    def select(
        self,
        text: str = "",
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        tags: GivenTags | None = None,
    ) -> Iterator[ResultRecord]:
        """Each result that `history` finds, however many, oldest first. They are fetched one at a time."""
        found = self._client.select(text, since=since, until=until, tags=tags)
        while result := self._wait(lambda: anext(found, None)):
            yield result

    def results(self, *, after: int | None = None, newest_only: bool = False) -> Stream[ResultRecord]:
        """Every result from now on, or after the id `after`: in order, once each, across restarts."""
        return self._started(self._client.results(after=after, newest_only=newest_only))

    def sweeps(self, *, after: int | None = None, newest_only: bool = False) -> Stream[SweepRecord]:
        """Every stored sweep from now on, in the same way as `results`."""
        return self._started(self._client.sweeps(after=after, newest_only=newest_only))

    def states(self) -> Stream[State | None]:
        """The state at once, and at each change and heartbeat. None while the daemon is gone."""
        return Stream(self, self._client.states())

    def traces(self) -> Stream[MonitorTrace]:
        """The newest monitor trace, whenever there is one."""
        return Stream(self, self._client.traces())

    @contextmanager
    def control(self, purpose: str = "", *, force: bool = False) -> Iterator[None]:
        """Hold control for the length of a `with` block."""
        self.take_control(purpose, force=force)
        try:
            yield
        finally:
            self.release_control()

    def _started[T](self, records: Records[T]) -> Stream[T]:
        self._wait(records.start)
        return Stream(self, records)

    def _wait[T](self, call: Callable[[], Awaitable[T]]) -> T:
        return Pending(self, lambda _: call()).result()
