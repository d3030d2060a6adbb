"""A real worker whose slow jobs last for as long as a test wants, and solve no field."""

import subprocess
import sys
from contextlib import contextmanager

from support.forks import start
from support.lab import running_lab, until

# A job with a sample's width reports each fraction that it reads, until an empty line. One 13 mm long is fatal.
_PROGRAM = """
import os
import sys
from epsmu.core.progress import report_progress
from epsmu.daemon import computing, worker

def extract(sweep, length, *arguments, real=computing.extract, sample_width=None, **keywords):
    if round(length * 1000) == 13:
        os._exit(1)
    if sample_width:
        print("held", flush=True)
        while fraction := input():
            report_progress("solving the field", float(fraction))
            print("reported", flush=True)
    return real(sweep, length, *arguments, **keywords)

computing.extract = extract
worker.work(sys.argv[1], open(sys.argv[2]).read(), None)
"""
SLOW = {"sample_width": "150mm"}
FATAL_LENGTH = "13mm"


class HeldWorker:
    def __init__(self, process):
        self.process = process

    def wait_until_held(self):
        assert self.process.stdout.readline() == "held\n"

    def step(self, fraction=0.4):
        """True when the slow job goes on, or false if the worker has died."""
        print(fraction, file=self.process.stdin, flush=True)
        return bool(self.process.stdout.readline())

    def step_until(self, condition, fraction=0.4):
        def after_a_step():
            self.step(fraction)
            return condition()

        return until(after_a_step)

    def release(self):
        print(file=self.process.stdin, flush=True)


@contextmanager
def held_worker(lab):
    """For a lab with `worker = "remote"`."""
    command = [sys.executable, "-c", _PROGRAM, lab.address, lab.daemon.data / "worker.token"]
    with start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield HeldWorker(process)
        finally:
            process.kill()


@contextmanager
def lab_with_no_worker(folder, **stimulus):
    """Calibrated, and waiting for a `held_worker`."""
    with running_lab(folder, 'worker = "remote"') as lab:
        lab.bench.configure(**stimulus)
        with held_worker(lab):
            lab.calibrate()
        yield lab
