"""Measure known, differing samples on the typical bench, through seeded faults and slips: `make soak`."""

import os
import queue
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from epsmu.clients import Client, Hands
from epsmu.daemon.emulator.analyser.faults import BLOCK_FAULTS, SWEEP_FAULTS
from support.bus import cable
from support.lab import refusal, running_lab, until, zero_a_sector

ANALYSER_FAULTS = (*BLOCK_FAULTS, *SWEEP_FAULTS)
PROCESS_FAULTS = ("kill daemon", "kill worker", "kill client", "cut link")
FAULTS = (*PROCESS_FAULTS, *ANALYSER_FAULTS)
SLIPS = ("knock", "drop", "swap", "take over", "reuse a key", "wrong unit", "zero a sector")
_PATIENCE = 120
_WRONG = 0.03  # of ε; for 30 mm, the typical bench's own error is under 1 %
_CHECK_EVERY = 3  # faults


def eps_of(index):
    """Neighbours differ by far."""
    return 2 * 1.002 ** (index * 389 % 1000)


def change_samples(address, hands_address):
    """The client under test. It measures the samples that standard input names, and retries as a script should."""
    with Client(address, timeout=4) as bench, Hands(hands_address) as hands:
        for line in sys.stdin:
            name = f"sample {int(line)}"
            hands.place_sample(eps_of(int(line)), "30mm")
            while refusal(bench.measure, name, "30mm", idempotency_key=name, method="nonmagnetic", expect_sample=True):
                time.sleep(0.05)
            print(int(line), flush=True)


class Changer:
    def __init__(self, *addresses):
        self._command = [sys.executable, "-m", "benchmarks.soak", *addresses]
        self._finished = queue.Queue()
        self.done = 0
        self._asked = 0
        self._start()

    def ask_for(self, count):
        self._process.stdin.write("".join(f"{index}\n" for index in range(self._asked, count)))
        self._process.stdin.flush()
        self._asked = count

    def wait_for(self, count):
        while self.done < count:
            self.done = self._finished.get(timeout=_PATIENCE) + 1

    def restart(self):
        self.kill()
        while not self._finished.empty():
            self.done = self._finished.get() + 1
        self._start()
        wanted = self._asked
        self._asked = self.done
        self.ask_for(wanted)

    def kill(self):
        self._process.kill()
        self._process.wait()
        self._reader.join()
        self._process.stdout.close()
        with suppress(BrokenPipeError):
            self._process.stdin.close()

    def _start(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(self._command, cwd=Path(__file__).parents[1], **pipes)
        self._reader = threading.Thread(target=self._read_finished)
        self._reader.start()

    def _read_finished(self):
        for line in self._process.stdout:
            self._finished.put(int(line))


def soak(folder, measurements, rounds, seed=1, say=lambda _: None):
    """Each round has every fault and slip once. Gives those made, the results, the ids seen, and those knocked."""
    chance = random.Random(seed)
    faults = [fault for _ in range(rounds) for fault in chance.sample(FAULTS + SLIPS, len(FAULTS + SLIPS))]
    knocked = set()
    with ExitStack() as stack:
        lab = stack.enter_context(running_lab(folder, bench="typical"))
        lab.calibrate_analyser()
        lab.calibrate()
        with lab.daemon.config.open("a") as config:
            config.write("[analyser]\nreply_timeout = 0.5\n")
        lab.daemon.restart()
        link = stack.enter_context(cable(*lab.daemon.ports))
        far = lab.address.replace(".1:", ".2:")
        watcher = stack.enter_context(Client(far)).results(after=0)
        seen = []
        changer = Changer(far, lab.emulator.hands_address)
        stack.callback(changer.kill)

        for number, fault in enumerate(faults, 1):
            if fault in SLIPS:
                _slip(fault, lab, chance)
            elif fault in ANALYSER_FAULTS:
                lab.hands.inject(fault, after=chance.randrange(2), seconds=chance.uniform(0.2, 2))
            done_before = changer.done
            target = measurements * number // len(faults)
            changer.ask_for(target)
            if fault in PROCESS_FAULTS:
                changer.wait_for(changer.done + 1)
                time.sleep(chance.uniform(0, 0.04))  # somewhere inside the next measurement
                _strike(fault, lab, link, changer, chance)
            changer.wait_for(target)
            assert not lab.hands.inspect()["fault_waiting"]
            if fault == "knock":
                knocked |= {f"sample {index}" for index in range(done_before, target)}
            if fault == "knock" or number % _CHECK_EVERY == 0 or number == len(faults):
                _check(lab)
            with suppress(TimeoutError):
                while True:
                    seen.append(watcher.get(0.02).id)
            say(f"{target} measured, {number} faults; the last: {fault}")

        latest = until(lambda: (state := lab.bench.status()).waiting_jobs == 0 and state.latest)
        while len(seen) < latest["result"]:
            seen.append(watcher.get(_PATIENCE).id)
        return Counter(faults), lab.bench.history(limit=latest["result"]), seen, knocked


def _check(lab):
    """What an operator does: if it fails, set the grounds again; if it still does, calibrate."""
    lab.hands.clear()
    if not lab.bench.check().passed:
        lab.hands.set_ground_spacing("75mm")
        if not lab.bench.check().passed:
            lab.calibrate()


def _slip(slip, lab, chance):
    """Whatever one of these stores is named "slip", and is wrong."""
    bench = lab.bench
    hands = lab.hands
    hands.place_sample(2.05, "10mm")
    if slip == "knock":
        hands.set_ground_spacing("78mm")
    elif slip == "drop":
        hands.clear()
        bench.measure("slip", "10mm", expect_sample=True)
    elif slip == "reuse a key":
        if bench.was_measured("sample 0"):
            assert refusal(bench.measure, "slip", "10mm", idempotency_key="sample 0")
    elif slip == "wrong unit":
        assert refusal(bench.measure, "slip", 10)
    elif slip == "zero a sector":
        lab.daemon.stop()
        lab.daemon.start()
        number = chance.randint(1, bench.status().latest["result"] or 1)
        if not refusal(bench.result, number):
            hit = bench.result(number)
            lab.daemon.stop()
            zero_a_sector(lab.daemon.data / "epsmu.sqlite", hit)
            lab.daemon.start()
            assert "is damaged" in str(refusal(bench.result, number))
    else:
        with ThreadPoolExecutor() as threads, Client(lab.address) as other:
            swept = hands.inspect()["sweeps"]
            measuring = threads.submit(refusal, other.measure, "slip", "10mm", repeats=100)
            until(lambda: hands.inspect()["sweeps"] > swept + 4)
            if slip == "take over":
                bench.take_control(force=True)
            hands.place_sample(2.6, "10mm")
            assert bool(measuring.result(_PATIENCE)) == (slip == "take over")
            bench.release_control()


def _strike(fault, lab, link, changer, chance):
    if fault == "kill daemon":
        lab.daemon.restart()
    elif fault == "kill worker":
        os.kill(lab.daemon.worker_pid(), signal.SIGKILL)
    elif fault == "kill client":
        changer.restart()
    else:
        link.cut()
        time.sleep(chance.uniform(0.1, 5))
        link.mend()


def _is_wrong(entry, knocked):
    return entry.name == "slip" or entry.name in knocked or _is_off(entry)


def _is_off(entry):
    return abs((entry.eps_real or 0) / eps_of(int(entry.name.split()[1])) - 1) > _WRONG


def losses(measurements, entries, seen, knocked):
    samples = [entry for entry in entries if entry.name != "slip"]
    names = Counter(entry.name for entry in samples if not entry.error)
    return {
        "lost": sum(f"sample {index}" not in names for index in range(measurements)),
        "doubled": len(samples) - len(names),
        "misnamed": sum(_is_off(entry) for entry in samples if entry.name not in knocked),
        "wrong, and standing as good": sum(_is_wrong(entry, knocked) for entry in entries if entry.standing == "good"),
        "missed or repeated by the watcher": int(seen != list(range(1, len(entries) + 1))),
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        change_samples(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            made, entries, seen, knocked = soak(Path(scratch), 1000, 6, say=lambda text: print(text, flush=True))
        found = losses(1000, entries, seen, knocked)
        right = [e for e in entries if not _is_wrong(e, knocked)]
        print(f"Emulated, on the typical bench: 1000 measurements through {made.total()} faults and slips.", found)
        print(f"{sum(entry.standing != 'good' for entry in right)} of {len(right)} right results were doubted.")
        sys.exit(any(found.values()))
