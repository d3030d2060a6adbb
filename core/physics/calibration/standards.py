"""The shorts and the empty line, checked, and arranged as each port sees them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.physics.line import guide_width
from epsmu.core.physics.noise import noise_of
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.core.sweep import Sweep, require_same_grid

MAX_SHORTS = 32


@dataclass(frozen=True, eq=False)
class Standards:
    positions: FloatArray
    shorts: tuple[Sweep, ...]
    empty: Sweep

    @classmethod
    def checked(cls, shorts: Iterable[tuple[Quantity, Sweep]], empty: Sweep) -> "Standards":
        pairs = [(parse_length(position, "short's position"), sweep) for position, sweep in shorts]
        if not all(isinstance(sweep, Sweep) for _, sweep in [*pairs, (0, empty)]):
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
        sweeps = (*self.shorts, self.empty)
        return (
            all(short.s.shape[1] == 2 and short.s[:, 1, 1].any() for short in self.shorts)
            and bool(self.empty.s[:, 0, 1].any())
            and not all(np.array_equal(sweep.s[:, 0, 0], sweep.s[:, 1, 1]) for sweep in sweeps)
        )

    @cached_property
    def guide_width(self) -> float | None:
        return guide_width(self.empty.frequency, self.empty.s[:, 1, 0])

    def readings(self, port: int) -> ComplexArray:
        """The shorts' reflections at a port (0 or 1), then the empty line's reflection and transmission."""
        return np.array([sweep.s[:, row, port] for sweep, row in self._traces(port)])

    def noise(self, port: int, given: float | None) -> ComplexArray:
        return np.array([noise_of(sweep, row, port, given) for sweep, row in self._traces(port)])

    def _traces(self, port: int) -> list[tuple[Sweep, int]]:
        return [*((short, port) for short in self.shorts), (self.empty, port), (self.empty, 1 - port)]


def parse_thickness(given: Quantity | None) -> float | None:
    thickness = None if given is None else parse_length(given, "short's thickness")
    if thickness is not None and thickness < 0:
        raise InputError("The short's thickness can't be negative.")
    return thickness
