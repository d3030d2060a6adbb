"""The plots, and the words that say what they are of."""

import time
from contextlib import suppress

import numpy as np
from nicegui import ui

from epsmu.clients import MonitorTrace, ResultRecord
from epsmu.clients.output.words import describe_standing
from epsmu.clients.web.chart import COLOURS, Chart
from epsmu.clients.web.feed import Feed
from epsmu.clients.web.views import VIEWS, Panels, Shown, Subject
from epsmu.core import EpsmuError, Result
from epsmu.core.quantities import format_length
from epsmu.core.result import QUANTITIES

MAX_OVERLAYS = len(COLOURS) - 1
_DOWNLOADS = {
    "csv": "ε and μ, CSV",
    "s2p": "De-embedded, Touchstone",
    "npz": "NumPy",
    "png": "Plot, PNG",
    "pdf": "Plot, PDF",
    "zip": "All, with raw sweeps and standards",
}


class Display:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self.pinned: ResultRecord | None = None  # one from the history, in place of the newest
        self.overlays: dict[int, ResultRecord] = {}
        self.emulated = False
        self._store, self._revision = "", 0
        self._drawn: object = None
        self._warned: tuple[str, ...] = ()
        with ui.element("main").classes("display") as self._main:
            self._headline()
            with ui.element("div").classes("toolbar"):
                self._view = ui.toggle(list(VIEWS), value=next(iter(VIEWS))).props("no-caps unelevated")
                ui.space()
                ui.button("Reset zoom").props("no-caps flat").on("click", js_handler="() => epsmu.zoom(null)")
                with ui.dropdown_button("Download", auto_close=True).props("no-caps flat") as self._download:
                    for ending, text in _DOWNLOADS.items():
                        ui.item(text, on_click=lambda _, ending=ending: self._send(ending))
            self._note = ui.label().classes("card note")
            with ui.element("div").classes("charts"):
                self._charts = [Chart() for _ in range(4)]
            ui.label("Bands and ± are two standard deviations; red points are flagged. Drag or pinch to zoom.").classes(
                "dim hint"
            )
            self._warnings = ui.element("div").classes("warnings")

    def follow(self) -> None:
        self.pinned = None

    async def refresh(self) -> None:
        if (state := self._feed.state) and state.store != self._store:
            self._store, self.pinned = state.store, None  # another store's ids are other results
            self.overlays.clear()
        if state and state.revision != self._revision:
            with suppress(EpsmuError):
                self.pinned = self.pinned and await self._feed.bench.result(self.pinned.id)
                self._revision = state.revision
        shown = self._shown
        self._main.classes(replace="display" if state else "display stale")
        self._back.set_visibility(self.pinned is not None)
        self._download.set_enabled(bool(state) and isinstance(shown, ResultRecord))
        live = isinstance(shown, MonitorTrace) and self._feed.trace_is_fresh
        badge = "LIVE" if live else "STORED" if state and isinstance(shown, ResultRecord) else "NOT LIVE"
        self._badge.classes(replace="badge good" if live else "badge").set_text(badge)
        calibration = state.calibration.id if state and state.calibration and not self.pinned else None
        wanted = shown, self._view.value, list(self.overlays), calibration
        if state and wanted != self._drawn:
            self._drawn, note = wanted, ""
            panels: Panels = {}
            try:
                with np.errstate(all="ignore"):
                    panels = await VIEWS[self._view.value](
                        Subject(self._feed.bench, shown, list(self.overlays.values()), calibration)
                    )
            except EpsmuError as error:
                note = str(error)
            # Words and curves change together, so that one never stands over the other's predecessor.
            self._describe(shown)
            self._note.set_text(note)
            self._note.set_visibility(bool(note))
            titles = iter(panels)
            for chart in self._charts:
                chart.show(title := next(titles, ""), panels.get(title, []))

    @property
    def _shown(self) -> Shown | None:
        return self.pinned or self._feed.newest

    def _headline(self) -> None:
        with ui.element("div").classes("card headline"):
            with ui.element("div").classes("reading grow"):
                with ui.element("div").classes("title-row"):
                    self._badge = ui.label()
                    self._title = ui.label("No result yet").classes("title")
                    self._back = ui.button("Back to the newest", on_click=self.follow).props("no-caps flat dense")
                self._facts = ui.label().classes("detail")
            self._medians = {}
            for name, symbol in QUANTITIES.items():
                with ui.element("div").classes("median"):
                    ui.label(f"{symbol} median").classes("caption symbol")
                    self._medians[name] = ui.label("–").classes("figure").props(f"data-median={name}")

    def _describe(self, shown: Shown | None) -> None:
        result = shown.result if isinstance(shown, MonitorTrace) else shown
        title, facts = "No result yet", []
        if isinstance(shown, MonitorTrace):
            title, self.emulated = shown.sweep.name or str(shown.sweep.applicator.contents), shown.sweep.emulated
            facts = ["Monitor, not stored", time.strftime("%H:%M:%S", time.localtime(shown.sweep.time))]
        elif shown:
            title, self.emulated = shown.name, shown.emulated
            facts = [f"Result {shown.id}", time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(shown.time))]
        emulated = self.emulated or any(each.emulated for each in self.overlays.values())
        self._title.set_text(title)
        self._facts.set_text(" · ".join(filter(None, [*facts, *_facts_of(result), "emulated" * emulated])))
        summary = result.summary() if result else None
        for name, label in self._medians.items():
            label.set_text(f"{getattr(summary, name):z.4f}" if summary and summary.valid_points else "–")
        if (warnings := result.warnings if result else ()) != self._warned:
            self._warned = warnings
            with self._warnings.clear():
                for warning in warnings:
                    ui.label(warning).classes("warning")

    def _send(self, ending: str) -> None:
        if isinstance(shown := self._shown, ResultRecord):
            ui.download.from_url(f"/download/{shown.id}.{ending}")


def _facts_of(result: Result | None) -> list[str]:
    if result is None:
        return []
    warnings = f"{len(result.warnings)} warning{'s' * (len(result.warnings) > 1)} below" if result.warnings else ""
    valid = f"{result.valid.sum()} of {len(result.valid)} points valid"
    return [
        describe_standing(result) * (result.standing != "good"),
        format_length(result.length),
        result.shape,
        result.orientation,
        result.options.method,
        (result.options.correction or "").removeprefix("deembed"),
        "unverified" * getattr(result, "unverified", False),
        f"drift corrected by check {check}" if (check := getattr(result, "check_id", 0)) else "",
        valid,
        warnings,
        getattr(result, "notes", ""),
    ]
