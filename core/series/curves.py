"""A table's figures against a tag, ready for any plot."""

import math
from typing import TYPE_CHECKING, NamedTuple

from epsmu.core.errors import InputError
from epsmu.core.series.rows import TableRow, describe_band, is_a_tag, sorted_by, tag_keys, values_of
from epsmu.core.tags import as_numbers

if TYPE_CHECKING:
    from epsmu.core.series.table import Table


class Curves(NamedTuple):
    """A curve for each frequency or band, and each axis of a sample.

    Attributes:
        key: the tag, or id, name, time or length.
        title: of the horizontal axis, with its unit.
        places: along that axis, for each value of the tag.
        are_numbers: if not, the places only count the values, which are their labels.
        rows: of each curve, by its label. Those that haven't the tag are left out.
        values: of the tag, for each result's `number`.
        bounds: of each quantity, from the limits that hold at every frequency of the table.
    """

    key: str
    title: str
    places: dict[str, float]
    are_numbers: bool
    rows: dict[str, list[TableRow]]
    values: dict[int, str]
    bounds: dict[str, list[float]]

    def place_of(self, row: TableRow) -> float:
        return self.places[self.values[row.number]]


def curves_of(table: Table, by: str = "") -> Curves:
    if not table.rows:
        raise InputError("There is no result to plot.")
    key = by or table.by or _telling_key(table)
    rows = sorted_by(table.rows, key)
    shown = [(row, value) for row, value in zip(rows, values_of(rows, key), strict=True) if value]
    values = list(dict.fromkeys(value for _, value in shown))
    numbers, unit = as_numbers(values) or (None, "")
    if key == "time" and not is_a_tag(rows, key):
        times = {value: row.time for row, value in shown}
        numbers = [(times[value] - rows[0].time) / 60 for value in values]
        unit = f"minutes after {values[0]}"
    curves: dict[str, list[TableRow]] = {}
    for row, _ in shown:
        curves.setdefault(describe_band(row.band) + (f", along {row.axis}" if row.axis else ""), []).append(row)
    return Curves(
        key=key,
        title=f"{key} ({unit})" if unit else key,
        places=dict(zip(values, numbers or range(len(values)), strict=True)),
        are_numbers=numbers is not None,
        rows=curves,
        values={row.number: value for row, value in shown},
        bounds=_bounds(table),
    )


def _bounds(table: Table) -> dict[str, list[float]]:
    bounds: dict[str, list[float]] = {}
    for limit in table.spec:
        if all(limit.start <= row.band[0] <= row.band[1] <= limit.stop for row in table.rows):
            bounds.setdefault(limit.quantity, []).extend(filter(math.isfinite, (limit.min, limit.max)))
    return bounds


def _telling_key(table: Table) -> str:
    """The tag that has most different values; or the name, if no tag tells the results apart."""
    counts = {key: len(set(values_of(table.rows, key)) - {""}) for key in tag_keys(table.rows)}
    return max((key for key in counts if counts[key] > 1), key=counts.__getitem__, default="name")
