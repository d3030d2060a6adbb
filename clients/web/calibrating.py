"""Guided calibrations, one placement at a time. How far they have come is read from the daemon's state."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.output.words import describe_calibration_made, describe_check
from epsmu.clients.web.forms import choice, field
from epsmu.clients.web.session import Action, Session
from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.quantities import format_length


class Step(NamedTuple):
    task: str
    record: Action
    done: bool
    can_redo: bool = True


class _Wizard(ABC):
    """A form to begin with, then the steps, then a verdict."""

    def __init__(self, session: Session, title: str) -> None:
        self._session, self._active = session, False
        self._drawn: object = None
        with ui.column().classes("wizard").props(f"data-wizard={title}"):
            ui.label(title).classes("caption")
            self._form, self._list, self._verdict = (ui.column().classes("w-full gap-2") for _ in range(3))
        session.watch(self._show)

    @abstractmethod
    def _steps(self, state: State) -> list[Step]: ...

    @abstractmethod
    async def _calibrate(self) -> None: ...

    def _open(self) -> None:
        self._active = True
        self._verdict.clear()

    async def _resume(self) -> None:
        await self._session.bench.take_control("calibrating")
        self._open()

    async def _leave(self) -> None:
        self._active = False
        await self._session.bench.release_control()

    def _conclude(self, verdict: str, good: bool, lines: Sequence[str]) -> None:
        with self._verdict.clear():
            ui.label(verdict).classes(f"value {'good' if good else 'warn'}")
            for line in lines:
                ui.label(line).classes("dim")

    def _show(self, state: State) -> None:
        steps = self._steps(state) if self._active else []
        self._form.set_visibility(not self._active)
        if (wanted := (self._active, [(step.task, step.done) for step in steps])) == self._drawn:
            return
        self._drawn, due = wanted, next((step for step in steps if not step.done), None)
        with self._list.clear():
            for step in steps:
                with ui.element("div").classes("step" + " due" * (step is due)):
                    ui.icon("check_circle" if step.done else "radio_button_unchecked").classes(
                        "good" if step.done else "dim"
                    )
                    ui.label(step.task).classes("grow")
                    if step is due or (step.done and step.can_redo):
                        self._session.button("Redo" if step.done else "Record", step.record, main=step is due)
            if self._active:
                with ui.element("div").classes("pair"):
                    self._session.button("Finish", self._calibrate, lambda _: bool(steps) and due is None, main=True)
                    self._session.button("Leave", self._leave)


class ApplicatorWizard(_Wizard):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "Applicator")
        with self._form:
            with ui.element("div").classes("pair"):
                self._thickness = field("Short's thickness", example="none: forward only")
                self._travel = field("Its travel each way", DEFAULT_TRAVEL)
            self._paper = ui.checkbox("The paper's three positions").props("dense")
            with ui.row().classes("gap-2"):
                session.button("Begin", self._begin, main=True)
                session.button("Go on", self._resume, lambda state: state.standards.shorts)
                session.button("Check empty line", self._check, lambda state: state.calibration)

    async def _begin(self) -> None:
        await self._plan()
        # The feed's copy may still list the earlier standards.
        self._session.feed.state = await self._session.bench.begin_calibration(self._thickness.value.strip() or None)
        self._open()

    async def _resume(self) -> None:
        if not self._session.feed.short_positions:
            await self._plan()
        await super()._resume()

    async def _plan(self) -> None:
        sweep = (await self._session.bench.status()).stimulus
        plan = await asyncio.to_thread(
            plan_shorts, sweep.start, sweep.stop, self._travel.value, paper=self._paper.value
        )
        self._session.feed.short_positions = plan.positions

    def _steps(self, state: State) -> list[Step]:
        recorded = [short.position for short in state.standards.shorts]
        shorts = [
            Step(f"Put the short's face at {format_length(place)}", partial(self._short, place), place in recorded)
            for place in dict.fromkeys([*self._session.feed.short_positions, *recorded])
        ]
        return [*shorts, Step("Take the short out", self._empty, state.standards.empty_id is not None)]

    async def _short(self, position: float) -> None:
        await self._session.move(lambda hands: hands.place_short(position))
        await self._session.bench.record_short(position)

    async def _empty(self) -> None:
        await self._session.move(lambda hands: hands.clear())
        await self._session.bench.record_empty()

    async def _calibrate(self) -> None:
        made = await self._session.bench.calibrate()
        await self._leave()
        verdict = "Calibrated, with warnings. “Go on” lets you redo a placement." if made.warnings else "Calibrated."
        self._conclude(verdict, not made.warnings, [*made.warnings, *describe_calibration_made(made)])

    async def _check(self) -> None:
        await self._session.bench.declare_empty()
        await self._session.move(lambda hands: hands.clear())
        check = await self._session.bench.check()
        self._conclude("Passed." if check.passed else "Failed.", check.passed, [describe_check(check)])


class AnalyserWizard(_Wizard):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "Analyser")
        with self._form:
            ui.label("Optional. Calibrate the applicator after it.").classes("dim")
            with ui.element("div").classes("pair"):
                self._kit = choice("Kit", ["3.5mm", "7mm", "N", "user", "panel", "3.5mmC", "2.4mm"], "3.5mm")
                self._isolation = ui.checkbox("Isolation").props("dense")
            with ui.row().classes("gap-2"):
                session.button("Begin", self._begin)
                session.button("Go on", self._resume, lambda state: state.analyser_standards_left is not None)

    async def _begin(self) -> None:
        state = await self._session.bench.begin_analyser_calibration(self._kit.value, isolation=self._isolation.value)
        self._session.feed.state = state
        self._open()

    def _steps(self, state: State) -> list[Step]:
        if (left := state.analyser_standards_left) is None:
            return []
        standards = [name for name in ANALYSER_STANDARDS if name != "loads" or name in left or self._isolation.value]
        done = len(standards) - len(left)
        return [
            Step(ANALYSER_STANDARDS[standard], partial(self._record, standard), index < done, index == done - 1)
            for index, standard in enumerate(standards)
        ]

    async def _record(self, standard: str) -> None:
        await self._session.move(lambda hands: hands.connect_standard(standard))
        await self._session.bench.record_analyser_standard(standard)

    async def _calibrate(self) -> None:
        made = await self._session.bench.calibrate_analyser()
        await self._leave()
        advice = "Now connect the applicator, and calibrate it."
        self._conclude(f"The analyser's calibration {made.id} is on.", not made.warnings, [*made.warnings, advice])

    async def _leave(self) -> None:
        await super()._leave()
        await self._session.move(lambda hands: hands.connect_standard("applicator"))
