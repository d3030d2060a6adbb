"""Stored results: search them, show one, lay others over it, or make a table of them all."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from nicegui import ui

from epsmu.clients import HistoryEntry
from epsmu.clients.output.words import describe_remarks
from epsmu.clients.web.results.display import MAX_OVERLAYS, Display
from epsmu.clients.web.results.summary import show_standing, standing_badge
from epsmu.clients.web.series.selection import Search
from epsmu.clients.web.series.view import SeriesView
from epsmu.clients.web.session import Session
from epsmu.clients.web.tag_field import parse_typed, tag_field
from epsmu.clients.web.widgets import box, button, explain, field, named, typed
from epsmu.clients.web.wording import for_page, users_words
from epsmu.core import EpsmuError, InputError
from epsmu.core.bus.records import MAX_NAME_LENGTH
from epsmu.core.quantities import format_length

_PAGE = 20
_REFRESH_SECONDS = 0.2


class _Row:
    """It lasts while its result is listed. A press on one that had just been made anew would be lost."""

    def __init__(
        self, entry: HistoryEntry, pin: Callable[[], object], lay: Callable[[bool], object], laid: bool
    ) -> None:
        with box("entry") as self.element:
            self.tick = ui.checkbox(value=laid, on_change=lambda event: lay(bool(event.value)))
            with box("reading grow", "button").on("click", pin):
                with box("title-row"):
                    self._name = ui.label().classes("value")
                    self._standing = standing_badge(entry.standing)
                self._detail = ui.label().classes("detail")
        self.show(entry)

    def show(self, entry: HistoryEntry) -> None:
        named(self.tick, f"Compare {entry.id}: {entry.name}").set_visibility(not entry.error)
        self._name.set_text(f"{entry.id}: {entry.name}")
        show_standing(self._standing, entry.standing)
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.time))
        is_telling = entry.eps_real is not None and entry.combination != "orientations"
        eps = f"median ε′ {entry.eps_real:.3f}" if is_telling else ""
        remarks = for_page(describe_remarks(replace(entry, standing="good")), users_words(entry))
        self._detail.set_text(" · ".join(filter(None, [eps, format_length(entry.length), when, remarks])))


class History:
    def __init__(self, session: Session, display: Display, series: SeriesView) -> None:
        self._session = session
        self._feed = session.feed
        self._display = display
        self._series = series
        self._pages: list[int] = []  # the id that each earlier page ended with
        self._entries: list[HistoryEntry] = []
        self._rows: dict[int, _Row] = {}  # by id
        self._laid: set[int] = set()
        self._drawn: object = None
        self._search = field("Search names and notes").props("debounce=200")
        self._tags = tag_field(label="With the tags", help="A name alone finds any value.").props("debounce=200")
        for each in (self._search, self._tags):
            each.on_value_change(lambda: self._pages.clear())
        session.button("Table and plot of all found", self._tabulate, None, main=True)
        explain(f"Press a result to show it. Tick up to {MAX_OVERLAYS} to compare them with it.")
        self._list = box("history")
        self._nothing = explain("")
        with box("buttons"):
            self._newer = button("Newer", lambda: self._pages and self._pages.pop())
            self._older = button("Older", lambda: self._pages.extend(each.id for each in self._entries[-1:]))
        session.every(_REFRESH_SECONDS, self._refresh)

    def _selection(self) -> Search:
        text = " ".join(typed(self._search)[:MAX_NAME_LENGTH].split())
        return Search(text, parse_typed(typed(self._tags), value_is_needed=False))

    async def _tabulate(self) -> None:
        self._series.open(self._selection())

    async def _refresh(self) -> None:
        overlays = self._display.overlays
        for number, row in self._rows.items():
            if (number in overlays) != (number in self._laid):
                row.tick.set_value(number in overlays)
            row.tick.set_enabled(number in overlays or len(overlays) < MAX_OVERLAYS)
        self._laid = set(overlays)
        state = self._feed.state
        if not state:
            return
        before = self._pages[-1] if self._pages else None
        wanted = (self._search.value, self._tags.value, before, state.store, state.latest["result"], state.revision)
        if wanted == self._drawn:
            return
        nothing = "There are none."
        try:
            search = self._selection()
            self._entries = await self._feed.bench.history(search.text, tags=search.tags, before=before, limit=_PAGE)
        except InputError as error:
            self._entries = []
            nothing = str(error)
        except EpsmuError:  # the page's alarm says why
            return
        self._drawn = wanted
        self._newer.set_enabled(bool(self._pages))
        self._older.set_enabled(len(self._entries) == _PAGE)
        self._nothing.set_text(nothing)
        self._nothing.set_visibility(not self._entries)
        self._list_entries()

    def _list_entries(self) -> None:
        for number in self._rows.keys() - {entry.id for entry in self._entries}:
            self._rows.pop(number).element.delete()
        for place, entry in enumerate(self._entries):
            if entry.id in self._rows:
                self._rows[entry.id].show(entry)
                continue
            laid = entry.id in self._display.overlays
            with self._list:
                row = _Row(entry, partial(self._pin, entry.id), partial(self._lay, entry.id), laid)
            row.element.move(target_index=place)
            self._rows[entry.id] = row

    async def _pin(self, number: int) -> None:
        try:
            self._display.pin(await self._feed.bench.result(number), scroll=True)
        except EpsmuError as error:
            self._session.tell(str(error))

    async def _lay(self, number: int, on: bool) -> None:
        overlays = self._display.overlays
        if not on:
            overlays.pop(number, None)
        elif number not in overlays and len(overlays) < MAX_OVERLAYS:
            with suppress(EpsmuError):
                overlays[number] = await self._feed.bench.result(number)
