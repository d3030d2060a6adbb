"""Stored results: search them, show one, lay others over it."""

import time
from contextlib import suppress

from nicegui import ui

from epsmu.clients import HistoryEntry
from epsmu.clients.output.words import describe_remarks
from epsmu.clients.web.display import MAX_OVERLAYS, Display
from epsmu.clients.web.forms import field
from epsmu.clients.web.session import Session
from epsmu.core import EpsmuError
from epsmu.core.bus.records import MAX_NAME_LENGTH
from epsmu.core.quantities import format_length

_PAGE = 20


class History:
    def __init__(self, session: Session, display: Display) -> None:
        self._feed, self._display = session.feed, display
        self._pages: list[int] = []  # the id that each earlier page ended with
        self._entries: list[HistoryEntry] = []
        self._drawn: object = None
        self._search = field("Search names and notes").classes("w-full").props("debounce=200")
        self._search.on_value_change(self._pages.clear)
        ui.label("Tap a result to show it; tick others to lay them over it.").classes("dim")
        self._list = ui.element("div").classes("history")
        with ui.row().classes("gap-2"):
            self._newer = ui.button("Newer", on_click=lambda: self._pages.pop()).props("no-caps flat")
            self._older = ui.button("Older", on_click=lambda: self._pages.append(self._entries[-1].id)).props(
                "no-caps flat"
            )
            ui.button("Clear overlays", on_click=display.overlays.clear).props("no-caps flat")
        ui.timer(0.3, self._refresh)

    async def _refresh(self) -> None:
        if not (state := self._feed.state):
            return
        text, before = (self._search.value or "")[:MAX_NAME_LENGTH], self._pages[-1] if self._pages else None
        wanted = text, before, state.store, state.latest["result"], state.revision, list(self._display.overlays)
        if wanted == self._drawn:
            return
        with suppress(EpsmuError):  # the page's alarm says why
            self._entries = await self._feed.bench.history(" ".join(text.split()), before=before, limit=_PAGE)
            self._drawn = wanted
            self._newer.set_enabled(bool(self._pages))
            self._older.set_enabled(len(self._entries) == _PAGE)
            with self._list.clear():
                for entry in self._entries:
                    self._row(entry)

    def _row(self, entry: HistoryEntry) -> None:
        with ui.element("div").classes("entry"):
            laid = entry.id in self._display.overlays
            tick = ui.checkbox(value=laid, on_change=lambda event: self._lay(entry.id, bool(event.value)))
            tick.set_enabled(not entry.error and (laid or len(self._display.overlays) < MAX_OVERLAYS))
            with ui.element("div").classes("reading grow cursor-pointer").on("click", lambda: self._pin(entry.id)):
                ui.label(f"{entry.id}: {entry.name}").classes("value")
                when = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.time))
                ui.label(
                    " · ".join(filter(None, [when, format_length(entry.length), describe_remarks(entry)]))
                ).classes("detail")
            ui.label("–" if entry.eps_real is None else f"ε′ {entry.eps_real:.3f}").classes("number")

    async def _pin(self, number: int) -> None:
        with suppress(EpsmuError):
            self._display.pinned = await self._feed.bench.result(number)

    async def _lay(self, number: int, on: bool) -> None:
        self._display.overlays.pop(number, None)
        if on:
            with suppress(EpsmuError):
                self._display.overlays[number] = await self._feed.bench.result(number)
