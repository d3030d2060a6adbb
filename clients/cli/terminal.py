"""What the commands print."""

import dataclasses
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import typer

from epsmu.clients import Client
from epsmu.clients.output.formats import columns_of, save
from epsmu.clients.output.words import describe_remarks, describe_standing, describe_state, plus_minus
from epsmu.core.bus.records import HistoryEntry, ResultRecord, State
from epsmu.core.errors import EpsmuError
from epsmu.core.files.write import table_csv
from epsmu.core.quantities import format_length
from epsmu.core.result import QUANTITIES, Result
from epsmu.core.sweep import describe_grid

if TYPE_CHECKING:
    from rich.progress import Progress

    from epsmu.core import Anisotropy

T = TypeVar("T")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def print_json(value: object) -> None:
    print(json.dumps(_plain(value), allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """On standard error, and only at a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),
    ) as progress:
        yield progress


def print_state(state: State, as_json: bool) -> None:
    if as_json:
        print_json(state)
    else:
        for label, text in describe_state(state).items():
            print(f"{label:<16}{text}")


def deliver(
    result: Result,
    output: str | Path | None,
    as_json: bool,
    details: dict[str, str] | None = None,
    derived: bool = False,
    layer: str | None = None,
) -> None:
    """The summary and the warnings, and the file if one was asked for."""

    if output == "-":
        sys.stdout.write(table_csv(columns_of(result, derived, layer)))
        warn(["These figures are emulated, not measured."] * result.emulated)
        warn([describe_standing(result)] * (result.standing != "good"))
    else:
        if output:
            save(result, output, details, derived=derived, layer=layer)
        if as_json:
            print_json(summary_of(result))
        else:
            print_summary(result)
    warn(result.warnings)


def require_good(strict: bool, *results: "Result | Anisotropy") -> None:
    """Under --strict, end with status 3 unless each result is good and has a valid point."""
    for result in results if strict else ():
        if result.standing != "good" or not result.valid.any():
            say(f"epsmu: {describe_standing(result) if result.standing != 'good' else 'Every point is flagged.'}")
            raise typer.Exit(3)


def summary_of(result: Result) -> dict[str, Any]:
    names = "name length orientation shape both_directions branch offset asymmetry budget_basis warnings emulated"
    names += " standing standing_reason model"
    live = (
        " id time sweep_ids calibration_id check_id notes unverified error" if isinstance(result, ResultRecord) else ""
    )
    facts = {name: getattr(result, name) for name in (names + live).split()}
    spread = {f"u_{name}": _typical(result, result.uncertainty, name) for name in QUANTITIES}
    return facts | {"method": result.options.method} | result.summary()._asdict() | spread


def print_summary(result: Result) -> None:
    summary = result.summary()
    number = f"Result {result.id}: " if isinstance(result, ResultRecord) else ""
    directions = "both directions" if result.both_directions else "forward only"
    emulated = "  [EMULATED]" if result.emulated else ""
    print(f"{number}{result.name}, {format_length(result.length)}, {result.options.method}, {directions}{emulated}")
    if result.standing != "good":
        print(f"  {describe_standing(result)}")
    if result.shape:
        print(f"  Shape: {result.shape}.")
    if result.model:
        print(f"  Model: {result.model}.")
    if not summary.valid_points:
        print(f"  All {describe_grid(result.frequency)} are flagged, so there is no summary.")
        return
    print(f"  Medians over {summary.valid_points} of {describe_grid(result.frequency)}:")
    for name, symbol in QUANTITIES.items():
        print(f"    {symbol} = {plus_minus(getattr(summary, name), _typical(result, result.uncertainty, name))}")
    tangent = summary.eps_loss / summary.eps_real
    u_real, u_loss = (_typical(result, result.uncertainty, name) for name in ("eps_real", "eps_loss"))
    print(f"    tan δ = {plus_minus(tangent, math.hypot(u_loss, tangent * u_real) / abs(summary.eps_real))}")
    if isinstance(result, ResultRecord) and result.check_id:
        print(f"  Drift is corrected by check {result.check_id}.")
    if result.offset is not None:
        print(f"  The sample was found {format_length(round(result.offset, 6))} from where it was taken to be.")
    if result.uncertainty:
        parts = {source: _typical(result, part, "eps_real") for source, part in result.budget.items()}
        print("  ± is two standard deviations at a typical point." + " For ε′ it comes from:" * any(parts.values()))
        for source in sorted(filter(parts.get, parts), key=parts.__getitem__, reverse=True):
            basis = f" ({result.budget_basis[source]})" if source in result.budget_basis else ""
            print(f"    {plus_minus(None, parts[source]):<12} {source}{basis}")
        print(f"  {result.uncertainty_note}")


def history_row(entry: HistoryEntry) -> list[object]:
    medians = ["-" if (value := getattr(entry, name)) is None else f"{value:z.4f}" for name in QUANTITIES]
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.time))
    return [entry.id, when, entry.name, format_length(entry.length), *medians, describe_remarks(entry)]


HISTORY_HEADER = ("id", "time", "name", "length", *QUANTITIES.values(), "")


def _typical(result: Result, uncertainty: object, name: str) -> float:
    known = uncertainty and result.valid.any()
    return float(np.median(getattr(uncertainty, name)[result.valid])) if known else math.nan


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def with_progress(bench: Client, action: Callable[[], T]) -> T:
    """Show how far a long sweep has come, and say so if it then waits for a worker."""
    thread, told = ThreadPoolExecutor(1), False
    running = thread.submit(action)
    thread.shutdown(wait=False)
    if wait([running], timeout=0.5).done:
        return running.result()
    with progress_bar() as progress:
        task = progress.add_task("Sweeping", total=1)
        while wait([running], timeout=0.25).not_done:
            with suppress(EpsmuError):  # the action itself will say what is wrong
                state = bench.status()
                progress.update(task, completed=state.progress)
                if state.waiting_jobs and not state.worker_alive and not told:
                    told = True
                    warn(["It is stored, but no worker is answering. Waiting for one; Ctrl-C loses nothing."])
    return running.result()
