"""Triggered sweeps, with the analyser in hold between them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import AnalyserError, InterruptedCommandError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import models, state
from epsmu.daemon.analyser.link import Link, SilenceError

# Name, receiving port and driven port; in this order the port switch moves least.
_FORWARD = (("S11", 0, 0), ("S21", 1, 0))
_REVERSE = (("S22", 1, 1), ("S12", 0, 1))

# Seconds between looks at `cancel`.
_POLL = 0.1
# Seconds allowed for what SWET? leaves out: retrace, band changes and the port switch.
_SWEEP_OVERHEAD = 3.0


@dataclass(frozen=True, eq=False)
class Trace:
    frequency: FloatArray
    # (frequency, port, port); the reverse columns are zero when they weren't measured.
    s: ComplexArray
    stimulus: Stimulus
    # "none", or a fingerprint of the analyser's correction.
    correction: str
    raw: ComplexArray | None = None


class Analyser:
    """After any failure, the next call opens the link afresh and clears the analyser's queues."""

    def __init__(self, resource: str) -> None:
        self.resource = resource
        self.switch_operations = 0
        self._link: Link | None = None
        self._model = models.HP8720B
        self._driven_port = 0

    def connect(self) -> str:
        """Ask for the identification, and leave the analyser in hold."""
        with self._session() as link:
            identification = link.ask("HOLD;OUTPIDEN;")
            self._model = models.identify(identification)
            return identification

    def check(self, stimulus: Stimulus) -> None:
        """Raise InputError for settings that the analyser can't do. No I/O."""
        self._model.check(stimulus)

    def configure(self, stimulus: Stimulus) -> Stimulus:
        """Returns the settings as read back."""
        self.check(stimulus)
        with self._session() as link:
            return self._prepare(link, stimulus)

    def sweep(
        self,
        stimulus: Stimulus,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Callable[[float], None],
    ) -> Trace:
        """Trigger once for each parameter. `progress` is told the fraction done, ending with 1."""
        self.check(stimulus)
        parameters = _FORWARD + _REVERSE if reverse else _FORWARD
        with self._session() as link:
            stimulus = self._prepare(link, stimulus)
            s = np.zeros((stimulus.points, 2, 2), np.complex128)
            sweep_time = link.ask_number("SWET?;")
            correction = state.read_correction(link, stimulus.points)
            both_ways = correction != state.UNCORRECTED
            sweeps = stimulus.averages * (2 if both_ways else 1)
            # OPC? applies to the command after it. SING takes one sweep, whatever the averaging factor.
            trigger = f"OPC?;NUMG {stimulus.averages};" if stimulus.averages > 1 else "OPC?;SING;"
            for done, (name, receiver, source) in enumerate(parameters):
                _stop_if_cancelled(link, cancel)
                self._count_switching(source, both_ways, stimulus.averages)
                link.write(f"{name};{trigger}")
                for fraction in _await_sweeps(link, sweeps, sweep_time, cancel):
                    progress((done + fraction) / len(parameters))
                s[:, receiver, source] = link.ask_array("OUTPDATA;", stimulus.points)
            if errors := state.take_errors(link):
                raise AnalyserError(
                    f"During the sweep the analyser reported {errors[0]}. Put that right, and try again."
                )
        progress(1.0)
        frequency = np.linspace(stimulus.start, stimulus.stop, stimulus.points)
        return Trace(frequency, s, stimulus, correction)

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    @contextmanager
    def _session(self) -> Iterator[Link]:
        try:
            if not self._link:
                self._link = Link(self.resource)
                # A reply left by an earlier session would be taken for the next one's.
                self._link.clear()
                self._model = models.identify(self._link.ask("OUTPIDEN;"))
            yield self._link
        except BaseException:
            self.close()
            raise

    def _prepare(self, link: Link, stimulus: Stimulus) -> Stimulus:
        link.write("HOLD;")
        # Whatever is in the error queue now is somebody else's.
        state.take_errors(link)
        return state.establish_stimulus(link, stimulus)

    def _count_switching(self, source: int, both_ways: bool, averages: int) -> None:
        """A two-port correction needs both directions for every sweep of any parameter."""
        if both_ways:
            self.switch_operations += 2 * averages
        elif source != self._driven_port:
            self.switch_operations += 1
            self._driven_port = source


def _await_sweeps(link: Link, sweeps: int, sweep_time: float, cancel: threading.Event) -> Iterator[float]:
    """Wait for the reply to OPC?, yielding an estimate of the fraction done."""
    started = time.monotonic()
    allowed = sweeps * (2 * sweep_time + _SWEEP_OVERHEAD) + _SWEEP_OVERHEAD
    while (elapsed := time.monotonic() - started) < allowed:
        try:
            reply = link.read("OPC?", _POLL)
        except SilenceError:
            _stop_if_cancelled(link, cancel)
            yield min(elapsed / max(sweeps * sweep_time, _POLL), 0.99)
            continue
        if reply != "1":
            raise link.nonsense("OPC?", repr(reply[:40]))
        return
    _abandon(link)
    raise AnalyserError(
        f"The analyser didn't finish its sweep in {allowed:.0f} s. "
        "Check that it isn't waiting for an external trigger, or preset it, and try again."
    )


def _stop_if_cancelled(link: Link, cancel: threading.Event) -> None:
    if cancel.is_set():
        _abandon(link)
        raise InterruptedCommandError("The sweep was cancelled, and nothing was recorded.")


def _abandon(link: Link) -> None:
    # A sweep holds up every command behind it; only a device clear gets past.
    with suppress(AnalyserError):
        link.clear()
        link.write("HOLD;")
