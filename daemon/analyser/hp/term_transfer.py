"""The twelve terms in the analyser: whether they are on, reading them, and loading them back."""

import hashlib
import threading
import uuid

import numpy as np

from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.triggering import complete, compute
from epsmu.daemon.analyser.twelve_terms import TwelveTerms, alike

_TERMS = 12


def is_on(link: Link, cancel: threading.Event, seconds: float | None = None) -> bool | None:
    """None if there is no telling. Give the `seconds` of a sweep, unless one has just been taken."""
    on = link.flag("CORR?;")
    if on is not None or link.dialect.knows.get("OUTPRAW") is False:
        return on
    # Its effect shows: with no correction, the first raw array is the data.
    if seconds is not None:
        complete(link, "SING;", 2 * seconds, cancel)  # with correction on, it sweeps both ways
    raw = link.if_known(link.ask_array, "OUTPRAW1;")
    return None if raw is None else not alike(raw, link.ask_array("OUTPDATA;"))


def is_two_port(link: Link) -> bool | None:
    """Full or TRL: both have twelve terms. None if it doesn't tell. Never ask CALIONE2?, which has hung an 8719C."""
    full = link.flag("CALIFUL2?;")
    if full or link.flag("CALITRL2?;"):
        return True
    return full


def has_twelve_terms(link: Link) -> bool:
    """For a correction that is on. Where the analyser won't say its kind, its last term shows it."""
    two_port = is_two_port(link)
    if two_port or (two_port is None and link.dialect.knows.get("OUTPCALC") is False):
        return True
    last = link.if_known(lambda _: link.ask_array("OUTPCALC12;"), "twelfth term")
    del link.dialect.knows["twelfth term"]  # it depends on the calibration, not on the analyser
    return last is not None


def read(link: Link, known: TwelveTerms | None = None) -> TwelveTerms:
    """The analyser's terms. If they are the `known` ones but for its rounding, those."""
    first = link.if_known(link.ask_array, "OUTPCALC01;")
    terms = np.zeros((_TERMS, 0), complex)
    if first is not None:
        terms = np.array([first, *(link.ask_array(f"OUTPCALC{n:02};", len(first)) for n in range(2, _TERMS + 1))])
    if known and alike(known.terms, terms):
        return known
    content = terms.tobytes() or uuid.uuid4().bytes  # terms that can't be read are like no others
    return TwelveTerms(terms, fingerprint=hashlib.sha256(content).hexdigest()[:12])


def is_unchanged(link: Link, twelve_terms: TwelveTerms) -> bool:
    """One array is enough: noise alone changes the directivity when a calibration is redone."""
    first = link.if_known(link.ask_array, "OUTPCALC01;")
    if first is None:
        return not twelve_terms.readable
    return alike(twelve_terms.terms[0], first)


def load(link: Link, twelve_terms: TwelveTerms, cancel: threading.Event, seconds: float) -> str:
    """Gives why it isn't on, or nothing. `seconds` is that of a sweep."""
    if not twelve_terms.readable:
        return "it never gave its terms"
    if link.dialect.knows.get("INPUCALC") is False:
        return "it doesn't take them"
    link.take_errors()
    link.write("CALIFUL2;")
    for number, term in enumerate(twelve_terms.terms, 1):
        link.write_array(f"INPUCALC{number:02};", term)
        errors = link.take_errors()
        if errors:
            link.clear()
            link.dialect.knows.setdefault("INPUCALC", "SYNTAX" not in errors[0].upper())
            return f"it reported {errors[0]}"
    link.dialect.knows["INPUCALC"] = True
    compute(link, "SAVC;", cancel)
    errors = link.take_errors()
    if errors:
        return f"it reported {errors[0]}"
    if is_on(link, cancel, seconds) is False or read(link, twelve_terms) is not twelve_terms:
        link.write("CORROFF;")
        return "it didn't keep them"
    return ""
