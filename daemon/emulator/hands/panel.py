"""What the hands can do at the analyser itself."""

import hashlib

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.analyser.calibration import CALIBRATION_KINDS, GROUPS
from epsmu.daemon.emulator.analyser.gpib import GpibInterface
from epsmu.daemon.emulator.analyser.instrument import Instrument
from epsmu.daemon.emulator.analyser.status import CommandError
from epsmu.daemon.emulator.analyser.twelve_terms import KINDS
from epsmu.daemon.emulator.cables import Cables
from epsmu.daemon.emulator.gateways.prologix import Adapter

_SETTINGS = (
    "start",
    "stop",
    "points",
    "spacing",
    "if_bandwidth",
    "power",
    "averaging",
    "averaging_factor",
    "continuous",
    "parameter",
    "form",
)


class Panel:
    def __init__(self, instrument: Instrument, bus: GpibInterface, cables: Cables, adapter: Adapter | None) -> None:
        self._instrument = instrument
        self._bus = bus
        self._cables = cables
        self._adapter = adapter

    def connect_standard(self, name: str) -> None:
        self._cables.connect(name)

    def front_panel(self, commands: str) -> None:
        for text in filter(str.strip, commands.split(";")):
            try:
                self._bus.grammar.parse(text).action(self._instrument)
            except CommandError as error:
                raise InputError(f"The front panel answers {text!r:.40} with {error.entry.text}.") from None
            self._instrument.finish_sweep()
            self._instrument.settle()

    def calibrate_on_front_panel(self, kind: str = "solt") -> None:
        """A TRL calibration is solved from the same standards: on the bus, only its name differs."""
        if kind not in CALIBRATION_KINDS:
            raise InputError(f"A calibration's kind is {' or '.join(CALIBRATION_KINDS)}, not {kind!r:.40}.")
        model = self._instrument.model
        if CALIBRATION_KINDS[kind] in model.unknown:
            raise InputError(f"The emulated {model.name} has no two-port {kind.upper()} calibration.")
        before = self._cables.connected
        self.front_panel(f"{CALIBRATION_KINDS[kind]};REFL")
        for name in GROUPS["REFL"]:
            port, letter = name[-2], name[-1]  # as in CLASS11A
            self._cables.connect(KINDS[letter] + port)
            self.front_panel(f"{name};STANA;DONE" if self._instrument.opens_menu(name) else name)
        self._cables.connect("thru")
        self.front_panel(f"REFD;TRAN;{';'.join(GROUPS['TRAN'])};TRAD;OMII;SAV2")
        self._cables.connect(before)

    def inject(self, fault: str, after: int, seconds: float) -> None:
        self._bus.faults.inject(fault, after, seconds)

    def inspect(self) -> dict[str, object]:
        instrument = self._instrument
        return {
            "hold": not instrument.settings.continuous,
            "correction": instrument.calibration.on,
            "errors": [error.text for error in instrument.status.errors],
            "sweeps": instrument.sweeps,
            "switch_operations": instrument.switch_operations,
            "commands": sorted(self._bus.received),
            "last_block_time": self._bus.last_block_time,
            "fault_waiting": self._bus.faults.waiting,
            "remote": self._bus.remote,
            "eeprom_writes": self._adapter.eeprom_writes if self._adapter else 0,
            "settings": {name: getattr(instrument.settings, name) for name in _SETTINGS},
            "calibration": _short_hash(instrument.calibration.terms),
            "averaged": instrument.averaged,
        }


def _short_hash(terms: ComplexArray | None) -> str | None:
    if terms is None:
        return None
    # In single precision, so that terms which went out and back in FORM2 are the same. Adding 0 turns −0 into 0.
    rounded = terms.astype("<c8") + 0
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:12]
