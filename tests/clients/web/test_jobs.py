"""The limits on the page's heavy work."""

import asyncio
import multiprocessing
import signal
from functools import partial
from pathlib import Path

import pytest

from epsmu.clients.web import jobs
from epsmu.core.errors import BusyError, InputError, InterruptedCommandError
from epsmu.core.system import peak_megabytes
from support.lab import until
from support.page_jobs import hold, refuse, wait_for_ever

pytestmark = pytest.mark.slow  # each job imports the page


@pytest.fixture
def lane(monkeypatch):
    """Its jobs come from the tests' own fork server, whose imports mustn't be replaced by the page's."""
    monkeypatch.setattr(jobs, "_processes", lambda: multiprocessing.get_context("forkserver"))
    return jobs.Lane(at_once=1, most_waiting=2)


async def test_a_job_over_the_time_limit_is_refused_and_the_next_runs(lane):
    usual, lane.limits = lane.limits, jobs.Limits(seconds=0.1)
    with pytest.raises(InterruptedCommandError, match=r"limit of 0\.1 s.*command line"):
        await lane.run(signal.pause)
    lane.limits = usual
    assert await lane.run(abs, -3) == 3


async def test_a_job_over_the_memory_limit_is_refused_and_the_next_runs(lane):
    limit = round(await lane.run(peak_megabytes)) + 50
    lane.limits = jobs.Limits(megabytes=limit)
    with pytest.raises(InterruptedCommandError, match=f"limit of {limit} MB.*command line"):
        await lane.run(hold, limit)
    assert await lane.run(abs, -3) == 3


@pytest.mark.parametrize(
    ("job", "kind", "words"),
    [
        (refuse, InputError, "Give the length"),
        (partial(bytearray, 1 << 60), InterruptedCommandError, "more memory than the page's limit"),
        (partial(signal.raise_signal, signal.SIGKILL), InterruptedCommandError, "ended without an answer"),
        (partial(divmod, 1, 0), InterruptedCommandError, "a fault in epsmu"),
    ],
    ids=["refused", "can't allocate", "killed", "a bug"],
)
async def test_a_job_that_fails_says_why_and_the_next_runs(lane, job, kind, words):
    with pytest.raises(kind, match=words):
        await lane.run(job)
    assert await lane.run(abs, -3) == 3


async def test_a_job_is_refused_at_once_while_too_many_wait(lane):
    running, first, second = (asyncio.create_task(lane.run(job)) for job in (signal.pause, int, int))
    await asyncio.sleep(0)  # each has now asked for its turn
    with pytest.raises(BusyError, match="limit of 2 waiting"):
        await lane.run(int)
    first.cancel()
    await asyncio.wait([first])
    third = asyncio.create_task(lane.run(int))
    await asyncio.sleep(0)
    running.cancel()
    assert await asyncio.gather(second, third) == [0, 0]


async def test_a_cancelled_job_leaves_no_process_and_no_files_and_gives_up_its_turn(lane, tmp_path):
    note = tmp_path / "note"
    running = asyncio.create_task(lane.run(wait_for_ever, note))
    waiting = asyncio.create_task(lane.run(abs, -3))
    await asyncio.to_thread(until, note.exists)
    folder = note.readlink()
    process = Path("/proc", folder.name.partition("-")[0])
    assert await asyncio.to_thread(process.exists) and not waiting.done()

    running.cancel()
    assert await waiting == 3
    await asyncio.to_thread(until, lambda: not process.exists() and not folder.exists())
