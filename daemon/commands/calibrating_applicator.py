"""The shorts and the empty line: step 2 of the paper."""

from dataclasses import replace

from epsmu.core.bus.jobs import Job
from epsmu.core.bus.records import Conditions, Contents, RecordedShort, RecordedStandards, SweepRecord
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.physics.calibration.standards import MAX_SHORTS
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.daemon.bench.calibrations import describe_difference
from epsmu.daemon.bench.jobs import Answer
from epsmu.daemon.bench.state import Bench, Setup
from epsmu.daemon.bus.registry import Daemon, Request, command
from epsmu.daemon.commands.setting_up import short_at


@command("operator")
async def begin_calibration(daemon: Daemon, request: Request, short_thickness: Quantity | None = None) -> None:
    thickness = None if short_thickness is None else parse_length(short_thickness, "short's thickness")
    if thickness is not None and not 0 <= thickness <= 1:
        raise InputError(f"A short can't be {format_length(thickness)} thick.")
    daemon.bench.commit(request.id, replace(daemon.bench.setup, standards=RecordedStandards(thickness)))


@command("operator")
async def record_short(daemon: Daemon, request: Request, position: Quantity) -> None:
    short = short_at(daemon.bench, position)
    recorded = daemon.bench.calibrations.trials.retired(daemon.bench.setup.standards)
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
    daemon.bench.commit(request.id, replace(setup, standards=standards), Answer("sweep", sweep.id), [sweep])


@command("operator")
async def calibrate(daemon: Daemon, request: Request) -> None:
    trials, standards = daemon.bench.calibrations.trials, daemon.bench.setup.standards
    if (kept := trials.retired(standards)).conditions:  # if all are old, they give the same calibration, as unverified
        standards = kept
    missing = [] if standards.empty_id else ["the empty line"]
    if len(standards.shorts) < 3:
        missing.insert(0, f"shorts at three or more distinct positions (it has {len(standards.shorts)})")
    if missing:
        failed = trials.last_failed_check
        why = f" Standards from before the failed check {failed.id} don't count: measure them again." if failed else ""
        raise CalibrationError(f"The calibration still needs {' and '.join(missing)}.{why}")
    await daemon.bench.instrument.connect()  # to know whether it is emulated
    _require_unchanged(standards, daemon.bench.conditions(), daemon.bench.setup)
    daemon.bench.commit(request.id, daemon.bench.setup, Job(id=request.id, kind="calibration", standards=standards))


async def _record_standard(bench: Bench, contents: Contents) -> tuple[Setup, SweepRecord]:
    bench.require_room(1)
    setup = bench.setup.holding(contents)
    (sweep,) = bench.number([await bench.sweep(setup.applicator)])
    earlier = bench.calibrations.trials.retired(setup.standards)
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
