"""What is always in view: the bench's state, with a drawing of the applicator."""

from typing import NamedTuple

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.output.words import describe_activity, describe_age, describe_line, why_unverified
from epsmu.clients.web.drawings import contents_of
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import box, button, toned
from epsmu.clients.web.wording import for_page
from epsmu.core.bus.records import UNCORRECTED
from epsmu.core.quantities import format_length

# What each says in the one line.
_TILES = {
    "Analyser": "Analyser: {value}",
    "Applicator": "In the line: {value}",
    "Calibration": "Calibration: {value}",
    "Control": "{value}, {detail}",
}


class _Tile(NamedTuple):
    value: str
    detail: str
    tone: str


class StatusBar:
    """One line, which opens to show the rest."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._tiles: dict[str, tuple[ui.label, ui.label]] = {}
        self._brief: dict[str, ui.label] = {}
        with box("state", "details") as self._details:
            with box(tag="summary"):
                for name in _TILES:
                    self._brief[name] = ui.label().props(f"data-brief={name}")
                ui.icon("expand_more")
            with box("status card"):
                for name in _TILES:
                    self._tile(name)
                self._drawing = ui.html(sanitize=False).classes("drawing")  # made of numbers alone
        self._cancel = button("Cancel", self._stop).props("color=negative")
        self._progress = ui.linear_progress(0, show_value=False, size="3px").props(
            "instant-feedback aria-label=Progress"
        )

    def show(self, state: State | None) -> None:
        texts = dict.fromkeys(_TILES, _Tile("Unknown", "", "dim")) if state is None else _describe(state)
        names = [state.applicator.contents.name] if state else []
        for name, (value, detail, tone) in texts.items():
            said = for_page(detail, names)
            value_label, detail_label = self._tiles[name]
            value_label.classes(replace=f"value {tone}").set_text(value)
            detail_label.set_text(said)
            toned(self._brief[name], tone).set_text(_TILES[name].format(value=value, detail=said).rstrip(", "))
        is_busy = state and (state.controller or state.worker_progress or (state.activity and not state.monitoring))
        self._details.classes(replace="state busy" if is_busy else "state")
        self._drawing.set_content(contents_of(state.applicator) if state else "")
        self._progress.set_value(round(state.progress, 2) if state and state.activity else 0)
        self._cancel.set_visibility(bool(state and state.activity and state.progress and self._session.operator))

    def _tile(self, name: str) -> None:
        with box("tile").props(f"data-tile={name}"):
            ui.label(name).classes("caption")
            self._tiles[name] = ui.label(), ui.label().classes("detail")

    async def _stop(self) -> None:
        await self._session.act(lambda: self._session.bench.cancel(), urgent=True)


def _describe(state: State) -> dict[str, _Tile]:
    contents = state.applicator.contents
    correction = {None: "", UNCORRECTED: ", uncorrected"}.get(state.correction, ", corrected")
    size = f"{format_length(contents.length)} long, at {format_length(contents.position)}; " if contents.length else ""
    spacing = format_length(state.applicator.ground_spacing)
    line = describe_line(state.applicator) if "microstrip" in state.applicator.line else f"grounds {spacing} apart"
    worker = "" if state.worker_alive else "; the worker isn't answering"
    model = (state.analyser or "Not found").removeprefix("HEWLETT PACKARD,").replace(",", " ")
    activity = describe_activity(state)
    if state.worker_progress:
        is_idle = not state.activity and not state.monitoring
        activity = str(state.worker_progress) if is_idle else f"{activity}; {state.worker_progress}"
    if state.results_problem:
        worker = f". {state.results_problem}"
    return {
        "Analyser": _Tile(model, f"{state.stimulus}{correction}", "" if state.analyser else "bad"),
        "Applicator": _Tile(contents.name or str(contents), size + line, ""),
        "Calibration": _calibration_tile(state),
        "Control": _Tile(state.controller or "Free", activity + worker, "warn" if state.controller else ""),
    }


def _calibration_tile(state: State) -> _Tile:
    calibration = state.calibration
    if calibration is None:
        return _Tile("None", state.calibration_problem.removesuffix(" Run `epsmu calibrate`."), "bad")
    title = f"No. {calibration.id}, {describe_age(state.time - calibration.time)}"
    if not calibration.verified:
        return _Tile(title, f"unverified: {why_unverified(calibration)}", "warn")
    return _Tile(title, calibration.warning, "warn") if calibration.warning else _Tile(title, "valid", "good")
