"""The unit of the goals for speed: a job done by scikit-rf 2.3.

Later versions do it several times as fast, and a unit mustn't change. So `make bench` keeps that one in a folder apart.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np

from benchmarks.timing import BAND
from epsmu.core.physics.line import Line
from support.manual import ROOT
from support.model import PAPER, Stripline

_FOLDER = ROOT / ".venv" / "yardstick"


@contextmanager
def yardstick():
    """Gives a function that has the job done once, in a process that holds scikit-rf 2.3."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        assert process.submit(_import_from_the_folder).result().startswith("2.3."), "Run `make bench`."
        process.submit(do_the_job).result()  # so that preparing it doesn't count
        yield lambda: process.submit(do_the_job).result()


def do_the_job():
    """With whichever scikit-rf this process has."""
    _job()()


def _import_from_the_folder():
    """In place of the installed one, which the new process has imported along with the main module."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "skrf"]:
        del sys.modules[name]
    sys.path.insert(0, str(_FOLDER))
    import skrf

    return skrf.__version__


@cache
def _job():
    """Two one-port calibrations, and de-embedding."""
    import skrf

    line = Stripline(BAND, noise=3e-4)
    frequency = skrf.Frequency.from_f(BAND, unit="Hz")

    def network(s):
        return skrf.Network(frequency=frequency, s=s)

    shorts, sample = [sweep.s for _, sweep in line.shorts(PAPER)], network(line.sample(0.01, 2.05).s)
    sides = [
        (
            [network(s[:, port, port]) for s in shorts],
            list(map(network, Line(BAND).short_reflections(sign * np.array(PAPER)))),
        )
        for port, sign in enumerate((1, -1))
    ]

    def job():
        a, b = (skrf.calibration.OnePort(measured, ideals).error_ntwk for measured, ideals in sides)
        return a.inv**sample ** b.flipped().inv

    return job
