"""What the hands can do at the analyser itself."""

from epsmu.core.errors import InputError
from epsmu.daemon.emulator.cables import Cables
from epsmu.daemon.emulator.calibration import GROUPS, KITS
from epsmu.daemon.emulator.gpib import GpibInterface
from epsmu.daemon.emulator.instrument import Instrument
from epsmu.daemon.emulator.status import CommandError
from epsmu.daemon.emulator.twelve_terms import KINDS


class Panel:
    def __init__(self, instrument: Instrument, bus: GpibInterface, cables: Cables) -> None:
        self._instrument, self._bus, self._cables = instrument, bus, cables

    def connect_standard(self, name: str) -> None:
        self._cables.connect(name)

    def front_panel(self, commands: str) -> None:
        for text in filter(str.strip, commands.split(";")):
            try:
                self._bus.grammar.parse(text)[1](self._instrument)
            except CommandError as error:
                raise InputError(f"The front panel answers {text!r:.40} with {error.entry.text}.") from None
            self._instrument.finish_sweep()
            self._instrument.settle()

    def calibrate_on_front_panel(self) -> None:
        before = self._cables.connected
        self.front_panel("CALIFUL2;REFL")
        for name in GROUPS["REFL"]:
            self._cables.connect(KINDS[name[-1]] + name[-2])
            self.front_panel(f"{name};STANA;DONE" if name[-1] in KITS[self._instrument.settings.kit] else name)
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
        }
