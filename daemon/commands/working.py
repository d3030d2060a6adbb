"""The worker takes jobs, and hands in what it made."""

from typing import Annotated, Any

from pydantic import Field

from epsmu.core.bus.jobs import MAX_ERROR_LENGTH, Job
from epsmu.core.bus.records import WorkerProgress
from epsmu.daemon.bus.registry import Daemon, Request, Text, Token, command


@command("worker")
def take_job(
    daemon: Daemon,
    request: Request,
    busy_with: Token | None = None,
    what: Text = "",
    fraction: Annotated[float, Field(ge=0, le=1)] | None = None,
) -> Job | None:
    jobs = daemon.bench.jobs
    if busy_with is None:
        return jobs.take()
    if what:
        jobs.hear_progress(busy_with, WorkerProgress(what, fraction))
    return jobs.take_quick(busy_with)


@command("worker")
def still_working(daemon: Daemon, request: Request, progressed: bool) -> None:
    daemon.bench.jobs.hear_worker(progressed)


@command("worker")
def finish_job(daemon: Daemon, request: Request, id: Token, value: dict[str, Any]) -> None:
    daemon.bench.jobs.finish(id, value)


@command("worker")
def fail_job(
    daemon: Daemon,
    request: Request,
    id: Token,
    code: Token,
    message: Annotated[str, Field(max_length=MAX_ERROR_LENGTH)],
) -> None:
    daemon.bench.jobs.fail(id, code, message)
