"""Getting S-parameters with as few throws of the port switch as is safe."""

import threading
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.triggering import complete, step_of
from epsmu.daemon.analyser.interface import PortSwitch, Progress
from epsmu.daemon.analyser.screening import PARAMETERS, measured_parameters
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

_AGREEMENT = 2e-4  # the analyser works to 16 bits


@dataclass(frozen=True)
class SweepSetup:
    """What the analyser has been set to do."""

    points: int
    averages: int
    seconds: float  # of one sweep in one direction
    twelve_terms: TwelveTerms | None  # if its correction is on


class Acquisition:
    """One trigger for each parameter is always safe. With correction on, each of those sweeps both ways.

    One trigger for all four, with the raw arrays corrected on the host, is used once two things have been seen:
    that this agrees with the analyser's own data, and that a trigger renews every raw array.
    """

    def __init__(self, switch: PortSwitch, single_trigger: bool) -> None:
        self._switch = switch
        self._single_trigger = single_trigger
        self._trusted: dict[str, bool] = {}  # whether one trigger will do, by the terms' fingerprint
        self._last_raw: ComplexArray | None = None

    def take(
        self,
        link: Link,
        setup: SweepSetup,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress = lambda _: None,
    ) -> tuple[ComplexArray, ComplexArray | None]:
        """The S-parameters, and the raw arrays if they were corrected here."""
        terms = setup.twelve_terms
        if terms and self._trusted.get(terms.fingerprint):
            self._trigger(link, setup, "S11", cancel, progress)
            raw = _read_raw(link, setup.points)
            if self._renewed(raw):
                return terms.apply(raw), raw
            self._trusted[terms.fingerprint] = False

        untried = terms and terms.readable and terms.fingerprint not in self._trusted
        on_trial = terms if untried and reverse and self._single_trigger else None
        agrees = True
        names = measured_parameters(reverse)
        s = np.zeros((setup.points, 2, 2), complex)
        for done, name in enumerate(names):
            self._trigger(link, setup, name, cancel, step_of(progress, done, len(names)))
            trace = link.ask_array("OUTPDATA;", setup.points)
            s[:, *PARAMETERS[name]] = trace
            if on_trial and agrees:
                agrees = self._raw_arrays_give(link, on_trial, name, trace)
        if on_trial:
            self._trusted[on_trial.fingerprint] = agrees
        return s, None

    def _trigger(self, link: Link, setup: SweepSetup, name: str, cancel: threading.Event, progress: Progress) -> None:
        _, source = PARAMETERS[name]
        ports = (0, 1) if setup.twelve_terms else (source,)
        driven = ports * setup.averages
        for port in driven:
            self._switch.drive(port)
        # SING takes one sweep, whatever the averaging factor.
        command = f"NUMG {setup.averages};" if setup.averages > 1 else "SING;"
        complete(link, command, setup.seconds * len(driven), cancel, progress, before=f"{name};")

    def _raw_arrays_give(self, link: Link, terms: TwelveTerms, name: str, trace: ComplexArray) -> bool:
        """Whether they are new, and once corrected here agree with the analyser's own trace of that parameter."""
        link.require_no_errors("the sweep")
        # Not under the name OUTPRAW, since an analyser may give the first of them and not the rest.
        raw = link.if_known(lambda _: _read_raw(link, len(trace)), "four raw arrays")
        if raw is None or not self._renewed(raw):
            return False
        return bool(np.abs(terms.apply(raw)[:, *PARAMETERS[name]] - trace).max() < _AGREEMENT)

    def _renewed(self, raw: ComplexArray) -> bool:
        """Noise makes every sweep differ, so an array that is the same as before is stale."""
        before = self._last_raw
        self._last_raw = raw
        return before is None or before.shape != raw.shape or not (before == raw).all(axis=0).any()


def _read_raw(link: Link, points: int) -> ComplexArray:
    s11, s21, s12, s22 = (link.ask_array(f"OUTPRAW{number};", points) for number in range(1, 5))
    return np.stack([s11, s12, s21, s22], axis=-1).reshape(-1, 2, 2)
