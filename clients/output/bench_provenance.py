"""What the store knows of a result beside the result itself. An exported file and a report both say it."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.provenance import sweep_provenance, timestamp
from epsmu.clients.output.words import describe_calibration_made, describe_check, describe_verification
from epsmu.core.bus.records import CalibrationRecord, CheckRecord, ResultRecord, VerificationRecord
from epsmu.core.errors import StoreError
from epsmu.core.quantities import format_length
from epsmu.core.showing.words import title_of

_MOST_TRIALS = 20


def bench_provenance(bench: Client, result: ResultRecord, with_checks: bool = True) -> dict[str, str]:
    """Its sweep, its calibration, and that one's checks and known samples. A combination has those of its parts."""
    facts: dict[str, str] = {}
    try:
        if result.parts:
            facts |= _of_the_parts(bench, result, with_checks)
        elif result.sweep_ids:
            facts |= sweep_provenance(bench.sweep(result.sweep_id))
            facts |= _of_the_calibration(bench, result, with_checks)
    except StoreError as error:
        facts["damaged"] = str(error)
    return facts


def _of_the_parts(bench: Client, result: ResultRecord, with_checks: bool) -> dict[str, str]:
    parts = [bench.result(number) for number in result.parts]
    facts = {f"part_{part.id}": _describe_part(part) for part in parts}
    sweeps = [sweep_provenance(bench.sweep(part.sweep_id)) for part in parts if part.sweep_ids]
    for key in ("analyser", "stimulus", "analyser_correction"):
        facts[key] = "; ".join(dict.fromkeys(sweep[key] for sweep in sweeps))
    for part in {part.calibration_id: part for part in parts if part.sweep_ids}.values():
        facts |= _of_the_calibration(bench, part, with_checks)
    return facts


def _describe_part(part: ResultRecord) -> str:
    orientation = f"orientation {part.orientation}" if part.orientation else ""
    words = [f"{format_length(part.length)} long", orientation, part.shape, part.options.method, part.standing]
    return f"{title_of(part)}, which is {', '.join(filter(None, words))}."


def _of_the_calibration(bench: Client, result: ResultRecord, with_checks: bool) -> dict[str, str]:
    facts = {f"calibration_{result.calibration_id}": _describe_calibration(bench.calibration(result.calibration_id))}
    if not with_checks:
        return facts
    latest = bench.status().latest
    checks = _trials(bench.stored_check, latest["check"], result)
    for check in checks:
        facts[f"line_check_{check.id}"] = f"At {timestamp(check.time)}. {describe_check(check)}"
    if not checks:
        facts[f"unchecked_{result.calibration_id}"] = f"None is found for calibration {result.calibration_id}."
    for known in _trials(bench.verification, latest["verification"], result):
        facts[f"known_sample_{known.id}"] = f"{known.name}, at {timestamp(known.time)}. {describe_verification(known)}"
    return facts


def _describe_calibration(calibration: CalibrationRecord) -> str:
    standards = calibration.standards
    thickness = "" if standards.short_thickness is None else f", {format_length(standards.short_thickness)} thick,"
    positions = ", ".join(format_length(short.position) for short in standards.shorts)
    made = f"Made at {timestamp(calibration.time)} from a short{thickness} at {positions}, and the empty line."
    findings = [line.strip() for line in describe_calibration_made(calibration)[1:]]
    return " ".join([made, *findings, *calibration.warnings])


def _trials[Trial: (CheckRecord, VerificationRecord)](
    fetch: Callable[[int], Trial], count: int, result: ResultRecord
) -> list[Trial]:
    """Those of its calibration that are nearest its sweep, in time."""
    found = []
    with suppress(StoreError):
        middle = bisect_left(range(1, count + 1), result.sweep_id, key=lambda number: fetch(number).sweep_id)
        for number in range(max(0, middle - _MOST_TRIALS // 2), min(count, middle + _MOST_TRIALS // 2)):
            found.append(fetch(number + 1))
    return [each for each in found if each.calibration_id == result.calibration_id]
