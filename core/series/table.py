"""A row for each result and frequency. The terminal, the files, the figure, the page and the report all show this."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epsmu.core import tags as tagging
from epsmu.core.errors import InputError
from epsmu.core.estimate import require_rising
from epsmu.core.files.limits import spec_of
from epsmu.core.keywords import checks_keywords
from epsmu.core.limits import RULE, GivenSpec, Spec, describe_limits
from epsmu.core.quantities import Quantity, parse_frequency
from epsmu.core.result import Result
from epsmu.core.series.columns import columns_of
from epsmu.core.series.rows import Band, TableRow, rows_of, sorted_by, values_of
from epsmu.core.series.selection import Selection, describe_left_out
from epsmu.core.showing.headline import round_frequencies
from epsmu.core.tags import GivenTags

_MOST_BANDS = 1000


@dataclass(frozen=True)
class Table:
    """From `tabulate`. `left_out` counts the results that aren't in it, by their standing."""

    rows: tuple[TableRow, ...]
    left_out: dict[str, int]
    spec: Spec = ()
    by: str = ""  # what it is sorted by

    def __str__(self) -> str:
        from epsmu.core.series.words import describe_table

        return "\n".join(describe_table(self))

    @cached_property
    def remarks(self) -> list[str]:
        """What its reader must be told: what was left out, what is emulated, and the rule of its verdicts."""
        remarks = [describe_left_out(self.left_out)] if self.left_out else []
        if self.by:
            remarks += _units_at_odds(self.rows, self.by)
        if any(row.emulated for row in self.rows):
            which = "These" if all(row.emulated for row in self.rows) else "Some of these"
            remarks.append(f"{which} figures are emulated, not measured.")
        if self.spec:
            remarks += [describe_limits(self.spec), RULE]
        return remarks

    def columns(self) -> dict[str, list[Any]]:
        """As its files have them, by name. Each `u_` is one standard deviation."""
        return columns_of(self.rows, with_verdicts=bool(self.spec))

    def to_pandas(self) -> Any:
        """A `DataFrame` of `columns`. Its `attrs` hold the `remarks`."""
        import pandas

        frame = pandas.DataFrame(self.columns())
        frame.attrs["remarks"] = list(self.remarks)
        return frame

    def plot(self, quantity: str = "eps_real", by: str = "") -> Any:
        """A matplotlib figure of a quantity against a tag, with error bars. It needs the extra `plot`."""
        from epsmu.core.series.figure import plot_series

        return plot_series(self, [quantity], by, on_screen=True)

    def save(self, path: str | os.PathLike[str], quantities: Sequence[str] = ()) -> None:
        """As .csv or .xlsx; or as .png, .pdf or .svg, a figure of these quantities against its `by`."""
        from epsmu.core.series.files import save_table

        save_table(self, path, quantities)


@checks_keywords
def tabulate(
    results: Iterable[Result],
    at: Quantity | Iterable[Quantity] = (),
    *,
    mean: Iterable[tuple[Quantity, Quantity]] | tuple[Quantity, Quantity] = (),
    tags: GivenTags | None = None,
    by: str = "",
    spec: GivenSpec | None = None,
    everything: bool = False,
) -> Table:
    """Many results at chosen frequencies, or over bands. They are read one at a time, and not kept.

    Args:
        results: stored ones, such as `bench.select` gives; or those of `extract` or `read_result`.
        at: frequencies, such as "1GHz". With none and no `mean`, it is a round one in the first result's band.
        mean: bands, each as its start and its stop.
        tags: only results that have these are taken.
        by: a tag to sort by; or id, name, time or length. A number with a unit sorts as a number.
        spec: a file of limits. It adds a verdict.
        everything: whether superseded and withdrawn results are taken too.
    """
    bands = bands_of(at, mean)
    selection = Selection(tagging.parse_tags(tags), everything)
    limits = () if spec is None else spec_of(spec)
    rows: list[TableRow] = []
    for number, result in enumerate(results):
        if not isinstance(result, Result):
            raise InputError(f"A table is made of results, not of {result!r:.40}.")
        if not selection.takes(result):
            continue
        bands = bands or [(each, each) for each in round_frequencies(result, 1)]
        rows += rows_of(number, result, bands or [(np.nan, np.nan)], limits)
    if by and rows:
        rows = list(sorted_by(rows, by))
    return Table(tuple(rows), dict(sorted(selection.left_out.items())), spec=limits, by=by)


def bands_of(at: Any, mean: Any) -> list[Band]:
    at = list(at) if isinstance(at, Iterator | set) else at
    singles = [parse_frequency(each, "frequency") for each in np.atleast_1d(np.array(at, object)).tolist()]
    pairs = list(mean)
    if pairs and np.isscalar(pairs[0]):  # one band, and no list of them
        pairs = [pairs]
    if any(np.isscalar(pair) or len(pair) != 2 for pair in pairs):
        raise InputError('A band is its start and its stop, such as ("1GHz", "2GHz").')
    bands = [
        (parse_frequency(start, "start frequency"), parse_frequency(stop, "stop frequency")) for start, stop in pairs
    ]
    for start, stop in bands:
        require_rising(start, stop)
    if len(singles) + len(bands) > _MOST_BANDS:
        raise InputError(f"A table may have {_MOST_BANDS:,} frequencies and bands.")
    return list(dict.fromkeys([*zip(singles, singles, strict=True), *bands]))


def _units_at_odds(rows: Sequence[TableRow], key: str) -> list[str]:
    """A remark, if a tag's values are all amounts, and yet can't be sorted as numbers."""
    values = list(dict.fromkeys(filter(None, values_of(rows, key))))
    if not values or not all(map(tagging.amount_of, values)) or tagging.as_numbers(values):
        return []
    odd = next(each for each in values if not tagging.as_numbers([values[0], each]))
    return [f"{key} is taken as text, since “{values[0]}” and “{odd}” have units of different kinds."]
