"""The analyser's own 12-term correction: reading it, loading it back, and applying it on the host."""

import hashlib
import threading
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import AnalyserError
from epsmu.core.physics.deembedding import correct
from epsmu.core.physics.locate_shorts import closure
from epsmu.core.physics.transitions import Transitions
from epsmu.daemon.analyser.link import Link
from epsmu.daemon.analyser.triggering import complete

_TERMS = 12
SAVING_SECONDS = 80.0  # others allow four minutes for it, as `complete` then does


@dataclass(frozen=True, eq=False)
class Correction:
    """`terms` is shaped (12, frequency): directivity, source match, reflection tracking, isolation, load
    match and transmission tracking, forward and then reverse. A new calibration has a new fingerprint."""

    terms: ComplexArray
    fingerprint: str

    def apply(self, raw: ComplexArray) -> ComplexArray:
        leakage = np.zeros_like(raw)
        leakage[:, 1, 0], leakage[:, 0, 1] = self.terms[3], self.terms[9]
        return correct(*self._sides(), raw - leakage).matrix()

    def doubts(self) -> tuple[str, ...]:
        """A wrong standard gives terms that no test set has."""
        forward, reverse = self._sides()
        with np.errstate(all="ignore"):
            matches = [np.abs(term) for side in (forward, reverse) for term in (side.a22, side.b11)]
            sound = (
                np.median(np.abs(closure(forward, reverse, np.zeros(1)))) < 0.1
                and np.median(matches, axis=1).max() < 0.5
            )
        return () if sound else ("The twelve terms don't describe a test set. Was a wrong standard connected?",)

    def _sides(self) -> tuple[Transitions, Transitions]:
        return Transitions(*self.terms[[0, 1, 2, 4, 5]]), Transitions(*self.terms[[6, 7, 8, 10, 11]])


def is_on(link: Link) -> bool:
    if not link.ask_flag("CORR?;"):
        return False
    # The lesser kinds correct one parameter and not the next. Never ask CALIONE2?: it has hung an 8719C.
    if not link.ask_flag("CALIFUL2?;"):
        raise AnalyserError(
            "The analyser's correction doesn't cover all four S-parameters. "
            "Make a full two-port calibration, or switch correction off."
        )
    return True


def read(link: Link, points: int, *known: Correction | None) -> Correction:
    """The analyser's terms. If they are those of a known correction, to its rounding, that one."""
    terms = np.array([link.ask_array(f"OUTPCALC{number:02};", points) for number in range(1, _TERMS + 1)])
    for each in known:
        if each and _alike(each.terms, terms):
            return each
    return Correction(terms, hashlib.sha256(terms.tobytes()).hexdigest()[:12])


def is_unchanged(link: Link, correction: Correction, points: int) -> bool:
    """One array is enough: noise alone changes the directivity when a calibration is redone."""
    return _alike(correction.terms[0], link.ask_array("OUTPCALC01;", points))


def load(link: Link, correction: Correction, cancel: threading.Event) -> None:
    link.write("CALIFUL2;")
    for number, term in enumerate(correction.terms, 1):
        link.write_array(f"INPUCALC{number:02};", term)
    complete(link, "SAVC;", SAVING_SECONDS, cancel)
    link.require_no_errors("the loading of its calibration")
    if not is_on(link) or read(link, correction.terms.shape[1], correction) is not correction:
        link.write("CORROFF;")
        raise AnalyserError("The analyser didn't keep the calibration that was loaded. Run `epsmu calibrate analyser`.")


def _alike(first: ComplexArray, second: ComplexArray) -> bool:
    """The analyser keeps 16 bits of each number."""
    return first.shape == second.shape and bool((np.abs(first - second) <= 1e-4 * np.abs(first)).all())
