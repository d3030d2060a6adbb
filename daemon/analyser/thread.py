"""The analyser as the event loop sees it. One thread owns the driver, and does one thing at a time."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import structlog

from epsmu.core.bus.records import UNCORRECTED
from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Driver, Notice, Trace, TwelveTerms
from epsmu.daemon.analyser.interface import is_emulated

_RETRY_SECONDS = 1.0
_log = structlog.get_logger()


class Instrument:
    def __init__(self, driver: Driver, changed: Callable[[], None], tell: Callable[[Notice], None]) -> None:
        self.driver = driver
        self.identity: str | None = None
        self.emulated = False
        self.problem = "Connecting."
        self.fingerprint: str | None = None  # of its twelve terms, as of the last sweep
        self.progress = 0.0
        self._changed = changed
        self._tell = tell
        self._thread = ThreadPoolExecutor(1, "analyser")
        self._cancel_background = threading.Event()
        self._lost = asyncio.Event()
        self._lost.set()

    async def keep_connected(self) -> None:
        """Look for the analyser only while it is missing: talking to it locks its front panel."""
        while await self._lost.wait():
            try:
                await self.connect()
            except AnalyserError:
                await asyncio.sleep(_RETRY_SECONDS)

    async def connect(self) -> None:
        if self.identity is None:
            self.identity = await self._run(self.driver.connect)
            self.emulated = is_emulated(self.identity)
            self.problem = ""
            self._lost.clear()
            _log.info("analyser connected", identity=self.identity)
            self._changed()

    async def call[T](self, action: Callable[[threading.Event], T], background: bool = False) -> T:
        """Run `action`, which is to stop when its event is set. Any other call stops a background one."""
        cancel = threading.Event()
        self._cancel_background.set()
        if background:
            self._cancel_background = cancel
        await self.connect()
        try:
            return await self._run(partial(action, cancel))
        finally:
            cancel.set()
            self.progress = 0.0
            while self.driver.notices:
                self._tell(self.driver.notices.pop(0))

    async def sweep(self, stimulus: Stimulus, stored: TwelveTerms | None, reverse: bool, background: bool) -> Trace:
        trace = await self.call(
            lambda cancel: self.driver.sweep(stimulus, stored, reverse=reverse, cancel=cancel, progress=self.report),
            background,
        )
        self.fingerprint = trace.twelve_terms.fingerprint if trace.twelve_terms else UNCORRECTED
        return trace

    def report(self, fraction: float) -> None:
        self.progress = fraction

    async def close(self, timeout: float) -> None:
        try:
            await asyncio.wait_for(self._run(self.driver.close), timeout)
        except TimeoutError, AnalyserError:
            _log.warning("the analyser didn't answer in time, and may not be in hold")
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _run[T](self, action: Callable[[], T]) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, action)
        except AnalyserError as error:
            if str(error) != self.problem:
                _log.warning("waiting for the analyser", cause=str(error))
            self.identity = None
            self.fingerprint = None
            self.problem = str(error)
            self._lost.set()
            self._changed()
            raise
