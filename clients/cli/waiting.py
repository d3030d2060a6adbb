"""What a terminal shows while a command takes its time."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from epsmu.clients import Client
from epsmu.clients.cli.terminal import warn
from epsmu.core.errors import EpsmuError
from epsmu.core.progress import listen_to_progress

if TYPE_CHECKING:
    from rich.progress import Progress


_QUICK_SECONDS = 0.5  # what is done by then needs no bar
_REDRAW_SECONDS = 0.25


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """On standard error, and only at a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),
    ) as progress:
        yield progress


@contextmanager
def showing_progress(doing: str) -> Iterator[None]:
    """A bar for what is computed in this process, within the block."""
    with progress_bar() as progress:
        task = progress.add_task(doing, total=None)

        def show(what: str, fraction: float | None) -> None:
            # A step with no fraction leaves the bar where it is.
            total = None if fraction is None else 1
            progress.update(task, description=f"{doing}: {what}", total=total, completed=fraction)

        with listen_to_progress(show):
            yield


def with_progress[T](bench: Client, action: Callable[[], T], doing: str = "Sweeping") -> T:
    """Show how far a long sweep and then its computation have come, and say so if it waits for a worker."""
    thread = ThreadPoolExecutor(1)
    told = False
    running = thread.submit(action)
    thread.shutdown(wait=False)
    if wait([running], timeout=_QUICK_SECONDS).done:
        return running.result()
    with progress_bar() as progress:
        task = progress.add_task(doing, total=None)
        computing = progress.add_task("", total=None, visible=False)  # its words hold the percentage
        while wait([running], timeout=_REDRAW_SECONDS).not_done:
            with suppress(EpsmuError):  # the action itself will say what is wrong
                state = bench.status()
                is_sweeping = bool(state.activity and state.progress)
                is_computing = state.worker_progress is not None and not is_sweeping
                progress.update(task, visible=not is_computing)
                progress.update(computing, description=str(state.worker_progress), visible=is_computing)
                if is_sweeping:
                    progress.update(task, description=doing, total=1, completed=state.progress)
                else:
                    progress.update(task, description="Working it out", completed=0)
                if state.waiting_jobs and not state.worker_alive and not told:
                    told = True
                    warn(["It is stored, but no worker is answering. Waiting for one; Ctrl-C loses nothing."])
    return running.result()
