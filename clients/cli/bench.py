"""Commands that drive the bench, or watch it."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from epsmu.clients import Client, HistoryEntry
from epsmu.clients.cli.report import (
    deliver,
    history_row,
    print_json,
    print_state,
    progress_bar,
    summary_of,
    warn,
)
from epsmu.clients.cli.shared import NOT_LIVE, Force, Json, Orientation, Output, quantity, with_client, with_options
from epsmu.clients.health import problems
from epsmu.clients.saving import format_of
from epsmu.core.errors import EpsmuError, InputError, UnreachableError
from epsmu.core.quantities import parse_ground_spacing

app = typer.Typer()
T = TypeVar("T")


@app.command()
@with_client
def status(
    bench: Client,
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 3, and say why, if the bench can't measure.")] = False,
) -> None:
    """Show the analyser, the applicator and the calibration."""
    try:
        print_state(state := bench.status(), as_json)
        found = problems(state)
    except UnreachableError as error:
        if not strict:
            raise
        found = problems(None, str(error))
    if strict and found:
        print("epsmu: The bench can't measure.", *found.values(), file=sys.stderr)
        raise typer.Exit(3)


@app.command()
@with_client
def configure(
    bench: Client,
    start: Annotated[str | None, quantity("Such as 130MHz.")] = None,
    stop: Annotated[str | None, quantity("Such as 2130MHz.")] = None,
    points: int | None = None,
    if_bandwidth: Annotated[str | None, quantity("Such as 300Hz.")] = None,
    power: Annotated[str | None, quantity("Such as -10dBm.")] = None,
    averages: int | None = None,
    forward_only: Annotated[
        bool | None,
        typer.Option("--forward-only/--both-directions", help="Forward only spares the port switch."),
    ] = None,
    ground_spacing: Annotated[str | None, quantity("As you have set it, such as 75mm.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Set the sweep, or declare the ground spacing."""
    spacing = None if ground_spacing is None else parse_ground_spacing(ground_spacing)
    if force:
        bench.take_control("configuring", force=True)
    settings: dict[str, Any] = {"start": start, "stop": stop, "points": points, "if_bandwidth": if_bandwidth}
    settings |= {"power": power, "averages": averages, "forward_only": forward_only}
    if any(value is not None for value in settings.values()):
        bench.configure(**settings)
    if spacing is not None:
        bench.set_ground_spacing(spacing)
    print_state(bench.status(), as_json)


@app.command()
@with_client
@with_options(*NOT_LIVE)
def measure(
    bench: Client,
    name: Annotated[str, typer.Argument(help="Of the sample.")],
    length: Annotated[str, quantity("Of the sample, such as 20mm.")],
    options: dict[str, Any],
    orientation: Orientation = "",
    notes: str = "",
    repeats: Annotated[int, typer.Option(help="Sweeps to average.")] = 1,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the sample that is in the applicator."""
    _check_output(output)
    if force:
        bench.take_control("measuring", force=True)
    result = with_progress(
        bench,
        lambda: bench.measure(name, length, orientation=orientation, notes=notes, repeats=repeats, **options),
    )
    try:
        deliver(result, output, as_json)
    except EpsmuError as error:
        raise InputError(f"{error} The measurement is safe, as result {result.id}: use `epsmu export`.") from None


@app.command()
@with_client
@with_options(*NOT_LIVE)
def recompute(
    bench: Client,
    options: dict[str, Any],
    result: Annotated[int | None, typer.Argument(help="The id of a result.")] = None,
    sweep: Annotated[int | None, typer.Option(help="The id of a sweep, instead.")] = None,
    length: Annotated[str | None, quantity("Of the sample.")] = None,
    calibration: Annotated[int | None, typer.Option(help="The id of another calibration.")] = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Make a new result from a stored sweep. The first one stays."""
    _check_output(output)
    deliver(
        bench.recompute(result, sweep_id=sweep, length=length, calibration_id=calibration, **options),
        output,
        as_json,
    )


@app.command()
@with_client
def cancel(bench: Client, force: Force = False) -> None:
    """Stop the sweep that is running."""
    if force:
        bench.take_control("cancelling", force=True)
    print("Cancelled." if bench.cancel() else "Nothing was running.")


@app.command()
@with_client
def watch(
    bench: Client,
    count: Annotated[int | None, typer.Option(min=1, help="End after this many results.")] = None,
    latest: Annotated[bool, typer.Option("--latest", help="Begin with the latest result.")] = False,
    as_json: Json = False,
) -> None:
    """Print each result as it comes, whoever measures."""
    newest = bench.status().latest["result"]
    results = bench.results(after=max(0, newest - latest))
    print("Waiting for results. Ctrl-C ends.", file=sys.stderr, flush=True)
    seen, gone = 0, False
    while seen != count:
        try:
            result = results.get(timeout=2)
        except TimeoutError:
            gone = _report_presence(bench, gone)
            continue
        seen += 1
        if as_json:
            print_json(summary_of(result))
        else:
            number, time, name, length, eps, eps_loss, mu, mu_loss, remarks = history_row(HistoryEntry.of(result))
            print(
                f"{number}  {time}  {name}, {length}:  ε′ {eps}  ε″ {eps_loss}  μ′ {mu}  μ″ {mu_loss}  {remarks}",
                flush=True,
            )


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


def _report_presence(bench: Client, was_gone: bool) -> bool:
    try:
        bench.status()
    except EpsmuError as error:
        if not was_gone:
            print(f"warning: {error} Still waiting.", file=sys.stderr, flush=True)
        return True
    if was_gone:
        print("The daemon is back.", file=sys.stderr, flush=True)
    return False


def _check_output(output: str | None) -> None:
    if output not in (None, "-"):
        format_of(Path(str(output)))
