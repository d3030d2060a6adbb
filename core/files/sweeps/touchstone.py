"""Touchstone 1 and 2. They are read here, and not by scikit-rf, so that each error has its line."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.files.numbers import SAMPLED_ROWS, Notation, starts_as_number, uncommented
from epsmu.core.files.sweeps.column import Block, Contents, Parameter, columns_of_pairs, too_many_points, too_many_ports
from epsmu.core.files.sweeps.option_line import USUAL_OHMS, OptionLine, ohms_in, parse_option_line
from epsmu.core.files.sweeps.source import Source
from epsmu.core.files.sweeps.table import plain_headers
from epsmu.core.files.text import Line, TextFile
from epsmu.core.quantities import FREQUENCY_UNITS
from epsmu.core.sweep import MAX_POINTS

Keywords = dict[str, str]  # of Touchstone 2, in lower case, each with what follows it

_MEANT_AS_OPTION_LINE = re.compile(r"(?i)#\s*[a-z]?hz\s")
# A comment such as `!S1P File: Measurement: S21:` or `!freq ReS21 ImS21`.
_NAMED_TRACE = re.compile(r"(?im)^!.{0,60}?(?:measurements?:?\s*|\b(?:re|db|mag):?)s([12])([12])\b")
_OPENING_COMMENTS = 5000  # characters, in which that is looked for
_PLAIN_ROW = re.compile(r"[-+.0-9eE \t]+")
_KEYWORD = re.compile(r'"?\[([^]]*)\](.*)')
_END_OF_INFORMATION = re.compile(r'(?i)"?\[end\s+information]')

# A record is one frequency and its S-parameters. Its width is how many numbers that makes.
_ONE_PORT = 3
_FORWARD_ONLY = 5  # a one-port file that carries S21 too
_TRIANGULAR = 7  # a two-port whose S12 is its S21
_TWO_PORT = 9
_THREE_PORT = 19
_FOUR_PORT = 33
_NOISE_WIDTH = 5  # of the noise parameters that may follow a two-port's records
# In the order in which they are tried.
_PORTS_BY_WIDTH = {_ONE_PORT: 1, _FORWARD_ONLY: 2, _TWO_PORT: 2, _THREE_PORT: 3, _FOUR_PORT: 4, _TRIANGULAR: 2}
_TELLING_ROWS = 24  # enough for three records, even of a four-port with two values on each line


class _Layout(NamedTuple):
    width: int
    lines: int  # the most that a record takes


def read(source: Source) -> Contents | None:
    options = [(option, line) for line in source.preamble if (option := parse_option_line(line.text))]
    for option, line in options:
        if re.search("[a-zA-Z]", line.text.partition("!")[0]):
            return read_touchstone(source.file, option, after=line.number)
    for line in source.preamble:
        if _MEANT_AS_OPTION_LINE.match(line.text) and "s11" not in line.text.lower():
            raise source.file.error("can't read this option line. It should be like `# GHz S RI R 50`.", line.number)
    # A bare # is an option line only if there is no other: it is also how people rule off comments.
    if options and not plain_headers(source):
        option, line = options[0]
        return read_touchstone(source.file, option, after=line.number)
    return None


def read_touchstone(file: TextFile, option: OptionLine, after: int) -> Contents:
    """The data follow line `after`."""
    if option.kind != "s":
        raise file.error(f"it holds {option.kind.upper()}-parameters. Save it as S-parameters.", after)
    keywords: Keywords = {}
    rows = _data_rows(file, option, after, keywords)
    head = list(itertools.islice(rows, SAMPLED_ROWS))
    if not head:
        raise file.error("it has no data.")
    notation = Notation.of(file, head)
    layout = _declared_layout(notation, head, keywords) or _found_layout(notation, head)
    _require_declared_ports(file, keywords, layout.width)

    most_rows = MAX_POINTS * layout.lines
    body = head + list(itertools.islice(rows, most_rows + 1 - len(head)))
    ends_in_noise = layout.width == _TWO_PORT and _are_as_wide_as_noise(notation, body[-2:])
    if len(body) > most_rows and not ends_in_noise:
        raise too_many_points(file)
    records, lines = _records(notation, body, layout.width, breaks_anywhere="number of ports" in keywords)
    announced = keywords.get("number of frequencies", "").strip()
    if announced and announced != str(len(records)):
        raise file.error(f"it announces {announced[:20]} frequencies, but has {len(records)}.")

    frequency, *numbers = np.transpose(records)
    values = np.reshape(numbers, (-1, 2, len(records)))
    pairs = dict(zip(_parameters_in_order(file, layout.width, keywords), values, strict=True))
    if layout.width == _TRIANGULAR:
        pairs[Parameter.between(1, 2)] = pairs[Parameter.between(2, 1)]
    columns = columns_of_pairs(file, after or lines[0], option.form, pairs)
    block = Block(frequency * float(FREQUENCY_UNITS[option.unit]), lines, columns)
    return Contents(file, [block], warnings=_impedance_warnings(option, keywords))


def _parameters_in_order(file: TextFile, width: int, keywords: Keywords) -> list[Parameter]:
    if width == _ONE_PORT:
        places = [_place_of_one_trace(file)]
    elif width == _FORWARD_ONLY:
        places = [(1, 1), (2, 1)]
    elif width == _TRIANGULAR:
        places = [(1, 1), (2, 1), (2, 2)]
    elif keywords.get("two-port data order") == "12_21":
        places = [(1, 1), (1, 2), (2, 1), (2, 2)]
    else:
        places = [(1, 1), (2, 1), (1, 2), (2, 2)]
    return [Parameter.between(*place) for place in places]


def _place_of_one_trace(file: TextFile) -> tuple[int, int]:
    """Only its comments can say that a one-port file holds a transmission."""
    named = {(int(to), int(source)) for to, source in _NAMED_TRACE.findall(file.text[:_OPENING_COMMENTS])}
    return named.pop() if named in ({(2, 1)}, {(1, 2)}) else (1, 1)


def _data_rows(file: TextFile, option: OptionLine, after: int, keywords: Keywords) -> Iterator[Line]:
    """Yields the network's rows, and fills in the keywords on the way."""
    has_started = False
    section = ""  # the latest keyword
    for line in file.lines():
        if has_started and section in ("", "network data") and _PLAIN_ROW.fullmatch(line.text):
            yield line  # nearly all are, so this is the way that must be quick
            continue
        if line.text[0] == "#" and line.number > after and parse_option_line(line.text) not in (None, option):
            if line.text.strip("# "):
                raise file.error("a second option line contradicts the first.", line.number)
            continue
        for row in uncommented([line]):
            if section == "begin information" and not _END_OF_INFORMATION.match(row.text):
                continue
            if keyword := _KEYWORD.match(row.text):
                section = " ".join(keyword[1].lower().split())
                keywords[section] = keyword[2].lower().strip('",; \t')
                if section in ("noise data", "end"):
                    return
            elif row.number <= after:
                continue
            elif section == "reference" and _lacks_a_reference(keywords):
                keywords[section] += " " + row.text
            elif has_started or not _names_the_columns(row):
                has_started = True
                yield row


def _lacks_a_reference(keywords: Keywords) -> bool:
    """Each port has one, and they may run on over several lines."""
    ports = 2 if keywords.get("number of ports") == "2" else 1
    return len(keywords["reference"].split()) < ports


def _names_the_columns(row: Line) -> bool:
    return not starts_as_number(row.text) and "freq" in row.text.lower()


def _is_triangular(keywords: Keywords) -> bool:
    return keywords.get("matrix format") in ("lower", "upper")


def _declared_layout(notation: Notation, head: list[Line], keywords: Keywords) -> _Layout | None:
    widths = {"1": _ONE_PORT, "2": _TRIANGULAR if _is_triangular(keywords) else _TWO_PORT}
    width = widths.get(keywords.get("number of ports", ""))
    if width is None:
        return None
    shortest_row = min(len(notation.cells(row)) or 1 for row in head)
    return _Layout(width, lines=math.ceil(width / shortest_row))


def _found_layout(notation: Notation, head: list[Line]) -> _Layout:
    """In version 1 a record always starts a line. So its width ends where a line does, and gives frequencies in order.

    The first few records decide; a fault further on is then reported where it is.
    """
    rows = [notation.values(row, notation.cells(row)) for row in head[:_TELLING_ROWS]]
    line_ends = list(itertools.accumulate(map(len, rows)))
    numbers = [number for row in rows for number in row]
    for records, width in itertools.product((3, 2, 1), _PORTS_BY_WIDTH):
        record_ends = range(width, width * records + 1, width)
        if not (set(record_ends) <= set(line_ends) and _may_be_frequencies(numbers[: width * records : width])):
            continue
        is_one_wider_record = records == 1 and len(numbers) > width and len(numbers) in (_THREE_PORT, _FOUR_PORT)
        if is_one_wider_record:
            return _Layout(len(numbers), lines=len(rows))
        return _Layout(width, lines=line_ends.index(width) + 1)
    raise notation.file.error(
        f"it has {len(rows[0])} numbers, where a frequency and S-parameters make 3 or 9.", head[0].number
    )


def _may_be_frequencies(numbers: list[float]) -> bool:
    return sorted(numbers) in (numbers, numbers[::-1]) and min(numbers) >= 0


def _require_declared_ports(file: TextFile, keywords: Keywords, width: int) -> None:
    ports = _PORTS_BY_WIDTH[width]
    if ports > 2:
        raise too_many_ports(file, ports)
    declared = keywords.get("number of ports", str(ports))
    if re.fullmatch(r"\d{1,4}", declared) and int(declared) > 2:
        raise too_many_ports(file, int(declared))
    must_be_triangular = _is_triangular(keywords) and ports == 2
    if declared != str(ports) or (width == _TRIANGULAR) != must_be_triangular:
        raise file.error(f"it has {width} numbers for each frequency, where a one-port has 3 and a two-port 9.")
    if "mixed-mode order" in keywords:
        raise file.error("it holds mixed-mode parameters. Save it as single-ended S-parameters.")


def _records(
    notation: Notation, rows: list[Line], width: int, breaks_anywhere: bool
) -> tuple[list[list[float]], list[int]]:
    """And the line on which each starts. In version 2, that may be the line on which the one before ends."""
    may_end_in_noise = width == _TWO_PORT and not breaks_anywhere  # version 2 has a keyword for it
    records: list[list[float]] = []
    lines: list[int] = []
    for index, row in enumerate(rows):
        values = notation.values(row, notation.cells(row))
        if records and len(records[-1]) < width:
            records[-1] += values
        elif may_end_in_noise and _starts_like_noise(values, records) and _are_as_wide_as_noise(notation, rows[index:]):
            break
        else:
            records.append(values)
            lines.append(row.number)
        while breaks_anywhere and len(records[-1]) > width:
            overfull = records.pop()
            records += [overfull[:width], overfull[width:]]
            lines.append(row.number)
        if len(records[-1]) > width:
            break
    if len(records) > MAX_POINTS:
        raise too_many_points(notation.file)
    if len(records[-1]) != width:
        raise notation.file.error(f"this frequency doesn't have {width} numbers, as the first one has.", lines[-1])
    return records, lines


def _starts_like_noise(values: list[float], records: list[list[float]]) -> bool:
    """Noise parameters start where a rising frequency stops rising."""
    if not records or len(values) != _NOISE_WIDTH:
        return False
    last_frequency = records[-1][0]
    return records[0][0] <= last_frequency and values[0] <= last_frequency


def _are_as_wide_as_noise(notation: Notation, rows: list[Line]) -> bool:
    return all(len(notation.cells(row)) == _NOISE_WIDTH for row in rows)


def _impedance_warnings(option: OptionLine, keywords: Keywords) -> list[CodedWarning]:
    stated = ohms_in(keywords.get("reference", "")) or option.resistances
    if all(ohms == USUAL_OHMS for ohms in stated):
        return []
    text = (
        f"its reference impedance is {' and '.join(f'{ohms:g}' for ohms in stated)} Ω. It is not "
        "renormalised: without shorts that must be the empty line's own, and with shorts that of their files too."
    )
    return [CodedWarning("file-impedance", text)]
