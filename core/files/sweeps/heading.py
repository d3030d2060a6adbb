"""The lines above a table's numbers: its header, and a row of units or comments that say more about each column."""

import re
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from epsmu.core.files.sweeps import names
from epsmu.core.files.sweeps.column import MAGNITUDES, PHASES, Part
from epsmu.core.files.sweeps.names import Meaning
from epsmu.core.files.text import Line, TextFile

_BAR = r"\|"
_WIDE_GAP = r"  +(?![ (\[/])"  # but not before a unit, as in `Frequency  (GHz)` or `Frequency  / GHz`
_ANY_GAP = r" +(?![ (\[])"
_SEPARATORS = ("\t", ";", ",", _BAR, _WIDE_GAP, _ANY_GAP)
_QUOTED_COMMENT = re.compile(r'^"([%#! ][^"]*)"')  # as a spreadsheet saves a header that is a comment
_BEFORE_THE_NAMES = re.compile(r"^[%#! ]*(data (?=freq))?")  # a comment's marks, and the FieldFox's word DATA
_QUOTED_OR_BRACKETED = re.compile(r'"[^"]*"|\[[^][]*\]')  # a separator in there separates nothing
_EMPTY_FIRST_CELL = re.compile('[,;]|"",')
_NUMBERED_TRACE = re.compile(r"(?:logmag|linmag|mag|phase|real|imag)(\d{1,4})\b")
_NO_UNIT = re.compile(r"[-1u°]|[mnpµ]?s|none|unitless")


class Label(NamedTuple):
    """What a column holds."""

    name: str  # for messages
    meaning: Meaning
    is_frequency: bool = False
    unit: str | None = None  # of a frequency


def is_header(line: Line) -> bool:
    """Whether it names a frequency and something else."""
    cells = next(_ways_to_split(line.text), [])
    return any(map(names.is_frequency, cells))


def names_a_parameter(line: Line) -> bool:
    return names.names_a_parameter(names.plain_names(line.text))


def is_units_row(line: Line) -> bool:
    """Whether most of its cells are units, or say that there is none."""
    cells = _units(line.text)
    units = [cell for cell in cells if _NO_UNIT.fullmatch(cell) or (cell.isalpha() and _is_unit(cell))]
    names_a_column = names_a_parameter(line) or any(cell.startswith("freq") for cell in cells)
    return 2 * len(units) > len(cells) and not names_a_column


def _is_unit(word: str) -> bool:
    return bool(names.frequency_unit(word) or names.part_of(word))


def labels_of(file: TextFile, header: Line, heading: Sequence[Line], first_row: Line, width: int) -> list[Label]:
    """What each column of a table holds.

    Args:
        file: for its errors.
        header: the line that names the columns.
        heading: all the lines between the table before and this one's numbers.
        first_row: of those numbers.
        width: how many cells the rows have. If the header can be split into that many, it is.
    """
    units_row = next((line for line in heading if line.number > header.number and is_units_row(line)), None)
    ways = list(_ways_to_split(header.text))
    if _EMPTY_FIRST_CELL.match(header.text) and not _EMPTY_FIRST_CELL.match(first_row.text):
        ways = [["row", *cells] for cells in ways]  # pandas and R number the rows, under no name
    if units_row:
        ways += [_unmerged(cells) for cells in ways]
    cells = next((each for each in ways if len(each) == width), ways[0])
    cells = _with_listed_parameters(cells, heading)
    labels = [_label(cell) for cell in cells]
    if units_row:
        labels = _with_units(file, units_row, labels, _units(units_row.text))
    # A FieldFox states them in comments: one unit for all the columns of a kind, or one for each.
    for key, is_of_frequencies in (("freq unit", True), ("data unit", False)):
        if stated := _stated(heading, key):
            line, units = stated
            remaining = repeat(units[0]) if len(units) == 1 else iter(units)
            for_each = [next(remaining, "") if label.is_frequency == is_of_frequencies else "" for label in labels]
            labels = _with_units(file, line, labels, for_each)
    return labels


def _unmerged(cells: list[str]) -> list[str]:
    """A spreadsheet's merged cell stands above both parts of a parameter."""
    unmerged = []
    for cell in cells:
        unmerged += [cell, cell] if names.names_a_parameter(cell) else [cell]
    return unmerged


def _label(name: str) -> Label:
    if names.is_frequency(name):
        return Label(names.as_shown(name), Meaning(None, None), is_frequency=True, unit=names.frequency_unit(name))
    return Label(names.as_shown(name), names.meaning_of(name))


def _ways_to_split(text: str) -> Iterator[list[str]]:
    """The plain names of the columns, by each separator that the line has."""
    text = _QUOTED_COMMENT.sub(r"\1", names.plain_names(text))
    text = _BEFORE_THE_NAMES.sub("", text)
    text = _QUOTED_OR_BRACKETED.sub(lambda found: re.sub('[,;"]', " ", found[0]), text)
    for separator in _SEPARATORS:
        if separator == _BAR and names.has_magnitude_bars(text):
            continue
        cells = [cell.strip() for cell in re.split(separator, text) if cell.strip()]
        if len(cells) > 1:
            yield cells
            if separator in (_WIDE_GAP, _ANY_GAP):
                yield _grouped(cells)


def _grouped(words: list[str]) -> list[str]:
    """Names that have spaces in them too, as `S11 mag S11 phase` or `re S11 im S11` have."""
    first = next((index for index, word in enumerate(words) if names.names_a_parameter(word)), 0)
    part_comes_first = first > 0 and names.part_of(words[first - 1]) is not None
    cells: list[str] = []
    for index, word in enumerate(words):
        ahead = words[index + 1 : index + 2] if part_comes_first else [word]
        starts_a_frequency = names.is_frequency(word) and not names.frequency_unit(word)
        if not cells or starts_a_frequency or any(map(names.names_a_parameter, ahead)):
            cells.append(word)
        else:
            cells[-1] += f" {word}"
    return cells


def _units(text: str) -> list[str]:
    return re.findall(r'[^\s,;|"()[\]!#%]+', text.lower())


def _stated(heading: Sequence[Line], key: str) -> tuple[Line, list[str]] | None:
    """The last comment that starts with these words, and what follows them."""
    wanted = key.split()
    for line in reversed(heading):
        words = _units(line.text.replace(":", " "))
        if words[: len(wanted)] == wanted and len(words) > len(wanted):
            return line, words[len(wanted) :]
    return None


def _with_listed_parameters(cells: list[str], heading: Sequence[Line]) -> list[str]:
    """Anritsu numbers its traces, as in LOGMAG2, and lists their parameters above in the order of those numbers."""
    stated = _stated(heading, "parameter")
    if not stated:
        return cells
    parameters = [names.plain_names(each) for each in stated[1]]
    traces = [_NUMBERED_TRACE.match(cell) for cell in cells]
    numbers = sorted({int(trace[1]) for trace in traces if trace})
    if len(numbers) != len(parameters):  # then some of those that are listed weren't saved
        numbers = list(range(1, len(parameters) + 1))
    by_number = dict(zip(numbers, parameters, strict=True))
    return [
        f"{by_number.get(int(trace[1]), '')} {cell}" if trace else cell
        for cell, trace in zip(cells, traces, strict=True)
    ]


def _with_units(file: TextFile, line: Line, labels: list[Label], units: list[str]) -> list[Label]:
    if len(units) != len(labels):
        units = _spread_out(file, line, labels, units)
    completed = []
    for label, unit in zip(labels, units, strict=True):
        try:
            completed.append(_with_unit(label, unit))
        except ValueError as contradiction:
            raise file.error(f"the column {label.name!r} is ambiguous: {contradiction}.", line.number) from None
    return completed


def _with_unit(label: Label, unit: str) -> Label:
    if not label.is_frequency:
        part = names.with_unit(label.meaning.part, names.part_of(unit))
        return label._replace(meaning=label.meaning._replace(part=part))
    stated = names.frequency_unit(unit)
    if label.unit and stated and label.unit != stated:
        raise ValueError(f"its name says {label.unit}, but its unit says {stated}")
    return label._replace(unit=label.unit or stated)


def _spread_out(file: TextFile, line: Line, labels: list[Label], units: list[str]) -> list[str]:
    """Some cells of the row are empty. Each kind of unit then goes to the columns of its kind, in their order."""
    spread = [""] * len(labels)
    frequencies = [index for index, label in enumerate(labels) if label.is_frequency]
    kinds = [(frequencies, [unit for unit in units if names.frequency_unit(unit)])]  # the columns, and their units
    for family in (MAGNITUDES, PHASES):
        columns = [index for index, label in enumerate(labels) if label.meaning.part in family]
        kinds.append((columns, [unit for unit in units if names.part_of(unit) in family]))
    is_unplaced = any(names.part_of(unit) in (Part.REAL, Part.IMAGINARY) for unit in units)
    if is_unplaced or any(own and len(own) != len(columns) for columns, own in kinds):
        raise file.error(
            f"it has {len(units)} units for {len(labels)} columns. Give each column its unit.", line.number
        )
    for columns, own in kinds:
        for index, unit in zip(columns, own, strict=False):
            spread[index] = unit
    return spread
