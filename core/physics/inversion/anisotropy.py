"""Diagonal ε and μ from one sample in several orientations.

In a stripline E is normal to the strip and H lies across it, so each orientation gives ε along one
of the sample's axes and μ along another. The sample's principal axes must be its edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import BoolArray, Brief, ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.orientation import AXES
from epsmu.core.result import QUANTITIES, Result, Uncertainty, flag_words, is_valid, worst_standing
from epsmu.core.sweep import require_same_grid


@dataclass(frozen=True, eq=False, repr=False)
class Anisotropy(Brief):
    """Arrays are shaped (frequency, axis), for the sample's x, y and z. An axis that wasn't measured is NaN."""

    frequency: FloatArray
    eps: ComplexArray
    mu: ComplexArray
    uncertainty: Uncertainty
    flags: NDArray[np.uint8]  # of any orientation, at each frequency
    emulated: bool
    warnings: tuple[str, ...]
    standing: str = "good"  # the worst of its parts
    standing_reason: str = ""

    @property
    def valid(self) -> BoolArray:
        """The points that are valid in every orientation."""
        return is_valid(self.flags)

    def columns(self) -> dict[str, Any]:
        """The columns of the CSV, by name."""
        values = dict(zip(QUANTITIES, (self.eps.real, 0 - self.eps.imag, self.mu.real, 0 - self.mu.imag), strict=True))
        values |= {f"u_{name}": getattr(self.uncertainty, name) for name in QUANTITIES}
        by_axis = {
            f"{name}_{axis}": array[:, index] for name, array in values.items() for index, axis in enumerate(AXES)
        }
        return {"frequency_hz": self.frequency, **by_axis, "flags": flag_words(self.flags)}


def combine_orientations(results: Sequence[Result]) -> Anisotropy:
    """Results that share an axis are averaged, and their uncertainty doesn't shrink: they share a calibration."""
    if not results:
        raise InputError("There are no results to combine.")
    for result in results:
        if not result.orientation or not len(result.frequency):
            raise InputError(
                f"{result.name} has no orientation, or no values. Measure it with an orientation such as xy."
            )
        require_same_grid(results[0].frequency, results[0].name, result.frequency, result.name)
    frequency, warnings = results[0].frequency, []
    tensors = np.full((2, len(frequency), len(AXES)), complex(np.nan, np.nan))
    spreads = {name: np.full(tensors.shape[1:], np.nan) for name in QUANTITIES}
    for field, (prefix, symbol) in enumerate((("eps", "ε"), ("mu", "μ"))):
        for index, axis in enumerate(AXES):
            if not (along := [result for result in results if result.orientation[field] == axis]):
                warnings.append(f"No orientation has {'EH'[field]} along {axis}, so {symbol} along {axis} is unknown.")
                continue
            values = np.array([getattr(result, prefix) for result in along])
            tensors[field, :, index] = mean = values.mean(axis=0)
            if (apart := np.median(np.abs(values / mean - 1).max(axis=0))) > 0.02:
                warnings.append(
                    f"The orientations that give {symbol} along {axis} differ from their mean by {apart:.0%}."
                )
            for name in (f"{prefix}_real", f"{prefix}_loss") if all(result.uncertainty for result in along) else ():
                spreads[name][:, index] = np.mean([getattr(result.uncertainty, name) for result in along], axis=0)
    flags = np.bitwise_or.reduce([result.flags for result in results])
    emulated = any(result.emulated for result in results)
    standing = worst_standing(results)
    return Anisotropy(
        frequency, tensors[0], tensors[1], Uncertainty(**spreads), flags, emulated, tuple(warnings), *standing
    )
