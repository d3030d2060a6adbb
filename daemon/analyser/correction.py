"""The analyser's own 12-term correction: reading it, loading it back, and applying it on the host."""

import hashlib
import threading
import uuid
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.deembedding import correct
from epsmu.core.physics.locate_shorts import closure
from epsmu.core.physics.transitions import Transitions
from epsmu.daemon.analyser.link import Link
from epsmu.daemon.analyser.triggering import complete, compute

_TERMS = 12


@dataclass(frozen=True, eq=False)
class Correction:
    """`terms` is shaped (12, frequency): directivity, source match, reflection tracking, isolation, load
    match and transmission tracking, forward and then reverse. A new calibration has a new fingerprint.

    Where the analyser won't give its terms, they have no frequencies.
    """

    terms: ComplexArray
    fingerprint: str

    @property
    def readable(self) -> bool:
        return bool(self.terms.size)

    def is_like(self, terms: ComplexArray) -> bool:
        return _alike(self.terms, terms)

    def apply(self, raw: ComplexArray) -> ComplexArray:
        leakage = np.zeros_like(raw)
        leakage[:, 1, 0], leakage[:, 0, 1] = self.terms[3], self.terms[9]
        return correct(*self._sides(), raw - leakage).matrix()

    def doubts(self) -> tuple[str, ...]:
        """A wrong standard gives terms that no test set has."""
        if not self.readable:
            return (
                "The analyser doesn't give its twelve terms. They can't be loaded back after a preset, and a new "
                "calibration on its front panel won't be noticed: calibrate the applicator again after one.",
            )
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


def is_on(link: Link, cancel: threading.Event, seconds: float | None = None) -> bool | None:
    """None if there is no telling. Give the `seconds` of a sweep, unless one has just been taken."""
    if (on := link.flag("CORR?;")) is not None or link.dialect.knows.get("OUTPRAW") is False:
        return on
    # Its effect shows: with no correction, the first raw array is the data.
    if seconds is not None:
        complete(link, "SING;", 2 * seconds, cancel)
    raw = link.if_known(link.ask_array, "OUTPRAW1;")
    return None if raw is None else not _alike(raw, link.ask_array("OUTPDATA;"))


def is_two_port(link: Link) -> bool | None:
    """Full or TRL: both have twelve terms. Never ask CALIONE2?, which has hung an 8719C."""
    full = link.flag("CALIFUL2?;")
    return full or link.flag("CALITRL2?;") or full


def has_twelve_terms(link: Link) -> bool:
    """For a correction that is on. Where the analyser won't say its kind, its last term shows it."""
    if (two_port := is_two_port(link)) or (two_port is None and link.dialect.knows.get("OUTPCALC") is False):
        return True
    last = link.if_known(lambda _: link.ask_array("OUTPCALC12;"), "twelfth term")
    del link.dialect.knows["twelfth term"]  # it depends on the calibration, not on the analyser
    return last is not None


def read(link: Link, *known: Correction | None) -> Correction:
    """The analyser's terms. If they are those of a known correction, to its rounding, that one."""
    first = link.if_known(link.ask_array, "OUTPCALC01;")
    terms = np.zeros((_TERMS, 0), complex)
    if first is not None:
        terms = np.array([first, *(link.ask_array(f"OUTPCALC{n:02};", len(first)) for n in range(2, _TERMS + 1))])
    for each in known:
        if each and each.is_like(terms):
            return each
    return Correction(terms, hashlib.sha256(terms.tobytes() or uuid.uuid4().bytes).hexdigest()[:12])


def is_unchanged(link: Link, correction: Correction) -> bool:
    """One array is enough: noise alone changes the directivity when a calibration is redone."""
    first = link.if_known(link.ask_array, "OUTPCALC01;")
    return not correction.readable if first is None else _alike(correction.terms[0], first)


def load(link: Link, correction: Correction, cancel: threading.Event, seconds: float) -> str:
    """Gives why it isn't on, or nothing. `seconds` is that of a sweep."""
    if not correction.readable:
        return "it never gave its terms"
    if link.dialect.knows.get("INPUCALC") is False:
        return "it doesn't take them"
    link.take_errors()
    link.write("CALIFUL2;")
    for number, term in enumerate(correction.terms, 1):
        link.write_array(f"INPUCALC{number:02};", term)
        if errors := link.take_errors():
            link.clear()
            link.dialect.knows.setdefault("INPUCALC", "SYNTAX" not in errors[0].upper())
            return f"it reported {errors[0]}"
    link.dialect.knows["INPUCALC"] = True
    compute(link, "SAVC;", cancel)
    if errors := link.take_errors():
        return f"it reported {errors[0]}"
    if is_on(link, cancel, seconds) is False or read(link, correction) is not correction:
        link.write("CORROFF;")
        return "it didn't keep them"
    return ""


def _alike(first: ComplexArray, second: ComplexArray) -> bool:
    """The analyser keeps 16 bits of each number."""
    return first.shape == second.shape and bool((np.abs(first - second) <= 1e-4 * np.abs(first)).all())
