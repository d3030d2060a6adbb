"""Keeping the line fit to measure in during a run: its grounds, its calibration and its checks."""

import time
from collections.abc import Callable

from epsmu.clients.output.words import problems
from epsmu.clients.runs.mover import Mover
from epsmu.clients.runs.patience import PatientBench, Say
from epsmu.core.bus.records import CheckRecord, State, SweepRecord
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.files.plan import Plan
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.quantities import format_length, parse_length

_POLL_SECONDS = 0.05


class Upkeep:
    """`on_check` is told whether each check of the empty line has passed."""

    def __init__(self, bench: PatientBench, mover: Mover, say: Say, on_check: Callable[[bool], None]) -> None:
        self._bench = bench
        self._client = bench.client
        self._mover = mover
        self._say = say
        self._on_check = on_check
        self._short_positions: tuple[float, ...] = ()  # none, if the changer can't calibrate
        self._short_thickness: float | None = None
        self._passed = False
        self._moves_at_check: int | None = None

    def plan(self, plan: Plan, state: State) -> None:
        """Choose the short's positions, and refuse a plan that needs more than the changer can do. Nothing moves."""
        mover = self._mover
        spacing = state.applicator.ground_spacing
        others = sorted({sample.ground_spacing or spacing for sample in plan.samples} - {spacing})
        if others and not (mover.can("set_ground_spacing") and mover.can("place_short")):
            raise InputError(
                f"The plan needs a ground spacing of {format_length(others[0])}, and the bench is at "
                f"{format_length(spacing)}. This changer can't both move the grounds and place the short."
            )
        if mover.can("place_short"):
            travel = getattr(mover.changer, "travel", None) or DEFAULT_TRAVEL
            thickness = getattr(mover.changer, "short_thickness", None)
            self._short_positions = plan_shorts(state.stimulus.start, state.stimulus.stop, travel).positions
            self._short_thickness = None if thickness is None else parse_length(thickness, "short's thickness")
        elif not state.calibration:
            raise CalibrationError(state.calibration_problem)

    def prepare(self, spacing: float | None) -> None:
        """Leave the line at this spacing, with a calibration that is new or has just passed a check."""
        if spacing is not None and self._mover.can("set_ground_spacing"):
            self._move_grounds(spacing)
        state = self._bench.status()
        if state.calibration and state.calibration.failed_verification and not self._short_positions:
            raise CalibrationError(problems(state)["calibration"])
        if not state.calibration or not self.check() or not self._is_verified():
            self.calibrate()

    def check(self) -> bool:
        """Whether the empty line passes. Once is enough, until something moves."""
        self._mover.unload()
        if self._moves_at_check != self._mover.moves:
            check = self._bench.sweep(self._client.check)
            self._passed = check.passed
            self._moves_at_check = self._mover.moves
            if not check.occupied:
                self._say(f"The empty line {'passed' if check.passed else 'FAILED'} its check.")
                self._on_check(check.passed)
            _require_empty(check)
        return self._passed

    def calibrate(self) -> None:
        if not self._short_positions:
            raise CalibrationError(
                "The empty line failed its check, and this changer can't calibrate. Run `epsmu calibrate`."
            )
        self._say("Calibrating.")
        self._bench.ask(self._client.begin_calibration, self._short_thickness)
        self._mover.unload()
        # The empty line comes last, so that it is never the very line that has just failed its check.
        for position in self._short_positions:
            self._mover.place_short(position)
            self._bench.sweep(self._client.record_short, position)
        self._mover.unload()
        empty = self._bench.sweep(self._client.record_empty)
        _require_empty(self._closing_check(empty))
        for warning in self._bench.ask(self._client.calibrate).warnings:
            self._say(f"warning: {warning}")

    def _move_grounds(self, spacing: float) -> None:
        calibration = self._bench.status().calibration
        if calibration and calibration.verified and calibration.unchecked_results:
            self.check()  # once the grounds have moved, nothing can vouch for those results
        self._mover.unload()
        # Declared first: if the move fails halfway, the old calibration must already be out of use.
        self._bench.ask(self._client.set_ground_spacing, spacing)
        self._mover.set_ground_spacing(spacing)

    def _is_verified(self) -> bool:
        """A pass doesn't mend bad standards."""
        calibration = self._bench.status().calibration
        return bool(calibration and calibration.verified)

    def _closing_check(self, empty: SweepRecord) -> CheckRecord | None:
        """What an earlier calibration made of the new empty line, if any could judge it."""
        while (state := self._bench.status()).waiting_jobs:
            time.sleep(_POLL_SECONDS)
        check = self._bench.ask(self._client.stored_check) if state.latest["check"] else None
        return check if check and check.sweep_id == empty.id else None


def _require_empty(check: CheckRecord | None) -> None:
    if check and check.obstruction:
        raise CalibrationError(
            f"The line doesn't seem to be empty (check {check.id}). {check.obstruction} Take that out; "
            "or if there is nothing, run `epsmu calibrate`."
        )
