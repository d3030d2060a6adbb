"""The commands that are answered at once, even during a sweep."""

import time
from typing import Annotated, Any, Literal

from pydantic import Field

from epsmu.core.bus.codec import Message
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.records import MAX_HISTORY_PAGE, PROTOCOL_VERSION, State
from epsmu.core.version import software
from epsmu.daemon.bench import Bench
from epsmu.daemon.commands import Number, Request, Seconds, Text, Token, command
from epsmu.daemon.store import Search

Kind = Literal["sweep", "correction", "calibration", "check", "result"]
_SOFTWARE = software()


class Queries:
    def __init__(self, bench: Bench, publish_port: int) -> None:
        self._bench, self._publish_port = bench, publish_port

    @command("viewer")
    def hello(self, request: Request) -> Message:
        return {
            "version": PROTOCOL_VERSION,
            "software": _SOFTWARE,
            "run": self._bench.run,
            "store": self._bench.store.id,
            "clock": time.monotonic(),
            "publish_port": self._publish_port,
        }

    @command("viewer")
    def status(self, request: Request) -> State:
        return self._bench.state()

    @command("viewer")
    def get(self, request: Request, kind: Kind, id: Number) -> Message:
        return self._bench.store.get(kind, id)

    @command("viewer")
    def latest(self, request: Request, kind: Kind, ago: Seconds | None = None) -> int:
        return self._bench.store.latest(kind, None if ago is None else time.time() - ago)

    @command("viewer")
    def history(
        self,
        request: Request,
        text: Text = "",
        since: Seconds | None = None,
        until: Seconds | None = None,
        before: Number | None = None,
        limit: Annotated[int, Field(ge=1, le=MAX_HISTORY_PAGE)] = 50,
    ) -> list[Message]:
        return self._bench.store.summaries("result", Search(text, since, until, before, limit))

    @command("viewer")
    def was_measured(self, request: Request, idempotency_key: Token) -> bool:
        return self._bench.store.request_with_key(idempotency_key) is not None

    @command("operator")
    def take_control(self, request: Request, lease: Token, purpose: Text = "", force: bool = False) -> None:
        before = self._bench.lease.holder
        holder = request.client or "someone"
        self._bench.lease.take(lease, f"{holder} ({purpose})" if purpose else holder, force)
        if self._bench.lease.holder != before:
            self._bench.announce()

    @command("operator")
    def release_control(self, request: Request, lease: Token) -> None:
        self._bench.lease.release(lease)
        self._bench.announce()

    @command("worker")
    def take_job(self, request: Request) -> Job | None:
        return self._bench.jobs.take()

    @command("worker")
    def finish_job(self, request: Request, id: Token, value: dict[str, Any]) -> None:
        self._bench.jobs.finish(id, value)

    @command("worker")
    def fail_job(
        self, request: Request, id: Token, code: Token, message: Annotated[str, Field(max_length=1000)]
    ) -> None:
        self._bench.jobs.fail(id, code, message)
