"""A new result from stored sweeps. It starts from the newest facts that stand, however it is asked for."""

from dataclasses import dataclass, replace
from typing import Any

from epsmu.core.bus.codec import Message
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import RecordedStandards, SweepRecord
from epsmu.core.bus.summaries import FACT_OPTIONS, facts_of
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import CalibrationError, InputError, StoreError
from epsmu.core.options import Options
from epsmu.core.quantities import Quantity, format_ranges
from epsmu.daemon.bench.calibrations import CalibrationSummary, describe_difference
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.registry import Daemon, Number, Request, command
from epsmu.daemon.commands.measuring import is_deembedded, takes_check, with_check
from epsmu.daemon.commands.setting_up import sample_of, with_options
from epsmu.daemon.standing.events import Trial
from epsmu.daemon.standing.lineage import Start, is_correction, premises_of, starting_point

_FACTS_LOST = CodedWarning(
    "facts-lost",
    "The stored result that this starts from is damaged, so its shape and layers are lost. Give them again.",
)


@dataclass(frozen=True)
class _Inherited:
    """What a recomputation keeps, unless it is told otherwise."""

    name: str
    notes: str
    length: float | None
    position: float
    options: dict[str, Any]
    warnings: tuple[str, ...] = ()


@command("operator")
async def recompute(
    daemon: Daemon,
    request: Request,
    result_id: Number | None = None,
    sweep_id: Number | None = None,
    length: Quantity | None = None,
    calibration_id: Number | None = None,
    check_id: Number | None = None,
    options: dict[str, Any] | None = None,
) -> None:
    bench = daemon.bench
    if (result_id is None) == (sweep_id is None):
        raise InputError("Name either a result or a sweep to recompute.")
    sweep_ids, start = _find(bench, result_id, sweep_id or 0)
    sweep = load(SweepRecord, bench.store.get("sweep", sweep_ids[0]))
    if start and calibration_id is None:
        calibration_id = start.facts_from.calibration_id
    job = bench.job(request.id, "result", _calibration_for(bench, sweep, calibration_id), sweep)

    kept = _inherit(bench, sweep, start, options or {})
    length = kept.length if length is None else length
    if length is None:
        raise InputError(f"Sweep {sweep.id} is of {sweep.applicator.contents}, which has no length. Give one.")
    amended = bench.ledger.amended_facts(start.source.id) if start else {}
    orientation = amended.get("orientation", sweep.applicator.contents.orientation)
    sample = sample_of(kept.name, length, kept.position, orientation)
    sample, checked = with_options(sample, kept.options | (options or {}), sweep.applicator, bench)
    job = replace(
        _with_chosen_check(bench, job, checked, check_id, start),
        sweep_ids=sweep_ids,
        sample=sample,
        options=checked.given(),
        notes=kept.notes,
        tags=amended.get("tags", {}),
        warnings=(*kept.warnings, *job.warnings),
        recomputed_from=result_id,
    )
    if start:
        # To keep the check of an outdated result is no correction: only one that is named, or is needed, can be.
        check = 0 if check_id is None and job.check_id == start.check_id else job.check_id
        premises = premises_of(facts_of(sample.length or 0.0, checked), job.calibration_id, check)
        job = replace(job, started_from=start.source.id, corrects=is_correction(premises, start.premises))
    bench.commit(request.id, bench.setup, job)


def _find(bench: Bench, result_id: int | None, sweep_id: int) -> tuple[tuple[int, ...], Start | None]:
    """The sweeps to work from; and where to start, unless they never had a result."""
    known = bench.ledger.known
    withdrawn = known.withdrawals["result"]
    if result_id is not None:
        if result_id not in known.results:
            bench.store.get("result", result_id)  # says why not
        requested = known.results[result_id]
        if requested.is_combination:
            parts = format_ranges(sorted(requested.inputs))
            raise InputError(
                f"Result {result_id} combines the results {parts}. Recompute those, and combine them again."
            )
        return requested.sweep_ids, starting_point(known.measurement_of(requested), withdrawn, requested)
    if sweep_id not in known.measurements:
        return (sweep_id,), None
    start = starting_point(known.measurements[sweep_id], withdrawn)
    try:
        bench.store.get("result", start.source.id)
    except StoreError:  # it is being made again, and so from all its repeats
        return start.source.sweep_ids, start
    return (sweep_id,), start


def _inherit(bench: Bench, sweep: SweepRecord, start: Start | None, given: dict[str, Any]) -> _Inherited:
    declared = sweep.applicator.contents
    if start is None:
        return _Inherited(declared.name or f"sweep {sweep.id}", "", declared.length, declared.position, declared.shape)
    newest = bench.store.summary("result", start.facts_from.id)
    choices = _options_of(bench.store.summary("result", start.source.id), declared.shape)
    facts = _options_of(newest, declared.shape)
    options = {name: value for name, value in choices.items() if name not in FACT_OPTIONS}
    options |= {name: value for name, value in facts.items() if name in FACT_OPTIONS}
    for name in ("ground_spacing", "microstrip", "position", "distance"):  # the bench's own, and the sample's place
        options.pop(name, None)
    if (options | given).get("correction") == "phase-empty" and "distance" in start.premises:
        options["distance"] = start.premises["distance"][0] or None
    (position,) = start.premises.get("position", (declared.position,))
    measurement = bench.ledger.known.measurement_of(start.source)
    texts = newest | bench.ledger.newest_text([result.id for result in measurement])
    warnings = () if "options" in newest else (_FACTS_LOST,)
    return _Inherited(texts["name"], texts["notes"], newest["length"], position, options, warnings)


def _options_of(summary: Message, shape: dict[str, Any]) -> dict[str, Any]:
    """A result that was already damaged in a store of format 2 has left only its method and its correction."""
    remains = shape | {"method": summary["method"], "correction": summary["correction"]}
    return dict(summary.get("options", remains))


def _calibration_for(bench: Bench, sweep: SweepRecord, number: int | None) -> CalibrationSummary:
    if number is None:
        return bench.calibrations.find(sweep.conditions)
    calibration = load(CalibrationSummary, bench.store.get("calibration", number))
    conditions = calibration.standards.conditions
    if conditions and conditions != sweep.conditions:
        needed, existing = describe_difference(sweep.conditions, conditions)
        raise CalibrationError(f"Calibration {number} is for {existing}, but the sweep was taken with {needed}.")
    return calibration


def _with_chosen_check(bench: Bench, job: Job, options: Options, check_id: int | None, start: Start | None) -> Job:
    """The one that is named; or else the one that served; or else the one that a new measurement would have had."""
    known = bench.ledger.known
    if check_id:
        if not is_deembedded(options):
            raise InputError(f"A check doesn't apply to the correction {options.correction}.")
        return with_check(job, _usable_check(bench, check_id, job.standards, job.sweep_ids[0]))
    if check_id == 0 or not takes_check(options):
        return with_check(job, None)
    if start is None or known.standards.get(start.source.calibration_id) != job.standards:
        return job
    if start.check_id in known.withdrawals["check"]:
        return job
    return with_check(job, known.trials.get(("check", start.check_id)))


def _usable_check(bench: Bench, number: int, standards: RecordedStandards, sweep_id: int) -> Trial:
    record = bench.record("check", number)
    check = bench.ledger.known.trials["check", number]
    if record["withdrawn"]:
        raise CalibrationError(f"Check {number} is withdrawn, so it can't correct anything.")
    if not check.passed:
        raise CalibrationError(f"Check {number} failed, so it can't correct anything.")
    if check.standards != standards:
        raise CalibrationError(f"Check {number} is of calibration {record['calibration_id']}, with other standards.")
    if load(SweepRecord, bench.store.get("sweep", check.sweep_id)).conditions != standards.conditions:
        raise CalibrationError(f"Check {number} was swept at other frequencies than that calibration.")
    if interruption := bench.ledger.timeline.break_between(check.sweep_id, sweep_id):
        what = "The grounds moved" if interruption.kind == "move" else "The store was restored"
        raise CalibrationError(f"{what} between check {number} and sweep {sweep_id}.")
    return check
