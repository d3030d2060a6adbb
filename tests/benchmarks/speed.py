"""`make bench`: each figure is a ratio within this run. Arguments choose among the parts."""

import re
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import skrf

from benchmarks import page, service
from benchmarks.shapes import TURNED
from benchmarks.timing import BAND, Row, median_times
from benchmarks.yardstick import do_the_job, yardstick
from epsmu.core import Limit, Sweep, calibrate, combine_orientations, extract, tabulate
from epsmu.core.options import METHODS
from epsmu.core.physics.maxwell.kept import forget_shapes
from support.data import OURS
from support.lab import running_lab
from support.model import PAPER, THICKNESS, Stripline, absorber

LENGTH = 0.01


def arithmetic():
    line = Stripline(BAND, noise=3e-4)
    shorts, empty, sample = line.shorts(PAPER), line.empty(), line.sample(LENGTH, *absorber(BAND))
    kept = line.calibration()

    def public():
        calibration = calibrate(shorts, empty, refine=False)
        return extract(sample, LENGTH, calibration, forward_only=True, refine=False, uncertainty=False)

    with yardstick() as unit:
        jobs = unit, do_the_job, public, lambda: extract(sample, LENGTH, kept)
        theirs, latest, whole, default = median_times(*jobs, rounds=15, each=5)
    yield Row("the paper's procedure, against the yardstick", theirs / whole, "times faster", whole, at_least=12)
    yield Row("a default result, against the yardstick", theirs / default, "times faster", default, at_least=6)
    yield Row("  the yardstick itself", 1, "", theirs)
    for name, took in (("the paper's procedure", whole), ("a default result", default)):
        yield Row(f"{name}, against the same job in scikit-rf {skrf.__version__}", latest / took, "times faster")


def shapes():
    """Our own simulations, interpolated to 1601 points. A new shape is solved once in each round."""
    folder = OURS / "fullwave-stripline"
    shorts = [(f"{path.stem.partition('_')[2]}mm", dense(path)) for path in folder.glob("short_*")]
    kept = calibrate(shorts, dense(folder / "empty.s2p"), "6mm", ground_spacing="75mm")

    def cut(name, folder=folder, **shape):
        return partial(extract, dense(folder / f"{name}.s2p"), "20mm", kept, ground_spacing="75mm", **shape)

    def turned(name):
        blocks = OURS / "fullwave-blocks"
        jobs = [cut(f"{name}_{each}", blocks, orientation=each, **TURNED[name][0]) for each in ("xy", "yz", "zx")]
        return lambda: combine_orientations([job() for job in jobs])

    def afresh(job):
        return lambda: (forget_shapes(), job())

    narrow = cut("w150_9.8", sample_width="150mm")
    jobs = {
        "a new shape: narrow": (afresh(narrow), 40),
        "a new shape: with gaps": (afresh(cut("gg0.5_9.8", air_gap="1mm")), 40),
        "a new shape: narrow and magnetic": (afresh(cut("w150_mag", sample_width="150mm")), 80),
        "a new shape: magnetic slabs": (afresh(cut("slot_mag", slabs=True)), 80),
        "three orientations of a block that fills the line": (afresh(turned("turn_fill")), 150),
        "three orientations of narrow magnetic slabs": (afresh(turned("turn_mag")), 150),
        "a kept shape": (narrow, 5),
    }
    narrow()  # so that imports don't count
    with yardstick() as unit:
        for name, (job, goal) in jobs.items():
            theirs, took = median_times(unit, job, rounds=1 if "orientations" in name else 3)
            yield Row(name, took / theirs, "yardsticks", took, at_most=goal)
    yield memory_for_shapes()


def memory_for_shapes():
    with tempfile.TemporaryDirectory() as data, running_lab(Path(data)) as lab:
        lab.bench.configure(start=BAND[0], stop=BAND[-1], points=1601)
        lab.calibrate()
        for width in range(144, 158, 2):
            lab.measure("narrow-magnetic", sample_width=f"{width}mm")
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{lab.daemon.worker_pid()}/status").read_text())
        return Row("the worker's peak memory over seven shapes", int(peak[1]) / 1e3, "MB", at_most=400)


def dense(path):
    network = skrf.Network(path)
    frequency = np.linspace(network.f[0], network.f[-1], 1601)
    return Sweep(frequency, network.interpolate(skrf.Frequency.from_f(frequency, unit="Hz"), kind="cubic").s)


def causal():
    line = Stripline(noise=1e-4)
    f, kept = line.frequency, line.calibration()
    materials = {
        "a ferrite": (13, 1 + 4 / (1 - (f / 9e8) ** 2 + 0.3j * f / 9e8)),
        "Cole-Cole": (4 + 20 / (1 + (1j * f / 6e8) ** 0.7), 1),
    }
    for name, material in materials.items():
        (took,) = median_times(partial(extract, line.sample(0.02, *material), 0.02, kept, method="causal"), rounds=3)
        yield Row(f"a causal fit of {name}, 201 points", took, "s", at_most=2)


def peak_bytes(job):
    job()  # so that imports don't count
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    lines = [Stripline(np.linspace(BAND[0], BAND[-1], points), noise=3e-4) for points in (1601, 16001)]
    inputs = [(line.sample(LENGTH, 2.05), {"shorts": line.shorts(), "empty": line.empty()}) for line in lines]
    for method in METHODS:
        jobs = [
            partial(extract, sample, LENGTH, **given, short_thickness=0.006, method=method) for sample, given in inputs
        ]
        peaks = [peak_bytes(job) for job in jobs]
        small, large = median_times(*jobs, rounds=5)
        yield Row(f"{method} at 16,001 points, against 1601", large / small, "times as long", large, at_most=10)
        yield Row("  its memory", peaks[1] / peaks[0], "times as much", at_most=10)


def calibrating():
    """A calibration works out its uncertainty for the first result that needs it, so that is timed too."""

    def alone(shorts, empty, _sample):
        return calibrate(shorts, empty, THICKNESS)

    def with_a_result(shorts, empty, sample):
        return extract(sample, LENGTH, calibrate(shorts, empty, THICKNESS))

    def every_tenth(sweep):
        return Sweep(sweep.frequency[::10].copy(), sweep.s[::10].copy())

    # The same readings serve both sizes, since other noise may leave the fit with twice as many errors to carry.
    line = Stripline(np.linspace(BAND[0], BAND[-1], 100_001), noise=3e-4)
    shorts, empty, sample = line.shorts(), line.empty(), line.sample(LENGTH, 2.05)
    fewer = [(position, every_tenth(short)) for position, short in shorts], every_tenth(empty), every_tenth(sample)
    inputs = [fewer, (shorts, empty, sample)]
    for name, work in (("calibrating", alone), ("calibrating and a result", with_a_result)):
        jobs = [partial(work, *sweeps) for sweeps in inputs]
        least, most = map(peak_bytes, jobs)
        small, large = median_times(*jobs, rounds=3)
        yield Row(f"{name} at 100,001 points, against 10,001", large / small, "times as long", large, at_most=10)
        yield Row(f"  its memory, {most / 1e6:.0f} MB", most / least, "times as much", at_most=10)


def tables():
    """Of stored results with 201 points, at two frequencies and over a band, with a verdict."""
    with tempfile.TemporaryDirectory() as data, running_lab(Path(data)) as lab:
        lab.calibrate()
        for number in range(1000):
            lab.measure(tags={"tenth": number % 10, "temperature": f"{number} K"})

        def table(tags):
            spec = [Limit("eps_real", 5e8, 1.5e9, 2, 2.1)]
            found = tabulate(lab.bench.select(tags=tags), [1e9, 2e9], mean=(5e8, 1e9), by="temperature", spec=spec)
            found.save(Path(data) / "table.xlsx")

        few, many = partial(table, {"tenth": 0}), partial(table, {})
        short, long = median_times(few, many, rounds=3)
        yield Row("a table of 1,000 results, against 100", long / short, "times as long", long, at_most=10)
        yield Row("its memory", peak_bytes(many) / peak_bytes(few), "times", at_most=10)


def latency():
    with yardstick() as unit:
        yield from service.latency(unit)


PARTS = (
    arithmetic,
    shapes,
    causal,
    scaling,
    calibrating,
    service.overhead,
    service.other_driver,
    service.run_of_fifty,
    tables,
    latency,
    page.page,
    service.large_store,
    service.start_up,
    service.endurance,
)

if __name__ == "__main__":
    print("On the emulator and a simulated line, at 1601 points unless it says otherwise.")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for row in part():
                print(row, flush=True)
