"""Tables with named columns: CSV, and the text of analysers, simulators, METAS VNA Tools and Keysight's 85071."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import mode

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.files.numbers import SAMPLED_ROWS, Notation, is_complex, starts_as_number, uncommented
from epsmu.core.files.sweeps.column import Block, Column, Contents, Part, too_many_points
from epsmu.core.files.sweeps.heading import Label, is_header, is_units_row, labels_of, names_a_parameter
from epsmu.core.files.sweeps.source import Source
from epsmu.core.files.sweeps.stated_sizes import sizes_of_the_85071
from epsmu.core.files.text import Line, TextFile
from epsmu.core.quantities import FREQUENCY_UNITS, LOWEST_BARE_HERTZ
from epsmu.core.sweep import MAX_POINTS

_RULE = re.compile(r"[-=_]{5}[-=_,; \t]*")  # a line that underlines a header
_MOST_BLOCKS = 100


@dataclass
class _Table:
    header: Line
    heading: list[Line]  # all that lies between the table before and this one's rows
    rows: list[Line] = field(default_factory=list)


def plain_headers(source: Source) -> list[Line]:
    """Those that name an S-parameter, and aren't comments."""
    return [line for line in source.preamble if line.text[0] != "!" and names_a_parameter(line) and is_header(line)]


def read(source: Source) -> Contents | None:
    header = _first_header(source)
    if header is None:
        return None
    file = source.file
    geometry = sizes_of_the_85071(file, header)
    blocks: list[Block] = []
    warnings = []
    for table in _tables(file, header):
        block, has_no_unit = _block(file, table, always_hertz=bool(geometry))
        if has_no_unit:
            warnings = [CodedWarning("file-frequency-unit", "the frequency has no unit, and is read as Hz.")]
        if blocks and _continues(blocks[-1], block):
            block = _appended(blocks.pop(), block)
        if len(block.lines) > MAX_POINTS:
            raise too_many_points(file)
        blocks.append(block)
        if len(blocks) > _MOST_BLOCKS:
            raise file.error(f"it has more than the limit of {_MOST_BLOCKS} tables.")
    return Contents(file, blocks, geometry, warnings)


def _first_header(source: Source) -> Line | None:
    headers = plain_headers(source)
    if not headers and not source.form:
        headers = [line for line in source.preamble if is_header(line)]
        headers = list(filter(names_a_parameter, headers)) or [line for line in headers if not is_units_row(line)]
    if not headers:
        return None
    # Rows that hold text too don't end the preamble, so it may reach the headers of later tables.
    below = (line.number for line in source.preamble if line.number > headers[0].number and starts_as_number(line.text))
    first_row = next(below, math.inf)
    return [line for line in headers if line.number < first_row][-1]


def _tables(file: TextFile, first_header: Line) -> Iterator[_Table]:
    """CST and the FieldFox write one for each trace; so does a workbook with a sheet for each."""
    table = _Table(first_header, [])
    between: list[Line] = []  # what is no row of numbers: a heading if a header follows, and else a fault
    for line in file.lines():
        if line.number <= first_header.number or not starts_as_number(line.text):
            if line.number > first_header.number and _starts_a_table(line, first_header):
                if table.rows:
                    yield table
                table = _Table(line, [])
            if not _RULE.fullmatch(line.text):
                between.append(line)
        else:
            if between:
                faults = _faults(between, table)
                if faults and faults[0].is_only("end"):
                    raise file.error("a second table starts here, with no header.", line.number)
                if not table.rows:
                    table.heading = between
                table.rows += faults
                between = []
            table.rows += uncommented([line])
        if len(table.rows) > MAX_POINTS or len(between) > MAX_POINTS:
            raise too_many_points(file)
    table.rows += itertools.takewhile(lambda line: not line.is_only("end"), _faults(between, table))
    yield table


def _starts_a_table(line: Line, first_header: Line) -> bool:
    is_a_comment = line.text[0] == "!" and first_header.text[0] != "!"
    return not is_a_comment and names_a_parameter(line) and is_header(line)


def _faults(lines: list[Line], table: _Table) -> list[Line]:
    """Text among the rows. It is kept as a row, so that it is refused with its line, and no point is lost unsaid."""
    below = uncommented(line for line in lines if line.number > table.header.number)
    return [line for line in below if table.rows or not (line.is_only("begin") or is_units_row(line))]


def _block(file: TextFile, table: _Table, always_hertz: bool) -> tuple[Block, bool]:
    """And whether its frequencies were taken to be in Hz for want of a unit."""
    header = table.header
    rows = table.rows
    if not rows:
        raise file.error("it has no data below its header.", header.number)
    notation = Notation.of(file, rows[:SAMPLED_ROWS])
    cells = [notation.cells(row) for row in rows]
    usual_width = mode(map(len, cells[:SAMPLED_ROWS]))
    labels = labels_of(file, header, table.heading, first_row=rows[0], width=usual_width)
    if not any(label.meaning.parameter for label in labels):
        raise file.error(
            "no column is an S-parameter. Columns such as `S11 real` and `S11 imag`, or `S11 dB` and `S11 deg`, are "
            f"needed; these are {', '.join(label.name for label in labels)[:100]}.",
            header.number,
        )
    for row, own in zip(rows, cells, strict=True):
        if len(own) != len(labels):
            raise file.error(f"it has {len(own)} values, but the header names {len(labels)}.", row.number)
    labelled = list(zip(labels, zip(*cells, strict=True), strict=True))
    frequency, has_no_unit = _frequency(notation, table, labelled, always_hertz)
    columns = [column for label, own in labelled for column in _columns(notation, table, label, own)]
    return Block(frequency, [row.number for row in rows], columns), has_no_unit


def _columns(notation: Notation, table: _Table, label: Label, cells: tuple[str, ...]) -> list[Column]:
    """A complex one gives two, and one that is no S-parameter gives none."""
    parameter, part, is_uncertainty = label.meaning
    if parameter is None:
        return []
    if part in (None, Part.LINEAR) and any(map(is_complex, cells)):
        values = notation.complex_column(table.rows, cells)
        parts = {Part.REAL: values.real, Part.IMAGINARY: values.imag}
    elif part is None or part is Part.OTHER:
        parts = {Part.OTHER: np.zeros(len(cells))}
    else:
        parts = {part: notation.column(table.rows, cells, allow_nan=is_uncertainty)}
    return [
        Column(parameter, each, values, label.name, notation.file, table.header.number, is_uncertainty=is_uncertainty)
        for each, values in parts.items()
    ]


def _frequency(
    notation: Notation, table: _Table, labelled: list[tuple[Label, tuple[str, ...]]], always_hertz: bool
) -> tuple[FloatArray, bool]:
    """Each trace may have a column of its own, such as FREQ2.GHZ. They must agree."""
    file = notation.file
    candidates = [(label, cells) for label, cells in labelled if label.is_frequency]
    if not candidates:
        raise file.error("no column is the frequency.", table.header.number)
    first, cells = candidates[0]
    frequency = notation.column(table.rows, cells)
    for label, cells in candidates[1:]:
        if re.sub(r"\d", "", label.name) == re.sub(r"\d", "", first.name):
            is_apart = notation.column(table.rows, cells) != frequency
            if is_apart.any():
                raise file.error("its traces are at different frequencies.", table.rows[int(is_apart.argmax())].number)
    if first.unit:
        return frequency * float(FREQUENCY_UNITS[first.unit]), False
    if frequency.max() < LOWEST_BARE_HERTZ and not always_hertz:
        raise file.error("the frequency has no unit. Name its column like `Frequency (GHz)`.", table.header.number)
    return frequency, not always_hertz


def _continues(earlier: Block, block: Block) -> bool:
    """A long table may repeat its header on each page."""
    earlier_names, names = ([(each.name, each.part) for each in own.columns] for own in (earlier, block))
    return earlier_names == names and block.frequency[0] != earlier.frequency[0]


def _appended(earlier: Block, block: Block) -> Block:
    columns = [
        above._replace(values=np.append(above.values, below.values))
        for above, below in zip(earlier.columns, block.columns, strict=True)
    ]
    return Block(np.append(earlier.frequency, block.frequency), earlier.lines + block.lines, columns)
