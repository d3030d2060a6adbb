"""Commands that this analyser lacks, ignores or is slow at. They are so on the bus, not on the front panel."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

from epsmu.core.errors import InputError
from epsmu.daemon.emulator.analyser.faults import LONGEST_DELAY
from epsmu.daemon.emulator.analyser.mnemonics import COMMANDS


@dataclass(frozen=True)
class Defects:
    """Each holds forms, as the grammar names them: POWE, POWE?, CORRON."""

    lacks: Collection[str] = ()
    ignores: Collection[str] = ()
    slow: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def parse(cls, lacks: Collection[str], ignores: Collection[str], slow: Collection[str]) -> Self:
        return cls(
            lacks={form for name in lacks for form in _forms(name, with_query=True)},
            ignores={form for name in ignores for form in _forms(name)},
            slow={form: seconds for name, seconds in map(_delay, slow) for form in _forms(name)},
        )


def _forms(name: str, with_query: bool = False) -> set[str]:
    """What a name stands for: one form, a mnemonic, or a numbered family of mnemonics."""
    wanted = name.strip().upper()
    found: set[str] = set()
    for mnemonic, command in COMMANDS.items():
        orders = {mnemonic + "ON", mnemonic + "OFF"} if command.switch else {mnemonic}
        query = mnemonic + "?"
        family = re.sub(r"\d+$", "", mnemonic)
        if wanted in (mnemonic, family):
            found |= {*orders, query} if with_query else orders
        elif wanted in (*orders, query):
            found.add(wanted)
    if not found:
        raise InputError(f"The emulator has no command {name!r:.40}. Name one like POWE, CORR?, AVEROON or OUTPCALC.")
    return found


def _delay(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        seconds = float(number)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= LONGEST_DELAY:
        raise InputError(f"Write a slow command like REFD=8, with 0 to {LONGEST_DELAY} seconds; not {text!r:.40}.")
    return name, seconds
