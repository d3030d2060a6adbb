"""A real emulator process."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass

from support.forks import start


@dataclass(frozen=True)
class RunningEmulator:
    resource: str
    hands_address: str
    process: subprocess.Popen


@contextmanager
def running_emulator(**options):
    """The options are those of `epsmu.daemon.emulator.run`."""
    code = f"from epsmu.daemon.emulator import run; run(**{options!r})"
    with start([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as process:
        try:
            resource, hands_address = (process.stdout.readline().strip() for _ in range(2))
            assert hands_address, "the emulator didn't start"
            yield RunningEmulator(resource, hands_address, process)
        finally:
            # It has nothing to save, and a test may have left it stopped.
            process.kill()
