"""The trials of the link that are too long for the tests: part of `make soak`."""

import tempfile
import time
from pathlib import Path

from support.lab import running_lab

HOUR_OF_TRACES = 7200


def slow_bus(folder, prologix):
    with running_lab(folder, prologix=prologix, bus_rate=10e3, slow=["REFD=8"]) as lab:
        lab.bench.configure(start="160MHz", stop="1760MHz", points=1601)
        lab.calibrate_analyser()
        lab.calibrate()
        lab.hands.front_panel("PRES")  # so that the twelve terms go back over the bus
        started, eps = time.monotonic(), lab.measure("ptfe").summary().eps_real
        assert abs(eps / 2.05 - 1) < 0.001 and not lab.hands.inspect()["errors"]
        link = "Prologix" if prologix else "VXI-11"
        print(
            f"Emulated, {link} at 10 kB/s: 1601 points after a preset, {time.monotonic() - started:.0f} s, ε′ {eps:.4f}"
        )


def monitoring(folder):
    with running_lab(folder, "monitor_interval = 0.001", prologix=True) as lab:
        traces = lab.bench.traces()
        lab.bench.set_monitoring(True)
        for _ in range(HOUR_OF_TRACES):
            traces.get(30)
        writes = lab.hands.inspect()["eeprom_writes"]
        print(f"Emulated: {HOUR_OF_TRACES} traces through a Prologix wrote to its EEPROM {writes} times")
        assert writes == 0


if __name__ == "__main__":
    for trial, *arguments in ((monitoring,), (slow_bus, False), (slow_bus, True)):
        with tempfile.TemporaryDirectory() as scratch:
            trial(Path(scratch), *arguments)
