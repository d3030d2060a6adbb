"""The syntax of one command: the longest mnemonic, then nothing, `?`, ON or OFF, or a number and unit."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from epsmu.daemon.emulator.analyser.instrument import Instrument
from epsmu.daemon.emulator.analyser.status import SYNTAX_ERROR, CommandError

Action = Callable[[Instrument], bytes | None]

_SWITCH = {"ON": True, "1": True, "OFF": False, "0": False}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?)([A-Z]*)")


@dataclass(frozen=True)
class Command:
    """What a mnemonic does in each of its forms. Whatever an action returns is the reply."""

    alone: Action | None = None
    # A query with no defined answer gives 0.
    query: Action = lambda _: b"0\n"
    switch: Callable[[Instrument, bool], None] | None = None
    number: Callable[[Instrument, float], None] | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    # Whether an earlier OPC or OPC? applies to it.
    completes: bool = False
    # What is left of it on an analyser that ignores it.
    ignored: Action = lambda _: None


class Parsed(NamedTuple):
    mnemonic: str
    form: str  # the mnemonic, with ?, ON or OFF if it has one
    action: Action
    ignored: Action
    completes: bool


class Grammar:
    def __init__(self, commands: Mapping[str, Command]) -> None:
        self._commands = commands
        longest_first = sorted(commands, key=len, reverse=True)
        self._mnemonic = re.compile("|".join(map(re.escape, longest_first)))

    def parse(self, text: str) -> Parsed:
        text = text.replace("\r", "").strip().upper()
        match = self._mnemonic.match(text)
        if not match:
            raise CommandError(SYNTAX_ERROR)
        mnemonic = match.group()
        command = self._commands[mnemonic]
        argument = text[match.end() :].replace(" ", "")
        if argument == "?":
            return Parsed(mnemonic, mnemonic + "?", command.query, ignored=lambda _: None, completes=False)
        action = _action(command, argument)
        if not action:
            raise CommandError(SYNTAX_ERROR)
        form = mnemonic
        if command.switch:
            form += "ON" if _SWITCH.get(argument) else "OFF"
        return Parsed(mnemonic, form, action, command.ignored, command.completes)


def _action(command: Command, argument: str) -> Action | None:
    """None if the command takes no such argument."""
    if not argument:
        return command.alone
    switch = command.switch
    if switch and argument in _SWITCH:
        return lambda instrument: switch(instrument, _SWITCH[argument])
    enter = command.number
    match = _NUMBER.fullmatch(argument)
    if enter and match:
        digits, unit = match.groups()
        value = float(digits) * (command.units.get(unit, math.nan) if unit else 1)
        if math.isfinite(value):
            return lambda instrument: enter(instrument, value)
    return None
