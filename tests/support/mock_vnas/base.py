"""What the mocks share: a device to measure, commands in text, and a server."""

import asyncio
import re
import threading
from contextlib import contextmanager, suppress

import numpy as np

from epsmu.daemon.emulator.gateways.vxi11 import Gateway

PLACES = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
NOISE = 1e-5


def lopsided(frequency, gain=1.0):
    """A two-port whose four parameters all differ, at every frequency."""
    delays = np.array([[1e-9, 2e-9], [3e-9, 4e-9]])
    return gain * np.array([[0.1, 0.3], [0.8, 0.2]]) * np.exp(-2j * np.pi * frequency[:, None, None] * delays)


def on(pattern):
    """Marks the method that obeys a command. It gets the pattern's groups."""

    def mark(method):
        method.pattern = pattern
        return method

    return mark


class Vna:
    def __init__(self):
        self.device = lopsided  # a test changes what is connected
        self.frozen = False  # it says that it has swept, and hasn't
        self.errors = []
        self.values = {"STAR": 1e9, "STOP": 3e9, "POIN": 101, "BWID": 10e3, "POW": -5}
        self._rng = np.random.default_rng(1)
        self.data = self.measure() / 2

    def frequency(self):
        return np.linspace(self.values["STAR"], self.values["STOP"], int(self.values["POIN"]))

    def measure(self):
        s = self.device(self.frequency())
        return s + NOISE * (self._rng.normal(size=s.shape) + 1j * self._rng.normal(size=s.shape))

    def trace(self, name):
        return self.data[:, *PLACES[name]]


class TextVna(Vna):
    """One that takes commands in text. It is also the device behind the emulator's VXI-11 gateway."""

    def __init__(self):
        super().__init__()
        self.sweep_seconds = 0.0
        self.silent = False
        self.hangs_up = False  # at the next message
        self.local = False
        self._sweeping = False
        self._busy_seconds = 0.0
        self._reply = b""
        methods = [getattr(self, name) for name in dir(self)]
        self._commands = [method for method in methods if hasattr(method, "pattern")]

    def trigger(self):
        self._sweeping = True

    def wait(self):
        if self._sweeping:
            self._busy_seconds = self.sweep_seconds
            self.data = self.data if self.frozen else self.measure()
        self._sweeping = False

    def obey(self, message):
        reply = b""
        for command in filter(None, map(str.strip, message.decode().split(";"))):
            for method in self._commands:
                match = re.fullmatch(method.pattern, command, re.IGNORECASE)
                if match:
                    answer = method(*match.groups())
                    if answer is not None:
                        reply = f"{answer}\n".encode() if isinstance(answer, str) else answer
                    break
            else:
                self.errors.append(command)
        return reply

    def require_link(self):
        if self.hangs_up:
            raise ConnectionResetError

    async def write(self, data, end, timeout):
        self._reply = b"" if self.silent else self.obey(data)

    async def read(self, count, terminator, timeout):
        """Time is only counted, so that a long sweep makes no long test."""
        busy = self._busy_seconds
        self._busy_seconds = 0.0
        if timeout > 3600:
            self.errors.append("a read that may never end")
        if not self._reply or busy > timeout:
            raise TimeoutError
        if terminator and terminator in self._reply[:count]:
            count = self._reply.index(terminator) + 1
        piece, self._reply = self._reply[:count], self._reply[count:]
        return piece, not self._reply

    def clear(self):
        self._reply = b""

    def go_to_local(self):
        self.local = True

    def converse(self, reader, writer):
        return Gateway(self).converse(reader, writer)

    def resource(self, port):
        return Gateway(self).resource("127.0.0.1", port)


@contextmanager
def serving(vna):
    """Gives its VISA name."""

    async def converse(reader, writer):
        try:
            with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
                await vna.converse(reader, writer)
        finally:
            writer.close()

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        server = runner.run(asyncio.start_server(converse, "127.0.0.1", 0))
        loop = runner.get_loop()
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield vna.resource(server.sockets[0].getsockname()[1])
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            server.close()
