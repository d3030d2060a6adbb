"""Setting the sweep, and finding what the analyser really does."""

import math
from dataclasses import astuple, replace

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.link import Link


def read_stimulus(link: Link) -> Stimulus:
    """Only by queries that are known to work on an 8720B. So `averages` is the factor, even with averaging off."""
    return Stimulus(
        start=link.ask_number("STAR?;"),
        stop=link.ask_number("STOP?;"),
        points=round(link.ask_number("POIN?;")),
        if_bandwidth=link.ask_number("IFBW?;"),
        power=link.ask_number("POWE?;"),
        averages=round(link.ask_number("AVERFACT?;")),
    )


def stimulus_commands(stimulus: Stimulus) -> list[str]:
    return [
        f"STAR {stimulus.start:.0f};",
        f"STOP {stimulus.stop:.0f};",
        f"POIN {stimulus.points:.0f};",
        f"IFBW {stimulus.if_bandwidth:.0f};",
        f"POWE {stimulus.power:g};",
        f"AVERFACT {stimulus.averages:.0f};",
    ]


def is_set(link: Link, wanted: Stimulus) -> bool:
    return _same(read_stimulus(link), wanted)


def establish(link: Link, wanted: Stimulus) -> bool:
    """Send only what differs, since a new frequency switches correction off. True if the frequencies changed."""
    before = read_stimulus(link)
    if _same(before, wanted):
        return False
    for present, command in zip(stimulus_commands(before), stimulus_commands(wanted), strict=True):
        if command != present:
            link.write(command)
    found = read_stimulus(link)
    if abs(found.stop - wanted.stop) > 0.01:  # an analyser may move the stop to suit the old number of points
        link.write(stimulus_commands(wanted)[1])
        found = read_stimulus(link)
    # Changing the sweep may leave a caution, such as that correction went off. What was read back decides.
    errors = link.take_errors()
    if not _same(found, wanted):
        raise AnalyserError(
            f"The analyser was asked for {wanted}, but set {found}{''.join(f'; {e}' for e in errors)}. "
            "Choose settings that it keeps."
        )
    return before.grid != found.grid


def averaging_spelling(link: Link) -> str:
    """What goes before ON and OFF. Drivers of the 8720B send AVER, and the manuals of its siblings say AVERO."""
    for spelling in ("AVER", "AVERO"):
        link.write(f"{spelling}OFF;")
        if not (errors := link.take_errors()):
            return spelling
    raise AnalyserError(f"The analyser knows neither AVEROFF nor AVEROOFF ({errors[0]}). Run `epsmud doctor`.")


def read_frequencies(link: Link, points: int) -> FloatArray:
    """Those of the last sweep."""
    reply = link.ask("OUTPLIML;", lines=points)
    try:
        frequency = np.array([float(line.partition(",")[0]) for line in reply.splitlines()])
    except ValueError:
        raise link.nonsense("OUTPLIML;", repr(reply[:40])) from None
    if len(frequency) != points or not (np.diff(frequency, prepend=0) > 0).all():
        raise link.nonsense("OUTPLIML;", f"{len(frequency)} frequencies, where {points} that rise were due")
    return frequency


def _same(found: Stimulus, wanted: Stimulus) -> bool:
    if wanted.averages == 1:  # averaging is switched off, whatever its factor
        found = replace(found, averages=1)
    pairs = zip(astuple(found), astuple(wanted), strict=True)
    return all(math.isclose(a, b, rel_tol=0, abs_tol=0.01) for a, b in pairs)
