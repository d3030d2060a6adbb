"""The one thing that every reader gives: columns, each of which says what it holds.

Blocks, sheets and files are then all alike, and `assemble` joins their columns by one rule.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from epsmu.core.arrays import FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import InputError
from epsmu.core.files.text import TextFile
from epsmu.core.sweep import MAX_POINTS


class Port(NamedTuple):
    name: str  # its number if it has one; or a name such as zmax
    mode: int = 1


class Parameter(NamedTuple):
    """An S-parameter, with its ports as the file names them."""

    to: Port
    source: Port

    @classmethod
    def between(cls, to: int, source: int) -> Parameter:
        return cls(Port(str(to)), Port(str(source)))

    def __str__(self) -> str:
        names = self.to.name, self.source.name
        return f"S{''.join(names)}" if len("".join(names)) == 2 else f"S({','.join(names)})"


class Part(StrEnum):
    REAL = "real part"
    IMAGINARY = "imaginary part"
    LINEAR = "linear magnitude"
    DB = "magnitude in dB"
    DEGREES = "phase in degrees"
    RADIANS = "phase in radians"
    MAGNITUDE = "magnitude"  # with no unit
    PHASE = "phase"  # likewise
    OTHER = "other"  # such as a delay or an SWR


MAGNITUDES = (Part.LINEAR, Part.MAGNITUDE, Part.DB)
PHASES = (Part.DEGREES, Part.RADIANS, Part.PHASE)
# As Touchstone names them.
PARTS_OF_A_FORM = {"ri": (Part.REAL, Part.IMAGINARY), "ma": (Part.LINEAR, Part.DEGREES), "db": (Part.DB, Part.DEGREES)}


class Column(NamedTuple):
    parameter: Parameter
    part: Part
    values: FloatArray
    name: str  # in the file's own words, for messages
    file: TextFile
    line: int  # of that name
    is_uncertainty: bool = False

    def error(self, cause: str) -> InputError:
        return self.file.error(cause, self.line)


class Block(NamedTuple):
    """Columns that share their rows."""

    frequency: FloatArray  # in Hz, in the file's order
    lines: list[int]  # of each point
    columns: list[Column]


@dataclass(frozen=True)
class Contents:
    """All that one file holds."""

    file: TextFile
    blocks: list[Block]
    geometry: dict[str, float] = field(default_factory=dict)
    warnings: list[CodedWarning] = field(default_factory=list)


def columns_of_pairs(file: TextFile, line: int, form: str, pairs: dict[Parameter, FloatArray]) -> list[Column]:
    """For formats that state one form, which is ri, ma or db, for both numbers of each value.

    Each pair is shaped (2, point).
    """
    return [
        Column(parameter, part, values, f"{parameter} {form.upper()}", file, line)
        for parameter, pair in pairs.items()
        for part, values in zip(PARTS_OF_A_FORM[form], pair, strict=True)
    ]


def too_many_points(file: TextFile) -> InputError:
    return file.error(f"it has more than the limit of {MAX_POINTS:,} points.")


def too_many_ports(file: TextFile, ports: int) -> InputError:
    return file.error(f"it holds a {ports}-port. Save the two ports that the sample is between, as a .s2p.")
