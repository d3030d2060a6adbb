"""Heavy work, each job in a process of its own, so that it can't hold up the page or use up the server's memory."""

import asyncio
import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from epsmu.core.errors import BusyError, EpsmuError, InterruptedCommandError
from epsmu.core.progress import listen_to_progress, report_progress
from epsmu.core.system import peak_megabytes

if TYPE_CHECKING:
    from multiprocessing.connection import Connection


_MOST_WAITING = 32  # in a lane. Each holds its results in memory, and the last of them waits for about a minute
_GLANCE_SECONDS = 0.05  # between looks at a job's time and memory, and at whether it is still wanted
_OUT_OF_MEMORY = 75  # a job's exit status
_UNEXPECTED_ERROR = 1  # the status that Python gives after a traceback
_ADVICE = "Use fewer points or results, or do it from the command line, which has no limits."
_PRELOADED = [
    __name__,
    "epsmu.clients.output.report.contents",
    "epsmu.core.physics.extraction",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "scipy.optimize",  # half a second, which nearly every extraction would spend again
]


@dataclass(frozen=True)
class Limits:
    """Of one job. The time that it waits for its turn doesn't count."""

    seconds: float = 120
    megabytes: int = 1500


class _Progress(NamedTuple):
    """What a job sends before its answer."""

    what: str
    fraction: float | None


class Lane:
    """Jobs that take turns with each other, and never wait for those of another lane."""

    def __init__(self, at_once: int, most_waiting: int = _MOST_WAITING) -> None:
        self.limits = Limits()
        self._turns = asyncio.Semaphore(at_once)
        self._at_once = at_once
        self._most_waiting = most_waiting
        self._admitted = 0  # running or waiting

    async def run[**P, T](self, function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        """What a module's own function gives, or the `EpsmuError` that it raises. Cancelling ends its process.

        The caller's listeners hear its reports of progress, from another thread.

        Raises:
            BusyError: at once, if too many jobs are waiting.
            InterruptedCommandError: if it passes a limit, or its process dies.
        """
        if self._admitted >= self._at_once + self._most_waiting:
            raise BusyError(f"The page has reached its limit of {self._most_waiting} waiting jobs. Try again shortly.")
        job = partial(function, *arguments, **keywords)
        unwanted = threading.Event()
        self._admitted += 1
        try:
            async with self._turns:
                answer = await asyncio.to_thread(_supervise, job, self.limits, unwanted)
        finally:
            unwanted.set()
            self._admitted -= 1
        if isinstance(answer, EpsmuError):
            raise answer
        return cast(T, answer)


# The unit's MemoryMax allows for three jobs at once.
UPLOADS = Lane(at_once=1)  # working out ε and μ from a viewer's files
RESULTS = Lane(at_once=2)  # whatever is made from results: downloads, reports, combinations and baselines


@cache
def _processes() -> Any:
    """Forks of one process that has done the imports, where the system has forks."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a job keeps to one core
    os.environ.setdefault("PYTHONSAFEPATH", "1")  # and imports nothing from the working folder
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    multiprocessing.set_forkserver_preload(_PRELOADED)
    return multiprocessing.get_context("forkserver")


def _supervise(job: Callable[[], object], limits: Limits, unwanted: threading.Event) -> object:
    """The job's answer, or an error. Either way its process and its temporary files are gone."""
    answers, answering = _processes().Pipe(duplex=False)
    with answers, answering, tempfile.TemporaryDirectory(prefix="epsmu-job-", ignore_cleanup_errors=True) as folder:
        process = _processes().Process(target=_work, args=(job, answering, limits.megabytes, folder), daemon=True)
        try:
            process.start()
            answering.close()  # so that the pipe ends when the process does
            deadline = time.monotonic() + limits.seconds
            while True:
                if answers.poll(_GLANCE_SECONDS):
                    message = answers.recv()
                    if not isinstance(message, _Progress):
                        return message
                    report_progress(*message)
                if unwanted.is_set() or time.monotonic() > deadline:
                    return InterruptedCommandError(
                        f"That took longer than the page's limit of {limits.seconds:g} s. {_ADVICE}"
                    )
        except EOFError, OSError:
            if process.pid:
                process.join(limits.seconds)
            return _why_it_ended(process.exitcode, limits)
        finally:
            if process.is_alive():
                process.kill()
                process.join()


def _why_it_ended(status: int | None, limits: Limits) -> EpsmuError:
    if status == _OUT_OF_MEMORY:
        return InterruptedCommandError(
            f"That needs more memory than the page's limit of {limits.megabytes} MB. {_ADVICE}"
        )
    if status == _UNEXPECTED_ERROR:
        return InterruptedCommandError(
            "That failed through a fault in epsmu. The details are in the page's log: tell whoever runs the server."
        )
    return InterruptedCommandError(
        "The process that was doing that ended without an answer. The server may have less memory free than the "
        f"page's limit of {limits.megabytes} MB. Try again; if it fails again, ask whoever runs the server."
    )


def _work(job: Callable[[], object], answering: Connection, megabytes: int, folder: str) -> None:
    """In the job's process. An error that isn't expected goes to the server's log, as the process ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends its jobs
    tempfile.tempdir = folder
    threading.Thread(target=_watch, args=[megabytes], daemon=True).start()
    try:
        with listen_to_progress(lambda what, fraction: answering.send(_Progress(what, fraction))):
            answer = job()
        answering.send(answer)
    except EpsmuError as error:
        answering.send(error)
    except MemoryError:
        os._exit(_OUT_OF_MEMORY)


def _watch(megabytes: int) -> None:
    """End this process if it has grown too large, or the server has gone, however that ended."""
    server = multiprocessing.parent_process()
    while server and server.is_alive():
        if peak_megabytes() > megabytes:
            os._exit(_OUT_OF_MEMORY)
        time.sleep(_GLANCE_SECONDS)
    os._exit(1)
