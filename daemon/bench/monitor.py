"""Repeated sweeps for the live plot. They wait for every command, and are never stored."""

import asyncio
import time
import uuid
from collections.abc import Callable
from dataclasses import replace

from epsmu.core.bus.records import UNCORRECTED, MonitorTrace
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import CalibrationError, EpsmuError
from epsmu.core.options import METHODS, Options
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.config import Config

_UNWATCHED_SECONDS = 5.0  # with no subscriber for this long, monitoring ends


class Monitor:
    def __init__(self, bench: Bench, config: Config, watched: Callable[[], bool]) -> None:
        self._bench = bench
        self._config = config
        self._watched = watched
        self._started = asyncio.Event()
        self._last_watched = 0.0
        self._method = METHODS[0]

    def set(self, on: bool, method: str) -> None:
        self._method = Options.of(method=method).method
        self._last_watched = time.monotonic()
        self._switch(on)

    async def run(self, idle: Callable[[], bool]) -> None:
        while await self._started.wait():
            began = time.monotonic()
            if self._watched():
                self._last_watched = began
                # A sweep would end a calibration of the analyser; one that nobody holds has been abandoned.
                calibrating_analyser = self._bench.instrument.driver.procedure and self._bench.lease.holder
                if idle() and not calibrating_analyser:
                    await self._trace()
            elif began - self._last_watched > _UNWATCHED_SECONDS:
                self._switch(False)
            # With the analyser's correction on, every sweep throws the port switch.
            switching = self._bench.instrument.fingerprint not in (None, UNCORRECTED)
            interval = self._config.switching_monitor_interval if switching else self._config.monitor_interval
            await asyncio.sleep(began + interval - time.monotonic())

    def _switch(self, on: bool) -> None:
        self._bench.monitoring = on
        if on:
            self._started.set()
        else:
            self._started.clear()
        self._bench.announce()

    async def _trace(self) -> None:
        bench = self._bench
        applicator = self._bench.setup.applicator
        try:
            sweep = await bench.sweep(applicator, reverse=False, background=True)
        except EpsmuError:
            return  # a command came first, or the state says what is wrong with the analyser
        if bench.setup.applicator != applicator:
            return
        try:
            if applicator.contents.kind != "sample":
                raise CalibrationError("No sample is declared, so there are only S-parameters to show.")
            calibration = bench.calibrations.find(sweep.conditions)
        except CalibrationError as error:
            bench.publish("monitor", MonitorTrace(sweep, note=str(error)))
            return
        job = bench.job(uuid.uuid4().hex, "monitor", calibration, sweep)
        if doubt := bench.in_use(calibration).doubt:
            warning = CodedWarning("calibration-unverified", f"The calibration is unverified: {doubt}")
            job = replace(job, warnings=(warning, *job.warnings))
        options = job.options | applicator.contents.shape
        options |= {"method": self._method, "position": applicator.contents.position}
        bench.jobs.add(replace(job, trace=sweep, options=options))
        bench.announce()  # wakes the worker
