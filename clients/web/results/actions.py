"""What can be done with the results that are shown."""

from functools import partial
from typing import Protocol

from nicegui import ui

from epsmu.clients import ResultRecord
from epsmu.clients.output.simulators import SIMULATORS
from epsmu.clients.web.jobs import RESULTS
from epsmu.clients.web.results import files_of
from epsmu.clients.web.results.combining import combining_buttons
from epsmu.clients.web.results.limits import ask_for_limits
from epsmu.clients.web.results.mending import ask_to_amend, ask_to_measure_again, ask_to_recompute, ask_to_withdraw
from epsmu.clients.web.results.unstored import Combination, as_it_stands, as_they_stand, combination_of, still_counts
from epsmu.clients.web.results.views import MATERIAL
from epsmu.clients.web.session import Session
from epsmu.clients.web.widgets import box, button, dialog, explain, field
from epsmu.clients.web.wording import for_page, users_words
from epsmu.core import InputError, Result

_DOWNLOADS = {
    "csv": "ε and μ, as CSV",
    "s2p": "The sample's S, as Touchstone",
    "npz": "Everything, for NumPy",
    "png": "The plot, as PNG",
    "pdf": "The plot, as PDF",
    "zip": "All, with raw sweeps and standards",
}


class ResultsOnShow(Protocol):
    """What the buttons need of the display that holds them."""

    results: list[Result]
    overlays: dict[int, Result]

    @property
    def markers(self) -> list[float]: ...

    def pin(self, shown: Result | None, view: str = "", scroll: bool = False) -> None: ...

    def pin_beside(self, shown: Result, others: list[Result]) -> None: ...


class Actions:
    """Each acts on what was shown when it was pressed, whatever arrives meanwhile."""

    def __init__(self, session: Session, display: ResultsOnShow, by_the_name: ui.element) -> None:
        self._session = session
        self._display = display
        with by_the_name:
            self._storing = session.button("Store this combination", self._store, main=True)
        with box("buttons actions") as self._any:
            self._again = session.button("Measure again", self._measure_again, lambda state: state.calibration)
            session.button("Report", self._report, None)
            session.button("Download", self._download, None)
            button("Limits", lambda: ask_for_limits(session))
            with box("contents") as self._stored:
                session.button("Share", self._share, None)
                session.button("Rename or tag", self._amend)
                self._recomputing = session.button("Mend or recompute", self._recompute)
                self._withdrawal = session.button("Withdraw", self._withdraw)
        self.show(None)

    def comparing(self) -> None:
        """The buttons that go with a comparison."""
        button("Clear overlays", lambda: self._display.overlays.clear()).classes("self-start")
        combining_buttons(self._session, self._counted, self._show_combination)

    def show(self, result: Result | None) -> None:
        self._result = result
        is_stored = isinstance(result, ResultRecord)
        self._any.set_visibility(result is not None)
        self._stored.set_visibility(is_stored)
        for each in (self._again, self._recomputing):
            each.set_visibility(is_stored and not combination_of(result))
        self._storing.set_visibility(
            isinstance(result, Combination) and all(isinstance(part, ResultRecord) for part in result.made_from)
        )
        self._withdrawal.set_text(
            "Take the withdrawal back" if result and result.standing == "withdrawn" else "Withdraw"
        )

    @property
    def _record(self) -> ResultRecord:
        if not isinstance(self._result, ResultRecord):
            raise InputError("Show a stored result first.")
        return self._result

    async def _counted(self) -> list[Result]:
        """The result shown, and the overlays that still count, as they stand now."""
        results = await as_they_stand(self._display.results, self._session.feed)
        return [*results[:1], *filter(still_counts, results[1:])]

    async def _report(self) -> None:
        session = self._session
        markers = self._display.markers
        self._send(await RESULTS.run(files_of.report_on, session.site, await self._counted(), markers, session.spec))

    async def _download(self) -> None:
        session = self._session
        result = self._display.results[0]

        async def send(ending: str) -> None:
            now = await as_it_stands(result, session.feed)
            self._send(await RESULTS.run(files_of.of_any, session.site, now, ending))
            window.close()

        async def send_for(simulator: str) -> None:
            now = await as_it_stands(result, session.feed)
            file, remarks = await RESULTS.run(files_of.for_simulator, now, simulator)
            self._send(file)
            with told.clear():
                for remark in remarks:
                    ui.label(for_page(remark, users_words(now))).classes("warning")

        lacking = {"zip": not isinstance(result, ResultRecord), "s2p": combination_of(result)}
        with dialog("Download") as window:
            for ending, text in _DOWNLOADS.items():
                if not lacking.get(ending):
                    session.button(text, partial(send, ending), None)
            explain("For a simulator: its tables, and notes on how to load them.")
            with box("buttons"):
                for simulator in SIMULATORS:
                    session.button(simulator.upper(), partial(send_for, simulator), None)
            told = box("stack").props("role=status")
            button("Close", window.close)

    async def _share(self) -> None:
        public = self._session.site.public_url
        base = str(public or ui.context.client.request.base_url)
        with dialog("A link to this result") as window:
            link = field(
                "Link", f"{base}result/{self._record.id}", help="It opens for anyone who can reach this server."
            )
            link.props("readonly autofocus").on("focus", js_handler="(event) => event.target.select?.()")
            button("Close", window.close)

    async def _amend(self) -> None:
        ask_to_amend(self._session, self._record, self._display.pin)

    async def _withdraw(self) -> None:
        await ask_to_withdraw(self._session, self._record, self._display.pin)

    async def _recompute(self) -> None:
        old = self._record
        ask_to_recompute(self._session, old, lambda new: self._display.pin_beside(new, [old]))

    async def _measure_again(self) -> None:
        ask_to_measure_again(self._session, self._record, lambda: self._display.pin(None, scroll=True))

    def _show_combination(self, combined: Combination) -> None:
        """Three axes and their parts together would be too many curves to read."""
        self._display.pin_beside(combined, [] if combined.axes else list(combined.made_from))

    async def _store(self) -> None:
        combined = self._result
        if isinstance(combined, Combination):
            ids = [part.id for part in combined.made_from if isinstance(part, ResultRecord)]
            self._display.pin(await self._session.bench.combine(ids, combined.kind), MATERIAL, scroll=True)

    def _send(self, file: files_of.File) -> None:
        ui.download.content(file.content, file.name)
