"""The analyser's calibration menus, and the correction that they end in."""

from dataclasses import dataclass, field, replace

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.analyser import status, twelve_terms
from epsmu.daemon.emulator.analyser.settings import Settings
from epsmu.daemon.emulator.analyser.status import CommandError

# Each group's readings, and the parameter that each one is of.
GROUPS = {
    "REFL": {f"CLASS{port}{letter}": f"S{port}" for port in ("11", "22") for letter in twelve_terms.KINDS},
    "TRAN": {"FWDT": "S21", "FWDM": "S11", "REVT": "S12", "REVM": "S22"},
    "ISOL": {"FWDI": "S21", "REVI": "S12"},
}
TERMS = range(1, 13)
_BITS = 16  # of a term that is rounded
# The mnemonic that begins each kind, and asks for it. Both end in the same twelve terms.
CALIBRATION_KINDS = {"solt": "CALIFUL2", "trl": "CALITRL2"}


@dataclass
class Procedure:
    """A full two-port calibration under way."""

    settings: Settings
    kind: str
    group: str = ""  # the one that is open
    menu: str = ""  # the class whose menu is open
    closed: set[str] = field(default_factory=set)
    readings: dict[str, ComplexArray] = field(default_factory=dict)
    loaded: dict[int, ComplexArray] = field(default_factory=dict)  # the terms that came over the bus

    def close(self, group: str) -> None:
        if self.group != group or not GROUPS[group].keys() <= self.readings.keys():
            raise CommandError(status.STANDARDS_NEEDED)
        self.group = ""
        self.closed.add(group)

    def solved(self) -> ComplexArray:
        if self.closed != GROUPS.keys():
            raise CommandError(status.STANDARDS_NEEDED)
        return twelve_terms.solve(self.settings.frequencies(), self.readings)

    def uploaded(self) -> ComplexArray:
        if len(self.loaded) < len(TERMS):
            raise CommandError(status.STANDARDS_NEEDED)
        return np.array([self.loaded[number] for number in TERMS])


class Calibration:
    """All of this is lost at a preset."""

    def __init__(self, settings: Settings) -> None:
        self.on = False
        self.kind = ""
        self.terms: ComplexArray | None = None
        self.made_with = replace(settings)
        self._procedure: Procedure | None = None

    def begin(self, settings: Settings, kind: str) -> None:
        """The worst case: the earlier calibration is gone, whether or not this one is finished."""
        self.on = False
        self.kind = ""
        self.terms = None
        self._procedure = Procedure(replace(settings), kind)

    def procedure(self, settings: Settings) -> Procedure:
        if not self._procedure:
            raise CommandError(status.NO_CALIBRATION_IN_PROGRESS)
        if self._procedure.settings.grid != settings.grid:
            self._procedure = None
            raise CommandError(status.CALIBRATION_ABORTED)
        return self._procedure

    def save(self, terms: ComplexArray, settings: Settings, rounded: bool) -> None:
        if rounded:
            step = 2.0 ** (np.frexp(np.abs(terms))[1] - _BITS)
            terms = np.round(terms / step) * step
        self.kind = self.procedure(settings).kind
        self.on = True
        self.terms = terms
        self.made_with = replace(settings)
        self._procedure = None

    def switch(self, on: bool, settings: Settings) -> None:
        """Switching on brings back the calibration's frequencies."""
        if on:
            if self.terms is None:
                raise CommandError(status.CALIBRATION_REQUIRED)
            settings.start, settings.stop, settings.points, settings.spacing = self.made_with.grid
        self.on = on

    def term(self, number: int) -> ComplexArray:
        if self.terms is None:
            raise CommandError(status.NOT_AVAILABLE)
        return np.asarray(self.terms[number - 1])

    def correct(self, frequency: FloatArray, raw: ComplexArray) -> ComplexArray:
        known = self.made_with.frequencies()
        terms = np.array([np.interp(frequency, known, self.term(number)) for number in TERMS])
        return twelve_terms.correct(terms, raw)
