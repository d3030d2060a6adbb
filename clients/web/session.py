"""One open tab, and the one gate that all its commands pass."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from nicegui import background_tasks, ui

from epsmu.clients import AsyncClient, Hands, State
from epsmu.clients.web.feed import Feed
from epsmu.clients.web.site import Site
from epsmu.clients.web.widgets import box, button, on_enter
from epsmu.clients.web.wording import for_page
from epsmu.core.bus.keys import is_loopback, split_address
from epsmu.core.errors import AccessError, EpsmuError, InterruptedCommandError
from epsmu.core.limits import Spec

Action = Callable[[], Awaitable[object]]
When = Callable[[State], object]

KEPT_SECONDS = 900  # how long a tab whose connection has dropped keeps its forms and its uploads
_ABSENT_SECONDS = 5  # after which it gives up what others may be waiting for
_LOST = "The connection dropped, so your last press may have been lost. If nothing came of it, press again."


class Session:
    def __init__(self, site: Site, feed: Feed, operator: bool, peer: str) -> None:
        self.site = site
        self.feed = feed
        self.operator = operator
        self._peer = peer
        self.busy = False
        self.spec: Spec = ()  # the limits that this tab judges by
        self._client = ui.context.client
        self._bench: AsyncClient | None = None
        self._is_present = False
        self._leaving: asyncio.Task[None] | None = None
        self._work: set[asyncio.Task[Any]] = set()
        self._watchers: list[Callable[[State], object]] = []
        self._buttons: list[tuple[ui.button, When | None]] = []
        with box("toast") as self._toast:
            self._message = ui.label().props("role=alert")
            button("Dismiss", lambda: self.tell(""))
        self.tell("")
        ui.on("lost", lambda: self.tell(_LOST))
        self._client.on_connect(self._arrive)
        self._client.on_disconnect(self._depart)
        self._client.run_javascript("epsmu.guardEvents()")

    @property
    def bench(self) -> AsyncClient:
        """The tab's own, so that it holds its own lease."""
        if self._bench is None:
            self._bench = AsyncClient(self.site.address, key=self.site.key, name=f"the page at {self._peer}")
        return self._bench

    @property
    def hands(self) -> str | None:
        """An embedded emulator's hands are on the daemon's loopback, so of use only on its host."""
        local = is_loopback(split_address(self.site.address)[0])
        return self.site.hands or (self.feed.state.hands if self.feed.state and local else None)

    def _arrive(self) -> None:
        if not self._is_present:
            self._is_present = True
            self.feed.join()

    def _depart(self) -> None:
        if self._leaving:
            self._leaving.cancel()
        self._leaving = background_tasks.create(self._give_way(), name="give way")

    async def _give_way(self) -> None:
        """A closed tab looks just like a dropped connection. Neither may keep the bench, or a job's turn."""
        await asyncio.sleep(_ABSENT_SECONDS)
        if self._client.has_socket_connection:
            return
        if self._is_present:
            self._is_present = False
            self.feed.leave()
        for task in self._work:
            task.cancel()
        if self.busy:  # a measurement that has begun is finished first
            self._depart()
        elif self._bench:
            closing = self._bench.close()
            self._bench = None
            await asyncio.shield(closing)

    async def while_present[T](self, work: Coroutine[Any, Any, T]) -> T:
        """Its answer. It is ended if the viewer goes."""
        task = asyncio.create_task(work)
        self._work.add(task)
        try:
            await asyncio.wait([task])
        finally:
            self._work.discard(task)
            task.cancel()
        if task.cancelled():
            raise InterruptedCommandError("The connection dropped, so that work was ended. Press again.")
        return task.result()

    def every(self, seconds: float, refresh: Callable[[], Awaitable[None] | None]) -> None:
        """For as long as there is a connection to draw on."""
        ui.timer(seconds, lambda: refresh() if self._client.has_socket_connection else None)

    def watch(self, watcher: Callable[[State], object]) -> None:
        self._watchers.append(watcher)

    def tell(self, trouble: str) -> None:
        """It stays until it is dismissed, or something else is tried."""
        self._message.set_text(for_page(trouble))
        self._toast.set_visibility(bool(trouble))

    def button(
        self,
        text: str,
        action: Action,
        when: When | None = lambda _: True,
        *,
        main: bool = False,
        form: ui.element | None = None,
    ) -> ui.button:
        """One for the operator, enabled `when` the state allows; or with no `when`, one for anybody, at any time.

        Enter in a field of its `form` presses it.
        """

        async def press() -> None:
            if made.enabled:
                await self.act(action, for_anybody=when is None)

        made = button(text, press, main)
        if form:
            on_enter(form, press)
        self._buttons.append((made, when))
        return made

    def refresh(self) -> None:
        state = self.feed.state
        if state:
            for watcher in self._watchers:
                watcher(state)
        self._buttons = [(made, when) for made, when in self._buttons if not made.is_deleted]
        for made, when in self._buttons:
            made.set_enabled(when is None or bool(state and self.operator and when(state)))
            # A disabled button would lose the keyboard's focus, so one that must only wait isn't.
            waiting = "true" if self.busy or not made.enabled else "false"
            if waiting != made.props.get("aria-disabled"):
                made.props(f"aria-disabled={waiting}")

    async def act(self, action: Action, urgent: bool = False, for_anybody: bool = False) -> None:
        """One action at a time, and its error is shown. An `urgent` one, such as Cancel, goes beside another."""
        if self.busy and not urgent:
            return
        with ui.context.client:  # the button itself may be gone by the end
            try:
                if not (self.operator or for_anybody):
                    raise AccessError("This page is read-only. Unlock it with the operator's token.")
                self.tell("")
                if not urgent:
                    self.busy = True
                self.refresh()  # the buttons show at once that another press would be ignored
                await action()
            except EpsmuError as error:
                self.tell(str(error))
            finally:
                if not urgent:
                    self.busy = False

    async def move(self, movement: Callable[[Hands], object]) -> None:
        """On an emulated bench, do what the person is asked to."""

        def run(address: str) -> None:
            with Hands(address) as hands:
                movement(hands)

        if self.hands:
            await asyncio.to_thread(run, self.hands)
