"""The processes that the daemon starts: its worker, and an emulator if one was asked for."""

import asyncio
import os
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import structlog

from epsmu.core.bus.keys import Key
from epsmu.core.bus.records import HEARTBEAT_SECONDS
from epsmu.core.errors import AnalyserError
from epsmu.daemon.bench.jobs import Jobs

# Each result uses the same arrays: freed memory is soon needed again, so glibc is to keep it.
_TUNING = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(32 << 20)}
# Seconds before a worker is started again. The delay doubles each time that one ends without any progress.
_SHORTEST_DELAY = 0.1
_LONGEST_DELAY = 10.0
_log = structlog.get_logger()


@asynccontextmanager
async def _child(*arguments: str, environment: dict[str, str] | None = None) -> AsyncIterator[Process]:
    """It ends when its standard input closes, so that it can't outlive even a daemon that was killed."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NOTIFY_", "WATCHDOG_"))}
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "epsmu.daemon.cli", *arguments, "--child"),
        stdin=PIPE,
        stdout=PIPE,
        env=_TUNING | inherited | (environment or {}),
        start_new_session=True,  # Ctrl-C is for the daemon, which stops things in order
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()  # neither keeps anything that could be lost
        await process.wait()


@asynccontextmanager
async def embedded_emulator(bench: str) -> AsyncIterator[tuple[str, str]]:
    """Its VISA name, and the address of its hands."""
    async with _child("emulate", "--bench", bench) as process:
        assert process.stdout
        resource, hands = [(await process.stdout.readline()).decode().strip() for _ in range(2)]
        if not hands:
            raise AnalyserError("The emulator didn't start. Run `epsmud emulate` to see why.")
        yield resource, hands


async def keep_worker_running(address: str, token: str, key: Key | None, jobs: Jobs) -> None:
    credentials = {"EPSMU_WORKER_TOKEN": token} | ({"EPSMU_WORKER_KEY": key.text()} if key else {})
    delay = _SHORTEST_DELAY
    while True:
        started = time.monotonic()
        async with _child("worker", "--connect", address, environment=credentials) as worker:
            _log.info("worker started", pid=worker.pid)
            await _wait_until_dead_or_hung(worker, started, jobs)
            _log.warning("worker hung" if worker.returncode is None else "worker died", status=worker.returncode)
        delay = _SHORTEST_DELAY if jobs.worker_progressed > started else min(2 * delay, _LONGEST_DELAY)
        await asyncio.sleep(delay)


async def _wait_until_dead_or_hung(worker: Process, started: float, jobs: Jobs) -> None:
    while worker.returncode is None:
        if time.monotonic() - max(started, jobs.worker_progressed) >= jobs.worker_timeout:
            return
        with suppress(TimeoutError):
            await asyncio.wait_for(worker.wait(), HEARTBEAT_SECONDS)
