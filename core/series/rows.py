"""The rows of a table: how they are made from a result, and how they are told apart and sorted."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from epsmu.core.errors import InputError
from epsmu.core.estimate import NO_ESTIMATE, Estimate, in_band
from epsmu.core.limits import Spec, judge
from epsmu.core.quantities import format_frequency, format_length, format_ranges
from epsmu.core.result import Result
from epsmu.core.result_data import is_of_one_sample
from epsmu.core.tags import Tags, as_numbers, key_in, value_of

Band = tuple[float, float]  # in Hz. A single frequency starts and stops at once


@dataclass(frozen=True)
class TableRow:
    """One result at one frequency, or over one band. `figures` are NaN if no valid point lies there."""

    number: int  # of the result among those given, from 0
    id: int  # 0 unless it is stored
    time: float  # likewise
    name: str
    length: float  # NaN for combined lengths or orientations, which have no one length
    tags: Tags
    axis: str  # empty, unless the result is anisotropic
    band: Band
    figures: Estimate
    valid_points: int  # in the band; 0 for a single frequency
    standing: str
    standing_reason: str
    warning_codes: tuple[str, ...]
    emulated: bool
    verdict: str  # of the whole result; empty with no limits
    verdict_reason: str
    combination: str  # its kind and its parts, if it is a stored one


def rows_of(number: int, result: Result, bands: Sequence[Band], spec: Spec) -> Iterator[TableRow]:
    verdict, verdict_reason = judge(result, spec) if spec else ("", "")
    parts = sorted(getattr(result, "parts", ()))
    for axis, part in result.by_axis().items():
        for start, stop in bands:
            figures = NO_ESTIMATE
            with suppress(InputError):  # that result wasn't swept there
                figures = part.at(start) if start == stop else part.mean(start, stop)
            yield TableRow(
                number=number,
                id=getattr(result, "id", 0),
                time=getattr(result, "time", 0.0),
                name=result.name,
                length=result.length if is_of_one_sample(result) else np.nan,
                tags=result.tags,
                axis=axis,
                band=(start, stop),
                figures=figures,
                valid_points=int((part.valid & in_band(part.frequency, start, stop)).sum()) if start < stop else 0,
                standing=result.standing,
                standing_reason=result.standing_reason,
                warning_codes=result.warning_codes,
                emulated=result.emulated,
                verdict=verdict,
                verdict_reason=verdict_reason,
                combination=f"{getattr(result, 'combination', '')} {format_ranges(parts)}".strip(),
            )


def describe_band(band: Band) -> str:
    if np.isnan(band[0]):
        return "–"
    start, stop = map(format_frequency, band)
    return start if start == stop else f"{start} to {stop}"


def describe_time(row: TableRow) -> str:
    return datetime.fromtimestamp(row.time).isoformat(" ", "seconds") if row.time else ""


# To sort and plot by, beside the tags.
_OWN_KEYS: dict[str, Callable[[TableRow], str]] = {
    "id": lambda row: str(row.id or ""),
    "name": lambda row: row.name,
    "time": describe_time,
    "length": lambda row: "" if np.isnan(row.length) else format_length(row.length),
}


def tag_keys(rows: Sequence[TableRow]) -> list[str]:
    """Of every tag that any row has."""
    keys: dict[str, str] = {}
    for row in rows:
        for key in row.tags:
            keys.setdefault(key.casefold(), key)
    return list(keys.values())


def is_a_tag(rows: Sequence[TableRow], key: str) -> bool:
    """A tag may be named like one of a row's own keys, as a curing `time` is. The key then means that tag alone."""
    return key not in _OWN_KEYS or key_in(tag_keys(rows), key) is not None


def values_of(rows: Sequence[TableRow], key: str) -> list[str]:
    """Each row's value of a tag, or of id, name, time or length. It is empty where the row has none."""
    if is_a_tag(rows, key):
        return [value_of(row.tags, key) for row in rows]
    return [_OWN_KEYS[key](row) for row in rows]


def results_without(rows: Sequence[TableRow], key: str) -> int:
    """How many have no value of that key."""
    return len({row.number for row, value in zip(rows, values_of(rows, key), strict=True) if not value})


def sorted_by(rows: Sequence[TableRow], key: str) -> tuple[TableRow, ...]:
    """Rows that haven't that tag come last."""
    of_each_row = values_of(rows, key)
    values = sorted(set(of_each_row) - {""})
    if not values:
        known = ", ".join([*tag_keys(rows), *_OWN_KEYS])
        raise InputError(f"None of these results has a tag {key[:40]!r}. They can be sorted by: {known}.")
    ranks = {value: rank for rank, value in enumerate([*_in_order(values), ""])}
    order = sorted(range(len(rows)), key=lambda index: ranks[of_each_row[index]])
    return tuple(rows[index] for index in order)


def _in_order(values: list[str]) -> list[str]:
    amounts = as_numbers(values)
    if amounts is None:
        return sorted(values, key=_natural_order)
    numbers, _ = amounts
    return [value for _, value in sorted(zip(numbers, values, strict=True))]


def _natural_order(text: str) -> list[str | int]:
    """So that B9 comes before B10."""
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split("([0-9]+)", text.casefold()))]
