import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from epsmu.core.files.text import Line, TextFile
from epsmu.core.files.workbook import read_text_or_workbook

_PREAMBLE_LINES = 5000
_PREAMBLE_CHARACTERS = 500_000
_ROW_OF_NUMBERS = re.compile(
    r"""
    (?=.*\d)                    # it has a digit, and nothing but
    (?: [-+\d.,;|eE"()\s]       # what numbers and separators are made of,
      | (?<=\d)[ijIJ]           # and the unit of an imaginary part
    )+
    """,
    re.VERBOSE,
)
_CELL = re.compile(r'[^\s,;|"]+')
_DATE = re.compile(r"\d+-\d+-\d")


@dataclass(frozen=True)
class Source:
    """What a format knows itself by. A workbook is read as the text of its cells."""

    path: str | os.PathLike[str]
    form: str | None

    @cached_property
    def file(self) -> TextFile:
        return read_text_or_workbook(self.path)

    @cached_property
    def preamble(self) -> list[Line]:
        return [line for line in self.opening() if not is_data(line.text)]

    def opening(self) -> Iterator[Line]:
        """The lines down to the first row of numbers, and that row."""
        size = 0
        for line in itertools.islice(self.file.lines(), _PREAMBLE_LINES):
            yield line
            size += len(line.text)
            if is_data(line.text) or size > _PREAMBLE_CHARACTERS:
                return


def is_data(text: str) -> bool:
    numbers = text.partition("!")[0]
    return len(_CELL.findall(numbers)) > 1 and bool(_ROW_OF_NUMBERS.fullmatch(numbers)) and not _DATE.match(numbers)
