"""A table's columns, as its files and a `DataFrame` have them."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from epsmu.core.estimate import Estimate
from epsmu.core.series.rows import TableRow, describe_time, tag_keys, values_of
from epsmu.core.tags import TAG_PREFIX, as_numbers

Columns = dict[str, list[Any]]


def columns_of(rows: Sequence[TableRow], with_verdicts: bool) -> Columns:
    """Those that name a result and its tags come first, and then what was found."""
    names: Columns = {"id": [row.id or None for row in rows], **_fields(rows, "name")}
    findings = _findings(rows, with_verdicts)
    for key in tag_keys(rows):
        values = values_of(rows, key)
        is_taken = key.casefold() in names or key.casefold() in findings
        names[TAG_PREFIX + key if is_taken else key] = values
        names |= _as_a_column_of_numbers(key, values)
    return names | findings


def _fields(rows: Sequence[TableRow], *names: str) -> Columns:
    return {name: [getattr(row, name) for row in rows] for name in names}


def _findings(rows: Sequence[TableRow], with_verdicts: bool) -> Columns:
    columns = {name: values for name, values in _fields(rows, "combination", "axis").items() if any(values)}
    bands = [row.band for row in rows]
    is_single = [start == stop for start, stop in bands]
    if any(is_single) or not rows:
        columns["frequency_hz"] = [start if start == stop else np.nan for start, stop in bands]
    if not all(is_single):
        columns["start_hz"] = [start for start, _ in bands]
        columns["stop_hz"] = [stop for _, stop in bands]
        columns |= _fields(rows, "valid_points")
    for figure in fields(Estimate):
        columns[figure.name] = [getattr(row.figures, figure.name) for row in rows]
    if with_verdicts:
        columns |= _fields(rows, "verdict", "verdict_reason")
    columns |= _fields(rows, "standing", "standing_reason", "emulated")
    columns["warning_codes"] = [" ".join(row.warning_codes) for row in rows]
    columns["length_m"] = [row.length for row in rows]
    columns["time"] = [describe_time(row) for row in rows]
    return columns


def _as_a_column_of_numbers(key: str, values: list[str]) -> Columns:
    """Of a tag whose values are amounts with a unit, so that a spreadsheet can sort and plot them."""
    given = list(dict.fromkeys(filter(None, values)))
    numbers, unit = as_numbers(given) or ([], "")
    if not unit:
        return {}
    by_value = dict(zip(given, numbers, strict=True))
    return {f"{key} ({unit})": [by_value.get(value, np.nan) for value in values]}
