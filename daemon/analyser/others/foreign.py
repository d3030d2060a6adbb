"""A driver around somebody else's class. Nothing that the class does or returns is trusted."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from epsmu.core.analyser import Analyser
from epsmu.core.coded import UNCODED, CodedWarning
from epsmu.core.errors import AnalyserError, EpsmuError, InputError, InterruptedCommandError
from epsmu.core.stimulus import Stimulus
from epsmu.core.sweep import MAX_POINTS, Sweep, require_same_grid
from epsmu.daemon.analyser.interface import Driver, Progress, Trace, is_emulated
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

_MAX_AVERAGES = 999


class ForeignDriver(Driver):
    def __init__(self, name: str, make: Callable[[], Analyser], default_stimulus: Stimulus | None = None) -> None:
        super().__init__()
        self.default_stimulus = default_stimulus or Stimulus()
        self._name = name
        self._make = make
        self._analyser: Analyser | None = None
        self._identity = ""

    def connect(self) -> str:
        self.close()
        self._connected()
        return self._identity

    def close(self) -> None:
        if self._analyser is not None:
            with suppress(Exception, SystemExit):  # it is thrown away in any case
                self._analyser.close()
        self._analyser = None

    def configure(self, stimulus: Stimulus) -> None:
        _require_possible(stimulus)
        self._set(stimulus)
        self._told.clear()  # the daemon drops its notices now, so what still holds must be said again

    def _set(self, stimulus: Stimulus) -> None:
        analyser = self._connected()
        with self._guard("make the settings", may_refuse=True):
            analyser.configure(replace(stimulus, averages=1))

    def sweep(
        self,
        stimulus: Stimulus,
        stored: TwelveTerms | None,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress,
    ) -> Trace:
        """`stored` is left alone: the analyser's own calibration is out of reach."""
        _require_possible(stimulus)
        total = np.zeros((stimulus.points, 2, 2), complex)
        warnings: tuple[CodedWarning, ...] = ()
        for index in range(stimulus.averages):
            _stop_if(cancel)
            sweep = self._one_sweep(stimulus, reverse)
            total += sweep.s
            if reverse and not sweep.has_reverse:
                reverse = False
                text = f"The driver {self._name} gave no S12 and S22, so only the forward direction is used."
                self._tell_once(CodedWarning("analyser-forward-only", text))
            with self._guard("sweep"):
                warnings = (
                    self._screen.admit(sweep.s, reverse=reverse, emulated=is_emulated(self._identity)) or warnings
                )
            progress((index + 1) / stimulus.averages)
        _stop_if(cancel)
        if not reverse:
            total[:, :, 1] = 0
        total /= stimulus.averages
        return Trace(sweep.frequency.copy(), total, stimulus, warnings=warnings)

    def _one_sweep(self, stimulus: Stimulus, reverse: bool) -> Sweep:
        self._set(stimulus)  # someone may have been at the front panel
        analyser = self._connected()
        with self._guard("sweep"):
            sweep = analyser.sweep(reverse)
            if not isinstance(sweep, Sweep):
                raise AnalyserError(f"it returned {type(sweep).__name__}, not an epsmu.core.Sweep")
            sweep = replace(sweep)  # checked again, since its arrays may have been filled after it was made
            require_same_grid(np.linspace(*stimulus.grid), "the request", sweep.frequency, "its sweep")
            if not sweep.has_transmission:
                raise AnalyserError("its sweep has no S21")
            if sweep.emulated and not is_emulated(self._identity):
                raise AnalyserError("its sweep is emulated, so its identification must hold the word EMULATED")
            for code, text in zip(sweep.warning_codes, sweep.warnings, strict=True):
                self._tell_once(CodedWarning("analyser-driver", text) if code == UNCODED else CodedWarning(code, text))
        return sweep

    def _connected(self) -> Analyser:
        if self._analyser is None:
            with self._guard("connect"):
                self._analyser = self._make()
                identity = self._analyser.connect()
                if not isinstance(identity, str) or not identity.strip():
                    raise AnalyserError(f"it returned {identity!r}, not an identification")
                self._identity = identity.strip()
        return self._analyser

    @contextmanager
    def _guard(self, action: str, may_refuse: bool = False) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if may_refuse and isinstance(error, InputError):
                raise
            self.close()
            raise AnalyserError(f"The driver {self._name} failed to {action}: {cause(error)}.") from error


def cause(error: BaseException) -> str:
    text = str(error) if isinstance(error, EpsmuError) else f"{type(error).__name__}: {error}"
    return text.rstrip(".: ")


def _stop_if(cancel: threading.Event) -> None:
    if cancel.is_set():
        raise InterruptedCommandError("The sweep was cancelled.")


def _require_possible(stimulus: Stimulus) -> None:
    if not 0 < stimulus.start < stimulus.stop:
        raise InputError("The start frequency must be above 0 Hz, and below the stop.")
    if not 2 <= stimulus.points <= MAX_POINTS:
        raise InputError(f"A sweep has 2 to {MAX_POINTS:,} points, not {stimulus.points:,}.")
    if not stimulus.if_bandwidth > 0:
        raise InputError("The IF bandwidth must be above 0 Hz.")
    if not 1 <= stimulus.averages <= _MAX_AVERAGES:
        raise InputError(f"Give 1 to {_MAX_AVERAGES} averages, not {stimulus.averages}.")
