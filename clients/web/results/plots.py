"""The plots of the results shown, with the controls that choose what they show."""

from nicegui import ui

from epsmu.clients.web.results.chart import Chart, Scales
from epsmu.clients.web.results.curves import Panels, why_shaded
from epsmu.clients.web.results.markers import Markers
from epsmu.clients.web.results.values import show_values
from epsmu.clients.web.results.views import MATERIAL, REFLECTION_LOSS, SMITH, VIEWS
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import box, button, choice, explain, field, named, tick

_MOST_PANELS = 4


class Plots:
    def __init__(self, session: Session) -> None:
        self._panels: Panels = {}
        self._view = VIEWS[MATERIAL]  # that which is drawn, which may lag behind the choice
        self._emulated = False
        self._enlarged = ""
        with box("toolbar"):
            self.view = choice("Plot", list(VIEWS), MATERIAL)
            with box("layer") as layer:
                self.layer = field("Layer's thickness", example="the sample's").props("debounce=400")
            layer.bind_visibility_from(self.view, "value", value=REFLECTION_LOSS)
            self._log_frequency = tick("Log f").on_value_change(self._draw)
            self._log_values = tick("Log y").on_value_change(self._draw)
            session.button("Values", self._tabulate, None)
            reset = button("").props("icon=zoom_out title='Reset zoom'")
            named(reset, "Reset zoom").on("click", js_handler="() => epsmu.zoom(null)")
        self._note = ui.label().classes("card note")
        with box("charts") as self._grid:
            self._charts = [Chart(self._enlarge) for _ in range(_MOST_PANELS)]
        self._meaning = explain("").classes("meaning")
        self.under_the_plots = box("contents")
        self.markers = Markers(session, self._draw)
        self._note.set_visibility(False)

    def show(self, view: str, panels: Panels, note: str, emulated: bool) -> None:
        self._view = VIEWS[view]
        self._panels = panels
        self._emulated = emulated
        self._note.set_text(note)
        self._note.set_visibility(bool(note))
        self._log_values.set_enabled(self._view.may_be_logarithmic)
        self._draw()

    def _draw(self) -> None:
        panels = self._panels
        alone = self._enlarged in panels
        scales = Scales(bool(self._log_frequency.value), bool(self._log_values.value) and self._view.may_be_logarithmic)
        titles = iter(panels)
        for chart in self._charts:
            title = next(titles, "")
            title = "" if alone and title != self._enlarged else title
            chart.show(title, panels.get(title, []), scales, self.markers.frequencies, alone)
        self._grid.classes(replace="charts alone" if alone or len(panels) == 1 else "charts")
        self._meaning.set_text(self._caption(scales) if panels else "")
        self.markers.show(panels)

    def _caption(self, scales: Scales) -> str:
        shadings = (why_shaded(curves[0]) for curves in self._panels.values() if curves)
        is_any_flagged = any(not curve.valid.all() for curves in self._panels.values() for curve in curves)
        words = [
            next(filter(None, shadings), ""),
            "Grey points are flagged." if is_any_flagged else "",
            self._view.meaning,
            "A logarithmic scale can't show zero or less." if scales.log_values else "",
            "" if self._view is VIEWS[SMITH] else "Drag or pinch to zoom.",
        ]
        return " ".join(filter(None, words))

    def _enlarge(self, title: str) -> None:
        self._enlarged = "" if title == self._enlarged else title
        self._draw()

    async def _tabulate(self) -> None:
        show_values(self._panels, self._emulated)
