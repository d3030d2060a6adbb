"""What checks and verifications have shown of each calibration. It all follows from their records."""

import math
from bisect import bisect_left
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from epsmu.core.bus.codec import Message
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import RecordedStandards, SweepRecord, VerificationRecord
from epsmu.core.errors import CalibrationError, StoreError
from epsmu.daemon.store.database import Search, Store


@dataclass(frozen=True)
class CheckSummary:
    id: int
    sweep_id: int
    calibration_id: int
    ground_moves: int
    passed: bool


T = TypeVar("T", CheckSummary, VerificationRecord)


class Trials:
    """They go by a calibration's sweeps, not its id: one made again from the same sweeps is no better."""

    def __init__(self, store: Store, standards: dict[int, RecordedStandards]) -> None:
        self._standards = standards  # of each calibration, by its id
        self._checks: dict[int, CheckSummary] = {}
        # Oldest first. Checks go by the empty line alone: a short recorded again doesn't mend one that failed.
        self._of_line: dict[int | None, list[CheckSummary]] = defaultdict(list)
        self._of_standards: dict[RecordedStandards, list[VerificationRecord]] = defaultdict(list)
        self.failures = 0
        self.last_failed_check: CheckSummary | None = None
        for summary in reversed(store.summaries("check", Search())):
            if "damaged" not in summary:
                self.add(load(CheckSummary, _with_ground_moves(store, summary)))
        for summary in reversed(store.summaries("verification", Search())):
            if "damaged" not in summary:
                self.add(load(VerificationRecord, summary))

    def add(self, trial: CheckSummary | VerificationRecord) -> None:
        self.failures += not trial.passed
        standards = self._standards.get(trial.calibration_id, RecordedStandards())
        if isinstance(trial, VerificationRecord):
            self._of_standards[standards].append(trial)
            return
        self._checks[trial.id] = trial
        self._of_line[standards.empty_id].append(trial)
        self.last_failed_check = self.last_failed_check if trial.passed else trial

    def against(self, calibration_id: int, sweep_id: int) -> str:
        """Why a sweep is in doubt, or nothing. A failure reaches back to the last pass, and on to the next."""
        if not (standards := self._standards.get(calibration_id)):
            return f"Calibration {calibration_id} is damaged, so its checks can't be traced."
        checked, check = _around(self._of_line.get(standards.empty_id, []), sweep_id)
        verified, verification = _around(self._of_standards.get(standards, []), sweep_id)
        if check and verification and verification.passed and verification.sweep_id < check.sweep_id:
            check = None
        if verification and verification.sweep_id == sweep_id:
            verified = None
        trials = {"Check {} failed before": checked, "Verification {} failed before": verified}
        trials |= {"Check {} failed after": check, "Verification {} failed after": verification}
        for words, trial in trials.items():
            if trial and not trial.passed:
                return f"{words.format(trial.id)} it was measured, with no pass in between."
        return ""

    def retired(self, standards: RecordedStandards) -> RecordedStandards:
        """Without those from before the last failed check, which no later standard may join."""
        if not self.last_failed_check:
            return standards
        since = self.last_failed_check.sweep_id
        shorts = tuple(short for short in standards.shorts if short.sweep_id > since)
        empty_id = standards.empty_id if (standards.empty_id or 0) > since else None
        if shorts or empty_id:
            return replace(standards, shorts=shorts, empty_id=empty_id)
        return RecordedStandards(standards.short_thickness)

    def line_holds(self, standards: RecordedStandards, ground_moves: int, before: int = 0) -> bool:
        """Now, or `before` a sweep. The last check since the grounds moved decides; with none, they mustn't have."""
        last = self._last_check(standards, ground_moves, before)
        return last.passed if last else standards.ground_moves == ground_moves

    def failed_verification(self, standards: RecordedStandards, before: int = 0) -> int:
        """The id of the last verification if it failed, or 0."""
        last, _ = _around(self._of_standards.get(standards, []), before or math.inf)
        return last.id if last and not last.passed else 0

    def correcting(self, standards: RecordedStandards, sweep: SweepRecord) -> CheckSummary | None:
        """The last check before a sweep, if it passed. A monitor's sweep has no id, and is the newest."""
        last = self._last_check(standards, sweep.applicator.ground_moves, sweep.id)
        return last if last and last.passed and self._standards.get(last.calibration_id) == standards else None

    def chosen(self, number: int, standards: RecordedStandards, sweep: SweepRecord) -> CheckSummary:
        """The stored check with this id, unless it can't correct that sweep."""
        check = self._checks[number]
        if not check.passed:
            raise CalibrationError(f"Check {number} failed, so it can't correct anything.")
        if self._standards.get(check.calibration_id) != standards:
            raise CalibrationError(f"Check {number} is of calibration {check.calibration_id}, with other standards.")
        if check.ground_moves != sweep.applicator.ground_moves:
            raise CalibrationError(f"The grounds moved between check {number} and sweep {sweep.id}.")
        return check

    def _last_check(self, standards: RecordedStandards, ground_moves: int, before: int) -> CheckSummary | None:
        last, _ = _around(self._of_line.get(standards.empty_id, []), before or math.inf)
        return last if last and last.ground_moves == ground_moves else None


def _around(trials: list[T], sweep_id: float) -> tuple[T | None, T | None]:
    """The last trial before a sweep, and the first from it on."""
    at = bisect_left(trials, sweep_id, key=lambda trial: trial.sweep_id)
    return trials[at - 1] if at else None, trials[at] if at < len(trials) else None


def _with_ground_moves(store: Store, check: Message) -> Message:
    """A summary that was made again from its record lacks them."""
    with suppress(StoreError):
        if "ground_moves" not in check:
            return check | {"ground_moves": store.get("sweep", check["sweep_id"])["applicator"]["ground_moves"]}
    return {"ground_moves": -1} | check
