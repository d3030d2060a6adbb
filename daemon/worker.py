"""The worker: it subscribes to sweeps, takes jobs from the daemon, and hands back what `computing` made of them.

It keeps nothing that it can't fetch again, so it can be killed at any moment.
Whenever a slow job reports progress, the worker may do a quick one before it goes on.
"""

import math
import time
import uuid
from collections import OrderedDict
from contextvars import Context
from functools import partial
from typing import Any

import structlog
import zmq

from epsmu.core.bus.codec import decode, encode
from epsmu.core.bus.jobs import MAX_ERROR_LENGTH, Job
from epsmu.core.bus.keys import Key, split_address
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import PROTOCOL_VERSION, SILENCE_SECONDS, ResultRecord, SweepRecord
from epsmu.core.errors import (
    AccessError,
    EpsmuError,
    InterruptedCommandError,
    StoreError,
    UnreachableError,
    error_from_code,
)
from epsmu.core.progress import listen_to_progress
from epsmu.daemon.computing import Computer
from epsmu.daemon.heartbeat import heartbeat

_KEPT_SWEEPS = 8  # the newest that were published; any other is fetched
_QUEUED_MESSAGES = 32  # that wait while a job runs; the daemon drops the rest
_PAUSE_INTERVAL = 0.1  # seconds that a slow job has to itself, between two pauses
_RETRY_SECONDS = 1.0
_SILENCE_MILLISECONDS = int(SILENCE_SECONDS * 1000)
_log = structlog.get_logger()


class _PauseFailed(BaseException):
    """Carries an error out through the paused job, which must neither catch it nor be blamed for it."""

    def __init__(self, error: EpsmuError) -> None:
        self.error = error


def work(address: str, token: str | None, key: Key | None) -> None:
    """For ever, across restarts of the daemon."""
    split_address(address)
    while True:
        with zmq.Context() as context:
            try:
                _Session(context, address, token, key).run()
            except (UnreachableError, InterruptedCommandError, StoreError) as error:
                _log.warning("worker will try again", cause=str(error))
                time.sleep(_RETRY_SECONDS)
            finally:
                context.destroy(linger=0)


class _Session:
    """One connection to one run of the daemon."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], address: str, token: str | None, key: Key | None
    ) -> None:
        self._context = context
        self._address = address
        self._token = token
        self._key = key
        self._commands = self._connect(zmq.DEALER, address)
        self._sweeps: OrderedDict[int, SweepRecord] = OrderedDict()
        self._computer = Computer(self._sweep, self._result)
        self._run: str | None = None
        self._next_pause = 0.0

    def run(self) -> None:
        hello = self._ask("hello")
        self._run = hello["run"]
        news = self._connect(zmq.SUB, f"tcp://{split_address(self._address)[0]}:{hello['publish_port']}")
        news.subscribe(b"sweep")
        news.subscribe(b"state")  # published whenever there is new work, and each second
        while True:
            self._keep_new_sweeps(news)
            if job := self._ask("take_job"):
                self._do_with_pauses(load(Job, job))
            elif not news.poll(_SILENCE_MILLISECONDS):
                raise UnreachableError(f"The daemon at {self._address} has gone quiet.")

    def _keep_new_sweeps(self, news: zmq.Socket[bytes]) -> None:
        while news.poll(0):
            topic, *frames = news.recv_multipart()
            if topic == b"sweep":
                sweep = load(SweepRecord, decode(frames))
                self._sweeps[sweep.id] = sweep
                if len(self._sweeps) > _KEPT_SWEEPS:
                    self._sweeps.popitem(last=False)

    def _do_with_pauses(self, job: Job) -> None:
        try:
            with heartbeat(self._beat), listen_to_progress(partial(self._pause, job)):
                self._do(job)
        except _PauseFailed as failure:
            raise failure.error from None

    def _pause(self, busy: Job, what: str, fraction: float | None) -> None:
        """Say how far the job is, and do one quick job if there is any. With more, a monitor could starve this one."""
        if time.monotonic() < self._next_pause:
            return
        try:
            quick = self._ask("take_job", busy_with=busy.id, what=what, fraction=_within_range(fraction))
            if quick:
                # In a context of its own it has neither this listener nor the paused job's settings of numpy.
                Context().run(self._do, load(Job, quick))
        except EpsmuError as error:
            raise _PauseFailed(error) from None
        self._next_pause = time.monotonic() + _PAUSE_INTERVAL

    def _do(self, job: Job) -> None:
        try:
            self._ask("finish_job", id=job.id, value=self._computer.compute(job))
        except UnreachableError, InterruptedCommandError, AccessError:
            raise
        except Exception as error:
            expected = isinstance(error, EpsmuError)
            _log.warning("job failed", request=job.id, sweeps=job.sweep_ids, cause=str(error), exc_info=not expected)
            message = str(error) if expected else f"The worker failed unexpectedly: {error!r}."
            self._ask("fail_job", id=job.id, code=getattr(error, "code", "error"), message=message[:MAX_ERROR_LENGTH])

    def _sweep(self, number: int) -> SweepRecord:
        return self._sweeps.get(number) or load(SweepRecord, self._ask("get", kind="sweep", id=number))

    def _result(self, number: int) -> ResultRecord:
        return load(ResultRecord, self._ask("get", kind="result", id=number))

    def _beat(self, progressed: bool) -> None:
        """On a socket of its own, since the job may be using the other."""
        with self._connect(zmq.DEALER, self._address) as socket:
            socket.linger = 0
            socket.send_multipart(self._request("still_working", {"progressed": progressed}))
            socket.poll(_SILENCE_MILLISECONDS)

    def _request(self, command: str, args: dict[str, object]) -> list[bytes]:
        request = {"version": PROTOCOL_VERSION, "id": uuid.uuid4().hex, "command": command, "args": args}
        return encode(request | {"token": self._token, "run": self._run})

    def _ask(self, command: str, **args: object) -> Any:
        """One question at a time. Any silence ends the session, so no reply can be mistaken for another."""
        self._commands.send_multipart(self._request(command, args), copy=False)
        if not self._commands.poll(_SILENCE_MILLISECONDS):
            raise UnreachableError(f"No daemon answers at {self._address}, or it doesn't list this key.")
        reply = decode(self._commands.recv_multipart())
        if "error" in reply:
            raise error_from_code(**reply["error"])
        return reply["ok"]

    def _connect(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.rcvhwm = _QUEUED_MESSAGES
        socket.ipv6 = "[" in address
        for name, value in (self._key.socket_options() if self._key else {}).items():
            setattr(socket, name, value)
        socket.connect(address)
        return socket


def _within_range(fraction: float | None) -> float | None:
    """A computation's own estimate may overshoot."""
    if fraction is None or math.isnan(fraction):
        return None
    return min(max(float(fraction), 0.0), 1.0)
