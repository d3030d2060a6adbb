"""What happens on the bus while a sweep takes its time."""

import numpy as np
import pytest

from epsmu.daemon.emulator.analyser.gpib import GpibInterface
from epsmu.daemon.emulator.analyser.instrument import Instrument


class Bench:
    def __init__(self, speed):
        self.reflection = 0.5
        rng = np.random.default_rng(0)
        self.bus = GpibInterface(Instrument(self._device, noise=0, speed=speed, rng=rng))

    def _device(self, frequency):
        return np.full((len(frequency), 2, 2), self.reflection, complex)

    async def write(self, text, timeout=5):
        await self.bus.write(text.encode(), end=True, timeout=timeout)

    async def read(self, timeout=5):
        return (await self.bus.read(1 << 20, None, timeout=timeout))[0]


async def test_a_trace_is_of_the_contents_when_the_sweep_was_triggered():
    bench = Bench(speed=20)
    await bench.write("FORM3;SING;OUTPDATA;")
    bench.reflection = -1
    assert set(np.frombuffer((await bench.read())[4:], ">c16")) == {0.5}


async def test_a_held_sweep_takes_fifteen_characters_and_then_stalls_the_bus():
    bench = Bench(speed=0.001)
    await bench.write("SING;")
    await bench.write("POIN 11;POIN?;;", timeout=0)
    with pytest.raises(TimeoutError):
        await bench.write(";", timeout=0.01)
    with pytest.raises(TimeoutError):
        await bench.read(timeout=0.01)

    bench.bus.clear()
    await bench.write("POIN?")
    assert float(await bench.read()) == 201
    assert bench.bus.serial_poll() == 0


async def test_a_stalled_write_goes_through_when_the_sweep_ends():
    bench = Bench(speed=20)
    await bench.write("SING;STAR 1 GHZ;STOP 2 GHZ;STOP?;")
    assert float(await bench.read(timeout=0)) == 2e9
