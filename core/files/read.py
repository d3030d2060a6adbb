"""Tell a sweep's format from its content, and read it."""

import itertools
import os
import re

import numpy as np

from epsmu.core.files.citi import read_citi
from epsmu.core.files.table import header_cells, read_table
from epsmu.core.files.text import Line, TextFile, read_text
from epsmu.core.files.touchstone import OptionLine, parse_form, parse_option_line, read_touchstone
from epsmu.core.sweep import Sweep

_LONGEST_PREAMBLE, _LARGEST_PREAMBLE = 5000, 500_000  # lines, and characters
_ROW_OF_NUMBERS = re.compile(r"""(?=.*\d)[-+\d.,;|eE"\s]+""")


def read_sweep(path: str | os.PathLike[str], form: str | None = None) -> Sweep:
    """Read Touchstone, CITIfile, or a table with named columns.

    `form`, such as "Hz DB", describes a table that has no header, with its columns in Touchstone's order.
    """
    named = parse_form(form) if form else None
    file = read_text(path)
    with np.errstate(all="ignore"):  # a value that overflows is refused, with its line
        return _read(file, named)


def _read(file: TextFile, named: OptionLine | None) -> Sweep:
    preamble: list[Line] = []
    first_row, size = None, 0
    for line in itertools.islice(file.lines(), _LONGEST_PREAMBLE):
        if line.text.lower().lstrip('"').startswith("citifile"):
            return read_citi(file)
        if _is_data(line.text):
            first_row = line
            break
        preamble.append(line)
        if (size := size + len(line.text)) > _LARGEST_PREAMBLE:
            break

    options = [(line, option) for line in preamble if (option := parse_option_line(line.text))]
    # A bare # is an option line only if there is no other: it is also how people rule off comments.
    stated = [pair for pair in options if re.search("[a-zA-Z]", pair[0].text.partition("!")[0])]
    headers = [line for line in preamble if header_cells(line.text)]
    if not stated:
        _refuse_faulty_option_line(file, preamble)
    plain_headers = [line for line in headers if line.text[0] != "!" and re.search(r"(?i)s\W?\d\W?\d", line.text)]
    if stated or (options and not plain_headers):
        line, option = (stated or options)[0]
        return read_touchstone(file, option, line.number)
    if headers and (plain_headers or not named):
        return read_table(file, (plain_headers or headers)[-1])
    if first_row is None:
        raise file.error("it has no rows of numbers. Touchstone, CITIfile, or a table with named columns is needed.")
    if named is None:
        raise file.error(
            "these numbers have no header to say what they are. If the columns are frequency, S11, S21, S12 and "
            "S22, name their form, as in --form 'Hz DB' (RI, MA or DB).",
            first_row.number,
        )
    above = [line.number for line in preamble if not line.text[0].isdigit()]
    return read_touchstone(file, named, max(above, default=0))


def _is_data(text: str) -> bool:
    numbers = text.partition("!")[0]
    cells = re.findall(r"[^\s,;|\"]+", numbers)
    return len(cells) > 1 and bool(_ROW_OF_NUMBERS.fullmatch(numbers)) and not re.match(r"\d+-\d+-\d", numbers)


def _refuse_faulty_option_line(file: TextFile, preamble: list[Line]) -> None:
    for line in preamble:
        if re.match(r"(?i)#\s*[a-z]?hz\s", line.text) and "s11" not in line.text.lower():
            raise file.error("can't read this option line. It should be like `# GHz S RI R 50`.", line.number)
