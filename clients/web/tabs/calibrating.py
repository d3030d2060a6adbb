"""Guided calibrations, one placement at a time. How far they have come is read from the daemon's state."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.output.words import describe_calibration_made, describe_closing_check
from epsmu.clients.web.drawings import short_at
from epsmu.clients.web.results.display import Display
from epsmu.clients.web.results.views import CALIBRATION, RAW
from epsmu.clients.web.session import Action, Session
from epsmu.clients.web.tabs.checking import closing_check_offer
from epsmu.clients.web.widgets import box, choice, explain, field, focus, folded, heading, named, tick, typed
from epsmu.clients.web.wording import for_page
from epsmu.core import InputError
from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.quantities import format_length


class Step(NamedTuple):
    task: str
    record: Action
    done: bool
    can_redo: bool = True
    drawing: str = ""


class _Wizard(ABC):
    """A form to begin with, then the steps, then a verdict."""

    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self._active = False
        self._due: Step | None = None
        self._drawn: object = None
        with box("stack").props(f"data-wizard={name}"):
            self._form = box("stack")
            with box("stack") as self._work:
                self._drawing = ui.html(sanitize=False).classes("drawing wide")
                self._task = ui.label().classes("value").props("role=status")
                with box("pair"):
                    self._next = session.button("Record", self._advance, main=True)
                    session.button("Leave for now", self._leave)
                self._list = box()
            self._verdict = box("stack").props("role=status tabindex=-1")
        self._work.set_visibility(False)
        session.watch(self._show)

    @abstractmethod
    def _steps(self, state: State) -> list[Step]: ...

    @abstractmethod
    async def _calibrate(self) -> None: ...

    async def _advance(self) -> None:
        await (self._due.record() if self._due else self._calibrate())
        await self._catch_up()

    async def _catch_up(self) -> None:
        """The feed's copy of the state may be a step behind, and the next press must do the next step."""
        state = await self._session.bench.status()
        self._session.feed.state = state
        self._show(state)

    async def _open(self) -> None:
        self._active = True
        self._verdict.clear()
        await self._catch_up()
        focus(self._next)

    async def _resume(self) -> None:
        await self._session.bench.take_control("calibrating")
        await self._open()

    async def _leave(self) -> None:
        self._active = False
        await self._session.bench.release_control()
        focus(self._verdict)

    def _conclude(self, verdict: str, good: bool, lines: Sequence[str]) -> None:
        with self._verdict.clear():
            ui.label(verdict).classes(f"value {'good' if good else 'warn'}")
            for line in lines:
                explain(for_page(line))

    def _show(self, state: State) -> None:
        steps = self._steps(state) if self._active else []
        self._form.set_visibility(not self._active)
        self._work.set_visibility(self._active)
        due = next((step for step in steps if not step.done), None)
        self._due = due
        wanted = [(step.task, step.done) for step in steps]
        if wanted == self._drawn:
            return
        self._drawn = wanted
        self._drawing.set_content(due.drawing if due else "")
        self._task.set_text(f"Step {steps.index(due) + 1} of {len(steps)}. {due.task}." if due else "All are recorded.")
        self._next.set_text("Record" if due else "Finish")
        with self._list.clear():
            for step in steps:
                with box("step due" if step is due else "step"):
                    ui.icon("check_circle" if step.done else "radio_button_unchecked").classes(
                        "good" if step.done else "dim"
                    )
                    ui.label(step.task).classes("grow")
                    if step.done and step.can_redo:
                        named(self._session.button("Redo", step.record), f"Redo: {step.task}")


class ApplicatorWizard(_Wizard):
    def __init__(self, session: Session, display: Display) -> None:
        super().__init__(session, "Applicator")
        self._display = display
        self._known = ""
        with self._work:
            explain("A position is that of the short's face toward port 1. Negative ones are toward port 1.")
        with self._form:
            heading("Calibrate the line")
            explain(
                "You put a metal plate, the short, at four places, and then take it out. "
                "That shows what the line's ends reflect."
            )
            with box("pair"):
                self._thickness = field(
                    "Short's thickness",
                    example="such as 6 mm",
                    help="It lets port 2 be used too. Type none to go without.",
                )
                self._travel = field("Its travel each way", DEFAULT_TRAVEL, help="How far from 0 the short can go.")
            self._paper = tick("Only three positions", "Quicker, but less accurate.")
            closing_check_offer(session)
            with box("pair"):
                session.button("Begin", self._begin, main=True, form=self._form)
                session.button("Continue the last one", self._resume, lambda state: state.standards.shorts)
        session.watch(self._remember)

    def _remember(self, state: State) -> None:
        """The short belongs to the bench."""
        thickness = state.standards.short_thickness
        default = "6 mm" if self._session.hands else ""  # the emulator's own short
        known = default if thickness is None else format_length(thickness)
        if known != self._known:
            self._thickness.value = self._known = known

    async def _begin(self) -> None:
        thickness = typed(self._thickness)
        if not thickness:
            raise InputError("Give the short's thickness, such as 6 mm. To calibrate one direction only, type none.")
        await self._plan()
        await self._session.bench.begin_calibration(None if thickness.lower() == "none" else thickness)
        await self._open()

    async def _resume(self) -> None:
        if not self._session.feed.short_positions:
            await self._plan()
        await super()._resume()

    async def _plan(self) -> None:
        sweep = (await self._session.bench.status()).stimulus
        plan = await asyncio.to_thread(
            plan_shorts, sweep.start, sweep.stop, typed(self._travel), paper=bool(self._paper.value)
        )
        self._session.feed.short_positions = plan.positions

    def _steps(self, state: State) -> list[Step]:
        recorded = [short.position for short in state.standards.shorts]
        places = list(dict.fromkeys([*self._session.feed.short_positions, *recorded]))
        shorts = [
            Step(
                f"Put the short at {format_length(at)}",
                partial(self._record, at),
                done=at in recorded,
                drawing=short_at(at, places),
            )
            for at in places
        ]
        done = state.standards.empty_id is not None
        return [*shorts, Step("Take the short out", partial(self._record, None), done, drawing=short_at(None, []))]

    async def _record(self, position: float | None) -> None:
        bench = self._session.bench
        await self._session.move(lambda hands: hands.clear() if position is None else hands.place_short(position))
        self._display.pin(await (bench.record_empty() if position is None else bench.record_short(position)), RAW)

    async def _calibrate(self) -> None:
        made = await self._session.bench.calibrate()
        await self._leave()
        self._display.follow(CALIBRATION)
        verdict = (
            "Calibrated, with warnings. “Continue the last one” lets you redo a placement."
            if made.warnings
            else "Calibrated."
        )
        gain = (
            "The noise gain says how much these positions magnify noise. Under 4 is good, and above 10 a point is weak."
        )
        lines = [*made.warnings, *describe_calibration_made(made), gain]
        if made.closing_check_id:
            lines.append(describe_closing_check(await self._session.bench.stored_check(made.closing_check_id)))
        self._conclude(verdict, not made.warnings, lines)


class AnalyserWizard(_Wizard):
    def __init__(self, session: Session) -> None:
        with box("part"), folded("Calibrate the analyser itself"):
            super().__init__(session, "Analyser")
        with self._form:
            explain(
                "ε and μ don't need this. It lets you see the line's ends by themselves. Calibrate the line after it."
            )
            with box("pair"):
                self._kit = choice(
                    "Kit", ["3.5mm", "7mm", "N", "user", "panel", "3.5mmC", "2.4mm"], "3.5mm", "Your coaxial standards."
                )
                self._isolation = tick("Isolation", "Also measure the leakage between the ports.")
            closing_check_offer(session)
            with box("pair"):
                session.button("Begin", self._begin)
                session.button(
                    "Continue the last one", self._resume, lambda state: state.analyser_standards_left is not None
                )

    async def _begin(self) -> None:
        await self._session.bench.begin_analyser_calibration(self._kit.value, isolation=bool(self._isolation.value))
        await self._open()

    def _steps(self, state: State) -> list[Step]:
        left = state.analyser_standards_left
        if left is None:
            return []
        standards = [name for name in ANALYSER_STANDARDS if name != "loads" or name in left or self._isolation.value]
        done = len(standards) - len(left)
        return [
            Step(
                ANALYSER_STANDARDS[standard], partial(self._record, standard), index < done, can_redo=index == done - 1
            )
            for index, standard in enumerate(standards)
        ]

    async def _record(self, standard: str) -> None:
        await self._session.move(lambda hands: hands.connect_standard(standard))
        await self._session.bench.record_analyser_standard(standard)

    async def _calibrate(self) -> None:
        made = await self._session.bench.calibrate_analyser()
        await self._leave()
        advice = "Now connect the line, and calibrate it."
        self._conclude(f"The analyser's calibration {made.id} is on.", not made.warnings, [*made.warnings, advice])

    async def _leave(self) -> None:
        await super()._leave()
        await self._session.move(lambda hands: hands.connect_standard("applicator"))
