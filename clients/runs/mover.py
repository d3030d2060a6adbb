"""Driving a changer: only while the run has the bench, and with its exceptions taken for jams."""

import asyncio
import inspect
import traceback
from collections.abc import Sequence
from typing import Any

from epsmu.clients.runs.changers import Changer, PromptChanger
from epsmu.clients.runs.patience import PatientBench
from epsmu.clients.runs.progress import Progress
from epsmu.core.bus.records import ResultRecord
from epsmu.core.errors import EpsmuError, InputError
from epsmu.core.files.plan import PlannedSample
from epsmu.core.tags import Tags, parse_tags, updated

_BUGS = (NameError, AttributeError, TypeError, LookupError, ImportError, ArithmeticError, AssertionError)


class JamError(EpsmuError):
    """The changer couldn't do as it was told."""


class Mover:
    def __init__(self, changer: Changer, bench: PatientBench, progress: Progress) -> None:
        self.changer = changer
        self.moves = 0  # how many were begun
        self._bench = bench
        self._progress = progress
        self._loop = asyncio.Runner()  # one for all of a changer's `async` methods
        self._is_empty = False
        self._daemon_run = ""

    def can(self, method: str) -> bool:
        return callable(getattr(self.changer, method, None))

    @property
    def waits_for_results(self) -> bool:
        """One that sorts needs the result to unload. A person must hear of a bad sample while it is still in."""
        return self.can("measured") or isinstance(self.changer, PromptChanger)

    def start(self, samples: Sequence[PlannedSample]) -> None:
        if self.can("start"):
            try:
                self._call("start", self._bench.client, samples)
            except Exception as error:
                raise InputError(f"The changer refuses the plan: {error}") from None

    def close(self) -> None:
        with self._loop:
            if self.can("close"):
                self._await(self.changer.close())  # type: ignore[attr-defined]

    def load(self, sample: PlannedSample) -> None:
        self._is_empty = False
        self._move("load", sample)

    def unload(self) -> None:
        if not self._is_empty:
            self._move("unload")
            self._is_empty = True
            self._bench.ask(self._bench.client.declare_empty)

    def place_short(self, position: float) -> None:
        self._is_empty = False
        self._move("place_short", position)

    def set_ground_spacing(self, spacing: float) -> None:
        self._move("set_ground_spacing", spacing)

    def hand_over(self, sample: PlannedSample, result: ResultRecord) -> None:
        """The changer may sort the sample by its result, so this counts as a movement."""
        if self.can("measured"):
            self._move("measured", sample, result)

    def read_tags(self, sample: PlannedSample) -> Tags:
        """The plan's, and the changer's own."""
        if not self.can("read_tags"):
            return sample.tags
        try:
            return parse_tags(updated(sample.tags, parse_tags(self._call("read_tags", sample))))
        except Exception as error:
            raise JamError(f"The changer failed to read its tags: {str(error).rstrip('.')}.") from None

    def _move(self, method: str, *arguments: object) -> None:
        self._bench.ask(self._bench.client.confirm_control)
        state = self._bench.status()
        if state.run != self._daemon_run:
            self._bench.ask(self._progress.require_same_store, self._bench.client, state)
            self._daemon_run = state.run
        self.moves += 1
        try:
            self._call(method, *arguments)
        except Exception as error:
            cause = str(error).rstrip(".") or type(error).__name__
            task = "take the result" if method == "measured" else method.replace("_", " ")
            raise JamError(f"The changer failed to {task}: {cause}.") from None

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return self._await(getattr(self.changer, method)(*arguments))
        except _BUGS as error:  # a jam needs no traceback, but a mistake in the changer's own code does
            traceback.print_exception(error)
            raise

    def _await(self, answer: Any) -> Any:
        return self._loop.run(asyncio.wait_for(answer, None)) if inspect.isawaitable(answer) else answer
