"""Reading and setting the analyser's state: its stimulus, its correction and its error queue."""

import hashlib
import math
from dataclasses import astuple

from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.link import Link

_ERROR_QUEUE_LENGTH = 20
_ERROR_TERMS = 12

UNCORRECTED = "none"


def read_stimulus(link: Link) -> Stimulus:
    return Stimulus(
        start=link.ask_number("STAR?;"),
        stop=link.ask_number("STOP?;"),
        points=round(link.ask_number("POIN?;")),
        if_bandwidth=link.ask_number("IFBW?;"),
        power=link.ask_number("POWE?;"),
        averages=round(link.ask_number("AVERFACT?;")) if link.ask_flag("AVERO?;") else 1,
    )


def establish_stimulus(link: Link, wanted: Stimulus) -> Stimulus:
    """Send only what differs, since a new frequency or point count switches correction off."""
    if not link.ask_flag("LINFREQ?;"):
        link.write("LINFREQ;")
    found = read_stimulus(link)
    if _same(found, wanted):
        return found
    for present, command in zip(_commands(found), _commands(wanted), strict=True):
        if command != present:
            link.write(command)
    found = read_stimulus(link)
    # Changing the sweep may leave a caution, such as that correction went off. What was read back decides.
    errors = take_errors(link)
    if not _same(found, wanted):
        raise AnalyserError(
            f"The analyser was asked for {wanted}, but set {found}{''.join(f'; {e}' for e in errors)}. "
            "Choose settings that it keeps."
        )
    return found


def _commands(stimulus: Stimulus) -> list[str]:
    return [
        f"STAR {stimulus.start:.0f};",
        f"STOP {stimulus.stop:.0f};",
        f"POIN {stimulus.points:.0f};",
        f"IFBW {stimulus.if_bandwidth:.0f};",
        f"POWE {stimulus.power:g};",
        f"AVERFACT {stimulus.averages:.0f};AVEROON;" if stimulus.averages > 1 else "AVEROOFF;",
    ]


def _same(first: Stimulus, second: Stimulus) -> bool:
    pairs = zip(astuple(first), astuple(second), strict=True)
    return all(math.isclose(a, b, rel_tol=0, abs_tol=0.01) for a, b in pairs)


def read_correction(link: Link, points: int) -> str:
    """A fingerprint of the error terms themselves, so a new calibration never shares an old one's."""
    if not link.ask_flag("CORR?;"):
        return UNCORRECTED
    # The lesser kinds correct one parameter and not the next. Never ask CALIONE2?: it has hung an 8719C.
    if not link.ask_flag("CALIFUL2?;"):
        raise AnalyserError(
            "The analyser's correction doesn't cover all four S-parameters. "
            "Make a full two-port calibration, or switch correction off."
        )
    digest = hashlib.sha256()
    for number in range(1, _ERROR_TERMS + 1):
        digest.update(link.ask_array(f"OUTPCALC{number:02};", points).tobytes())
    return digest.hexdigest()[:12]


def take_errors(link: Link) -> list[str]:
    """Empty the error queue, oldest first."""
    errors: list[str] = []
    while len(errors) <= _ERROR_QUEUE_LENGTH:
        reply = link.ask("OUTPERRO;")
        number, _, text = reply.partition(",")
        try:
            code = int(float(number))
        except (ValueError, OverflowError):
            raise link.nonsense("OUTPERRO;", repr(reply[:40])) from None
        if code == 0:
            break
        text = text.strip('" ')
        errors.append(f"error {code}: {text}")
    return errors
