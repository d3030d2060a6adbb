"""Faults that wait their turn, and then happen once."""

from collections.abc import Collection
from dataclasses import dataclass

from epsmu.core.errors import InputError

BLOCK_FAULTS = ("cut_block", "drop_byte", "stall")
SWEEP_FAULTS = ("late", "preset", "power_loss", "freeze", "drop_link")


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
        if not (after >= 0 and 0 <= seconds <= 3600):
            raise InputError("A fault comes after 0 or more sweeps or blocks, and lasts up to 3600 s.")
        self._next = Fault(name, after, seconds)

    def due(self, among: Collection[str]) -> Fault | None:
        if not (fault := self._next) or fault.name not in among:
            return None
        fault.after -= 1
        if fault.after >= 0:
            return None
        self._next = None
        return fault
