"""One S-parameter's complex values, and their noise, from whichever columns hold it."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.files.sweeps.column import MAGNITUDES, PHASES, Column, Part

# Two copies of a trace may differ by their rounding: here to 0.02 dB or 0.1°, and to four decimals.
_RELATIVE_ROUNDING = 2e-3
_ABSOLUTE_ROUNDING = 1e-4
_NEPERS_PER_DB = np.log(10) / 20

Pair = tuple[Column, Column]


def is_complete(columns: Sequence[Column]) -> bool:
    return bool(_pairs(columns))


def trace_of(columns: Sequence[Column]) -> ComplexArray:
    """A trace that is there more than once must be the same each time. A column with no partner is passed over."""
    pairs = _pairs(columns)
    if not pairs:
        raise _incomplete(columns)
    first, *others = pairs
    trace = _values(first)
    for pair in others:
        again = trace
        with suppress(InputError):  # its units can't be told, and it isn't needed
            again = _values(pair)
        excess = np.abs(again - trace) - _RELATIVE_ROUNDING * np.abs(trace) - _ABSOLUTE_ROUNDING
        if (excess > 0).any():
            raise _disagreement(first, pair, np.abs(again - trace).max())
    return trace


def noise_of(trace: ComplexArray, columns: Sequence[Column]) -> ComplexArray | None:
    """Along the reading, and across it; if the columns state it."""
    stated = {column.part: column.values for column in columns if column.is_uncertainty}
    magnitude = next((part for part in MAGNITUDES if part in stated), None)
    phase = next((part for part in PHASES if part in stated), None)
    if Part.REAL in stated and Part.IMAGINARY in stated:
        along = across = np.hypot(stated[Part.REAL], stated[Part.IMAGINARY]) / np.sqrt(2)
    elif magnitude and phase:
        along = stated[magnitude]
        if magnitude is Part.DB:
            along = along * _NEPERS_PER_DB * np.abs(trace)
        reading_is_in_radians = any(column.part is Part.RADIANS for column in columns)
        in_radians = phase is Part.RADIANS or (phase is Part.PHASE and reading_is_in_radians)
        across = np.abs(trace) * (stated[phase] if in_radians else np.radians(stated[phase]))
    else:
        return None
    noise = np.abs(along) + 1j * np.abs(across)
    is_known = np.isfinite(noise)
    points = np.arange(len(noise))
    # METAS writes NaN where it has no figure; the neighbours' stands in.
    return np.interp(points, points[is_known], noise[is_known]) if is_known.any() else None


def _pairs(columns: Sequence[Column]) -> list[Pair]:
    """Real and imaginary parts come first. Every column is in a pair with the first of its partners."""

    def holding(*parts: Part) -> list[Column]:
        return [column for part in parts for column in columns if column.part is part and not column.is_uncertainty]

    pairs: list[Pair] = []
    for firsts, seconds in (holding(Part.REAL), holding(Part.IMAGINARY)), (holding(*MAGNITUDES), holding(*PHASES)):
        pairs += [*product(firsts[:1], seconds), *product(firsts[1:], seconds[:1])]
    return pairs


def _values(pair: Pair) -> ComplexArray:
    first, second = pair
    if first.part is Part.REAL:
        return first.values + 1j * second.values
    return np.asarray(_magnitude(first) * np.exp(1j * _radians(second)))


def _magnitude(column: Column) -> FloatArray:
    if column.part is Part.DB:
        return 10 ** (column.values / 20)
    if (column.values < 0).any():
        raise column.error(
            f"the magnitude of {column.parameter} is negative, so {column.name!r} can't be right. If these are dB, or "
            "real and imaginary parts, make the header say so."
        )
    return column.values


def _radians(column: Column) -> FloatArray:
    if column.part is Part.PHASE and 0 < np.abs(column.values).max() <= 2 * np.pi:
        raise column.error(
            f"the phase of {column.parameter} may be in degrees or radians. Add (deg) or (rad) to its name."
        )
    return column.values if column.part is Part.RADIANS else np.radians(column.values)


def _incomplete(columns: Sequence[Column]) -> InputError:
    first = columns[0]
    if all(column.part is Part.OTHER for column in columns):
        return first.error(f"the column {first.name!r} doesn't say that it holds real, imag, mag, dB or phase.")
    return first.error(
        f"{first.parameter} is incomplete. Magnitudes alone can't give ε and μ: both real and imaginary parts, or both "
        "magnitude and phase, are needed. If another file has the rest, name both."
    )


def _disagreement(first: Pair, second: Pair, size: float) -> InputError:
    earlier, later = next((a, b) for a, b in zip(first, second, strict=True) if a is not b)
    where = f"line {earlier.line}" if earlier.file is later.file else earlier.file.path
    return later.error(
        f"{later.parameter} is there twice, and the two differ by up to {size:.2g}: as {later.name!r}, and as "
        f"{earlier.name!r} in {where}. Keep only the one that is of this sample."
    )
