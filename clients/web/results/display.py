"""Which results are shown, and the part of the page that shows them."""

import numpy as np
from nicegui import ui

from epsmu.clients import MonitorTrace, ResultRecord, State, SweepRecord
from epsmu.clients.web.plotting import COLOURS
from epsmu.clients.web.results.actions import Actions
from epsmu.clients.web.results.curves import Panels
from epsmu.clients.web.results.plots import Plots
from epsmu.clients.web.results.summary import Summary, Title, comparison
from epsmu.clients.web.results.unstored import Combination, as_it_stands, still_counts
from epsmu.clients.web.results.views import CALIBRATION, MATERIAL, RAW, VIEWS, Shown, Subject
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import TextTable, box, button, heading, named, toned, typed
from epsmu.clients.web.wording import for_page
from epsmu.core import EpsmuError, Result

MAX_OVERLAYS = COLOURS - 1


def _is_the_pages_own(shown: Shown | None) -> bool:
    """From files, or combined here: it needs no daemon."""
    return isinstance(shown, Result) and not isinstance(shown, ResultRecord)


class Display:
    def __init__(self, session: Session, linked: int | None) -> None:
        self._session = session
        self._feed = session.feed
        self._linked = linked
        self._pinned: Shown | None = None  # in place of the newest
        self.overlays: dict[int, Result] = {}  # by id; those that aren't stored have numbers below zero
        self._passing: list[int] = []  # overlays that belong to the pinned result, and go with it
        self.results: list[Result] = []  # as they are drawn: the one shown, then the overlays
        self._cover: ui.element | None = None
        self._store = ""
        self._revision: int | None = 0  # of the store, when what is shown was last fetched
        self._drawn: object = None
        self._compared: object = None
        with named(box("display", "section"), "Results") as self._main:
            self._title = Title()
            self._plots = Plots(session)
            with self._plots.under_the_plots, box("card stack pad summary") as self._about:
                self._summary = Summary()
                self._actions = Actions(session, self, self._title.under_the_name)
            with self._title.under_the_name:
                self._back = button("Back to the newest", lambda: self.follow()).props("flat", remove="outline")
            with self._title.beside_the_name:
                self._more = button("More").on("click", js_handler=f"() => epsmu.goTo({self._about.id})")
                self.next_action = box("contents")
            with box("card stack pad compared") as self._comparison:
                heading("Compared")
                self._table = TextTable("The results compared")
                self._left_out = ui.label(
                    "Reports and combinations leave out overlays that are superseded or withdrawn."
                )
                self._actions.comparing()
        self._comparison.set_visibility(False)
        self._about.props("tabindex=-1").bind_visibility_to(self._more).set_visibility(False)

    @property
    def emulated(self) -> bool:
        return any(result.emulated for result in self.results)

    @property
    def markers(self) -> list[float]:
        return self._plots.markers.frequencies

    def pin(self, shown: Shown | None, view: str = "", scroll: bool = False) -> None:
        if not (isinstance(shown, ResultRecord) and shown.id == getattr(self._pinned, "id", None)):
            self._drop_passing()
        self._pinned = shown
        self._linked = None
        self.cover(None)
        if isinstance(shown, Combination):
            self._revision = None  # a part may have changed while it was worked out
        if view or self._plots.view.value in (RAW, CALIBRATION):
            self._plots.view.value = view or MATERIAL
        address = f"/result/{shown.id}" if isinstance(shown, ResultRecord) else "/"
        script = f"history.replaceState(null, '', '{self._session.site.path}{address}');"
        self._main.client.run_javascript(f"{script} epsmu.toTop()" if scroll else script)

    def pin_beside(self, shown: Result, others: list[Result]) -> None:
        """They take the place of the overlays, until another result is shown."""
        self.pin(shown, MATERIAL, scroll=True)
        self.overlays.clear()
        for place, other in enumerate(others[:MAX_OVERLAYS], 1):
            self.overlays[other.id if isinstance(other, ResultRecord) else -place] = other
        self._passing = list(self.overlays)
        self._revision = None  # a recomputation has just changed how they stand

    def _drop_passing(self) -> None:
        for number in self._passing:
            self.overlays.pop(number, None)
        self._passing = []

    def follow(self, view: str = "", scroll: bool = False) -> None:
        """Show the newest, whenever it comes."""
        self.pin(None, view, scroll=scroll)

    def cover(self, other: ui.element | None) -> None:
        """Show another part of the page in this one's place, until a result is shown."""
        if self._cover:
            self._cover.set_visibility(False)
        self._cover = other
        self._main.set_visibility(other is None)
        if other:
            other.set_visibility(True)

    async def refresh(self) -> None:
        state = self._feed.state
        if state:
            await self._keep_up(state)
        shown = self._pinned or (None if self._linked is not None else self._feed.newest)
        own = _is_the_pages_own(shown)
        if state or own:
            self._main.classes(remove="stale")
        else:
            self._main.classes("stale")
        self._back.set_visibility(self._pinned is not None or self._linked is not None)
        badge = self._badge(shown)
        toned(self._title.badge, "good" if badge == "LIVE" else "").set_text(badge)
        self._title.badge.set_visibility(shown is not None)

        calibration = state.calibration.id if state and state.calibration and not self._pinned else None
        overlays = list(self.overlays.values())[:MAX_OVERLAYS]
        subject = Subject(self._feed.bench, shown, overlays, calibration, typed(self._plots.layer))
        wanted = subject, self._plots.view.value, self._session.spec
        if (state or own) and not self._cover and wanted != self._drawn:
            self._drawn = wanted
            await self._draw(subject, self._plots.view.value)

    def _badge(self, shown: Shown | None) -> str:
        if isinstance(shown, MonitorTrace) and self._feed.trace_is_fresh:
            return "LIVE"
        if isinstance(shown, ResultRecord | SweepRecord) and self._feed.state:
            return "STORED"
        return "NOT STORED" if _is_the_pages_own(shown) else "NOT LIVE"

    async def _keep_up(self, state: State) -> None:
        if self._store not in ("", state.store):  # another store's ids are other results
            self.follow()
            self.overlays.clear()
        if not self._store and self._linked is not None:
            try:
                self.pin(await self._feed.bench.result(self._linked))
            except EpsmuError as error:
                self._session.tell(str(error))
        self._store = state.store
        if state.revision != self._revision:
            self._revision = state.revision
            try:
                await self._revise()
            except EpsmuError:
                self._revision = None

    async def _revise(self) -> None:
        """The viewer may choose something else while each is fetched."""
        pinned = self._pinned
        if isinstance(pinned, Result):
            revised = await as_it_stands(pinned, self._feed)
            if self._pinned is pinned:
                self._pinned = revised
        for number, overlay in list(self.overlays.items()):
            revised = await as_it_stands(overlay, self._feed)
            if self.overlays.get(number) is overlay:
                self.overlays[number] = revised

    async def _draw(self, subject: Subject, view: str) -> None:
        note = ""
        panels: Panels = {}
        try:
            with np.errstate(all="ignore"):
                panels = await VIEWS[view].panels(subject)
        except EpsmuError as error:
            note = for_page(str(error))
        # Words and curves change together, so that one never stands over the other's predecessor.
        shown = subject.shown
        self.results = subject.results
        self._title.show(shown)
        self._summary.show(shown, self._session.spec)
        self._about.set_visibility(shown is not None)
        self._actions.show(shown if isinstance(shown, Result) else None)
        is_emulated_sweep = isinstance(shown, SweepRecord) and shown.emulated
        self._plots.show(view, panels, note, self.emulated or is_emulated_sweep)
        self._comparison.set_visibility(bool(self.overlays))
        # A live trace's own row would be drawn again at each sweep, and the headline has it already.
        compared = self.results[1:] if isinstance(shown, MonitorTrace) else self.results
        if self.overlays and compared != self._compared:
            self._compared = compared
            self._table.show(comparison(compared))
        self._left_out.set_visibility(not all(map(still_counts, self.results[1:])))
