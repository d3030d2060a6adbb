"""The commands that change the bench."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    MAX_REPEATS,
    Conditions,
    Contents,
    RecordedShort,
    RecordedStandards,
    ResultRecord,
    SweepRecord,
)
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.options import Options, refuse
from epsmu.core.orientation import parse_orientation
from epsmu.core.physics.air_gap import air_fraction
from epsmu.core.physics.standards import MAX_SHORTS
from epsmu.core.quantities import (
    Quantity,
    format_length,
    parse_frequency,
    parse_ground_spacing,
    parse_length,
    parse_power,
    parse_size,
)
from epsmu.daemon.bench import Bench, Setup
from epsmu.daemon.calibrations import CalibrationSummary, describe_difference
from epsmu.daemon.commands import Name, Notes, Number, Request, Text, Token, command
from epsmu.daemon.jobs import Answer


class Operations:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    @command("operator", queued=True)
    async def configure(
        self,
        request: Request,
        start: Quantity | None = None,
        stop: Quantity | None = None,
        points: Number | None = None,
        if_bandwidth: Quantity | None = None,
        power: Quantity | None = None,
        averages: Number | None = None,
        forward_only: bool | None = None,
    ) -> None:
        bench, instrument = self._bench, self._bench.instrument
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
        instrument.correction = None
        forward_only = bench.setup.forward_only if forward_only is None else forward_only
        bench.commit(request.id, replace(bench.setup, stimulus=wanted, forward_only=forward_only), Answer())

    @command("operator", queued=True)
    async def set_ground_spacing(self, request: Request, spacing: Quantity) -> None:
        setup, metres = self._bench.setup, parse_ground_spacing(spacing)
        applicator = setup.applicator
        if metres != applicator.ground_spacing:
            applicator = replace(applicator, ground_spacing=metres, ground_moves=applicator.ground_moves + 1)
        self._bench.commit(request.id, replace(setup, applicator=applicator), Answer())

    @command("operator", queued=True)
    async def declare_empty(self, request: Request) -> None:
        self._bench.commit(request.id, self._holding(Contents("empty")), Answer())

    @command("operator", queued=True)
    async def declare_short(self, request: Request, position: Quantity) -> None:
        self._bench.commit(request.id, self._holding(_short(position)), Answer())

    @command("operator", queued=True)
    async def declare_sample(
        self, request: Request, name: Name, length: Quantity, position: Quantity = 0.0, orientation: Text = ""
    ) -> None:
        self._bench.commit(request.id, self._holding(_sample(name, length, position, orientation)), Answer())

    @command("operator", queued=True)
    async def begin_calibration(self, request: Request, short_thickness: Quantity | None = None) -> None:
        thickness = None if short_thickness is None else parse_length(short_thickness, "short's thickness")
        if thickness is not None and not 0 <= thickness <= 1:
            raise InputError(f"A short can't be {format_length(thickness)} thick.")
        self._bench.commit(request.id, replace(self._bench.setup, standards=RecordedStandards(thickness)), Answer())

    @command("operator", queued=True)
    async def record_short(self, request: Request, position: Quantity) -> None:
        short = _short(position)
        others = [each for each in self._bench.setup.standards.shorts if each.position != short.position]
        if len(others) >= MAX_SHORTS:
            raise InputError(f"A calibration takes at most {MAX_SHORTS} shorts.")
        setup, sweep = await self._record_standard(short)
        standards = replace(setup.standards, shorts=(*others, RecordedShort(short.position, sweep.id)))
        self._bench.commit(request.id, replace(setup, standards=standards), Answer("sweep", sweep.id), [sweep])

    @command("operator", queued=True)
    async def record_empty(self, request: Request) -> None:
        setup, sweep = await self._record_standard(Contents("empty"))
        standards = replace(setup.standards, empty_id=sweep.id)
        self._bench.commit(request.id, replace(setup, standards=standards), Answer("sweep", sweep.id), [sweep])

    @command("operator", queued=True)
    async def calibrate(self, request: Request) -> None:
        standards = self._bench.setup.standards
        missing = [] if standards.empty_id else ["the empty line"]
        if len(standards.shorts) < 3:
            missing.insert(0, f"shorts at three or more distinct positions (it has {len(standards.shorts)})")
        if missing:
            raise CalibrationError(f"The calibration still needs {' and '.join(missing)}.")
        await self._bench.instrument.connect()  # to know whether it is emulated
        _require_unchanged(standards, self._bench.conditions(), self._bench.setup)
        self._bench.commit(request.id, self._bench.setup, Job(id=request.id, kind="calibration", standards=standards))

    @command("operator", queued=True)
    async def check(self, request: Request) -> None:
        setup, sweeps, calibration = await self._acquire(Contents("empty"), reverse=False)
        self._bench.commit(request.id, setup, self._bench.job(request.id, "check", calibration, sweeps[0]), sweeps)

    @command("operator", queued=True)
    async def measure(
        self,
        request: Request,
        name: Name | None = None,
        length: Quantity | None = None,
        orientation: Text = "",
        notes: Notes = "",
        repeats: Annotated[int, Field(ge=1, le=MAX_REPEATS)] = 1,
        options: dict[str, Any] | None = None,
        idempotency_key: Token | None = None,
    ) -> str | None:
        bench = self._bench
        if idempotency_key and (earlier := bench.store.request_with_key(idempotency_key)):
            return earlier
        options, sample = dict(options or {}), bench.setup.applicator.contents
        if name is not None and length is not None:
            sample = _sample(name, length, 0.0, "")
        elif name is not None or length is not None or sample.kind != "sample":
            raise InputError("Give the sample's name and length. Leave both out only for a sample already declared.")
        sample, checked = _with_options(sample, options, bench.setup.applicator.ground_spacing)
        sample = replace(sample, orientation=parse_orientation(orientation) or sample.orientation)
        setup, sweeps, calibration = await self._acquire(sample, not checked.forward_only, repeats)
        job = bench.job(request.id, "result", calibration, sweeps[0])
        job = replace(job, sweep_ids=tuple(sweep.id for sweep in sweeps), options=checked.given(), notes=notes)
        bench.commit(request.id, setup, job, sweeps, idempotency_key)
        return None

    @command("operator", queued=True)
    async def recompute(
        self,
        request: Request,
        result_id: Number | None = None,
        sweep_id: Number | None = None,
        length: Quantity | None = None,
        calibration_id: Number | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        bench, store = self._bench, self._bench.store
        if (result_id is None) == (sweep_id is None):
            raise InputError("Name either a result or a sweep to recompute.")
        first = None if result_id is None else load(ResultRecord, store.get("result", result_id))
        sweep = load(SweepRecord, store.get("sweep", first.sweep_id if first else sweep_id or 0))
        calibration = self._calibration_for(
            sweep, first.calibration_id if first and calibration_id is None else calibration_id
        )
        job, sample, kept = bench.job(request.id, "result", calibration, sweep), sweep.applicator.contents, {}
        if first:
            job = replace(job, sweep_ids=first.sweep_ids, notes=first.notes, recomputed_from=first.id)
            # A later check says nothing of how the bench was when this was measured.
            job = replace(
                job, unverified=job.unverified or (first.unverified and first.calibration_id == calibration.id)
            )
            kept = first.options.given()
            declared = sample.position if first.options.correction == "phase-empty" else 0.0
            sample = replace(sample, length=first.length, position=kept.pop("position", declared))
            del kept["ground_spacing"]
        length = sample.length if length is None else length
        if length is None:
            raise InputError(f"Sweep {sweep.id} is of {sample}, which has no length. Give one.")
        sample = _sample(sample.name or f"sweep {sweep.id}", length, sample.position, sample.orientation)
        sample, checked = _with_options(sample, kept | (options or {}), sweep.applicator.ground_spacing)
        bench.commit(request.id, bench.setup, replace(job, sample=sample, options=checked.given()))

    def _holding(self, contents: Contents) -> Setup:
        setup = self._bench.setup
        return replace(setup, applicator=replace(setup.applicator, contents=contents))

    async def _record_standard(self, contents: Contents) -> tuple[Setup, SweepRecord]:
        self._bench.store.require_room()
        setup = self._holding(contents)
        (sweep,) = self._bench.number([await self._bench.sweep(setup.applicator)])
        _require_unchanged(setup.standards, sweep.conditions, setup)
        standards = replace(setup.standards, conditions=sweep.conditions, ground_moves=setup.applicator.ground_moves)
        return replace(setup, standards=standards), sweep

    async def _acquire(
        self, contents: Contents, reverse: bool, repeats: int = 1
    ) -> tuple[Setup, list[SweepRecord], CalibrationSummary]:
        bench = self._bench
        bench.store.require_room()
        await bench.instrument.connect()
        bench.calibrations.find(bench.conditions(), any_correction=True)  # refuse before sweeping
        setup = self._holding(contents)
        sweeps = [await bench.sweep(setup.applicator, reverse)]
        bench.calibrations.find(sweeps[0].conditions)  # and before the repeats, now that the correction is known
        sweeps += [await bench.sweep(setup.applicator, reverse) for _ in range(repeats - 1)]
        if any(sweep.conditions != sweeps[0].conditions for sweep in sweeps):
            raise CalibrationError("The analyser's correction changed between the repeats. Measure again.")
        return setup, bench.number(sweeps), bench.calibrations.find(sweeps[0].conditions)

    def _calibration_for(self, sweep: SweepRecord, number: int | None) -> CalibrationSummary:
        if number is None:
            return self._bench.calibrations.find(sweep.conditions)
        calibration = load(CalibrationSummary, self._bench.store.get("calibration", number))
        if (conditions := calibration.standards.conditions) and conditions != sweep.conditions:
            needed, existing = describe_difference(sweep.conditions, conditions)
            raise CalibrationError(f"Calibration {number} is for {existing}, but the sweep was taken with {needed}.")
        return calibration


def _require_unchanged(earlier: RecordedStandards, conditions: Conditions, setup: Setup) -> None:
    if earlier.conditions and earlier.conditions != conditions:
        now, before = describe_difference(conditions, earlier.conditions)
        raise CalibrationError(
            f"The earlier standards were recorded with {before}, not {now}. Begin the calibration again."
        )
    if earlier.conditions and earlier.ground_moves != setup.applicator.ground_moves:
        raise CalibrationError("The grounds have moved since the earlier standards. Begin the calibration again.")


def _short(position: Quantity) -> Contents:
    return Contents("short", round(parse_length(position, "short's position"), 7))


def _sample(name: str, length: Quantity, position: Quantity, orientation: str) -> Contents:
    size = parse_size(length, "sample's length")
    return Contents("sample", parse_length(position, "position"), name, size, parse_orientation(orientation))


def _with_options(sample: Contents, given: dict[str, Any], ground_spacing: float) -> tuple[Contents, Options]:
    """Checked before sweeping, so that a slip of the keyboard costs no measurement."""
    options = Options.of(**given)
    refuse(options, ("holder", "waveguide", "coax_diameters"), "to the stripline")
    refuse(options, ("ground_spacing",), "here: the bench knows its own")
    correction = options.correction or "deembed"
    refuse(options, ("position" if correction == "phase-empty" else "distance",), f"to the correction {correction}")
    if options.position is not None:
        sample = replace(sample, position=options.position)
    position = None if correction == "phase-empty" else sample.position or None
    options = replace(options, ground_spacing=ground_spacing, position=position)
    air_fraction(options)
    return sample, options
