"""The NanoVNA V2."""

import struct

import numpy as np

from support.mock_vnas.base import Vna

# Operations.
NOTHING = 0x00
READ = 0x10
READ_QUEUE = 0x18
WRITE_SIZES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}  # bytes
# Registers.
START = 0x00
STEP = 0x10
POINTS = 0x20
QUEUE = 0x30
VARIANT = 0xF0

FULL_SCALE = 2**30


class NanoVna(Vna):
    """Registers and a queue of points, on a serial port. It sweeps all the time, and never more than 1024 points."""

    def __init__(self, most_points=1024):
        self.registers = {START: 10**9, STEP: 10**6, POINTS: 101, VARIANT: 2}
        self.most_points = most_points
        self._index = 0
        super().__init__()

    def frequency(self):
        return self.registers[START] + self.registers[STEP] * np.arange(min(self.registers[POINTS], self.most_points))

    def _next_point(self):
        self._index = (self._index + 1) % len(self.data)
        waves = FULL_SCALE * np.array([1, *self.data[self._index, :, 0]])
        return struct.pack("<6iH6x", *waves.view(float).astype(int), self._index)

    async def converse(self, reader, writer):
        while True:
            (operation,) = await reader.readexactly(1)
            if operation == NOTHING:
                continue
            (address,) = await reader.readexactly(1)
            if operation == READ:
                writer.write(bytes([self.registers[address]]))
            elif operation == READ_QUEUE:
                (count,) = await reader.readexactly(1)
                writer.write(b"".join(self._next_point() for _ in range(count)))
            else:
                value = await reader.readexactly(WRITE_SIZES[operation])
                self.registers[address] = int.from_bytes(value, "little")
                if address == QUEUE and not self.frozen:  # empties the queue, in the middle of a sweep
                    self.data = self.measure()
                    self._index = 5

    def resource(self, port):
        return f"ASRLsocket://127.0.0.1:{port}::INSTR"
