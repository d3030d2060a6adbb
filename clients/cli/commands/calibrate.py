import sys
from functools import partial
from typing import Annotated

import typer

from epsmu.clients import Client, State
from epsmu.clients.cli.flags import Force, Json, quantity, with_client
from epsmu.clients.cli.terminal import print_json, print_state, say, warn
from epsmu.clients.cli.waiting import with_progress
from epsmu.clients.output.words import (
    describe_calibration_made,
    describe_check,
    describe_closing_check,
    describe_line,
    offer_of_closing_check,
)
from epsmu.clients.runs.prompts import prompt
from epsmu.core.bus.records import ANALYSER_STANDARDS
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.quantities import format_length, parse_length

_POSITION_DECIMALS = 7  # of a metre, so that 58mm and 5.8cm are the same place

app = typer.Typer()
ClosingCheck = Annotated[
    bool | None,
    typer.Option(
        "--closing-check/--no-closing-check",
        help="First check the calibration in use, on the empty line. At a terminal it is offered.",
        show_default=False,
    ),
]


@app.callback(invoke_without_command=True)
@with_client
def calibrate(
    context: typer.Context,
    bench: Client,
    position: Annotated[list[str] | None, quantity("A place for the short. Give three or more, or none.")] = None,
    travel: Annotated[str, quantity("How far the short can go, to either side of position 0.")] = DEFAULT_TRAVEL,
    paper: Annotated[bool, typer.Option("--paper", help="Use the paper's three positions.")] = False,
    short_thickness: Annotated[str | None, quantity("The short's thickness; asked for if not given.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the standards recorded so far.")] = False,
    closing_check: ClosingCheck = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Calibrate the applicator, one placement at a time; or with `analyser`, the analyser."""
    if context.invoked_subcommand:
        # --connect and --key may come before the word analyser, as well as after it.
        context.default_map = {"analyser": {name: context.params[name] for name in ("connect", "key")}}
        return
    given = (round(parse_length(text, "position"), _POSITION_DECIMALS) for text in position or [])
    positions = list(dict.fromkeys(given))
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
        say(f"Calibrating for {describe_line(state.applicator)}: {state.stimulus}.")
        if not resume:
            _offer_closing_check(bench, state, closing_check)
            state = bench.begin_calibration(_ask_thickness() if short_thickness is None else short_thickness)
        recorded = [short.position for short in state.standards.shorts]
        for place in positions:
            if place not in recorded:
                bench.confirm_control()
                _ask(f"Put the short's face toward port 1 at {format_length(place)}, then press Enter.")
                with_progress(bench, partial(bench.record_short, place))
        if not state.standards.empty_id:
            bench.confirm_control()
            _ask("Take the short out, then press Enter.")
            with_progress(bench, bench.record_empty)
        calibration = bench.calibrate()
    if as_json:
        facts = {name: getattr(calibration, name) for name in ("id", "time", "standards", "offsets", "warnings")}
        facts["warning_codes"] = calibration.warning_codes
        facts["closing_check_id"] = calibration.closing_check_id
        print_json(facts | {"worst_noise_gain": calibration.noise_gain.max(), "weak_points": calibration.weak.sum()})
    else:
        print(*describe_calibration_made(calibration), sep="\n")
        warn(calibration.warnings)
    if calibration.closing_check_id:
        say(describe_closing_check(bench.stored_check(calibration.closing_check_id)))


@app.command()
@with_client
def analyser(
    bench: Client,
    kit: Annotated[
        str,
        typer.Option(
            help="3.5mm, 7mm, N, user, panel (whichever is chosen on the analyser), "
            "and on later models 3.5mmC and 2.4mm."
        ),
    ] = "3.5mm",
    isolation: Annotated[bool, typer.Option("--isolation", help="Measure the leakage too.")] = False,
    menu: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS", help="Override which of open, short and load open a menu; or none."),
    ] = None,
    load: Annotated[int | None, typer.Option(metavar="ID", help="Load a stored calibration instead.")] = None,
    off: Annotated[bool, typer.Option("--off", help="Switch the analyser's correction off instead.")] = False,
    closing_check: ClosingCheck = None,
    force: Force = False,
) -> None:
    """Lead through the analyser's full two-port calibration, at the present sweep."""
    if off and load is not None:
        raise InputError("Give --load or --off, but not both.")
    if menu and "none" in menu:
        if set(menu) != {"none"}:
            raise InputError("Give --menu none, or the classes that open a menu, but not both.")
        menu = []
    if off or load is not None:
        with bench.control("changing the analyser's correction", force=force):
            _offer_closing_check(bench, bench.status(), closing_check)
            if load is None:
                bench.switch_correction_off()
            else:
                bench.load_correction(load)
        print_state(bench.status(), as_json=False)
        return
    with bench.control("calibrating the analyser", force=force):
        _offer_closing_check(bench, bench.status(), closing_check)
        state = bench.begin_analyser_calibration(kit, isolation=isolation, menus=menu)
        say(f"Calibrating the analyser: {state.stimulus}.")
        for standard in state.analyser_standards_left or ():
            _ask(f"{ANALYSER_STANDARDS[standard]}, then press Enter.", "Begin again.")
            with_progress(bench, partial(bench.record_analyser_standard, standard))
        correction = with_progress(bench, bench.calibrate_analyser)
    print(f"The analyser's calibration {correction.id} is on, and stored.")
    print("Now connect the applicator, and run `epsmu calibrate`.")
    warn(correction.warnings)


def _ask(question: str, otherwise: str = "What was recorded is kept, and --resume goes on from there.") -> str:
    answer = prompt(question)
    if answer is None:
        say("")
        raise InputError(f"There was no answer. {otherwise}")
    return answer


def _offer_closing_check(bench: Client, state: State, wanted: bool | None) -> None:
    """Piped answers were written for the other questions, so only a person at a terminal is asked."""
    offer = offer_of_closing_check(state)
    if wanted is None and offer and sys.stdin.isatty():
        wanted = not _ask(f"{offer} Empty the line and press Enter; or type skip.", "Nothing was changed.")
    elif wanted is None and offer:
        say(f"{offer} --closing-check makes one first.")
    if wanted and state.calibration:
        say(describe_check(with_progress(bench, bench.check)))


def _ask_thickness() -> float | None:
    while answer := _ask("How thick is the short (such as 6mm)? With no answer, only the forward direction is used."):
        try:
            return parse_length(answer, "thickness")
        except InputError as error:
            say(str(error))
    return None
