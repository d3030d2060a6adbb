"""The shorts and the empty line: step 2 of the paper."""

import uuid
from dataclasses import replace

from epsmu.core.bus.jobs import Job
from epsmu.core.bus.records import Conditions, Contents, RecordedShort, RecordedStandards, SweepRecord
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.physics.calibration.standards import MAX_SHORTS
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.daemon.bench.calibrations import describe_difference
from epsmu.daemon.bench.recording import Answer
from epsmu.daemon.bench.state import Bench, Setup
from epsmu.daemon.bus.registry import Daemon, Request, command
from epsmu.daemon.commands.setting_up import short_at
from epsmu.daemon.standing.events import empty_of
from epsmu.daemon.standing.timeline import Fault
from epsmu.daemon.standing.wording import refusal_of

_FEWEST_SHORTS = 3  # a transition has three unknowns at each frequency
_THICKEST_SHORT = 1.0  # in metres; more is surely a number whose unit was left out


@command("operator")
async def begin_calibration(daemon: Daemon, request: Request, short_thickness: Quantity | None = None) -> None:
    thickness = None if short_thickness is None else parse_length(short_thickness, "short's thickness")
    if thickness is not None and not 0 <= thickness <= _THICKEST_SHORT:
        raise InputError(f"A short can't be {format_length(thickness)} thick.")
    daemon.bench.commit(request.id, replace(daemon.bench.setup, standards=RecordedStandards(thickness)))


@command("operator")
async def record_short(daemon: Daemon, request: Request, position: Quantity) -> None:
    short = short_at(daemon.bench, position)
    recorded = daemon.bench.usable_standards()
    others = [each for each in recorded.shorts if each.position != short.position]
    if len(others) >= MAX_SHORTS:
        raise InputError(f"A calibration takes at most {MAX_SHORTS} shorts.")
    setup, sweep = await _record_standard(daemon.bench, short)
    others = [each for each in others if each in setup.standards.shorts]
    standards = replace(setup.standards, shorts=(*others, RecordedShort(short.position, sweep.id)))
    daemon.bench.commit(request.id, replace(setup, standards=standards), Answer("sweep", sweep.id), [sweep])


@command("operator")
async def record_empty(daemon: Daemon, request: Request) -> None:
    setup, sweep = await _record_standard(daemon.bench, Contents("empty"))
    standards = replace(setup.standards, empty_id=sweep.id)
    closing = _closing_check(daemon.bench, sweep)
    daemon.bench.commit(
        request.id, replace(setup, standards=standards), Answer("sweep", sweep.id), [sweep], extra_job=closing
    )


def _closing_check(bench: Bench, empty: SweepRecord) -> Job | None:
    """A new empty line is also a check of the calibration before it: one that still serves, if there is any."""
    earlier = bench.calibrations.comparable(empty.conditions)
    if not earlier:
        return None
    tried = next((each for each in earlier if bench.in_use(each).verified), earlier[0])
    return replace(bench.job(uuid.uuid4().hex, "check", tried, empty), closing=True)


@command("operator")
async def calibrate(daemon: Daemon, request: Request) -> None:
    standards = daemon.bench.setup.standards
    kept = daemon.bench.usable_standards()
    if kept.conditions:  # if all are old, they give the same calibration, as unverified
        standards = kept
    missing = [] if standards.empty_id else ["the empty line"]
    if len(standards.shorts) < _FEWEST_SHORTS:
        missing.insert(0, f"shorts at three or more distinct positions (it has {len(standards.shorts)})")
    if missing:
        why = _why_missing(daemon.bench)
        raise CalibrationError(f"The calibration still needs {' and '.join(missing)}. {why}".rstrip())
    await daemon.bench.instrument.connect()  # to know whether it is emulated
    _require_unchanged(standards, daemon.bench.conditions(), daemon.bench.setup)
    daemon.bench.commit(request.id, daemon.bench.setup, Job(id=request.id, kind="calibration", standards=standards))


def _why_missing(bench: Bench) -> str:
    """Standards that were recorded may have been dropped since."""
    last_calibrated = max(map(empty_of, bench.ledger.known.standards.values()), default=0)
    cause = bench.ledger.timeline.last_outdating(last_calibrated)
    return refusal_of(Fault(cause, "among the standards")) if cause else ""


async def _record_standard(bench: Bench, contents: Contents) -> tuple[Setup, SweepRecord]:
    bench.require_room(1)
    setup = bench.setup.holding(contents)
    (sweep,) = bench.numbered([await bench.sweep(setup.applicator)])
    earlier = bench.usable_standards()
    _require_unchanged(earlier, sweep.conditions, setup)
    standards = replace(earlier, conditions=sweep.conditions, ground_moves=setup.applicator.ground_moves)
    return replace(setup, standards=standards), sweep


def _require_unchanged(earlier: RecordedStandards, conditions: Conditions, setup: Setup) -> None:
    if earlier.conditions and earlier.conditions != conditions:
        now, before = describe_difference(conditions, earlier.conditions)
        raise CalibrationError(
            f"The earlier standards were recorded with {before}, not {now}. Begin the calibration again."
        )
    if earlier.conditions and earlier.ground_moves != setup.applicator.ground_moves:
        raise CalibrationError("The grounds have moved since the earlier standards. Begin the calibration again.")
