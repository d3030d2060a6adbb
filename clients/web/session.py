"""One open tab, and the one gate that all its commands pass."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import cached_property

from nicegui import ui

from epsmu.clients import AsyncClient, Hands, State
from epsmu.clients.web.feed import Feed
from epsmu.clients.web.site import Site
from epsmu.core.bus.keys import is_loopback, split_address
from epsmu.core.errors import AccessError, EpsmuError

Action = Callable[[], Awaitable[object]]


class Session:
    def __init__(self, site: Site, feed: Feed, operator: bool, peer: str) -> None:
        self.site, self.feed, self.operator, self._peer = site, feed, operator, peer
        self.busy = False
        self._watchers: list[Callable[[State], object]] = []
        self._buttons: list[tuple[ui.button, Callable[[State], object]]] = []
        feed.join()

    @cached_property
    def bench(self) -> AsyncClient:
        """The tab's own, so that it holds its own lease."""
        return AsyncClient(self.site.address, key=self.site.key, name=f"the page at {self._peer}")

    @property
    def hands(self) -> str | None:
        """An embedded emulator's hands are on the daemon's loopback, so of use only on its host."""
        local = is_loopback(split_address(self.site.address)[0])
        return self.site.hands or (self.feed.state.hands if self.feed.state and local else None)

    async def close(self) -> None:
        self.feed.leave()
        if "bench" in vars(self):
            await self.bench.close()

    def watch(self, watcher: Callable[[State], object]) -> None:
        self._watchers.append(watcher)

    def button(
        self, text: str, action: Action, when: Callable[[State], object] = lambda _: True, *, main: bool = False
    ) -> ui.button:
        """One that drives the bench. It is enabled `when` the state allows."""
        button = ui.button(text, on_click=lambda: self.act(action)).props(
            f"no-caps unelevated{'' if main else ' outline'}"
        )
        self._buttons.append((button, when))
        return button

    def refresh(self) -> None:
        state = self.feed.state
        for watcher in self._watchers:
            if state:
                watcher(state)
        self._buttons = [pair for pair in self._buttons if not pair[0].is_deleted]
        for button, when in self._buttons:
            button.set_enabled(bool(state and self.operator and not self.busy and when(state)))

    async def act(self, action: Action, urgent: bool = False) -> None:
        if self.busy and not urgent:
            return
        with ui.context.client:  # the button itself may be gone by the end
            try:
                if not self.operator:
                    raise AccessError("This page is read-only. Unlock it with the operator's token.")
                self.busy |= not urgent
                self.refresh()  # the buttons show at once that another press would be ignored
                await action()
            except EpsmuError as error:
                ui.notify(str(error), type="negative", multi_line=True, close_button=True, timeout=12_000)
            finally:
                self.busy &= urgent

    async def move(self, movement: Callable[[Hands], object]) -> None:
        """On an emulated bench, do what the person is asked to."""

        def run(address: str) -> None:
            with Hands(address) as hands:
                movement(hands)

        if self.hands:
            await asyncio.to_thread(run, self.hands)
