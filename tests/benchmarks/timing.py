import statistics
import time
from typing import NamedTuple

import numpy as np

BAND = np.linspace(160e6, 1760e6, 1601)


class Row(NamedTuple):
    what: str
    figure: float
    unit: str
    seconds: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self):
        goal = ""
        if self.at_least is not None:
            goal = f"at least {self.at_least:g}: {'met' if self.figure >= self.at_least else 'MISSED'}"
        elif self.at_most is not None:
            goal = f"at most {self.at_most:g}: {'met' if self.figure <= self.at_most else 'MISSED'}"
        took = "" if self.seconds is None else f"{self.seconds * 1e3:.2f} ms"
        return f"{self.what:<68}{self.figure:>7.4g} {self.unit:<15}{took:>11}  {goal}".rstrip()


def median_times(*jobs, rounds, each=1):
    """In turns, so that a change in the machine's load falls on all alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            for _ in range(each):
                began = time.perf_counter()
                job()
                taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in times]
