from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from epsmu.clients import Client, HistoryEntry
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import Force, Json, SpecFile, Strict, Tag, limits_from, with_client
from epsmu.clients.cli.terminal import HISTORY_HEADER, history_row, print_json, print_table, say, warn
from epsmu.clients.output.provenance import timestamp
from epsmu.clients.runs.changers import make_changer
from epsmu.core.errors import EpsmuError, InputError, UnreachableError
from epsmu.core.files.plan import Plan, PlannedSample, layer_options, read_plan, shape_options
from epsmu.core.limits import PASS, RULE, UNDECIDED
from epsmu.core.quantities import format_length
from epsmu.core.tags import Tags, describe_tags, parse_tags, tags_from_words, updated

if TYPE_CHECKING:
    from epsmu.clients.runs.measurement import Outcome


class _Summary(NamedTuple):
    """How one sample stands at the end."""

    sample: PlannedSample
    entry: HistoryEntry | None
    status: str  # measured, doubtful, failed or waiting
    problem: str
    verdict: str  # if there are limits
    verdict_reason: str

    @property
    def is_good_and_passes(self) -> bool:
        return self.entry is not None and self.entry.standing == "good" and self.verdict in ("", PASS)


@with_client
def run(
    bench: Client,
    path: Annotated[Path, typer.Argument(metavar="PLAN", help="The samples, as CSV or TOML.")],
    changer: Annotated[
        str, typer.Option(metavar="MODULE:CLASS", help="What moves the samples.")
    ] = "epsmu.clients:PromptChanger",
    option: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Passed to the changer.")] = None,
    check_every: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Check the empty line every N samples, which corrects drift.")
    ] = None,
    skip_errors: Annotated[bool, typer.Option("--skip-errors", help="Go on past a sample that fails.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Forget an interrupted run of this plan.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the plan, and move nothing.")] = False,
    tag: Tag = None,
    spec: SpecFile = None,
    force: Force = False,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Measure a list of samples, with a changer or by hand. An interrupted run resumes.

    Exits 0 if all were measured, 3 if some were skipped or are doubtful, 1 if it stopped, and 2 for a wrong plan.
    """
    from epsmu.clients.runs.progress import Progress
    from epsmu.clients.runs.runner import Run

    plan = _with_tags(read_plan(path), tags_from_words(tag or ()))
    if check_every is not None:
        plan = replace(plan, check_every=check_every)
    limits = limits_from(spec)
    progress = Progress(path, restart)
    warn(plan.warnings)
    if not all("=" in text for text in option or ()):
        raise InputError("--option is written NAME=VALUE.")
    with ExitStack() as stack:
        chosen_changer = make_changer(changer, dict(text.split("=", 1) for text in option or ()))
        running = Run(bench, plan, chosen_changer, progress, say, spec=limits, skip_errors=skip_errors)
        stack.callback(running.close)
        try:
            running.check()
        except UnreachableError:
            if not dry_run:
                raise
            warn(["No daemon answers, so the plan is checked by itself, and not against the bench or the changer."])
        if dry_run:
            _print_plan(running.outcomes, as_json)
            return
        if progress.resumed:
            say(f"Resuming the run begun at {timestamp(progress.place.begun)}. --restart would begin anew.")
        running.take_control(f"running {path.name!r:.100}", force)
        status = 0
        try:
            running.go()
        except (EpsmuError, KeyboardInterrupt) as error:
            say(f"epsmu: {str(error) or 'Interrupted.'} The same command resumes the run.")
            status = exit_status.FAILED if isinstance(error, EpsmuError) else exit_status.INTERRUPTED
        try:
            running.refresh()
        except EpsmuError:
            if not status:  # otherwise, what stopped the run has been said
                raise
        summaries = _summarise(running.outcomes, progress.place.doubtful)
        _print_summary(summaries, as_json)
    is_complete = all(each.status == "measured" for each in summaries)
    if strict:
        is_complete = is_complete and all(each.is_good_and_passes for each in summaries)
    raise typer.Exit(status or (0 if is_complete else exit_status.NOT_GOOD))


def _with_tags(plan: Plan, for_all: Tags) -> Plan:
    samples = (replace(each, tags=parse_tags(updated(for_all, each.tags))) for each in plan.samples)
    return replace(plan, samples=tuple(samples))


def _print_plan(outcomes: list[Outcome], as_json: bool) -> None:
    samples = [outcome.sample for outcome in outcomes]
    if as_json:
        print_json(samples)
        return
    rows = []
    for each in samples:
        spacing = format_length(each.ground_spacing) if each.ground_spacing else ""
        row = each.name, each.slot, format_length(each.length), each.orientation, spacing, each.repeats, each.method
        rows.append((*row, _describe_shape(each), describe_tags(each.tags)))
    print_table(("name", "slot", "length", "orientation", "ground spacing", "repeats", "method", "shape", "tags"), rows)


def _describe_shape(sample: PlannedSample) -> str:
    sizes = (
        name if value is True else f"{name.replace('_', ' ')} {format_length(value)}"
        for name, value in shape_options(sample).items()
    )
    layers = (f"{side} {' '.join(each)}" for side, each in layer_options(sample).items())
    return ", ".join([*sizes, *layers]) or "fills the line"


def _summarise(outcomes: list[Outcome], doubtful: tuple[int, ...]) -> list[_Summary]:
    has_verdicts = any(outcome.verdict for outcome in outcomes)
    summaries = []
    for outcome in outcomes:
        status, problem = _status_of(outcome, doubtful)
        summary = _Summary(outcome.sample, outcome.entry, status, problem, outcome.verdict, outcome.verdict_reason)
        if has_verdicts and status != "measured":
            summary = summary._replace(verdict=UNDECIDED, verdict_reason="It has no good result.")
        summaries.append(summary)
    return summaries


def _status_of(outcome: Outcome, doubtful: tuple[int, ...]) -> tuple[str, str]:
    """And the problem, if there is one."""
    entry = outcome.entry
    if entry is None:
        return "failed" if outcome.problem else "waiting", outcome.problem
    if entry.standing in ("doubtful", "withdrawn"):
        return "doubtful", entry.standing_reason
    if entry.id in doubtful:
        return "doubtful", "The next check of the empty line failed, or came too late."
    return "measured", ""


def _print_summary(summaries: list[_Summary], as_json: bool) -> None:
    if as_json:
        print_json([_as_json(each) for each in summaries])
    elif any(each.verdict for each in summaries):
        rows = [[each.status, each.verdict, *_cells(each)] for each in summaries]
        print_table(("status", "verdict", *HISTORY_HEADER), rows)
        for each in summaries:
            if each.verdict_reason:
                print(f"{each.sample.name}: {each.verdict}. {each.verdict_reason}")
        print(RULE)
    else:
        print_table(("status", *HISTORY_HEADER), [[each.status, *_cells(each)] for each in summaries])


def _as_json(summary: _Summary) -> dict[str, object]:
    facts: dict[str, object] = {
        "name": summary.sample.name,
        "slot": summary.sample.slot,
        "status": summary.status,
        "problem": summary.problem,
        "result": summary.entry,
    }
    if summary.verdict:
        facts |= {"verdict": summary.verdict, "verdict_reason": summary.verdict_reason, "verdict_rule": RULE}
    return facts


def _cells(summary: _Summary) -> list[object]:
    """Under `HISTORY_HEADER`."""
    sample = summary.sample
    if summary.entry is None:
        return ["-", "-", sample.name, format_length(sample.length), "-", "-", "-", "-", summary.problem.strip()]
    *cells, remarks = history_row(summary.entry)
    if summary.problem.rstrip(".") not in str(remarks):
        remarks = f"{summary.problem} {remarks}".strip()
    return [*cells, remarks]
