"""S-parameters against frequency."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epsmu.core.arrays import Brief, ComplexArray, FloatArray
from epsmu.core.coded import HasWarnings
from epsmu.core.errors import InputError
from epsmu.core.quantities import format_frequency

MAX_POINTS = 100_001
_ROUNDING_TO_SIX_DIGITS = 5e-6  # relative


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Brief, HasWarnings):
    """`frequency` in Hz, rising, and `s` shaped (frequency, port, port). What wasn't measured is zero."""

    frequency: FloatArray
    s: ComplexArray
    # One standard deviation along each S-parameter (real part) and across it (imaginary part), if known.
    noise: ComplexArray | None = field(default=None, kw_only=True)
    name: str = field(default="", kw_only=True)
    emulated: bool = field(default=False, kw_only=True)
    # Options of `extract` that the file itself states, such as the sample's length.
    geometry: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    doubt: str = field(default="", kw_only=True)  # why no result from it can stand as good
    warning_codes: tuple[str, ...] = field(default=(), kw_only=True)  # a stable word for each of `warnings`

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            frequency = np.asarray(self.frequency, dtype=float)
            s = np.asarray(self.s, dtype=complex)
        except (TypeError, ValueError) as error:
            raise InputError(f"A sweep is made of arrays of numbers: {error}.") from None
        if s.ndim == 1:
            s = s[:, None, None]
        if frequency.ndim != 1 or s.shape not in ((len(frequency), 1, 1), (len(frequency), 2, 2)):
            raise InputError(
                "A sweep's S-parameters are shaped (frequency, port, port), with one port or two; "
                f"these are {s.shape}, and the frequencies {frequency.shape}."
            )
        if not 1 <= len(frequency) <= MAX_POINTS:
            raise InputError(f"A sweep has 1 to {MAX_POINTS:,} points, not {len(frequency):,}.")
        if not (np.isfinite(frequency).all() and np.isfinite(s).all()):
            raise InputError("A sweep can't hold NaN or infinity. Leave those points out.")
        if frequency[0] <= 0 or (np.diff(frequency) <= 0).any():
            raise InputError("A sweep's frequencies must be above 0 Hz, and rise.")
        if self.noise is not None and np.shape(self.noise) != s.shape:
            raise InputError(f"A sweep's noise must be shaped like its S-parameters, {s.shape}.")
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "s", s)

    @property
    def has_transmission(self) -> bool:
        """Whether it holds S21."""
        return self.s.shape[1] == 2 and bool(self.s[:, 1, 0].any())

    @property
    def has_reverse(self) -> bool:
        """False where the reverse columns are zeros, or copies of the forward ones."""
        s = self.s
        return (
            s.shape[1] == 2
            and bool(s[:, 0, 1].any() and s[:, 1, 1].any())
            and not np.array_equal(s[:, 0, 0], s[:, 1, 1])
        )

    def to_network(self) -> Any:
        """As a scikit-rf `Network`."""
        import skrf

        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency, unit="Hz"), s=self.s, name=self.name)


class TransmissionSweep(Sweep):
    """From a file that has no S11. Its zeros there are no reading."""


def fingerprint(sweep: Sweep) -> str:
    """A short name for its values, which no other sweep has."""
    return hashlib.sha256(np.ascontiguousarray(sweep.s).data).hexdigest()[:12]


def describe_grid(frequency: FloatArray) -> str:
    return f"{len(frequency)} points from {format_frequency(frequency[0])} to {format_frequency(frequency[-1])}"


def require_same_grid(first: FloatArray, first_name: str, second: FloatArray, second_name: str) -> None:
    """Grids are the same if they differ by no more than rounding to six digits, and than a quarter of a step."""
    detail = ""
    if len(first) == len(second):
        if np.array_equal(first, second):
            return
        step = np.diff(first).min(initial=np.inf)
        apart = np.abs(first - second) > np.minimum(_ROUNDING_TO_SIX_DIGITS * first, step / 4)
        if not apart.any():
            return
        index = int(apart.argmax())
        detail = f" (point {index + 1} is at {first[index]:.10g} Hz and {second[index]:.10g} Hz)"
    raise InputError(
        f"The frequency grids differ: {first_name} has {describe_grid(first)}, and {second_name} has "
        f"{describe_grid(second)}{detail}. Measure both with the same sweep."
    )
