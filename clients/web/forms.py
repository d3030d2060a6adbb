"""The forms to measure, and to set the bench up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from epsmu.clients import State
from epsmu.clients.web.session import Session
from epsmu.core import InputError
from epsmu.core.options import METHODS
from epsmu.core.quantities import format_frequency, format_length

_ORIENTATIONS = {"": "none", **{axes: axes for axes in ("xy", "xz", "yx", "yz", "zx", "zy")}}
_SHAPE = {  # each field's label, and what a blank one means
    "sample_width": ("Sample's width", "full"),
    "air_gap": ("All air at the grounds", "none"),
    "strip_gap": ("All air at the strip", "none"),
    "u_gap": ("Uncertainty of a gap", "20 um"),
}
_EMULATED = {"PTFE": "20 mm", "Plexiglas": "25 mm", "Absorber": "10 mm"}


def field(label: str, value: str = "", example: str = "") -> ui.input:
    return ui.input(label, value=value, placeholder=example).props("dense outlined stack-label")


def choice(label: str, options: Any, value: object) -> ui.select:
    return ui.select(options, label=label, value=value).props("dense outlined")


def measure_form(session: Session, follow: Callable[[], None]) -> None:
    name = field("Name").classes("w-full")
    with ui.element("div").classes("pair"):
        length, position = field("Length", example="such as 20 mm"), field("Front face at", "0 mm")
        method, orientation = choice("Method", list(METHODS), METHODS[0]), choice("Orientation", _ORIENTATIONS, "")
        repeats, notes = field("Repeats", "1"), field("Notes")
    with ui.expansion("Shape, if it doesn't fill the line").props("dense").classes("w-full"):
        with ui.element("div").classes("pair"):
            sizes = {option: field(label, example=blank) for option, (label, blank) in _SHAPE.items()}
        slabs = ui.checkbox("Two plain slabs").props("dense")

    def sample() -> dict[str, Any]:
        if not name.value.strip() or not length.value.strip():
            raise InputError("Give the sample's name and length.")
        return {
            "name": name.value.strip(),
            "length": length.value,
            "position": position.value,
            "orientation": orientation.value,
            **{option: typed.value for option, typed in sizes.items() if typed.value.strip()},
            **({"slabs": True} if slabs.value else {}),
        }

    async def measure() -> None:
        await session.bench.measure(**sample(), notes=notes.value, repeats=_whole(repeats), method=method.value)
        follow()

    async def switch_monitor() -> None:
        on = not (session.feed.state and session.feed.state.monitoring)
        if on and (name.value or length.value):
            await session.bench.declare_sample(**sample())
        await session.bench.set_monitoring(on, method=method.value)
        follow()

    async def put_in(material: str) -> None:
        name.value, length.value, position.value = material, _EMULATED[material], "0 mm"
        slabs.value = False  # an emulated sample fills the line
        for typed in sizes.values():
            typed.value = ""
        await session.bench.declare_empty()  # refused, before anything moves, if someone else has control
        await session.move(lambda hands: hands.place_sample(material.lower(), length.value))
        await session.bench.declare_sample(**sample())
        follow()

    with ui.element("div").classes("pair"):
        session.button("Measure", measure, lambda state: state.calibration, main=True)
        monitor = session.button("Start monitor", switch_monitor)
    session.watch(lambda state: monitor.set_text("Stop monitor" if state.monitoring else "Start monitor"))
    with ui.column().classes("w-full gap-2") as emulator:
        ui.separator()
        ui.label("Put an emulated sample in").classes("caption")
        with ui.row().classes("gap-2"):
            for material in _EMULATED:
                session.button(material, partial(put_in, material))
    session.watch(lambda _: emulator.set_visibility(bool(session.hands)))


def setup_form(session: Session) -> None:
    ui.label("The sweep").classes("caption")
    with ui.element("div").classes("pair"):
        sweep = [field(label) for label in ("Start", "Stop", "Points", "IF bandwidth", "Power", "Averages")]
    forward_only = ui.checkbox("Forward only, to spare the port switch").props("dense")

    async def configure() -> None:
        start, stop, points, bandwidth, power, averages = sweep
        await session.bench.configure(
            start=start.value,
            stop=stop.value,
            points=_whole(points),
            if_bandwidth=bandwidth.value,
            power=power.value,
            averages=_whole(averages),
            forward_only=forward_only.value,
        )

    async def declare_spacing() -> None:
        await session.bench.set_ground_spacing(spacing.value)
        await session.move(lambda hands: hands.set_ground_spacing(spacing.value))

    async def seize() -> None:
        await session.bench.take_control(force=True)
        await session.bench.release_control()

    session.button("Apply", configure, main=True)
    ui.separator()
    with ui.element("div").classes("pair"):
        spacing = field("Ground spacing")
        session.button("Declare", declare_spacing)
    ui.separator()
    session.button("Take control by force", seize, lambda state: state.controller)
    elements: list[ui.input | ui.checkbox] = [*sweep, forward_only, spacing]
    filled: list[object] = []

    def fill(state: State) -> None:
        """Only when the bench changes, so as not to undo what is being typed."""
        s, apart = state.stimulus, format_length(state.applicator.ground_spacing)
        start, stop, bandwidth = map(format_frequency, (s.start, s.stop, s.if_bandwidth))
        values: list[Any] = [start, stop, str(s.points), bandwidth, f"{s.power:g} dBm", str(s.averages)]
        values += [state.forward_only, apart]
        if values != filled:
            filled[:] = values
            for element, value in zip(elements, values, strict=True):
                element.set_value(value)

    session.watch(fill)


def _whole(typed: ui.input) -> int:
    if not typed.value.strip().isdecimal() or len(typed.value) > 9:
        raise InputError(f"{typed.label} must be a whole number.")
    return int(typed.value)
