"""How the worker shows that it is alive during a long job.

A thread can beat on while the job is stuck, so each beat also says whether the job has got anywhere. Any record that
`core` logs, at any level, counts: a computation that may outlast `worker_timeout` logs each of its bounded steps.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from epsmu.core.bus.records import HEARTBEAT_SECONDS


@contextmanager
def pulse(beat: Callable[[bool], None]) -> Iterator[None]:
    """Call `beat` each second, from another thread, with whether there was a step since the last."""
    ended, stepped = threading.Event(), threading.Event()

    class Steps(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            stepped.set()

    def keep_beating() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            if progressed := stepped.is_set():
                stepped.clear()
            beat(progressed)

    core, steps = logging.getLogger("epsmu.core"), Steps()
    core.setLevel(logging.DEBUG)
    core.propagate = False  # steps are too many for the daemon's log
    core.addHandler(steps)
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        core.removeHandler(steps)
