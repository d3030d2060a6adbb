"""The form for the sweep, the grounds, and who has control."""

from typing import Any

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.web.session import Session
from epsmu.clients.web.tabs.checking import closing_check_offer
from epsmu.clients.web.widgets import box, explain, field, heading, tick, typed, whole
from epsmu.core.bus.simulated_samples import simulated_sample
from epsmu.core.quantities import format_frequency, format_length, parse_ground_spacing


def setup_form(session: Session) -> None:
    async def configure() -> None:
        await session.bench.configure(
            start=typed(start),
            stop=typed(stop),
            points=whole(points),
            power=typed(power),
            if_bandwidth=typed(bandwidth),
            averages=whole(averages),
            forward_only=forward_only.value,
        )

    async def declare_spacing() -> None:
        inserted = simulated_sample((await session.bench.status()).applicator.contents.name)
        if session.hands and inserted:  # the hands would refuse, but only once the move was declared
            inserted.require_spacing(parse_ground_spacing(typed(spacing)))
        await session.bench.set_ground_spacing(typed(spacing))
        await session.move(lambda hands: hands.set_ground_spacing(typed(spacing)))

    async def seize() -> None:
        await session.bench.take_control(force=True)
        await session.bench.release_control()

    with box("stack") as form:
        heading("The sweep")
        explain("Other frequencies, points or power need a calibration of their own.")
        with box("pair"):
            start = field("Start")
            stop = field("Stop")
            points = field("Points", help="Such as 201 or 1601.")
            power = field("Power")
            bandwidth = field("IF bandwidth", help="Narrower is slower, with less noise.")
            averages = field("Averages", help="By the analyser itself.")
        forward_only = tick("Forward only", "It spares the analyser's port switch, but can't find where a sample is.")
        session.button("Apply", configure, main=True, form=form)
    with box("stack part") as form:
        heading("The grounds")
        closing_check_offer(session)
        spacing = field("Ground spacing", help="Between the two plates. Each spacing has its own calibration.")
        session.button("I have moved the grounds", declare_spacing, form=form)
    with box("stack part"):
        heading("Control")
        explain("One person or script drives the bench at a time. This stops whoever does now, so ask them first.")
        session.button("Take control by force", seize, lambda state: state.controller)

    filled: dict[ui.input | ui.checkbox, Any] = {}

    def fill(state: State) -> None:
        """Only when the bench changes, so as not to undo what is being typed."""
        stimulus = state.stimulus
        values: dict[ui.input | ui.checkbox, Any] = {
            start: format_frequency(stimulus.start),
            stop: format_frequency(stimulus.stop),
            points: str(stimulus.points),
            power: f"{stimulus.power:g} dBm",
            bandwidth: format_frequency(stimulus.if_bandwidth),
            averages: str(stimulus.averages),
            forward_only: state.forward_only,
            spacing: format_length(state.applicator.ground_spacing),
        }
        if values != filled:
            filled.update(values)
            for element, value in values.items():
                element.set_value(value)

    session.watch(fill)
