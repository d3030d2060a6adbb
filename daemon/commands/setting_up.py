"""The sweep's settings, the grounds, and what is in the applicator."""

from dataclasses import replace
from typing import Any

from epsmu.core.bus.records import Applicator, Contents, line_options
from epsmu.core.errors import InputError
from epsmu.core.option_declaration import Use
from epsmu.core.options import DECLARED, SHAPE_OPTIONS, STRIP_OPTIONS, Options, refuse
from epsmu.core.orientation import parse_orientation
from epsmu.core.physics.shape import shape_of
from epsmu.core.quantities import Quantity, parse_frequency, parse_ground_spacing, parse_length, parse_power, parse_size
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.registry import Daemon, Name, Number, Request, Text, command

_NOT_FOR_THE_BENCH = [name for name, each in DECLARED.items() if Use.BENCH not in each.use]
_KNOWN_TO_THE_BENCH = [name for name in _NOT_FOR_THE_BENCH if name in STRIP_OPTIONS]
_OF_OTHER_LINES = [name for name in _NOT_FOR_THE_BENCH if name not in STRIP_OPTIONS]
_POSITION_DECIMALS = 7  # of a metre, so that a short is at the same place in whichever unit that is given


@command("operator")
async def configure(
    daemon: Daemon,
    request: Request,
    start: Quantity | None = None,
    stop: Quantity | None = None,
    points: Number | None = None,
    if_bandwidth: Quantity | None = None,
    power: Quantity | None = None,
    averages: Number | None = None,
    forward_only: bool | None = None,
) -> None:
    bench = daemon.bench
    instrument = daemon.bench.instrument
    old = bench.setup.stimulus
    wanted = replace(
        old,
        start=old.start if start is None else parse_frequency(start, "start frequency"),
        stop=old.stop if stop is None else parse_frequency(stop, "stop frequency"),
        points=old.points if points is None else points,
        if_bandwidth=old.if_bandwidth if if_bandwidth is None else parse_frequency(if_bandwidth, "IF bandwidth"),
        power=old.power if power is None else parse_power(power),
        averages=old.averages if averages is None else averages,
    )
    bench.notices = []
    await instrument.call(lambda _: instrument.driver.configure(wanted))
    instrument.fingerprint = None
    forward_only = bench.setup.forward_only if forward_only is None else forward_only
    bench.commit(request.id, replace(bench.setup, stimulus=wanted, forward_only=forward_only))


@command("operator")
async def set_ground_spacing(daemon: Daemon, request: Request, spacing: Quantity) -> None:
    setup = daemon.bench.setup
    metres = parse_ground_spacing(spacing)
    applicator = setup.applicator
    if "microstrip" in applicator.line:
        raise InputError("This bench is a microstrip, which has no ground spacing. Its height is in the configuration.")
    if metres != applicator.ground_spacing:
        applicator = replace(applicator, ground_spacing=metres, ground_moves=applicator.ground_moves + 1)
    daemon.bench.commit(request.id, replace(setup, applicator=applicator))


@command("operator")
async def declare_empty(daemon: Daemon, request: Request) -> None:
    daemon.bench.commit(request.id, daemon.bench.setup.holding(Contents("empty")))


@command("operator")
async def declare_short(daemon: Daemon, request: Request, position: Quantity) -> None:
    daemon.bench.commit(request.id, daemon.bench.setup.holding(short_at(daemon.bench, position)))


@command("operator")
async def declare_sample(
    daemon: Daemon,
    request: Request,
    name: Name,
    length: Quantity,
    position: Quantity = 0.0,
    orientation: Text = "",
    shape: dict[str, Any] | None = None,
) -> None:
    setup = daemon.bench.setup
    shape = shape or {}
    if unknown := shape.keys() - set(SHAPE_OPTIONS):
        raise InputError(f"{min(unknown)!r:.40} is no part of a shape. There are: {', '.join(SHAPE_OPTIONS)}.")
    sample, _ = with_options(sample_of(name, length, position, orientation), shape, setup.applicator, daemon.bench)
    daemon.bench.commit(request.id, setup.holding(sample))


def short_at(bench: Bench, position: Quantity) -> Contents:
    metres = round(parse_length(position, "short's position"), _POSITION_DECIMALS)
    _require_within(bench, "short's position", metres)
    return Contents("short", metres)


def _require_within(bench: Bench, what: str, metres: float) -> None:
    if abs(metres) <= bench.line_length:
        return
    message = f"The {what}, {metres:g} m, can't be right in a line {bench.line_length:g} m long."
    if abs(metres) / 1000 < bench.line_length:
        message += f" Did you mean {metres:g}mm? A bare number is in metres."
    raise InputError(message)


def sample_of(name: str, length: Quantity, position: Quantity = 0.0, orientation: str = "") -> Contents:
    size = parse_size(length, "sample's length")
    return Contents("sample", parse_length(position, "position"), name, size, parse_orientation(orientation))


def with_options(
    sample: Contents, given: dict[str, Any], applicator: Applicator, bench: Bench
) -> tuple[Contents, Options]:
    """Checked with the bench's own, and before sweeping, so that a typing mistake costs no measurement."""
    options = Options.of(**sample.shape | given)
    refuse(options, _OF_OTHER_LINES, "to the stripline")
    refuse(options, _KNOWN_TO_THE_BENCH, "here: the bench knows its own")
    correction = options.correction or "deembed"
    placed_by_distance = correction == "phase-empty"  # from port 1, since no shorts give it a scale
    refuse(options, ("position" if placed_by_distance else "distance",), f"to the correction {correction}")
    if options.position is not None:
        sample = replace(sample, position=options.position)
    _require_within(bench, "sample's length", sample.length or 0.0)
    _require_within(bench, "sample's position", sample.position)
    position = None if placed_by_distance else sample.position or None
    options = replace(Options.of(**line_options(applicator) | options.given()), position=position)
    shape_of(options, sample.length or 0.0)
    for layer in (*(options.front or ()), *(options.back or ())):
        _require_within(bench, "layer's thickness", layer.thickness)
    shape = {name: value for name, value in options.given().items() if name in SHAPE_OPTIONS}
    return replace(sample, shape=shape), options
