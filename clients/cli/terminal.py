"""What the commands print."""

import dataclasses
import json
import math
import os
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
import typer

from epsmu.clients.cli import exit_status
from epsmu.clients.cli.spelling import as_printed
from epsmu.clients.output.formats import columns_of, save
from epsmu.clients.output.words import describe_remarks, describe_state
from epsmu.core.bus.records import HistoryEntry, ResultRecord, State
from epsmu.core.errors import InputError
from epsmu.core.files.write import HeldOpenError, table_csv
from epsmu.core.limits import PASS, RULE
from epsmu.core.quantities import format_length
from epsmu.core.result import Result
from epsmu.core.result_data import QUANTITIES
from epsmu.core.showing.headline import headline
from epsmu.core.showing.words import aligned, describe_standing, typical

if TYPE_CHECKING:
    from epsmu.core import Anisotropy

HISTORY_HEADER = ("id", "time", "name", "length", *QUANTITIES.values(), "")
_FACTS = (
    *("name", "length", "orientation", "shape", "both_directions", "branch", "offset", "asymmetry", "budget_basis"),
    *("warnings", "emulated", "warning_codes", "standing", "standing_reason", "model", "notes", "tags"),
)
_STORED_FACTS = ("id", "time", "sweep_ids", "calibration_id", "check_id", "unverified", "error", "combination", "parts")


@dataclasses.dataclass
class _JsonOutput:
    file: TextIO | None = None  # the real standard output, under --json
    used: bool = False


_json = _JsonOutput()


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def print_json(value: object) -> None:
    print(json.dumps(_plain(value), allow_nan=False), file=_json.file or sys.stdout, flush=True)
    _json.used = True


def keep_output_for_json() -> None:
    """From now on whatever else is printed, by a changer or by a program that it starts, goes to standard error."""
    sys.stdout.flush()
    _json.file = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="ascii")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = sys.stderr  # the stream of a Windows console can't follow its descriptor to a file


def report_error(code: str, message: str, **more: str) -> None:
    """Under --json. Among results it goes to standard error, since scripts take each of those lines for a result."""
    if _json.file:
        text = json.dumps({"error": {"code": code, "message": message}, **more})
        print(text, file=sys.stderr if _json.used or more else _json.file, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[as_printed(str(cell)) for cell in row] for row in (header, *rows)]
    print(*aligned(lines), sep="\n")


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
        warn_of_origin(result)
        if result.verdict:
            say(f"Verdict: {result.verdict.upper()}. {result.verdict_reason} {RULE}")
    else:
        if output:
            try:
                save(result, output, details, derived=derived, layer=layer)
            except HeldOpenError as error:
                if isinstance(result, ResultRecord):  # so that nobody measures again
                    raise InputError(
                        f"{error} The result is stored, and `epsmu export {result.id}` writes it."
                    ) from None
                raise
        if as_json:
            print_json(summary_of(result))
        else:
            print(result)
    warn(result.warnings)


def warn_of_origin(result: Result | Anisotropy) -> None:
    """What bare figures don't say."""
    if result.emulated:
        warn(["These figures are emulated, not measured."])
    if result.standing != "good":
        warn([describe_standing(result)])


def require_good(strict: bool, *results: Result | Anisotropy) -> None:
    """Under --strict, end with status 3 unless each result is good, has a valid point, and passes any limits."""
    if not strict:
        return
    for result in results:
        if fault := fault_of(result):
            say(f"epsmu: {fault}")
            raise typer.Exit(exit_status.NOT_GOOD)


def fault_of(result: Result | Anisotropy) -> str:
    """Why --strict refuses it; or nothing."""
    if result.standing != "good":
        return describe_standing(result)
    if not result.valid.any():
        return "Every point is flagged."
    if isinstance(result, Result) and result.verdict not in ("", PASS):
        return f"The verdict is {result.verdict}. {result.verdict_reason}"
    return ""


def summary_of(result: Result) -> dict[str, Any]:
    names = (*_FACTS, *_STORED_FACTS) if isinstance(result, ResultRecord) else _FACTS
    facts = {name: getattr(result, name) for name in names}
    facts["headline"] = [{"frequency_hz": each} | vars(found) for each, found in headline(result).items()]
    if result.axes:
        facts["axes"] = {axis: _medians(part) for axis, part in result.by_axis().items()}
    if result.verdict:
        facts |= {"verdict": result.verdict, "verdict_reason": result.verdict_reason, "verdict_rule": RULE}
    return facts | {"method": result.options.method} | _medians(result)


def _medians(result: Result) -> dict[str, float]:
    return result.summary()._asdict() | {f"u_{name}": typical(result, result.uncertainty, name) for name in QUANTITIES}


def history_row(entry: HistoryEntry) -> list[object]:
    values = [getattr(entry, name) for name in QUANTITIES]
    medians = ["-" if value is None else f"{value:z.4f}" for value in values]
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.time))
    return [entry.id, when, entry.name, format_length(entry.length), *medians, describe_remarks(entry)]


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
