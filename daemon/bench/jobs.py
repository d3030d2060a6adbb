"""Work for the worker. A job is in the store until its answer is, so a crash on either side loses nothing."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import structlog

from epsmu.core.bus.codec import Message
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    RECORD_TYPES,
    SILENCE_SECONDS,
    CalibrationRecord,
    CheckRecord,
    MonitorTrace,
    ResultRecord,
    SweepRecord,
    VerificationRecord,
    failed_result,
)
from epsmu.core.bus.summaries import result_label, result_summary
from epsmu.core.errors import StoreError
from epsmu.core.options import Options
from epsmu.core.physics.trust.verification import compare
from epsmu.core.result import Result
from epsmu.daemon.bench.calibrations import Calibrations, CalibrationSummary
from epsmu.daemon.bench.standing import Standings
from epsmu.daemon.bench.trials import CheckSummary
from epsmu.daemon.store.database import Store

MAX_ATTEMPTS = 4
_STALL_SECONDS = 5.0
UNVERIFIED = (
    "The calibration is unverified: since it was made, the grounds have moved, or a check or verification has failed. "
    "Run `epsmu check` on the empty line, or calibrate again."
)
FAILED_VERIFICATION = (
    "The calibration is unverified: it failed verification {}. Run `epsmu verify` again, or calibrate again."
)
_log = structlog.get_logger()


@dataclass(frozen=True)
class Answer:
    """What a command gave: the state, a stored record, or an error."""

    kind: str = "state"
    id: int = 0
    code: str | None = None
    message: str = ""


class Jobs:
    def __init__(
        self,
        store: Store,
        calibrations: Calibrations,
        standings: Standings,
        publish: Callable[[str, object], None],
        announce: Callable[[], None],
        worker_timeout: float,
    ) -> None:
        self._store, self._calibrations, self._publish, self._announce = store, calibrations, publish, announce
        self._standings = standings
        self._waiting = {job.id: job for job in (load(Job, message) for message in store.unanswered_jobs())}
        self._done = {request: asyncio.Event() for request in self._waiting}
        self._attempts: Counter[str] = Counter()
        self._stalled: dict[str, str] = {}  # why an answer can't be stored
        self._next_try = 0.0
        self._monitor: Job | None = None
        self._shown: Job | None = None  # the monitor's job that the worker has
        self.worker_timeout = worker_timeout
        self._worker_heard = self.worker_progressed = -np.inf

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def worker_alive(self) -> bool:
        now = time.monotonic()
        return now - self._worker_heard < SILENCE_SECONDS and now - self.worker_progressed < self.worker_timeout

    def hear_worker(self, progressed: bool) -> None:
        self._worker_heard = time.monotonic()
        if progressed:
            self.worker_progressed = self._worker_heard

    def add(self, job: Job) -> None:
        if job.kind == "monitor":
            self._monitor = job  # only the newest matters
        else:
            self._waiting[job.id], self._done[job.id] = job, asyncio.Event()

    async def answer(self, request: str) -> Answer:
        if request in self._done:
            await self._done[request].wait()
        if cause := self._stalled.get(request):
            raise StoreError(f"{cause} The sweep itself is stored, and gets its result once that is mended.")
        return load(Answer, self._store.answer(request))

    def waiting(self, request: str) -> Job | None:
        return self._waiting.get(request)

    def take(self) -> Job | None:
        """The oldest job. A worker that asks again without having finished it has died of it."""
        self.hear_worker(progressed=True)
        for job in list(self._waiting.values()) if time.monotonic() >= self._next_try else ():
            if self._attempts[job.id] < MAX_ATTEMPTS:
                self._attempts[job.id] += 1
                return job
            self.fail(
                job.id, "error", f"The worker crashed or hung {MAX_ATTEMPTS} times on this. See the daemon's log."
            )
        self._shown, self._monitor = self._monitor, None
        return self._shown

    def finish(self, request: str, value: Message) -> None:
        if job := self._waiting.get(request):
            with self._stalling(request):
                self._record(job, load(RECORD_TYPES[job.kind], value))
        else:
            self._show(request, load(Result, value), "")

    def fail(self, request: str, code: str, message: str) -> None:
        if not (job := self._waiting.get(request)):
            self._show(request, None, message)
        elif job.kind == "result":
            with self._stalling(request):
                self._record(job, _failed_result(job, message), code)
        else:
            with self._stalling(request):
                with self._store.transaction():
                    self._store.set_answer(request, Answer(code=code, message=message))
                self._close(request)

    @contextmanager
    def _stalling(self, request: str) -> Iterator[None]:
        """A store that can't be written is no fault of the worker's. Its client is told, and the job waits."""
        try:
            yield
        except StoreError as error:
            _log.warning("answer not stored", request=request, cause=str(error))
            self._attempts.pop(request, None)
            self._stalled[request] = str(error).replace(", so nothing was recorded", "")
            self._next_try = time.monotonic() + _STALL_SECONDS
            self._done[request].set()

    def _record(self, job: Job, made: Any, code: str | None = None) -> None:
        record = replace(made, id=self._store.latest(job.kind) + 1, time=time.time())
        if job.kind == "calibration":
            self._record_calibration(job, record)
        elif job.kind == "check":
            self._record_check(job, record)
        else:
            self._record_result(job, record, code)
        _log.info(f"{job.kind} stored", id=record.id, sweeps=job.sweep_ids, request=job.id, error=code and record.error)
        self._close(job.id)

    def _record_calibration(self, job: Job, calibration: CalibrationRecord) -> None:
        summary = CalibrationSummary(calibration.id, calibration.time, job.standards)
        with self._store.transaction():
            self._store.add("calibration", calibration, summary=summary)
            self._store.set_answer(job.id, Answer("calibration", calibration.id))
        self._calibrations.add(summary)
        self._publish("calibration", calibration)

    def _record_check(self, job: Job, check: CheckRecord) -> None:
        check = replace(check, sweep_id=job.sweep_ids[0], calibration_id=job.calibration_id)
        moves = load(SweepRecord, self._store.get("sweep", check.sweep_id)).applicator.ground_moves
        summary = CheckSummary(check.id, check.sweep_id, check.calibration_id, moves, check.passed)
        with self._store.transaction():
            self._store.add("check", check, summary=summary)
            self._store.set_answer(job.id, Answer("check", check.id))
        self._calibrations.trials.add(summary)
        self._publish("check", check)

    def _record_result(self, job: Job, result: ResultRecord, code: str | None) -> None:
        """`code` is that of its error, if it failed."""
        message = f"{result.error} The sweep is stored: result {result.id} can be recomputed." if code else ""
        answer, verification = Answer("result", result.id, code, message), None
        if job.reference and not code:
            verification = VerificationRecord(
                id=self._store.latest("verification") + 1,
                time=result.time,
                name=job.sample.name,
                result_id=result.id,
                sweep_id=job.sweep_ids[0],
                calibration_id=job.calibration_id,
                **vars(compare(result, job.reference)),
            )
            answer = Answer("verification", verification.id)
            job = replace(job, failed_verification=0 if verification.passed else verification.id)
        result = _with_provenance(result, job)
        summary = result_summary(result)
        with self._store.transaction():
            self._store.add("result", result, result_label(result.name, result.notes), summary)
            if verification:
                self._store.add("verification", verification, summary=verification)
            self._store.set_answer(job.id, answer)
        self._standings.add_result(summary)
        if verification:
            self._calibrations.trials.add(verification)
        self._publish("result", self._standings.present(vars(result)))
        if verification:
            self._publish("verification", verification)

    def _close(self, request: str) -> None:
        del self._waiting[request]
        self._attempts.pop(request, None)
        self._stalled.pop(request, None)
        self._done.pop(request).set()
        self._announce()

    def _show(self, request: str, result: Result | None, note: str) -> None:
        job = self._shown
        if job and job.id == request and job.trace:
            if result:
                result = replace(result, warnings=(*_doubts(job), *result.warnings))
            self._publish("monitor", MonitorTrace(job.trace, result, note))


def _doubts(job: Job) -> list[str]:
    failed = job.failed_verification
    return [UNVERIFIED] * job.unverified + [FAILED_VERIFICATION.format(failed)] * bool(failed)


def _with_provenance(result: ResultRecord, job: Job) -> ResultRecord:
    return replace(
        result,
        name=job.sample.name,
        sweep_ids=job.sweep_ids,
        calibration_id=job.calibration_id,
        orientation=job.sample.orientation,
        notes=job.notes,
        emulated=job.emulated,
        unverified=bool(_doubts(job)),
        recomputed_from=job.recomputed_from,
        warnings=(*_doubts(job), *result.warnings),
    )


def _failed_result(job: Job, message: str) -> ResultRecord:
    length, options = job.sample.length or 0.0, Options.of(**job.options)
    return failed_result(message, name=job.sample.name, length=length, options=options, check_id=job.check_id)
