"""The layout, and the clock that keeps it up to date."""

import asyncio

from nicegui import ui

from epsmu.clients.web.calibrating import AnalyserWizard, ApplicatorWizard
from epsmu.clients.web.display import Display
from epsmu.clients.web.forms import measure_form, setup_form
from epsmu.clients.web.history import History
from epsmu.clients.web.session import Session
from epsmu.clients.web.status import StatusBar

_REFRESH_SECONDS = 0.1


class Page:
    def __init__(self, session: Session) -> None:
        self._session = session
        ui.add_head_html('<link rel="stylesheet" href="/static/page.css"><script src="/static/charts.js"></script>')
        ui.colors(primary="#2b9fe0", negative="#c9372c", positive="#2e9e63", dark="#141b24", dark_page="#0c1117")
        with ui.element("header").classes("top"):
            self._masthead()
            self._status = StatusBar(session)
            self._alarm = ui.label().classes("alarm")
        with ui.element("div").classes("bench"):
            self._display = Display(session.feed)
            with ui.element("aside").classes("card controls"):
                self._controls()
        ui.timer(_REFRESH_SECONDS, self._refresh)
        ui.timer(_REFRESH_SECONDS, self._display.refresh)
        ui.context.client.on_delete(session.close)
        self._refresh()

    def _masthead(self) -> None:
        with ui.element("div").classes("masthead"):
            ui.label("epsmu").classes("brand")
            ui.label("Stripline permittivity and permeability").classes("dim tagline")
            self._emulated = ui.label("EMULATED").classes("badge warn")
            ui.space()
            with ui.row().classes("items-center gap-2") as self._locked:
                ui.label("READ-ONLY").classes("badge")
                if self._session.site.token:
                    token = ui.input("Operator's token", password=True).props("dense outlined")
                    token.on("keydown.enter", lambda: self._unlock(token))
                    ui.button("Unlock", on_click=lambda: self._unlock(token)).props("no-caps outline")

    def _controls(self) -> None:
        with ui.tabs().props("no-caps dense align=justify") as tabs:
            names = [ui.tab(name) for name in ("Measure", "Calibrate", "Set up", "History")]
        with ui.tab_panels(tabs, value=names[0], animated=False):
            with ui.tab_panel(names[0]):
                measure_form(self._session, self._display.follow)
            with ui.tab_panel(names[1]):
                ApplicatorWizard(self._session)
                ui.separator()
                AnalyserWizard(self._session)
            with ui.tab_panel(names[2]):
                setup_form(self._session)
            with ui.tab_panel(names[3]):
                History(self._session, self._display)

    async def _unlock(self, field: ui.input) -> None:
        if self._session.site.accepts(field.value or ""):
            self._session.operator = True
        else:
            await asyncio.sleep(1)
            ui.notify("That isn't the operator's token.", type="negative")
        field.value = ""

    def _refresh(self) -> None:
        feed = self._session.feed
        state, alarm = feed.state, f"{feed.problem} Nothing here is live."
        if state:
            alarm = "" if state.analyser else f"Waiting for the analyser. {state.analyser_problem}"
        self._alarm.set_text(alarm)
        self._alarm.set_visibility(bool(alarm))
        self._emulated.set_visibility(state.emulated if state else self._display.emulated)
        self._locked.set_visibility(not self._session.operator)
        self._status.show(state)
        self._session.refresh()
