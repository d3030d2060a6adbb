"""What the worker makes of a job: a calibration, a check or a result, by calling `core`. No sockets here."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from epsmu.core import Calibration, Result, average, calibrate, check_calibration, extract
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.records import (
    CalibrationRecord,
    CheckRecord,
    RecordedStandards,
    ResultRecord,
    SweepRecord,
    line_options,
)
from epsmu.core.coded import OF_STANDING, CodedWarning, with_codes
from epsmu.core.physics.combining.kinds import COMBINATIONS
from epsmu.core.physics.trust.obstruction import find_obstruction
from epsmu.core.stimulus import shared_points

_MOST_POINTS_WITH_COMPONENTS = 12_000  # with more, they could take a result past the limit of a message
_ALL_POINTS = slice(None)


class Computer:
    """It is given functions that fetch a stored sweep or result by its id."""

    def __init__(self, fetch_sweep: Callable[[int], SweepRecord], fetch_result: Callable[[int], ResultRecord]) -> None:
        self._sweep = fetch_sweep
        self._result = fetch_result
        self._calibration = lru_cache(maxsize=2)(self._make_calibration)
        self._check_sweep = lru_cache(maxsize=2)(fetch_sweep)  # the same object, so that it is examined once

    def compute(self, job: Job) -> object:
        if job.kind == "check":
            return self._check(job)
        if job.combination:
            parts = [_as_computed(self._result(number)) for number in job.parts]
            return _fields_of(COMBINATIONS[job.combination](parts))
        calibration = self._calibration(job.standards, refine=job.options.get("refine", True))
        if job.kind == "calibration":
            return _record_of(calibration, job.standards)
        return self._extract(job, calibration)

    def _extract(self, job: Job, calibration: Calibration) -> dict[str, Any]:
        sweep = job.trace or average([self._sweep(number) for number in job.sweep_ids])
        check = self._check_sweep(job.check_sweep_id) if job.check_id else None
        # It may have passed under the limits of an earlier release, or with other options.
        check_fails_now = check is not None and not check_calibration(calibration, check).passed
        if check_fails_now:
            check = None
        sample = job.sample
        result = extract(sweep, sample.length, calibration, check=check, orientation=sample.orientation, **job.options)
        if check_fails_now:
            text = f"Check {job.check_id} doesn't pass with this calibration as it is now fitted, so it wasn't used."
            result = replace(result, warnings=(CodedWarning("check-not-used", text), *result.warnings))
        return _fields_of(result) | {"check_id": 0 if check_fails_now else job.check_id}

    def _check(self, job: Job) -> CheckRecord:
        """The empty line of a new calibration may have other frequencies. It is judged at those that both have."""
        sweep = self._sweep(job.sweep_ids[0])
        calibration = self._calibration(job.standards, refine=True)
        whole_band = True
        if sweep.conditions != job.standards.conditions:
            in_calibration, in_sweep = shared_points(calibration.frequency, sweep.frequency)
            whole_band = _spans(in_calibration, len(calibration.frequency)) and _spans(in_sweep, len(sweep.frequency))
            calibration = self._make_calibration(job.standards, refine=True, points=in_calibration)
            sweep = replace(_at(sweep, in_sweep), frequency=calibration.frequency)
        check = CheckRecord(**check_calibration(calibration, sweep)._asdict(), whole_band=whole_band)
        obstruction = None if check.passed else find_obstruction(calibration, sweep)
        return replace(check, obstruction=obstruction.words, occupied=obstruction.is_clear) if obstruction else check

    def _make_calibration(self, standards: RecordedStandards, refine: bool, points: Any = _ALL_POINTS) -> Calibration:
        shorts = [(short.position, _at(self._sweep(short.sweep_id), points)) for short in standards.shorts]
        empty = _at(self._sweep(standards.empty_id or 0), points)
        spacing = line_options(empty.applicator).get("ground_spacing")
        return calibrate(shorts, empty, standards.short_thickness, refine, ground_spacing=spacing)


def _spans(indices: Any, points: int) -> bool:
    """Whether they reach from the first point of a sweep to its last."""
    return bool(indices[0] == 0 and indices[-1] == points - 1)


def _fields_of(result: Result) -> dict[str, Any]:
    if len(result.frequency) > _MOST_POINTS_WITH_COMPONENTS:
        result = replace(result, components=None)
    return vars(result)


def _as_computed(part: ResultRecord) -> ResultRecord:
    """Without its standing, which may change. The daemon works that out for the combination whenever it is read."""
    warnings = tuple(each for each in with_codes(part.warnings, part.warning_codes) if each.code not in OF_STANDING)
    return replace(part, standing="good", standing_reason="", warnings=warnings, warning_codes=())


def _at(sweep: SweepRecord, points: Any) -> SweepRecord:
    return replace(sweep, frequency=sweep.frequency[points], s=sweep.s[points], raw=None)


def _record_of(calibration: Calibration, standards: RecordedStandards) -> CalibrationRecord:
    return CalibrationRecord(
        standards=standards,
        frequency=calibration.frequency,
        forward=np.array(calibration.forward),
        reverse=None if calibration.reverse is None else np.array(calibration.reverse),
        offsets=calibration.offsets,
        short_thickness=calibration.short_thickness,
        noise_gain=calibration.noise_gain,
        weak=calibration.weak.astype(np.uint8),
        warnings=calibration.warnings,
        loss=calibration.loss,
    )
