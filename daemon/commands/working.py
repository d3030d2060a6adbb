"""The worker takes jobs, and hands in what it made."""

from typing import Annotated, Any

from pydantic import Field

from epsmu.core.bus.jobs import Job
from epsmu.daemon.bus.registry import Daemon, Request, Token, command


@command("worker")
def take_job(daemon: Daemon, request: Request) -> Job | None:
    return daemon.bench.jobs.take()


@command("worker")
def still_working(daemon: Daemon, request: Request, progressed: bool) -> None:
    daemon.bench.jobs.hear_worker(progressed)


@command("worker")
def finish_job(daemon: Daemon, request: Request, id: Token, value: dict[str, Any]) -> None:
    daemon.bench.jobs.finish(id, value)


@command("worker")
def fail_job(
    daemon: Daemon, request: Request, id: Token, code: Token, message: Annotated[str, Field(max_length=1000)]
) -> None:
    daemon.bench.jobs.fail(id, code, message)
