"""The bench and its records in words, for the command line and the page alike."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from epsmu.core.arrays import FloatArray
from epsmu.core.bus.records import (
    UNCORRECTED,
    Applicator,
    CalibrationInUse,
    CalibrationRecord,
    CheckRecord,
    HistoryEntry,
    State,
    VerificationRecord,
    line_options,
)
from epsmu.core.quantities import format_frequency, format_length
from epsmu.core.showing.words import describe_complex, describe_standing
from epsmu.core.sweep import describe_grid
from epsmu.core.tags import describe_tags

if TYPE_CHECKING:
    from epsmu.core import Check


def describe_age(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= size:
            return f"{seconds // size:.0f} {unit} old"
    return "just made"


def describe_calibration(state: State) -> str:
    calibration = state.calibration
    if not calibration:
        return state.calibration_problem
    age = f"No. {calibration.id}, {describe_age(state.time - calibration.time)}"
    if not calibration.verified:
        return f"{age}, unverified: {why_unverified(calibration)}"
    return f"{age}. {calibration.warning}" if calibration.warning else age


def why_unverified(calibration: CalibrationInUse) -> str:
    """An older daemon doesn't say."""
    if calibration.doubt:
        return calibration.doubt
    if calibration.failed_verification:
        return f"verification {calibration.failed_verification} failed. Run `epsmu verify` again, or calibrate again."
    return "the grounds moved, or a check failed. Empty the line, and run `epsmu check`."


def offer_of_closing_check(state: State) -> str:
    """Before the calibration in use is ended: only now can the line vouch for its last results."""
    calibration = state.calibration
    if not calibration or not calibration.verified or not calibration.unchecked_results:
        return ""
    count = calibration.unchecked_results
    measurements = "1 measurement has" if count == 1 else f"{count} measurements have"
    return f"{measurements} had no check since. A closing check of the empty line shows whether the line held."


def describe_line(applicator: Applicator) -> str:
    if "microstrip" in applicator.line:
        return f"a microstrip {format_length(applicator.line['microstrip'])} high"
    return f"a ground spacing of {format_length(applicator.ground_spacing)}"


def describe_activity(state: State) -> str:
    if state.activity:
        return f"{state.activity.replace('_', ' ')}, {state.progress:.0%}"
    return "monitoring" if state.monitoring else "idle"


def _describe_correction(fingerprint: str | None) -> str:
    if fingerprint is None:
        return "not known before a sweep"
    return "off" if fingerprint == UNCORRECTED else f"on ({fingerprint})"


def describe_state(state: State) -> dict[str, str]:
    waiting = f", {state.waiting_jobs} jobs waiting" if state.waiting_jobs else ""
    worker = str(state.worker_progress or "running") if state.worker_alive else "not answering"
    return {
        "Analyser": state.analyser or f"Waiting for it. {state.analyser_problem}",
        **({"Notice": state.analyser_notice} if state.analyser_notice else {}),
        "Sweep": f"{state.stimulus}, forward only" if state.forward_only else str(state.stimulus),
        "Correction": _describe_correction(state.correction),
        "Port switch": f"{state.switch_operations} operations",
        **{
            name.replace("_", " ").capitalize(): format_length(size)
            for name, size in line_options(state.applicator).items()
        },
        "Contents": str(state.applicator.contents),
        "Calibration": describe_calibration(state),
        "Control": state.controller or "free",
        "Activity": describe_activity(state),
        "Worker": f"{worker}{waiting}. {state.results_problem}" if state.results_problem else worker + waiting,
        "Stored": state.store_problem or ", ".join(_counted(state.latest[kind], kind) for kind in ("result", "sweep")),
    }


def describe_remarks(entry: HistoryEntry) -> str:
    warnings = "1 warning" if entry.warnings == 1 else f"{entry.warnings} warnings"
    remarks = [
        describe_standing(entry).rstrip(".") if entry.standing != "good" else "",
        describe_tags(entry.tags),
        f"combined {entry.combination}" if entry.combination else "",
        entry.orientation,
        entry.method if entry.method != "nrw" else "",
        entry.correction if entry.correction != "deembed" else "",
        f"recomputed from {entry.recomputed_from}" if entry.recomputed_from else "",
        "emulated" if entry.emulated else "",
        "unverified" if entry.unverified else "",
        warnings if entry.warnings else "",
        f"failed: {entry.error}" if entry.error else "",
    ]
    return ", ".join(filter(None, remarks))


def describe_calibration_made(calibration: CalibrationRecord) -> list[str]:
    directions = "forward only" if calibration.reverse is None else "both directions"
    positions = [short.position for short in calibration.standards.shorts]
    return [
        f"Calibration {calibration.id} is in use: {describe_grid(calibration.frequency)}, {directions}.",
        f"  Worst noise gain {calibration.noise_gain.max():.1f}; {calibration.weak.sum()} points are weak.",
        *(describe_offsets(positions, calibration.offsets) if calibration.offsets.any() else ()),
        *describe_loss(calibration.frequency, calibration.loss),
    ]


def describe_loss(frequency: FloatArray, loss: FloatArray | None) -> list[str]:
    if loss is None:
        return []
    middle = len(frequency) // 2
    if loss[middle] <= 0:
        return ["  The line's loss is too small for these standards to show."]
    return [f"  The line loses {loss[middle]:z.3f} dB/m at {format_frequency(frequency[middle])}."]


def describe_offsets(positions: Iterable[float], offsets: Iterable[float]) -> list[str]:
    return [
        f"  The short at {format_length(position)} was off by {offset * 1e3:+z.3f} mm."
        for position, offset in zip(positions, offsets, strict=True)
    ]


def describe_check(check: CheckRecord | Check) -> str:
    stored = check if isinstance(check, CheckRecord) else None
    if stored and stored.occupied:
        return (
            f"The check didn't pass, because the line isn't empty. {stored.obstruction} Take it out, and check again. "
            "No result is doubted."
        )
    words = [
        f"The calibration {'passed' if check.passed else 'FAILED'}: the empty line reflects "
        f"{check.reflection_error:.5f} (limit {check.reflection_limit:g}), and its transmission is off by "
        f"{check.transmission_error:.5f} (limit {check.transmission_limit:g})."
    ]
    if stored and stored.obstruction:
        words.append(stored.obstruction)
    if not check.passed:
        words.append("If the line really was empty, calibrate again.")
    if stored and not check.passed:
        words.append(f"If it wasn't, withdraw check {stored.id}.")
    return " ".join(words)


def describe_closing_check(check: CheckRecord) -> str:
    """What the empty line of a new calibration showed of the one before."""
    if check.passed:
        return f"The line is as it was for calibration {check.calibration_id}: check {check.id} passed."
    return (
        f"The line has changed since calibration {check.calibration_id}: check {check.id} failed. Unless a declared "
        f"move of the grounds explains that, the results since the last pass are doubtful. {check.obstruction}"
    ).rstrip()


def describe_verification(record: VerificationRecord) -> str:
    stated = record.stated
    verdict = f"Verification {record.id} {'passed' if record.passed else 'FAILED'}"
    if record.compared_points < record.needed_points:
        found = f"it needs {record.needed_points} valid points, and has {record.compared_points}."
    else:
        found = (
            f"ε is {record.eps_error:.2%} from {describe_complex(stated.eps_real, stated.eps_loss)}, and μ is "
            f"{record.mu_error:.2%} from {describe_complex(stated.mu_real, stated.mu_loss)} (rms over "
            f"{record.compared_points} points; the tolerance is {100 * record.tolerance:g}%)."
        )
    advice = " Make sure of the piece, its length and its fit, and verify again; or calibrate again."
    slip = f" If it was a slip, such as a mistyped ε, withdraw verification {record.id}."
    return f"{verdict}: {found}" + ("" if record.passed else advice + slip)


def problems(state: State | None, silence: str = "The daemon isn't answering.") -> dict[str, str]:
    """What is in the way, under the name of the part at fault. A bench that is only busy has no problem."""
    if state is None:
        return {"daemon": silence}
    found = {"store": state.store_problem} if state.store_problem else {}
    if state.analyser is None:
        found["analyser"] = state.analyser_problem or "The analyser hasn't answered yet."
    if not state.worker_alive:
        found["worker"] = "No worker is answering."
    if state.results_problem:
        found["results"] = state.results_problem
    if state.calibration is None:
        found["calibration"] = state.calibration_problem
    elif not state.calibration.verified:
        found["calibration"] = f"Calibration {state.calibration.id} is unverified: {why_unverified(state.calibration)}"
    return found


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
