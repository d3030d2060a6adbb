"""Setting the sweep, and finding what the analyser really does."""

from dataclasses import replace
from typing import Any

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.hp.link import Link, quoted
from epsmu.daemon.analyser.interface import filter_seconds

_MNEMONICS = {"start": "STAR", "stop": "STOP", "points": "POIN", "if_bandwidth": "IFBW", "power": "POWE"}
_GRID = ("start", "stop", "points")
# Drivers of the 8720B send the first, and the manuals of its siblings give the second.
_AVERAGING = ("AVER", "AVERO")
_ROUNDING = 0.01  # Hz or dB: what may be lost in reading a setting back
# Generous guesses, for an analyser that doesn't state its sweep time.
_SECONDS_PER_POINT = 1e-3
_SECONDS_PER_SWEEP = 1


def read_settings(link: Link) -> dict[str, Any]:
    """Those that it can tell, by the names of `Stimulus`. With no frequencies to go by, nothing can be done."""
    found = {
        name: link.ask_number(f"{mnemonic}?;") if name in _GRID else link.number(f"{mnemonic}?;")
        for name, mnemonic in _MNEMONICS.items()
    }
    return {name: round(value) if name == "points" else value for name, value in found.items() if value is not None}


def differences(found: dict[str, Any], wanted: Stimulus) -> list[str]:
    return [name for name, value in found.items() if abs(value - getattr(wanted, name)) > _ROUNDING]


def moves_frequencies(found: dict[str, Any], wanted: Stimulus) -> bool:
    return bool(set(differences(found, wanted)) & set(_GRID))


def is_logarithmic(link: Link) -> bool:
    return not link.flag("LINFREQ?;") and bool(link.flag("LOGFREQ?;"))


def send_unreadable(link: Link, found: dict[str, Any], wanted: Stimulus) -> list[str]:
    """Send the settings that can't be read back. Gives their names."""
    unreadable = [name for name in _MNEMONICS if name not in found]
    for name in unreadable:
        if not link.accepts(_command(name, wanted)):
            raise AnalyserError(f"The analyser neither takes {_command(name, wanted)!r} nor tells that setting.")
    return unreadable


def establish(link: Link, before: dict[str, Any], wanted: Stimulus) -> None:
    """Send only what is known to differ, since a new frequency switches correction off."""
    changes = differences(before, wanted)
    if not changes:
        return
    for name in changes:
        link.write(_command(name, wanted))
    found = read_settings(link)
    if "stop" in differences(found, wanted):  # an analyser may move the stop to suit the old number of points
        link.write(_command("stop", wanted))
        found = read_settings(link)
    # Changing the sweep may leave a caution, such as that correction went off. What was read back decides.
    errors = link.take_errors()
    if differences(found, wanted):
        raise AnalyserError(
            f"The analyser was asked for {wanted}, but set {replace(wanted, **found)}"
            f"{''.join(f'; {e}' for e in errors)}. Choose settings that it keeps."
        )


def set_averaging(link: Link, count: int) -> int:
    """Gives the number of sweeps that the analyser is seen to average: `count`, or else 1."""
    spellings = [spelling for spelling in _AVERAGING if link.knows_command(f"{spelling}OFF")]
    for spelling in spellings:
        if count > 1 and link.accepts(f"AVERFACT {count};{spelling}ON;") and is_averaging(link, count):
            return count
    for spelling in spellings:  # SING takes one sweep even where this has no effect
        link.write(f"{spelling}OFF;")
    link.take_errors()
    return 1


def is_averaging(link: Link, count: int) -> bool:
    return bool(link.flag("AVERO?;")) and link.number("AVERFACT?;") == count


def sweep_seconds(link: Link, stimulus: Stimulus) -> float:
    """For one sweep in one direction."""
    stated = link.number("SWET?;")
    if stated is not None:
        return stated
    return stimulus.points * (filter_seconds(stimulus) + _SECONDS_PER_POINT) + _SECONDS_PER_SWEEP


def read_frequencies(link: Link, points: int) -> FloatArray | None:
    """Those of the last sweep, if it can tell."""
    reply = link.if_known(lambda query: link.ask(query, lines=points), "OUTPLIML;")
    if reply is None:
        return None
    try:
        frequency = np.array([float(line.partition(",")[0]) for line in reply.splitlines()])
    except ValueError:
        raise link.nonsense("OUTPLIML;", quoted(reply)) from None
    if len(frequency) != points or not (np.diff(frequency, prepend=0) > 0).all():
        raise link.nonsense("OUTPLIML;", f"{len(frequency)} frequencies, where {points} that rise were due")
    return frequency


def _command(name: str, wanted: Stimulus) -> str:
    return f"{_MNEMONICS[name]} {getattr(wanted, name):.12g};"
