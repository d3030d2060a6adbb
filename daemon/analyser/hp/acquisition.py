"""Getting S-parameters with as few throws of the port switch as is safe."""

import threading
from collections.abc import Callable

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.triggering import complete, step_of
from epsmu.daemon.analyser.interface import PortSwitch
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

# Name, receiving port and driven port; in this order the port switch moves least.
_PARAMETERS = (("S11", 0, 0), ("S21", 1, 0), ("S22", 1, 1), ("S12", 0, 1))
_AGREEMENT = 2e-4  # the analyser works to 16 bits


class Acquisition:
    """One trigger for each parameter is always safe. With correction on, each of those sweeps both ways.

    One trigger for all four, with the raw arrays corrected on the host, is used once two things have been seen:
    that this agrees with the analyser's own data, and that a trigger renews every raw array.
    """

    def __init__(self, switch: PortSwitch, single_trigger: bool) -> None:
        self._switch, self._allowed = switch, single_trigger
        self._trusted: dict[str, bool] = {}  # by the terms' fingerprint
        self._last_raw: ComplexArray | None = None

    def take(
        self,
        link: Link,
        points: int,
        averages: int,
        seconds: float,
        twelve_terms: TwelveTerms | None,
        reverse: bool,
        cancel: threading.Event,
        progress: Callable[[float], None],
    ) -> tuple[ComplexArray, ComplexArray | None]:
        """The S-parameters, and the raw arrays if they were corrected here. `seconds` is that of one sweep."""
        seconds *= averages * (2 if twelve_terms else 1)
        # SING takes one sweep, whatever the averaging factor.
        command = f"NUMG {averages};" if averages > 1 else "SING;"

        def trigger(index: int, count: int) -> None:
            name, _, source = _PARAMETERS[index]
            for port in (0, 1) * averages if twelve_terms else (source,):
                self._switch.drive(port)
            complete(link, command, seconds, cancel, step_of(progress, index, count), f"{name};")

        if twelve_terms and self._trusted.get(twelve_terms.fingerprint):
            trigger(0, 1)
            if self._renewed(raw := read_raw(link, points)):
                return twelve_terms.apply(raw), raw
            self._trusted[twelve_terms.fingerprint] = False

        untried = twelve_terms and twelve_terms.readable and twelve_terms.fingerprint not in self._trusted
        on_trial = twelve_terms if untried and reverse and self._allowed else None
        parameters, agrees = _PARAMETERS[: 4 if reverse else 2], True
        s = np.zeros((points, 2, 2), complex)
        for index, (_, receiver, source) in enumerate(parameters):
            trigger(index, len(parameters))
            s[:, receiver, source] = link.ask_array("OUTPDATA;", points)
            if on_trial and agrees:
                link.require_no_errors("the sweep")
                seen = link.if_known(lambda _: read_raw(link, points), "four raw arrays")
                agrees = (
                    seen is not None
                    and self._renewed(seen)
                    and bool(np.abs(on_trial.apply(seen) - s)[:, receiver, source].max() < _AGREEMENT)
                )
        if on_trial:
            self._trusted[on_trial.fingerprint] = agrees
        return s, None

    def _renewed(self, raw: ComplexArray) -> bool:
        """Noise makes every sweep differ, so an array that is the same as before is stale."""
        before, self._last_raw = self._last_raw, raw
        return before is None or before.shape != raw.shape or not (before == raw).all(axis=0).any()


def read_raw(link: Link, points: int) -> ComplexArray:
    s11, s21, s12, s22 = (link.ask_array(f"OUTPRAW{number};", points) for number in range(1, 5))
    return np.stack([s11, s12, s21, s22], axis=-1).reshape(-1, 2, 2)
