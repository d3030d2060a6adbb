"""Real processes: a daemon with its worker, and the commands as a user runs them."""

import itertools
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from epsmu.clients import Client, Hands
from epsmu.core import EpsmuError
from support.emulator import running_emulator
from support.forks import start

BIN = Path(sys.executable).parent
# Each of pytest's processes has ports of its own, so that no two tests choose the same one.
_FIRST_PORT = 10_000 + 1000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw19")[2:]) % 20)
_PORTS = itertools.cycle(random.SystemRandom().sample(range(_FIRST_PORT, _FIRST_PORT + 1000), 1000))
POSITIONS = ("0mm", "58mm", "196mm", "-247mm")


def run(*arguments, program="epsmu", stdin="", tracebacks=False, timeout=120, **options):
    with started(*arguments, program=program, **options) as process:
        output = process.communicate(stdin, timeout=timeout)
    done = subprocess.CompletedProcess(process.args, process.returncode, *output)
    assert tracebacks or "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def started(*arguments, program="epsmu", **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    options.setdefault("fresh", program == "python")
    with start([BIN / program, *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_prompt(process):
    text = ""
    while not text.endswith(("Enter. ", "used. ")):
        character = process.stderr.read(1)
        assert character, text
        text += character
    return text


def answer(process, text=""):
    process.stdin.write(text + "\n")
    process.stdin.flush()


def free_port():
    """Below the range that the system hands out, so that it stays free while its daemon is down."""
    for _ in range(200):
        port = next(_PORTS)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise AssertionError("no free port")


def until(condition, timeout=40):
    """The first true value of `condition()`."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < timeout, "it didn't happen in time"
        time.sleep(min(0.005 + waited / 10, 0.1))
    return value


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def refusal(call, *arguments, **keywords):
    """The error that a call raises, or None."""
    try:
        call(*arguments, **keywords)
    except EpsmuError as error:
        return error
    return None


def calibrate(bench, hands, positions=POSITIONS):
    bench.begin_calibration(short_thickness="6mm")
    for position in positions:
        hands.place_short(position)
        bench.record_short(position)
    hands.clear()
    bench.record_empty()
    return bench.calibrate()


def calibrate_analyser(bench, hands):
    for standard in bench.begin_analyser_calibration().analyser_standards_left:
        hands.connect_standard(standard)
        bench.record_analyser_standard(standard)
    made = bench.calibrate_analyser()
    hands.connect_standard("applicator")
    return made


def resident_megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Daemon:
    def __init__(self, folder, resource, settings="", **popen):
        self.data = folder / "data"
        self.log = folder / "daemon.log"
        self.config = folder / "bench.toml"
        self.ports = port, publish_port = free_port(), free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.config.write_text(
            f'resource = "{resource}"\nlisten = "{self.address}"\npublish_port = {publish_port}\n'
            f'data = "data"\n{settings}'
        )
        self.process = None
        self.popen = popen

    def start(self):
        with self.log.open("a") as log:
            command = [BIN / "epsmud", "serve", "--config", self.config]
            self.process = start(command, stdout=subprocess.PIPE, stderr=log, text=True, **self.popen)
        with self.process.stdout as output:
            assert output.readline().strip() == self.address, self.log.read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """As systemd does. Gives the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def restart(self):
        self.kill()
        self.start()

    def worker_pid(self):
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        return int(until(lambda: children.read_text().split())[0])

    def events(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]


class Lab:
    """An emulator, its hands, a daemon, and a client."""

    def __init__(self, stack, folder, settings, emulator, key, daemon_environment=None):
        self._stack = stack
        self.folder = folder
        self.emulator = stack.enter_context(running_emulator(**{"seed": 1} | emulator))
        self.hands = stack.enter_context(Hands(self.emulator.hands_address))
        self.daemon = Daemon(folder, self.emulator.resource, settings, env=daemon_environment)
        stack.callback(self.daemon.kill)
        self.daemon.start()
        self.address = self.daemon.address
        self.bench = self.client(key=key)
        until(lambda: self.bench.status().analyser)

    def client(self, **options):
        return self._stack.enter_context(Client(self.address, **{"timeout": 30} | options))

    def calibrate(self, positions=POSITIONS):
        return calibrate(self.bench, self.hands, positions)

    def recover(self):
        """For a lab that tests share: set the grounds right, and calibrate only if no check can vouch for the line."""
        self.bench.release_control()  # an unfinished calibration holds the bench
        self.hands.set_ground_spacing("75mm")
        self.hands.clear()
        vouched_for = self.bench.status().calibration and self.bench.check().passed
        if not (vouched_for and self.bench.status().calibration.verified):
            self.calibrate()

    def calibrate_analyser(self):
        return calibrate_analyser(self.bench, self.hands)

    def measure(self, eps=2.05, name="sample", length="20mm", **options):
        self.hands.place_sample(eps, length)
        return self.bench.measure(name, length, **options)

    def run(self, *arguments, **options):
        return run(*arguments, "--connect", self.address, **options)


@contextmanager
def running_lab(folder, settings="", key=None, daemon_environment=None, **emulator):
    with ExitStack() as stack:
        yield Lab(stack, folder, settings, emulator, key, daemon_environment)


def zero_a_sector(store, result):
    """In the middle of its ε."""
    content = store.read_bytes()
    eps = result.eps.tobytes()
    places = (content.rfind(eps[start : start + 32]) for start in range(len(eps) // 2, len(eps), 64))
    with store.open("r+b") as file:
        file.seek(next(place for place in places if place > 0) // 512 * 512)
        file.write(bytes(512))
