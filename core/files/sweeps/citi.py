"""CITIfile, as HP analysers and PNAs write it."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.files.numbers import SAMPLED_ROWS, Notation, uncommented
from epsmu.core.files.sweeps.column import Block, Column, Contents, Parameter, columns_of_pairs, too_many_points
from epsmu.core.files.sweeps.source import Source
from epsmu.core.files.text import Line, TextFile
from epsmu.core.sweep import MAX_POINTS

_FORMS = {"ri": "ri", "magangle": "ma", "dbangle": "db"}
_PARAMETER = re.compile(r"s\[?([1-9]),?([1-9])\]?")


def read(source: Source) -> Contents | None:
    if not any(line.text.lower().lstrip('"').startswith("citifile") for line in source.opening()):
        return None
    file = source.file
    declared: list[Line] = []
    blocks: list[list[Line]] = []
    frequency = np.zeros(0)
    frequency_lines: list[int] = []
    points = 0
    lines = uncommented(file.lines())
    for line in lines:
        keyword, *words = _words(line)
        if keyword == "var":
            points = _point_count(file, line, words, again=points > 0)
        elif keyword == "data":
            declared.append(line)
        elif keyword == "seg_list_begin":
            frequency = _segments(file, _block(file, line, lines, "seg_list_end"))
        elif keyword == "var_list_begin":
            rows = _block(file, line, lines, "var_list_end")
            (frequency,) = _numbers(file, rows, width=1)
            frequency_lines = [row.number for row in rows]
        elif keyword == "begin":
            blocks.append(_block(file, line, lines, "end"))
    if not points or len(frequency) != points:
        raise file.error(
            f"it announces {points} points but lists {len(frequency)} frequencies. Save it with its frequencies."
        )
    if len(blocks) != len(declared):
        raise file.error(f"it announces {len(declared)} arrays but has {len(blocks)}.")
    columns: list[Column] = []
    for declaration, rows in zip(declared, blocks, strict=True):
        columns += _columns(file, declaration, rows, points)
    if not columns:
        raise file.error("none of its arrays is an S-parameter, such as S[1,1].")
    lines_of_points = frequency_lines or [row.number for row in max(blocks, key=len)]
    return Contents(file, [Block(frequency, lines_of_points, columns)])


def _columns(file: TextFile, declaration: Line, rows: list[Line], points: int) -> list[Column]:
    """Of an array that is declared like `DATA S[1,1] RI`. One that is no S-parameter gives none."""
    _, *words = _words(declaration)
    name = "".join(words[:-1])
    ports = _PARAMETER.fullmatch("s11" if name == "s" else name)  # a bare S is one trace, saved from the screen
    if not ports:
        return []
    if words[-1] not in _FORMS:
        raise file.error("this array has no phase. RI, MAGANGLE or DBANGLE is needed.", declaration.number)
    if len(rows) != points:
        raise file.error(f"this array has {len(rows)} points, not {points}.", declaration.number)
    pair = {Parameter.between(int(ports[1]), int(ports[2])): _numbers(file, rows, width=2)}
    return columns_of_pairs(file, declaration.number, _FORMS[words[-1]], pair)


def _words(line: Line) -> list[str]:
    return line.text.lower().replace('"', "").strip(",; \t").split() or [""]


def _point_count(file: TextFile, line: Line, words: list[str], again: bool) -> int:
    if again:
        raise file.error("a second sweep or variable starts here. A file holds one sweep.", line.number)
    if len(words) < 2 or not words[0].startswith("freq") or not re.fullmatch("[0-9]{1,18}", words[-1]):
        raise file.error("a frequency sweep is needed, as in `VAR FREQ MAG 201`.", line.number)
    if int(words[-1]) > MAX_POINTS:
        raise too_many_points(file)
    return int(words[-1])


def _block(file: TextFile, start: Line, lines: Iterator[Line], end: str) -> list[Line]:
    rows: list[Line] = []
    for line in itertools.islice(lines, MAX_POINTS + 1):
        if line.is_only(end):
            return rows
        rows.append(line)
    if len(rows) > MAX_POINTS:
        raise too_many_points(file)
    raise file.error(f"this block has no {end.upper()}. The file may be cut short.", start.number)


def _segments(file: TextFile, rows: list[Line]) -> FloatArray:
    bare = [Line(row.number, re.sub("(?i)^seg", "", row.text).strip()) for row in rows]
    starts, stops, counts = _numbers(file, bare, width=3)
    if counts.sum() > MAX_POINTS:
        raise too_many_points(file)
    if not rows or (counts < 1).any():
        raise file.error("its list of segments has no points.")
    return np.concatenate(
        [np.linspace(low, high, int(count)) for low, high, count in zip(starts, stops, counts, strict=True)]
    )


def _numbers(file: TextFile, rows: list[Line], width: int) -> FloatArray:
    """Shaped (width, row)."""
    first_rows = rows[:SAMPLED_ROWS]
    notation = Notation.of(file, first_rows)
    if width == 1 and any("," in row.text.strip(",") for row in first_rows):  # a lone number has no separator
        notation = Notation(file, decimal_comma=True)
    table = np.zeros((width, len(rows)))
    for index, row in enumerate(rows):
        values = notation.values(row, notation.cells(row))
        if len(values) != width:
            raise file.error(f"it has {len(values)} numbers, not {width}.", row.number)
        table[:, index] = values
    return table
