"""The benchmarks that need real processes."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyvisa
import zmq
from skrf.vi.vna.hp import HP8720B

from benchmarks.timing import BAND, Row, median_times
from epsmu.core.bus.codec import decode
from epsmu.core.bus.summaries import result_summary
from epsmu.daemon.store.database import Store
from support.bus import Wire
from support.lab import resident_megabytes, run, running_lab, started, until


@contextmanager
def calibrated_lab(points=1601, corrected=False, **emulator):
    with tempfile.TemporaryDirectory() as folder, running_lab(Path(folder), **emulator) as lab:
        lab.bench.configure(start=BAND[0], stop=BAND[-1], points=points)
        if corrected:
            lab.hands.calibrate_on_front_panel()
        lab.calibrate()
        lab.measure()
        lab.once = partial(lab.bench.measure, "sample", "20mm")
        yield lab


def _bare_sweep(visa, corrected, points):
    """The least that fetches a two-port."""
    uncorrected = [(name, ["OUTPDATA"]) for name in ("S11", "S21", "S22", "S12")]
    for name, queries in [("S11", [f"OUTPRAW{n}" for n in "1234"])] if corrected else uncorrected:
        visa.query(f"{name};OPC?;SING;")
        for query in queries:
            visa.write(f"FORM2;{query};")
            visa.read_bytes(4 + 8 * points)


def other_driver():
    with calibrated_lab(201, corrected=True, speed=1) as lab:
        driver = HP8720B(lab.emulator.resource, backend="@py")
        ours, theirs = median_times(lab.once, partial(driver.get_snp_network, ports=(1, 2)), rounds=5)
    yield Row("`measure`, 201 points, corrected, against scikit-rf's driver", theirs / ours, "times faster", ours, 3.5)


_LOAD_SECONDS = 0.25  # quick, for a motor
_TIMED_CHANGER = """
import time
from epsmu.clients import EmulatedChanger

class Timed(EmulatedChanger):
    def __init__(self, hands, seconds):
        super().__init__(hands)
        self.seconds = float(seconds)

    def load(self, sample):
        time.sleep(self.seconds)
        super().load(sample)
"""


def run_of_fifty():
    """Against the run's own sweeps, which are its check of the empty line and its samples.

    A changer that takes no time is the hardest case: there is then no movement to work out a result in.
    """
    with (
        calibrated_lab(201, speed=1) as lab,
        pyvisa.ResourceManager("@py").open_resource(lab.emulator.resource, timeout=30_000) as visa,
    ):
        (lab.folder / "plan.csv").write_text("name,length\n" + "ptfe,20mm\n" * 50)
        (lab.folder / "timed.py").write_text(_TIMED_CHANGER)

        def whole(seconds):
            options = ("--option", f"hands={lab.emulator.hands_address}", "--option", f"seconds={seconds}")
            command = ("run", "plan.csv", "--changer", "timed:Timed", *options, "--connect", lab.address)
            with started(*command, cwd=lab.folder) as process:
                assert process.communicate()[0].count("measured") == 50

        def bare():
            lab.hands.clear()
            _bare_sweep(visa, False, 201)
            for _ in range(50):
                lab.hands.place_sample("ptfe", "20mm")
                _bare_sweep(visa, False, 201)
                lab.hands.clear()

        moving, instant, sweeps = median_times(partial(whole, _LOAD_SECONDS), partial(whole, 0), bare, rounds=1)
    what = f"a run of 50, 201 points, against its sweeps and loads of {_LOAD_SECONDS} s"
    yield Row(what, moving / (sweeps + 50 * _LOAD_SECONDS), "times as long", moving, at_most=1.05)
    what = "the same with a changer that takes no time"
    yield Row(what, instant / sweeps, "times as long", instant, at_most=1.05)


def overhead():
    for what in ("off", "on"):
        with (
            calibrated_lab(corrected=what == "on", speed=1) as lab,
            pyvisa.ResourceManager("@py").open_resource(lab.emulator.resource, timeout=30_000) as visa,
        ):
            ours, theirs = median_times(lab.once, partial(_bare_sweep, visa, what == "on", len(BAND)), rounds=3)
        yield Row(
            f"`measure`, correction {what}, against a bare PyVISA loop",
            ours / theirs,
            "times as long",
            ours,
            at_most=1.05,
        )


def latency(yardstick):
    with calibrated_lab() as lab:
        delays, yardsticks = [], []
        for _ in range(15):
            for _ in range(5):
                lab.once()
                delays.append(time.time() - lab.hands.inspect()["last_block_time"])
            yardsticks += median_times(yardstick, rounds=3)
        delay = statistics.median(delays)
        yield Row(
            "last byte to a stored result at a client, against the yardstick",
            delay / statistics.median(yardsticks),
            "times as long",
            delay,
            at_most=0.25,
        )
        (one, _, _), (slowest, gaps, rate) = (_fan_out(lab, count) for count in (1, 100))
        yield Row(
            "  the same to the slowest of 100 subscribers, against 1",
            slowest / one,
            "times as long",
            slowest,
            at_most=5,
        )
        yield Row(f"  results that they missed, at {rate:.1f} a second", gaps, "", at_most=0)
        for name, pid in (("daemon", lab.daemon.process.pid), ("worker", lab.daemon.worker_pid())):
            yield Row(f"  the {name}'s memory after that", resident_megabytes(pid), "MB", at_most=150)


def _fan_out(lab, count, results=100):
    """The median delay to the last subscriber, the results that any missed, and the rate that was kept up."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process, lab.client() as bench:
        receiving, last_bytes = process.submit(_subscribe, lab.address, count), {}
        until(lambda: bench.status().controller or receiving.done())
        bench.take_control(force=True)
        began = time.perf_counter()
        for number in range(results):
            time.sleep(max(0, began + number / 10 - time.perf_counter()))
            made = bench.measure("sample", "20mm", forward_only=True)
            last_bytes[made.id] = lab.hands.inspect()["last_block_time"]
        rate, arrivals = results / (time.perf_counter() - began), receiving.result()
    delay = statistics.median(max(arrivals[number]) - moment for number, moment in last_bytes.items())
    return delay, count * results - sum(map(len, arrivals.values())), rate


def _subscribe(address, count):
    """When each result reached each subscriber. It takes the lease to say that they are all listening."""
    with Wire(address) as wire:
        poller, arrivals = zmq.Poller(), {}
        for _ in range(count):
            socket = wire.subscribe("result", "state", rcvhwm=32)
            socket.recv_multipart()
            socket.unsubscribe("state")
            poller.register(socket, zmq.POLLIN)
        wire.ask("take_control", lease=f"{count} are listening")
        while ready := poller.poll(3000):
            for socket, _ in ready:
                topic, *frames = socket.recv_multipart()
                if topic == b"result":
                    arrivals.setdefault(decode(frames)["id"], []).append(time.time())
    return arrivals


def large_store():
    """The stored results are of 51 points, to spare the disk; the one measured is of 1601."""
    with ExitStack() as stack:
        labs = [stack.enter_context(calibrated_lab(51)) for _ in range(2)]
        for lab, count in zip(labs, (200, 20_000), strict=True):
            result, sweep = lab.bench.result(), lab.bench.sweep()
            lab.daemon.kill()
            with closing(Store(lab.daemon.data)) as store, store.transaction():
                summary = result_summary(result)
                for number in range(1, count):
                    store.add("sweep", replace(sweep, id=sweep.id + number))
                    ids = {"id": number + 1, "sweep_ids": (sweep.id + number,)}
                    store.add("result", replace(result, **ids), result.name, summary | ids)
                    store.add_request(os.urandom(16).hex(), None, None, {"kind": "result", "id": number + 1})
            lab.daemon.start()
            lab.bench.configure(points=1601)
            lab.calibrate()
        for what, job in (
            ("status", lambda lab: lab.bench.status),
            ("history", lambda lab: lab.bench.history),
            ("measure", lambda lab: lab.once),
        ):
            few, many = median_times(*map(job, labs), rounds=40)
            yield Row(
                f"`{what}` with 20,000 results stored, against 200", many / few, "times as long", many, at_most=1.5
            )


def start_up():
    with calibrated_lab() as lab:
        base, *ours = median_times(
            lambda: subprocess.run([sys.executable, "-c", "import numpy, zmq"], check=True),
            lambda: run("--help").check_returncode(),
            lambda: lab.run("status").check_returncode(),
            rounds=15,
        )
        for command, taken in zip(("--help", "status"), ours, strict=True):
            yield Row(
                f"`epsmu {command}`, against importing numpy and zmq", taken / base, "times as long", taken, at_most=3
            )
        before = _processor_seconds(lab.daemon.process.pid)
        time.sleep(20)
        yield Row("an idle daemon", (_processor_seconds(lab.daemon.process.pid) - before) * 5, "% of a core", at_most=1)
    with tempfile.TemporaryDirectory() as folder, running_lab(Path(folder), speed=1) as lab, Wire(lab.address) as wire:
        lab.bench.configure(if_bandwidth="10Hz", averages=999)
        wire.send(wire.request("record_empty"))
        until(lambda: lab.bench.status().progress)
        (taken,) = median_times(lambda: (lab.daemon.process.terminate(), lab.daemon.process.wait()), rounds=1)
        yield Row("SIGTERM during a sweep", taken, "s", at_most=2)


def endurance():
    with calibrated_lab(201) as lab, Wire(lab.address) as wire:
        stalled = wire.subscribe("", rcvhwm=1)
        stalled.recv_multipart()
        pids, sizes = {"daemon": lab.daemon.process.pid, "worker": lab.daemon.worker_pid()}, []
        for count in (1000, 9000):
            for _ in range(count):
                lab.once()
            sizes.append({name: resident_megabytes(pid) for name, pid in pids.items()})
        for name in pids:
            yield Row(
                f"the {name} after 10,000 sweeps of 201 points, one client stalled", sizes[1][name], "MB", at_most=150
            )
            yield Row("  against after 1,000", sizes[1][name] / sizes[0][name], "times as much", at_most=1.05)


def _processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
