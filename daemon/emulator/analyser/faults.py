"""Faults that wait their turn, and then happen once."""

from collections.abc import Collection
from dataclasses import dataclass

from epsmu.core.errors import InputError

BLOCK_FAULTS = ("cut_block", "drop_byte", "stall")
SWEEP_FAULTS = ("late", "preset", "power_loss", "freeze", "drop_link")
LONGEST_DELAY = 3600  # seconds


@dataclass
class Fault:
    name: str
    after: int  # binary replies, or sweeps, that go well first
    seconds: float


class Faults:
    def __init__(self) -> None:
        self._next: Fault | None = None

    @property
    def waiting(self) -> bool:
        return self._next is not None

    def inject(self, name: str, after: int, seconds: float) -> None:
        if name not in BLOCK_FAULTS + SWEEP_FAULTS:
            raise InputError(f"The faults are {', '.join(BLOCK_FAULTS + SWEEP_FAULTS)}; not {name!r:.40}.")
        if not (after >= 0 and 0 <= seconds <= LONGEST_DELAY):
            raise InputError(f"A fault comes after 0 or more sweeps or blocks, and lasts up to {LONGEST_DELAY} s.")
        self._next = Fault(name, after, seconds)

    def due(self, among: Collection[str]) -> Fault | None:
        """Count one more sweep or block, and give the fault if its turn has come."""
        fault = self._next
        if not fault or fault.name not in among:
            return None
        fault.after -= 1
        if fault.after >= 0:
            return None
        self._next = None
        return fault
