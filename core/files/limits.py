"""A file of limits: a table with the columns quantity, start, stop, min and max."""

import csv
import math
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from epsmu.core.errors import InputError
from epsmu.core.estimate import FIGURES
from epsmu.core.files.text import Line, TextFile
from epsmu.core.files.workbook import read_text_or_workbook
from epsmu.core.limits import GivenSpec, Limit, Spec
from epsmu.core.quantities import LOWEST_BARE_HERTZ, MAYBE_THOUSANDS, parse_frequency

MAX_LIMITS = 1000
_COLUMNS = ("quantity", "start", "stop", "min", "max")
_HEADING = re.compile(r"(quantity|start|stop|min|max)(?:imum)?[\s_/(\[]*([kmgt]?hz)?[)\]]?")  # as in `Start (GHz)`
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_OTHER_NAMES = {"tan_delta": "loss_tangent"} | {symbol.replace(" ", "_"): name for name, symbol in FIGURES.items()}


class _Heading(NamedTuple):
    name: str = ""  # empty for a column that isn't ours
    unit: str = ""


def spec_of(given: GivenSpec) -> Spec:
    """From a file, or from limits that have been read."""
    if isinstance(given, str | os.PathLike):
        return read_spec(given)
    spec = tuple(given) if isinstance(given, Iterable) else ()
    if not spec or not all(isinstance(each, Limit) for each in spec):
        raise InputError(f"The spec is a file of limits, or a list of `Limit`; not {given!r:.40}.")
    return spec


def read_spec(path: str | os.PathLike[str]) -> Spec:
    """The limits in a CSV file or a workbook. An empty cell is no bound; for a frequency, it is the sweep's end."""
    file = read_text_or_workbook(path)
    lines = (line for line in file.lines() if not line.text.lstrip('"').startswith("#"))
    separator, headings = _header(file, lines)
    names = [heading.name for heading in headings]
    units = dict(headings)
    limits = []
    for line in lines:
        cells = _cells(line, separator)
        try:
            if any(cells[len(names) :]):
                raise InputError("It has a value under no heading. Put a decimal comma in quotes.")
            limits.append(_limit(dict(zip(names, cells, strict=False)), units))
        except InputError as error:
            raise file.error(str(error), line.number) from None
        if len(limits) > MAX_LIMITS:
            raise file.error(f"it has more than the limit of {MAX_LIMITS:,} rows.")
    if not limits:
        raise file.error("it lists no limits.")
    return tuple(limits)


def _header(file: TextFile, lines: Iterable[Line]) -> tuple[str, list[_Heading]]:
    """Its separator, and each column's name and unit. A title above it is passed over, and so are other columns."""
    for line in lines:
        for separator in ",;\t|":
            found = [_HEADING.fullmatch(cell.lower()) for cell in _cells(line, separator)]
            names = [each[1] for each in found if each]
            if "quantity" not in names or len(names) < 2:
                continue
            if sorted(names) != sorted(_COLUMNS):
                raise file.error(f"it needs each of the columns {', '.join(_COLUMNS)}, once.", line.number)
            return separator, [_Heading(each[1], each[2] or "") if each else _Heading() for each in found]
    raise file.error(f"limits are a table with the columns {','.join(_COLUMNS)}.")


def _cells(line: Line, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))]


def _limit(cells: dict[str, str], units: dict[str, str]) -> Limit:
    """What an empty cell leaves open keeps the default of `Limit`."""
    quantity = re.sub(r"[\s-]+", "_", cells.get("quantity", "").lower())
    band = {name: _frequency(cells[name], units[name], name) for name in ("start", "stop") if cells.get(name)}
    bounds = {name: _bound(cells[name], name) for name in ("min", "max") if cells.get(name)}
    return Limit(_OTHER_NAMES.get(quantity, quantity), **band, **bounds)


def _frequency(text: str, unit: str, what: str) -> float:
    if _NUMBER.fullmatch(text.lower()):
        is_in_hertz = not 0 < float(text.replace(",", ".")) < LOWEST_BARE_HERTZ
        text += unit or ("Hz" if is_in_hertz else "")
    return parse_frequency(text, f"{what} frequency")


def _bound(text: str, what: str) -> float:
    number = float(text.replace(",", ".")) if _NUMBER.fullmatch(text.lower()) else math.inf
    if math.isinf(number):
        raise InputError(f"The {what} must be a number, or be empty; not {text[:40]!r}.")
    if MAYBE_THOUSANDS.fullmatch(text):
        raise InputError(
            f"The {what} {text!r} is ambiguous. Write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    return number
