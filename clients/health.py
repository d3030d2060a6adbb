"""Whether the bench can measure: one verdict for `epsmu status --strict` and the page's `/health`."""

from epsmu.core.bus.records import State


def problems(state: State | None, silence: str = "The daemon isn't answering.") -> dict[str, str]:
    """What is in the way, under the name of the part at fault. A bench that is only busy has no problem."""
    if state is None:
        return {"daemon": silence}
    found = {}
    if state.analyser is None:
        found["analyser"] = state.analyser_problem or "The analyser hasn't answered yet."
    if not state.worker_alive:
        found["worker"] = "No worker is answering."
    if state.calibration is None:
        found["calibration"] = state.calibration_problem
    elif not state.calibration.verified:
        found["calibration"] = (
            f"Calibration {state.calibration.id} is unverified: the grounds moved, or a check failed. "
            "Empty the line, and run `epsmu check`."
        )
    return found
