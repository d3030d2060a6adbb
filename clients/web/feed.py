"""The newest of everything, followed once for all viewers."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress

from epsmu.clients import AsyncClient, MonitorTrace, ResultRecord, State
from epsmu.clients.web.site import Site
from epsmu.core.errors import EpsmuError

_HOLD_SECONDS = 4.0  # a new result keeps the plot from the monitor this long
_FRESH_SECONDS = 15.0  # an older trace isn't called live
_RETRY_SECONDS = 1.0


class Feed:
    def __init__(self, site: Site) -> None:
        self.bench = AsyncClient(site.address, key=site.key)
        self.state: State | None = None  # None while the daemon is gone
        self.problem = "Connecting to the daemon."
        self.short_positions: tuple[float, ...] = ()  # as last planned, for a tab that goes on after a reload
        self._address = site.address
        self._result: ResultRecord | None = None
        self._trace: MonitorTrace | None = None
        self._result_came = self._trace_came = 0.0
        self._tasks: list[asyncio.Task[None]] = []
        self._watching: asyncio.Task[None] | None = None
        self._viewers = 0

    @property
    def newest(self) -> ResultRecord | MonitorTrace | None:
        if self._trace is None or self._trace_came <= self._result_came + _HOLD_SECONDS:
            return self._result
        is_of_what_is_in = self.state is None or self.state.applicator == self._trace.sweep.applicator
        return self._trace if is_of_what_is_in else self._result

    @property
    def trace_is_fresh(self) -> bool:
        return bool(self.state and self.state.analyser) and time.monotonic() - self._trace_came < _FRESH_SECONDS

    def start(self) -> None:
        self._tasks = [self._keep(self._follow_states), self._keep(self._follow_results)]

    async def stop(self) -> None:
        for task in filter(None, [*self._tasks, self._watching]):
            task.cancel()
        await self.bench.close()

    def join(self) -> None:
        """Traces are followed only for viewers, so that monitoring ends when the last has gone."""
        self._viewers += 1
        self._watching = self._watching or self._keep(self._follow_traces)

    def leave(self) -> None:
        self._viewers -= 1
        if self._watching and not self._viewers:
            self._watching.cancel()
            self._watching = self._trace = None

    def _keep(self, follow: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def for_ever() -> None:
            while True:
                try:
                    await follow()
                except EpsmuError as error:
                    self.state = None
                    self.problem = str(error)
                await asyncio.sleep(_RETRY_SECONDS)

        return asyncio.create_task(for_ever())

    async def _follow_states(self) -> None:
        async with aclosing(self.bench.states()) as states:
            async for state in states:
                if state and self._result and state.revision != (self.state.revision if self.state else None):
                    await self._revise(self._result)
                self.state = state
                self.problem = f"The daemon at {self._address} isn't answering."
                if state and not state.monitoring:
                    self._trace = None
                if state and not state.latest["result"]:
                    self._result = None  # it is another store

    async def _revise(self, shown: ResultRecord) -> None:
        with suppress(EpsmuError):
            revised = await self.bench.result(shown.id)
            if self._result is shown:  # a newer one may have come meanwhile
                self._result = revised

    async def _follow_results(self) -> None:
        async with aclosing(self.bench.results(newest_only=True)) as results:
            async for result in results:
                self._result_came = time.monotonic() if self._result else 0.0
                self._result = result

    async def _follow_traces(self) -> None:
        async with aclosing(self.bench.traces()) as traces:
            async for trace in traces:
                if self.state and self.state.monitoring:
                    self._trace = trace
                    self._trace_came = time.monotonic()
