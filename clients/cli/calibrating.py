"""Commands that lead a person through a calibration."""

import sys
from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.bench import with_progress
from epsmu.clients.cli.report import describe_check, print_calibration, print_json
from epsmu.clients.cli.shared import Force, Json, quantity, with_client
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.quantities import format_length, parse_length

app = typer.Typer()


@app.command()
@with_client
def calibrate(
    bench: Client,
    position: Annotated[list[str] | None, quantity("Of the short; give three or more. Planned if not given.")] = None,
    travel: Annotated[str, quantity("How far the short can go, to either side of position 0.")] = "250mm",
    paper: Annotated[bool, typer.Option("--paper", help="Use the paper's three positions.")] = False,
    short_thickness: Annotated[str | None, quantity("Asked for if not given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the standards recorded so far.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Calibrate the applicator, one placement at a time."""
    from epsmu.core.physics.planning import plan_shorts

    positions = list(dict.fromkeys(round(parse_length(text, "position"), 7) for text in position or []))
    if position and paper:
        raise InputError("Give positions, or --paper, but not both.")
    if position and len(positions) < 3:
        raise CalibrationError(f"A calibration needs three or more distinct positions, not {len(positions)}.")
    with bench.control("calibrating", force=force):
        state = bench.status()
        if state.analyser is None:
            raise AnalyserError(state.analyser_problem)
        positions = positions or list(
            plan_shorts(state.stimulus.start, state.stimulus.stop, travel, paper=paper).positions
        )
        say(f"Calibrating for a ground spacing of {format_length(state.applicator.ground_spacing)}: {state.stimulus}.")
        if not resume:
            state = bench.begin_calibration(_ask_thickness() if short_thickness is None else short_thickness)
        recorded = [short.position for short in state.standards.shorts]
        for place in positions:
            if place not in recorded:
                ask(f"Put the short's face toward port 1 at {format_length(place)}, then press Enter.")
                with_progress(bench, lambda place=place: bench.record_short(place))  # type: ignore[misc]
        if not state.standards.empty_id:
            ask("Take the short out, then press Enter.")
            with_progress(bench, bench.record_empty)
        calibration = bench.calibrate()
    if as_json:
        facts = {name: getattr(calibration, name) for name in ("id", "time", "standards", "offsets", "warnings")}
        print_json(facts | {"worst_noise_gain": calibration.noise_gain.max(), "weak_points": calibration.weak.sum()})
    else:
        print_calibration(calibration)


@app.command()
@with_client
def check(bench: Client, as_json: Json = False) -> None:
    """Measure the empty line again, and pass or fail the calibration. Empty it first."""
    verdict = with_progress(bench, bench.check)
    if as_json:
        print_json(verdict)
    else:
        print(describe_check(verdict))
    if not verdict.passed:
        raise typer.Exit(1)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def ask(question: str) -> str:
    print(question, end=" ", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        say("")
        raise InputError("There was no answer. What was recorded is kept, and --resume goes on from there.")
    return answer.strip()


def _ask_thickness() -> float | None:
    while answer := ask("How thick is the short (such as 6mm)? With no answer, only the forward direction is used."):
        try:
            return parse_length(answer, "thickness")
        except InputError as error:
            say(str(error))
    return None
