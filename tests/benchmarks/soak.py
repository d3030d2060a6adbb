"""Measure known, differing samples through seeded faults: `make soak`."""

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
from contextlib import ExitStack, suppress
from pathlib import Path

from epsmu.clients import Client, Hands
from epsmu.daemon.emulator.analyser.faults import BLOCK_FAULTS, SWEEP_FAULTS
from support.bus import cable
from support.lab import refusal, running_lab, until

FAULTS = ("kill daemon", "kill worker", "kill client", "cut link", *BLOCK_FAULTS, *SWEEP_FAULTS)
_PATIENCE = 120


def eps_of(index):
    """Neighbours differ by far, and any two by 0.2 % or more; the noise of a median is about 0.01 %."""
    return 2 * 1.002 ** (index * 389 % 1000)


def change_samples(address, hands_address):
    """The client under test. It measures the samples that standard input names, and retries as a script should."""
    with Client(address, timeout=4) as bench, Hands(hands_address) as hands:
        for line in sys.stdin:
            name = f"sample {int(line)}"
            hands.place_sample(eps_of(int(line)), "10mm")
            while refusal(bench.measure, name, "10mm", idempotency_key=name, method="nonmagnetic"):
                time.sleep(0.05)
            print(int(line), flush=True)


class Changer:
    def __init__(self, *addresses):
        self._command = [sys.executable, "-m", "benchmarks.soak", *addresses]
        self._finished, self.done, self._asked = queue.Queue(), 0, 0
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
        wanted, self._asked = self._asked, self.done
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
        self._process = process = subprocess.Popen(self._command, cwd=Path(__file__).parents[1], **pipes)
        self._reader = threading.Thread(target=lambda: [self._finished.put(int(line)) for line in process.stdout])
        self._reader.start()


def soak(folder, measurements, rounds, seed=1, say=lambda _: None):
    """Each round has every fault once. Gives the faults made, the stored results, and the ids that a watcher saw."""
    chance = random.Random(seed)
    faults = [fault for _ in range(rounds) for fault in chance.sample(FAULTS, len(FAULTS))]
    with ExitStack() as stack:
        lab = stack.enter_context(running_lab(folder))
        lab.calibrate_analyser()
        lab.calibrate()
        with lab.daemon.config.open("a") as config:
            config.write("[analyser]\nreply_timeout = 0.5\n")
        lab.daemon.restart()
        link, far = stack.enter_context(cable(*lab.daemon.ports)), lab.address.replace(".1:", ".2:")
        watcher, seen = stack.enter_context(Client(far)).results(after=0), []
        changer = Changer(far, lab.emulator.hands_address)
        stack.callback(changer.kill)

        for number, fault in enumerate(faults, 1):
            if " " not in fault:
                lab.hands.inject(fault, after=chance.randrange(2), seconds=chance.uniform(0.2, 2))
            changer.ask_for(target := measurements * number // len(faults))
            if " " in fault:
                changer.wait_for(changer.done + 1)
                time.sleep(chance.uniform(0, 0.04))  # somewhere inside the next measurement
                _strike(fault, lab, link, changer, chance)
            changer.wait_for(target)
            assert not lab.hands.inspect()["fault_waiting"]
            with suppress(TimeoutError):
                while True:
                    seen.append(watcher.get(0.02).id)
            say(f"{target} measured, {number} faults; the last: {fault}")

        latest = until(lambda: (state := lab.bench.status()).waiting_jobs == 0 and state.latest)
        while len(seen) < latest["result"]:
            seen.append(watcher.get(_PATIENCE).id)
        return Counter(faults), lab.bench.history(limit=latest["result"]), seen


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


def losses(measurements, entries, seen):
    names = Counter(entry.name for entry in entries if not entry.error)
    return {
        "lost": sum(f"sample {index}" not in names for index in range(measurements)),
        "doubled": len(entries) - len(names),
        "misnamed": sum(
            abs((entry.eps_real or 0) / eps_of(int(entry.name.split()[1])) - 1) > 0.001 for entry in entries
        ),
        "missed or repeated by the watcher": int(seen != list(range(1, len(entries) + 1))),
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        change_samples(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            made, *outcome = soak(Path(scratch), 1000, rounds=10, say=lambda text: print(text, flush=True))
        found = losses(1000, *outcome)
        print(f"Emulated: 1000 measurements through {made.total()} faults.", found)
        sys.exit(any(found.values()))
