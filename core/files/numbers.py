"""Rows of numbers, whatever their separator and their decimal mark."""

import cmath
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.files.text import Line, TextFile, is_blank

SAMPLED_ROWS = 60  # the first of a table, which tell how it is written

_COMMENT = re.compile(r"[!#%]|//")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?|##+[,;\t]\s*-?\d)")
_STARTS_AS_NUMBER = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d""")
_GAP_BETWEEN_NUMBERS = re.compile(r"\d\s+\(?[-+]?,?\d")
_QUOTED_DECIMAL_COMMA = re.compile(r'"[-+\d]*,\d')
_NO_COMMA_BETWEEN_CELLS = re.compile(r'[;|\t]|" +"')
_IMAGINARY = re.compile(r"(?i)[\d.][ij]\)?$")
_SPACES_IN_A_COMPLEX = re.compile(r"(?i)(?<=\d) ([-+]) ?(?=[\d.,]{1,30}(?:e[-+]?\d+)?[ij]\b)")  # as MATLAB prints it
_NOT_MEASURED = ("nan", "-nan")


def starts_as_number(text: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(text))


def is_complex(cell: str) -> bool:
    return bool(_IMAGINARY.search(cell))


def uncommented(lines: Iterable[Line]) -> Iterator[Line]:
    for line in lines:
        comment = _COMMENT.search(line.text)
        if not comment or _SPREADSHEET_ERROR.match(line.text, comment.start()):  # a lost value, to be refused
            yield line
        elif not is_blank(line.text[: comment.start()]):
            yield Line(line.number, line.text[: comment.start()].rstrip())


def _is_separated_otherwise(row: str) -> bool:
    """Than by its commas."""
    return bool(";" in row or "|" in row or _QUOTED_DECIMAL_COMMA.search(row) or _GAP_BETWEEN_NUMBERS.search(row))


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    file: TextFile
    decimal_comma: bool

    @classmethod
    def of(cls, file: TextFile, first_rows: Sequence[Line]) -> Notation:
        """A comma is a decimal mark only where something else separates the numbers."""
        with_commas = [row.text for row in first_rows if "," in row.text.strip(",")]
        return cls(file, decimal_comma=bool(with_commas) and all(map(_is_separated_otherwise, with_commas)))

    def cells(self, row: Line) -> list[str]:
        text = row.text
        if "i" in text or "j" in text or "I" in text or "J" in text:  # far quicker than the pattern
            text = _SPACES_IN_A_COMPLEX.sub(r"\1", text)
        if '"' in text and not _NO_COMMA_BETWEEN_CELLS.search(text):
            cells = next(csv.reader([text], skipinitialspace=True))
            return " ".join(cells).split()
        for separator in ';|"' if self.decimal_comma else ';|",':
            text = text.replace(separator, " ")
        return text.split()

    def values(self, row: Line, cells: Sequence[str], allow_nan: bool = False) -> list[float]:
        return [self._value(row, cell, allow_nan) for cell in cells]

    def column(self, rows: Sequence[Line], cells: Sequence[str], allow_nan: bool = False) -> FloatArray:
        """One cell of each row."""
        return np.array([self._value(row, cell, allow_nan) for row, cell in zip(rows, cells, strict=True)])

    def complex_column(self, rows: Sequence[Line], cells: Sequence[str]) -> ComplexArray:
        """Of cells such as 0.3-0.7i or (0.3-0.7j)."""
        return np.array([self._complex_value(row, cell) for row, cell in zip(rows, cells, strict=True)])

    def _complex_value(self, row: Line, cell: str) -> complex:
        with suppress(ValueError):
            value = complex(cell.lower().replace("i", "j").replace(",", "."))
            if cmath.isfinite(value) and "_" not in cell:
                return value
        raise self.file.error(f"{cell[:40]!r} isn't a finite complex number.", row.number)

    def _value(self, row: Line, cell: str, allow_nan: bool) -> float:
        if self.decimal_comma and "." in cell:
            raise self.file.error(
                f"{cell[:40]!r} has a point, but other numbers have commas, so either may mark thousands. "
                "Save the file with one decimal mark and no thousands separators.",
                row.number,
            )
        try:
            value = float(cell.replace(",", ".") if self.decimal_comma else cell)
        except ValueError:
            value = math.inf
        if (math.isfinite(value) and "_" not in cell) or (allow_nan and cell.lower() in _NOT_MEASURED):
            return value
        raise self.file.error(f"{cell[:40]!r} isn't a finite number.", row.number)
