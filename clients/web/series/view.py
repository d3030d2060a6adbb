"""The table of many results and their plot, in the place of the one result."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

from nicegui import ui

from epsmu.clients.output.report import MAX_RESULTS
from epsmu.clients.web.jobs import RESULTS
from epsmu.clients.web.results import files_of
from epsmu.clients.web.results.combining import combining_buttons
from epsmu.clients.web.results.display import Display
from epsmu.clients.web.results.limits import ask_for_limits
from epsmu.clients.web.series.chart import SeriesChart
from epsmu.clients.web.series.selection import Search, Selection, file_of, table_of
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import TextTable, box, button, choice, explain, field, focus, heading, named, tick, typed
from epsmu.clients.web.wording import for_page
from epsmu.core import EpsmuError, InputError, NotFoundError, Result
from epsmu.core.bus.records import MAX_PARTS
from epsmu.core.estimate import FIGURES
from epsmu.core.limits import VERDICTS
from epsmu.core.series.curves import curves_of
from epsmu.core.series.rows import results_without, sorted_by, tag_keys, values_of
from epsmu.core.series.table import Table
from epsmu.core.series.words import cells_of, footnotes, verdict_reasons

_REFRESH_SECONDS = 0.1
_MOST_ROWS = 1000  # that are drawn
_DOWNLOADS = {"csv": "Table as CSV", "xlsx": "Table as a workbook", "png": "Plot as PNG"}


class SeriesView:
    def __init__(self, session: Session, display: Display) -> None:
        self._session = session
        self._display = display
        self._selection: Selection = Search()
        self._table: Table | None = None
        self._tabulated: object = None
        self._drawn: object = None
        with named(box("display series", "section"), "The series").props("tabindex=-1") as self._main:
            with box("head"):
                self._title = heading("").classes(replace="title grow")
                self._emulated = ui.label("EMULATED").classes("badge warn")
                button("Back to the curves", lambda: display.cover(None))
            with box("toolbar"):
                self._quantity = choice("Quantity", FIGURES, "eps_real")
                self._against = choice("Against", {"": "the tag that varies"}, "")
                self._at = field("At", example="such as 1 GHz, 1 GHz to 2 GHz").props("debounce=600")
                button("Limits", lambda: ask_for_limits(session))
            self._note = ui.label().classes("card note").props("role=status")
            self._chart = SeriesChart()
            self._caption = explain("")
            with box("card stack pad"):
                self._cells = TextTable("The table of results")
                self._remarks = explain("").classes("written remarks")
                self._everything = tick("Take superseded and withdrawn results too")
                with box("buttons"):
                    session.button("Report on these", self._report, None, main=True)
                    for ending, text in _DOWNLOADS.items():
                        session.button(text, partial(self._download, ending), None)
                combining_buttons(session, partial(self._results, MAX_PARTS), lambda made: display.pin_beside(made, []))
        self._main.set_visibility(False)
        session.every(_REFRESH_SECONDS, self._refresh)

    def open(self, selection: Selection) -> None:
        self._selection = selection
        self._against.value = ""
        self._table = self._tabulated = None
        self._draw("Working out the table.")
        self._display.cover(self._main)
        focus(self._main)
        self._main.client.run_javascript("epsmu.toTop()")

    def _wanted(self) -> object:
        state = self._session.feed.state
        is_stored = isinstance(self._selection, Search)
        store = (state.store, state.latest["result"], state.revision) if state and is_stored else None
        return self._selection, typed(self._at), self._session.spec, self._everything.value, store

    async def _refresh(self) -> None:
        if not self._main.visible:
            return
        wanted = self._wanted()
        if wanted != self._tabulated:
            self._tabulated = wanted
            self._main.classes("stale").props("aria-busy=true")
            table, problem = await self._tabulate()
            if self._tabulated is wanted:
                self._table = table
                self._main.classes(remove="stale").props("aria-busy=false")
                self._draw(problem)
        elif self._table and (self._quantity.value, self._against.value) != self._drawn:
            self._draw("")

    async def _tabulate(self) -> tuple[Table | None, str]:
        """Or why there is none."""
        session = self._session
        if isinstance(self._selection, Search) and not session.feed.state:
            return None, session.feed.problem
        at = typed(self._at)
        everything = bool(self._everything.value)
        try:
            table = await RESULTS.run(table_of, session.site, self._selection, at, session.spec, everything)
        except EpsmuError as error:
            return None, str(error)
        return table, ""

    def _draw(self, problem: str) -> None:
        table = self._table or Table((), {})
        keys = [key for key in [*tag_keys(table.rows), "name", "length", "time"] if any(values_of(table.rows, key))]
        curves = None
        if table.rows:
            curves = curves_of(table, self._against.value if self._against.value in keys else "")
            self._against.set_options({key: key for key in keys}, value=curves.key)
            table = replace(table, rows=sorted_by(table.rows, curves.key), by=curves.key)
            self._table = table
        self._drawn = self._quantity.value, self._against.value
        count = len({row.number for row in table.rows})
        counted = "Results" if self._table is None else "1 result" if count == 1 else f"{count} results"
        self._title.set_text(f"{counted}: {self._selection if isinstance(self._selection, Search) else 'your files'}")
        self._emulated.set_visibility(any(row.emulated for row in table.rows))
        self._note.set_text(for_page(problem))
        self._note.set_visibility(bool(problem))
        self._chart.show(curves, self._quantity.value)
        self._caption.set_text(_caption(table, self._quantity.value) if curves else "")
        self._cells.show(_cells(table))
        cut = [f"The first {_MOST_ROWS:,} rows are listed. A download has all."] if len(table.rows) > _MOST_ROWS else []
        remarks = [*cut, *_tally(table), *footnotes(table), *verdict_reasons(table)]
        self._remarks.set_text("\n".join(remarks) if self._table else "")

    @property
    def _current(self) -> Table:
        """Never one that was made before the choices or the store changed."""
        if self._main.props.get("aria-busy") == "true" or self._wanted() != self._tabulated:
            raise InputError("The table is being worked out. Press again in a moment.")
        if not (self._table and self._table.rows):
            raise NotFoundError("The table has no results.")
        return self._table

    async def _results(self, most: int) -> list[Result]:
        rows = {row.number: row for row in self._current.rows}
        if len(rows) > most:
            raise InputError(f"That takes up to {most} results, and the table has {len(rows)}. Choose fewer.")
        selection = self._selection
        if not isinstance(selection, Search):
            return [selection[number] for number in rows]
        return [await self._session.feed.bench.result(row.id) for row in rows.values()]

    async def _download(self, ending: str) -> None:
        content = await RESULTS.run(file_of, self._current, ending, self._quantity.value)
        ui.download.content(content, f"table.{ending}")

    async def _report(self) -> None:
        session = self._session
        table = self._current
        at = list(dict.fromkeys(start for start, stop in (row.band for row in table.rows) if start == stop))
        results = await self._results(MAX_RESULTS)
        name, content = await RESULTS.run(files_of.report_on, session.site, results, at, table.spec, table.by)
        ui.download.content(content, name)


def _cells(table: Table) -> list[list[str]]:
    """The verdict comes first, where a narrow screen shows it."""
    rows = cells_of(replace(table, rows=table.rows[:_MOST_ROWS])) if table.rows else []
    if not (rows and table.spec):
        return rows
    at = max(column for column, name in enumerate(rows[0]) if name == "verdict")  # a tag of that name comes earlier
    return [[row[at], *row[:at], *row[at + 1 :]] for row in rows]


def _tally(table: Table) -> list[str]:
    counts = Counter({row.number: row.verdict for row in table.rows}.values())
    return [f"Verdicts: {', '.join(f'{counts[each]} {each}' for each in VERDICTS)}."] if table.spec else []


def _caption(table: Table, quantity: str) -> str:
    words = ["Bars are two standard deviations."]
    if any(row.standing != "good" for row in table.rows):
        words.append("A cross marks a result that isn't good.")
    missing = results_without(table.rows, table.by)
    if missing:
        words.append(f"Results with no {table.by} aren't plotted: {missing}.")
    blank = sum(math.isnan(getattr(row.figures, quantity)) for row in table.rows)
    if blank:
        words.append(f"Rows that are flagged there, or weren't swept, aren't plotted: {blank}.")
    return " ".join(words)
