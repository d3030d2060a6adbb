"""What checks and verifications have shown of each calibration. It all follows from their records."""

from dataclasses import dataclass

from epsmu.core.bus.loading import load
from epsmu.core.bus.records import RecordedStandards, SweepRecord, VerificationRecord
from epsmu.core.errors import CalibrationError
from epsmu.daemon.store.database import Search, Store


@dataclass(frozen=True)
class CheckSummary:
    id: int
    sweep_id: int
    calibration_id: int
    ground_moves: int
    passed: bool


class Trials:
    """They go by a calibration's sweeps, not its id: one made again from the same sweeps is no better."""

    def __init__(self, store: Store, standards: dict[int, RecordedStandards]) -> None:
        self._standards = standards  # of each calibration, by its id
        self._checks: list[CheckSummary] = []
        self._verifications: dict[RecordedStandards, VerificationRecord] = {}
        for number, summary in enumerate(reversed(store.summaries("check", Search())), 1):
            self.add(load(CheckSummary, summary if "id" in summary else store.get("check", number) | summary))
        for summary in reversed(store.summaries("verification", Search())):
            self.add(load(VerificationRecord, summary))

    def add(self, trial: CheckSummary | VerificationRecord) -> None:
        if isinstance(trial, CheckSummary):
            self._checks.append(trial)
        else:
            self._verifications[self._standards[trial.calibration_id]] = trial

    def line_holds(self, standards: RecordedStandards, ground_moves: int) -> bool:
        """The last check since the grounds moved decides. With none, they must not have moved."""
        last = self._last_check(standards, ground_moves)
        return last.passed if last else standards.ground_moves == ground_moves

    def failed_verification(self, standards: RecordedStandards) -> int:
        """The id of the last verification if it failed, or 0."""
        last = self._verifications.get(standards)
        return last.id if last and not last.passed else 0

    def correcting(self, standards: RecordedStandards, sweep: SweepRecord) -> CheckSummary | None:
        """The last check before a sweep, if it passed. A monitor's sweep has no id, and is the newest."""
        last = self._last_check(standards, sweep.applicator.ground_moves, sweep.id)
        return last if last and last.passed and self._standards[last.calibration_id] == standards else None

    def chosen(self, number: int, standards: RecordedStandards, sweep: SweepRecord) -> CheckSummary:
        """The stored check with this id, unless it can't correct that sweep."""
        check = self._checks[number - 1]
        if not check.passed:
            raise CalibrationError(f"Check {number} failed, so it can't correct anything.")
        if self._standards[check.calibration_id] != standards:
            raise CalibrationError(f"Check {number} is of calibration {check.calibration_id}, with other standards.")
        if check.ground_moves != sweep.applicator.ground_moves:
            raise CalibrationError(f"The grounds moved between check {number} and sweep {sweep.id}.")
        return check

    def _last_check(self, standards: RecordedStandards, ground_moves: int, before: int = 0) -> CheckSummary | None:
        for check in reversed(self._checks):
            # A short recorded again doesn't mend an empty line that failed.
            same = self._standards[check.calibration_id].empty_id == standards.empty_id
            if same and check.ground_moves == ground_moves and not 0 < before < check.sweep_id:
                return check
        return None
