"""The layout, the next step, and the clock that keeps both up to date."""

import asyncio
from typing import NamedTuple

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.web.results.display import Display
from epsmu.clients.web.series.view import SeriesView
from epsmu.clients.web.session import Session
from epsmu.clients.web.status import StatusBar
from epsmu.clients.web.tabs.calibrating import AnalyserWizard, ApplicatorWizard
from epsmu.clients.web.tabs.checking import checking_form
from epsmu.clients.web.tabs.files import Files
from epsmu.clients.web.tabs.history import History
from epsmu.clients.web.tabs.measuring import measuring_form
from epsmu.clients.web.tabs.setting_up import setup_form
from epsmu.clients.web.widgets import box, button, dialog, explain, focus, named
from epsmu.clients.web.wording import for_page

_REFRESH_SECONDS = 0.1
_WRONG_TOKEN_SECONDS = 1  # which makes guessing slow
_TABS = ("Measure", "Calibrate", "History", "Files", "Set up")


class NextStep(NamedTuple):
    action: str
    tab: str
    reason: str = ""


def next_step(state: State | None, operator: bool) -> NextStep:
    if state is None or (operator and state.analyser is None):
        return NextStep("Open files", "Files", "Nothing can be measured just now, but you can open files.")
    if not operator:
        return NextStep("See the history", "History", "You can watch, look through the history, and open files.")
    if state.calibration is None:
        return NextStep("Calibrate first", "Calibrate", "Calibrate the line with the short. It takes a few minutes.")
    if state.calibration.failed_verification:
        return NextStep("Verify again", "Calibrate", "Verify with the known sample again, or calibrate again.")
    if not state.calibration.verified:
        reason = "Check the empty line, or calibrate again. Until then results are doubtful."
        return NextStep("Check the line", "Calibrate", reason)
    return NextStep("New sample", "Measure")


class Page:
    def __init__(self, session: Session, result: int | None) -> None:
        self._session = session
        static = f"{session.site.path}/static"
        ui.add_head_html(
            f'<link rel="stylesheet" href="{static}/page.css">'
            f'<script src="{static}/page.js"></script><script src="{static}/plots.js"></script>'
        )
        self._masthead()
        self._alarm = ui.label().classes("alarm").props("role=alert")
        self._notice = ui.label().classes("note").props("role=status")
        with box("bench"):
            with box("stage"):
                self._display = Display(session, result)
                self._series = SeriesView(session, self._display)
            with named(box("card controls", "section"), "Controls") as self._forms:
                self._controls()
        with self._display.next_action:
            self._go = button("", self._take_step, main=True)
        session.every(_REFRESH_SECONDS, self._refresh)
        session.every(_REFRESH_SECONDS, self._display.refresh)
        self._refresh()

    def _masthead(self) -> None:
        with box("masthead"):
            ui.label("epsmu").classes("brand").props("role=heading aria-level=1")
            self._emulated = ui.label("EMULATED").classes("badge warn")
            with box("buttons locked") as self._locked:
                ui.label("READ-ONLY").classes("badge")
                if self._session.site.token:
                    button("Unlock", self._ask_for_token)
            self._status = StatusBar(self._session)

    def _controls(self) -> None:
        session = self._session
        display = self._display
        with box("tab-bar"):
            button("Plots").props("flat", remove="outline").on("click", js_handler="() => epsmu.toTop()")
            with ui.tabs().props("no-caps dense align=justify breakpoint=0") as self._tabs:
                for name in _TABS:
                    ui.tab(name).on("click", js_handler=f"() => epsmu.revealIfNarrow({self._forms.id})")
        self._step = ui.label().classes("next").props("role=status")
        self._panels = {}
        with ui.tab_panels(self._tabs, value=_TABS[0], animated=False):
            for name in _TABS:
                self._panels[name] = named(ui.tab_panel(name), name).props("tabindex=-1")
        with self._panels["Measure"]:
            measuring_form(session, display)
        with self._panels["Calibrate"]:
            ApplicatorWizard(session, display)
            checking_form(session, display)
            AnalyserWizard(session)
        with self._panels["History"]:
            History(session, display, self._series)
        with self._panels["Files"]:
            Files(session, display, self._series)
        with self._panels["Set up"]:
            setup_form(session)

    def _take_step(self) -> None:
        tab = next_step(self._session.feed.state, self._session.operator).tab
        self._tabs.value = tab
        panel = self._panels[tab]
        is_typing_next = tab == "Measure"
        focus(next(each for each in panel.descendants() if isinstance(each, ui.input)) if is_typing_next else panel)
        ui.run_javascript(f"epsmu.revealIfNarrow({self._forms.id})")

    def _ask_for_token(self) -> None:
        async def unlock() -> None:
            if self._session.site.accepts(token.value or ""):
                self._session.operator = True
                window.close()
                return
            await asyncio.sleep(_WRONG_TOKEN_SECONDS)
            self._session.tell("That isn't the operator's token.")
            token.value = ""

        with dialog("Operate the bench") as window:
            with box("stack") as form:
                token = ui.input("Operator's token", password=True).props("dense outlined autofocus")
            explain("Whoever runs the server has it.")
            with box("pair"):
                self._session.button("Use this token", unlock, None, main=True, form=form)
                button("Close", window.close)

    def _refresh(self) -> None:
        feed = self._session.feed
        state = feed.state
        if state is None:
            alarm = f"{feed.problem} Nothing here is live."
        elif state.store_problem or state.analyser:
            alarm = state.store_problem
        else:
            alarm = f"Waiting for the analyser. {state.analyser_problem}"
        step = next_step(state, self._session.operator)
        notice = f"{state.analyser_notice} {state.results_problem or ''}".strip() if state else ""
        for label, text in ((self._alarm, alarm), (self._notice, notice), (self._step, step.reason)):
            label.set_text(for_page(text))
            label.set_visibility(bool(text))
        self._emulated.set_visibility(bool(state and state.emulated) or self._display.emulated)
        self._locked.set_visibility(not self._session.operator)
        self._go.set_text(step.action)
        self._status.show(state)
        self._session.refresh()
