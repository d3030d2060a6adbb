"""Work for the worker. A job is in the store until its answer is, so a crash on either side loses nothing.

However a job goes wrong, it ends with an answer and the next one runs. Only a store that can't be written holds it up.

Jobs are done oldest first, except that the worker may do quick ones in the pauses of a slow one.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import structlog

from epsmu.core.bus.codec import Message
from epsmu.core.bus.jobs import Job, is_quick
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import SILENCE_SECONDS, MonitorTrace, WorkerProgress
from epsmu.core.errors import EpsmuError, ProtocolError, StoreError
from epsmu.core.result import Result
from epsmu.daemon.bench.recording import Answer, Recorder
from epsmu.daemon.store.database import Store

MAX_ATTEMPTS = 4  # more than one, since a worker may die for a reason that isn't its job's
_STALL_SECONDS = 5.0  # before a job is done again, when its answer couldn't be stored
_PROGRESS_SECONDS = 0.25  # the least time between two states that are published only for the worker's progress
_log = structlog.get_logger()


class Jobs:
    def __init__(
        self,
        store: Store,
        recorder: Recorder,
        publish: Callable[[str, object], None],
        announce: Callable[[], None],
        worker_timeout: float,
    ) -> None:
        self._store = store
        self._recorder = recorder
        self._publish = publish
        self._announce = announce
        self._waiting: dict[str, Job] = {}
        self._done: dict[str, asyncio.Event] = {}
        self._attempts: Counter[str] = Counter()
        self._stalled: dict[str, str] = {}  # why an answer can't be stored
        self._next_try = 0.0
        self._monitor: Job | None = None  # the monitor's newest job, until the worker takes it
        self._monitor_taken: Job | None = None  # the monitor's job that the worker has
        self._busy: Job | None = None  # the job that the worker took when it had no other
        self._progress: WorkerProgress | None = None
        self._progress_announced = -math.inf
        self.worker_timeout = worker_timeout
        self._worker_heard = -math.inf
        self.worker_progressed = -math.inf
        for message in store.unanswered_jobs():
            try:
                self.add(load(Job, message))
            except ProtocolError as error:  # its sweep can still be recomputed
                _log.error("job can't be read", request=message.get("id"), cause=str(error))
                recorder.record_error(str(message.get("id")), error.code, str(error))

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def worker_alive(self) -> bool:
        now = time.monotonic()
        return now - self._worker_heard < SILENCE_SECONDS and now - self.worker_progressed < self.worker_timeout

    @property
    def problem(self) -> str:
        """Why results aren't coming, though a worker may be answering."""
        if self._stalled:
            cause = next(iter(self._stalled.values()))
            return f"Results can't be stored. {cause}"
        oldest = next(iter(self._waiting), "")
        if self._attempts[oldest] > 1:
            return (
                f"The worker crashed or hung on its job, and is on try {self._attempts[oldest]} of {MAX_ATTEMPTS}. "
                "Later results wait for that."
            )
        return ""

    @property
    def progress(self) -> WorkerProgress | None:
        return self._progress if self.worker_alive else None

    def hear_progress(self, request: str, progress: WorkerProgress) -> None:
        if self._busy is None or self._busy.id != request or progress == self._progress:
            return
        self._progress = progress
        if time.monotonic() - self._progress_announced >= _PROGRESS_SECONDS:
            self._progress_announced = time.monotonic()
            self._announce()

    def hear_worker(self, progressed: bool) -> None:
        self._worker_heard = time.monotonic()
        if progressed:
            self.worker_progressed = self._worker_heard

    def add(self, job: Job) -> None:
        if job.kind == "monitor":
            self._monitor = job  # only the newest matters
        else:
            self._waiting[job.id] = job
            self._done[job.id] = asyncio.Event()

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
        self._progress = None
        self._busy = self._take_oldest()
        return self._busy

    def take_quick(self, busy_with: str) -> Job | None:
        """A job to do in a pause of a slow one, which isn't charged an attempt for that.

        A crash may then be the fault of either. So a job that is on a retry runs alone.
        """
        self.hear_worker(progressed=True)
        busy = self._busy
        if busy is None or busy.id != busy_with or is_quick(busy) or self._attempts[busy.id] > 1:
            return None
        job = self._oldest_that_may_overtake()
        if job is None or time.monotonic() < self._next_try:
            return self._take_monitor() if self._monitor and is_quick(self._monitor) else None
        if self._attempts[job.id]:
            return None
        self._attempts[job.id] += 1
        return job

    def _oldest_that_may_overtake(self) -> Job | None:
        overtaken: list[Job] = []
        for job in self._waiting.values():
            if is_quick(job) and not any(_must_follow(job, earlier) for earlier in overtaken):
                return job
            overtaken.append(job)
        return None

    def _take_oldest(self) -> Job | None:
        while self._waiting and time.monotonic() >= self._next_try:
            job = next(iter(self._waiting.values()))
            if self._attempts[job.id] < MAX_ATTEMPTS:
                self._attempts[job.id] += 1
                return job
            self.fail(
                job.id, "error", f"The worker crashed or hung {MAX_ATTEMPTS} times on this. See the daemon's log."
            )
        return self._take_monitor()

    def _take_monitor(self) -> Job | None:
        """An older trace that the worker is still busy with will never be shown."""
        self._monitor_taken = self._monitor
        self._monitor = None
        return self._monitor_taken

    def finish(self, request: str, value: Message) -> None:
        self._release(request)
        job = self._waiting.get(request)
        if job is None:
            self._show(request, load(Result, value), "")
            return
        try:
            self._recorder.record(job, value)
        except StoreError as error:
            self._stall(request, error)
        except EpsmuError as error:
            self.fail(request, error.code, str(error))
        except Exception as error:
            _log.error("answer not recorded", request=request, exc_info=error)
            self.fail(request, "error", f"The worker's answer couldn't be recorded: {error!r:.200}.")
        else:
            self._close(request)

    def fail(self, request: str, code: str, message: str) -> None:
        self._release(request)
        job = self._waiting.get(request)
        if job is None:
            self._show(request, None, message)
            return
        try:
            self._recorder.record_failure(job, code, message)
        except StoreError as error:
            self._stall(request, error)
        else:
            self._close(request)

    def _release(self, request: str) -> None:
        if self._busy and self._busy.id == request:
            self._busy = None
            self._progress = None

    def _stall(self, request: str, error: StoreError) -> None:
        """A store that can't be written is no fault of the worker's. Its client is told, and the job waits."""
        _log.warning("answer not stored", request=request, cause=str(error))
        self._attempts.pop(request, None)
        self._stalled[request] = str(error).replace(", so nothing was recorded", "")
        self._next_try = time.monotonic() + _STALL_SECONDS
        self._done[request].set()

    def _close(self, request: str) -> None:
        del self._waiting[request]
        self._attempts.pop(request, None)
        self._stalled.pop(request, None)
        self._done.pop(request).set()
        self._announce()

    def _show(self, request: str, result: Result | None, note: str) -> None:
        job = self._monitor_taken
        if job and job.id == request and job.trace:
            if result:
                result = replace(result, warnings=(*job.warnings, *result.warnings))
            self._publish("monitor", MonitorTrace(job.trace, result, note))


def _must_follow(job: Job, earlier: Job) -> bool:
    """Whether a result would stand otherwise if it were stored first.

    Of two results from the same sweeps, the one stored later supersedes the other. And a verification that fails casts
    doubt on the results after it, which their clients must be told with the answer.
    """
    if job.kind != "result":
        return False
    return earlier.reference is not None or not set(job.sweep_ids).isdisjoint(earlier.sweep_ids)
