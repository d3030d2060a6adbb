"""Sweeps that a calibration turns into a result, a check or a verification."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from epsmu.core.bus.jobs import Job, job_options
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import MAX_REPEATS, Contents, ResultRecord, SweepRecord
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.options import LINE_OPTIONS, NONMAGNETIC, Options, is_backed
from epsmu.core.orientation import parse_orientation
from epsmu.core.physics.trust.verification import Reference
from epsmu.core.quantities import Quantity
from epsmu.core.tags import parse_tags, updated
from epsmu.daemon.bench.calibrations import CalibrationSummary
from epsmu.daemon.bench.recording import Answer
from epsmu.daemon.bench.state import Bench, Setup
from epsmu.daemon.bus.registry import Daemon, Name, Notes, Request, Text, Token, command
from epsmu.daemon.commands.setting_up import sample_of, with_options
from epsmu.daemon.standing.events import Trial

Repeats = Annotated[int, Field(ge=1, le=MAX_REPEATS)]
_CHOSEN_BY_THE_BENCH = ("ground_spacing", *LINE_OPTIONS, "expect_sample")


@command("operator")
async def check(daemon: Daemon, request: Request) -> None:
    setup, sweeps, calibration = await _acquire(daemon.bench, Contents("empty"), reverse=True)
    daemon.bench.commit(request.id, setup, daemon.bench.job(request.id, "check", calibration, sweeps[0]), sweeps)


@command("operator")
async def measure(
    daemon: Daemon,
    request: Request,
    name: Name | None = None,
    length: Quantity | None = None,
    orientation: Text = "",
    notes: Notes = "",
    repeats: Repeats = 1,
    options: dict[str, Any] | None = None,
    idempotency_key: Token | None = None,
    tags: dict[str, str] | None = None,
) -> str | None:
    bench = daemon.bench
    earlier = bench.store.request_with_key(idempotency_key) if idempotency_key else None
    if earlier and name is None and length is None:  # what is declared now says nothing of that measurement
        return earlier
    options = dict(options or {})
    tags = updated({}, parse_tags(tags))  # not compared under a key: a thermometer reads otherwise each time
    sample = bench.setup.applicator.contents
    if name is not None and length is not None:
        sample = sample_of(name, length)
    elif name is not None or length is not None or sample.kind != "sample":
        raise InputError("Give the sample's name and length. Leave both out only for a sample already declared.")
    sample, checked = with_options(sample, options, bench.setup.applicator, bench)
    sample = replace(sample, orientation=parse_orientation(orientation) or sample.orientation)
    if earlier:
        _require_same(bench, earlier, _arguments(sample, notes, repeats, checked.given()))
        return earlier
    setup, sweeps, job = await _measure(bench, request, sample, checked, repeats)
    bench.commit(request.id, setup, replace(job, notes=notes, tags=tags), sweeps, idempotency_key)
    return None


@command("operator")
async def verify(
    daemon: Daemon,
    request: Request,
    name: Name,
    length: Quantity,
    eps: float | Text,
    tolerance: Quantity,
    mu: float | Text = 1.0,
    notes: Notes = "",
    repeats: Repeats = 1,
    options: dict[str, Any] | None = None,
) -> None:
    bench = daemon.bench
    reference = Reference.of(eps, mu, tolerance)
    sample = sample_of(name, length)
    sample, checked = with_options(sample, options or {}, bench.setup.applicator, bench)
    if not is_deembedded(checked):
        raise InputError(f"The correction {checked.correction} doesn't use the calibration, so it can't verify it.")
    if checked.method in NONMAGNETIC and (reference.material.mu_real, reference.material.mu_loss) != (1, 0):
        raise InputError(f"The method {checked.method} takes μ to be 1. Use nrw for a magnetic sample.")
    setup, sweeps, job = await _measure(bench, request, sample, checked, repeats)
    bench.commit(request.id, setup, replace(job, notes=notes, reference=reference), sweeps)


def _arguments(sample: Contents, notes: str, repeats: int, options: dict[str, Any]) -> dict[str, Any]:
    """What the caller chose, and not the bench."""
    chosen = {name: value for name, value in options.items() if name not in _CHOSEN_BY_THE_BENCH}
    if chosen.get("correction") == "deembed":  # the same as none
        del chosen["correction"]
    facts = {"name": sample.name, "length": sample.length, "orientation": sample.orientation}
    return facts | {"notes": notes, "repeats": repeats} | chosen


def _require_same(bench: Bench, request: str, wanted: dict[str, Any]) -> None:
    if job := bench.jobs.waiting(request):
        before = _arguments(job.sample, job.notes, len(job.sweep_ids), job_options(job).given())
    else:
        answer = load(Answer, bench.store.answer(request))
        if answer.kind != "result":  # it left no result to compare with, and its error is given again
            return
        first = load(ResultRecord, bench.store.get("result", answer.id))
        sample = Contents("sample", name=first.name, length=first.length, orientation=first.orientation)
        before = _arguments(sample, first.notes, len(first.sweep_ids), first.options.given())
    for name in before | wanted:
        then = str(before.get(name, "not given"))
        now = str(wanted.get(name, "not given"))
        if then != now:
            raise InputError(
                f"That idempotency_key was used with other arguments: the {name} was {then[:60]!r}, and is now "
                f"{now[:60]!r}. Give each measurement a key of its own."
            )


async def _measure(
    bench: Bench, request: Request, sample: Contents, options: Options, repeats: int
) -> tuple[Setup, list[SweepRecord], Job]:
    reverse = not options.forward_only and not is_backed(options)
    setup, sweeps, calibration = await _acquire(bench, sample, reverse, repeats)
    job = bench.job(request.id, "result", calibration, sweeps[0])
    job = replace(job, sweep_ids=tuple(sweep.id for sweep in sweeps), options=options.given())
    return setup, sweeps, job if takes_check(options) else with_check(job, None)


def takes_check(options: Options) -> bool:
    """The paper's own procedures stay as it gives them."""
    return options.refine and is_deembedded(options)


def is_deembedded(options: Options) -> bool:
    """The other corrections use only a part of the calibration, and no check."""
    return options.correction in (None, "deembed")


def with_check(job: Job, check: Trial | None) -> Job:
    return replace(job, check_id=check.id if check else 0, check_sweep_id=check.sweep_id if check else 0)


async def _acquire(
    bench: Bench, contents: Contents, reverse: bool, repeats: int = 1
) -> tuple[Setup, list[SweepRecord], CalibrationSummary]:
    bench.require_room(repeats)
    await bench.instrument.connect()
    bench.calibrations.find(bench.conditions(), any_terms=True)  # refuse before sweeping
    setup = bench.setup.holding(contents)
    sweeps = [await bench.sweep(setup.applicator, reverse)]
    bench.calibrations.find(sweeps[0].conditions)  # and before the repeats, now that the correction is known
    sweeps += [await bench.sweep(setup.applicator, reverse) for _ in range(repeats - 1)]
    if any(sweep.conditions != sweeps[0].conditions for sweep in sweeps):
        raise CalibrationError("The analyser's correction changed between the repeats. Measure again.")
    return setup, bench.numbered(sweeps), bench.calibrations.find(sweeps[0].conditions)
