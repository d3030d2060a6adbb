"""The shorts and the empty line, checked, and arranged as each port sees them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.errors import InputError
from epsmu.core.physics.calibration.guide_width import guide_width
from epsmu.core.physics.calibration.transitions import Readings
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.core.sweep import Sweep, fingerprint, require_same_grid

MAX_SHORTS = 32


@dataclass(frozen=True, eq=False)
class Standards:
    positions: FloatArray  # in metres, as declared: of each short's face toward port 1
    shorts: tuple[Sweep, ...]
    empty: Sweep

    @classmethod
    def checked(cls, shorts: Iterable[tuple[Quantity, Sweep]], empty: Sweep) -> Standards:
        pairs = [(parse_length(position, "short's position"), sweep) for position, sweep in shorts]
        if not isinstance(empty, Sweep) or not all(isinstance(sweep, Sweep) for _, sweep in pairs):
            raise InputError("Each standard must be a Sweep. Use read_sweep(path) or Sweep(frequency, s).")
        if len(pairs) > MAX_SHORTS:
            raise InputError(f"A calibration takes at most {MAX_SHORTS} shorts, not {len(pairs)}.")
        if not empty.has_transmission:
            raise InputError(f"{empty.name or 'The empty line'} has no S21. The empty line needs S11 and S21.")
        for position, short in pairs:
            name = short.name or f"the short at {format_length(position)}"
            require_same_grid(short.frequency, name, empty.frequency, empty.name or "the empty line")
            if not short.s[:, 0, 0].any():
                raise InputError(f"There is no S11 in {name}.")
        return cls(np.array([position for position, _ in pairs]), tuple(sweep for _, sweep in pairs), empty)

    @property
    def has_reverse(self) -> bool:
        """False where the reverse columns are missing, zeros, or copies of the forward ones."""
        if not all(short.s.shape[1] == 2 and short.s[:, 1, 1].any() for short in self.shorts):
            return False
        are_copies = all(np.array_equal(sweep.s[:, 0, 0], sweep.s[:, 1, 1]) for sweep in (*self.shorts, self.empty))
        return bool(self.empty.s[:, 0, 1].any()) and not are_copies

    @cached_property
    def guide_width(self) -> float | None:
        """In metres, if the empty line's phase is that of a waveguide, whatever was declared."""
        return guide_width(self.empty.frequency, self.empty.s[:, 1, 0])

    @cached_property
    def origin(self) -> str:
        """It names the errors that all results from these standards share."""
        return fingerprint(self.empty)

    def readings(self, port: int) -> Readings:
        """With that port driven: 0 or 1."""
        shorts = np.array([short.s[:, port, port] for short in self.shorts])
        return Readings(shorts, self.empty.s[:, port, port], self.empty.s[:, 1 - port, port])


def parse_thickness(given: Quantity | None) -> float | None:
    thickness = None if given is None else parse_length(given, "short's thickness")
    if thickness is not None and thickness < 0:
        raise InputError("The short's thickness can't be negative.")
    return thickness
