"""The bench's state in words, for the command line and the page alike."""

from epsmu.core.bus.records import State
from epsmu.core.quantities import format_length


def describe_age(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= size:
            return f"{seconds // size:.0f} {unit} old"
    return "just made"


def describe_calibration(state: State) -> str:
    if not (calibration := state.calibration):
        return state.calibration_problem
    doubt = "" if calibration.verified else ", unverified: check the empty line"
    return f"No. {calibration.id}, {describe_age(state.time - calibration.time)}{doubt}"


def describe_activity(state: State) -> str:
    if state.activity:
        return f"{state.activity.replace('_', ' ')}, {state.progress:.0%}"
    return "monitoring" if state.monitoring else "idle"


def describe_state(state: State) -> dict[str, str]:
    correction = {None: "not known before a sweep", "none": "off"}.get(state.correction, f"on ({state.correction})")
    waiting = f", {state.waiting_jobs} jobs waiting" if state.waiting_jobs else ""
    return {
        "Analyser": state.analyser or f"Waiting for it. {state.analyser_problem}",
        "Sweep": f"{state.stimulus}{', forward only' * state.forward_only}",
        "Correction": correction,
        "Port switch": f"{state.switch_operations} operations",
        "Ground spacing": format_length(state.applicator.ground_spacing),
        "Contents": str(state.applicator.contents),
        "Calibration": describe_calibration(state),
        "Control": state.controller or "free",
        "Activity": describe_activity(state),
        "Worker": ("running" if state.worker_alive else "not answering") + waiting,
        "Stored": f"{state.latest['result']} results, {state.latest['sweep']} sweeps",
    }
