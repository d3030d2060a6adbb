"""The page that opens a report on several results: a table, the verdicts, and one figure."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epsmu.clients.output.report import layout
from epsmu.clients.output.report.layout import Block
from epsmu.clients.output.report.one_result import FIGURE_WIDTH, quantities_of
from epsmu.core.limits import VERDICTS, Spec
from epsmu.core.result import Result
from epsmu.core.series.figure import plot_series
from epsmu.core.series.rows import describe_band, tag_keys
from epsmu.core.series.table import Table, tabulate
from epsmu.core.series.words import cells_of, footnotes
from epsmu.core.showing.figures import plot_results, shortened
from epsmu.core.showing.headline import round_frequencies
from epsmu.core.showing.words import title_of
from epsmu.core.tags import common_tags, describe_tags, key_in

_MOST_ROWS = 24
_MOST_TAGS = 2  # each result's own page has them all
_LONGEST_NAME = 60
_LONGEST_TAG = 20
_FIGURE_HEIGHT = 4.6  # inches


def summary(results: Sequence[Result], frequencies: Sequence[float], spec: Spec, by: str) -> Iterator[Block]:
    table = tabulate(results, _few(frequencies, results), spec=spec or None, by=by, everything=True)
    if spec:
        counts = Counter(result.verdict for result in results)
        yield layout.text(f"Verdicts: {', '.join(f'{counts[verdict]} {verdict}' for verdict in VERDICTS)}.")
    common = common_tags([result.tags for result in results])
    if common:
        yield layout.text(f"Tags of all: {describe_tags(common)}")

    telling = [key for key in tag_keys(table.rows) if not key_in(common, key)]
    telling.sort(key=lambda key: key.casefold() != by.casefold())
    yield from _table(_narrowed(table, telling[:_MOST_TAGS]))
    yield layout.text(" ".join(footnotes(table)), "note")
    drawn = [result for result in results if len(result.frequency)]
    if drawn:
        yield _figure(drawn, table)
    for result in results:
        if result.verdict_reason:
            yield layout.text(
                f"{shortened(title_of(result), _LONGEST_NAME)}: {result.verdict}. {result.verdict_reason}"
            )


def _table(table: Table) -> Iterator[Block]:
    """A frequency that every row has goes above them."""
    columns = list(zip(*cells_of(table), strict=True))
    bands = {describe_band(row.band) for row in table.rows}
    if len(bands) == 1:
        (band,) = bands
        columns.remove(("frequency", *[band] * len(table.rows)))
        yield layout.heading(f"At {band}")
    header, *rows = zip(*columns, strict=True)
    name_column = header.index("name") if "name" in header else 0
    yield layout.table(header, rows, [int(column == name_column) for column in range(len(header))])


def _few(frequencies: Sequence[float], results: Sequence[Result]) -> Sequence[float]:
    """As many as fit on the page. With none chosen, it is one in the band that most results have."""
    if not frequencies:
        candidates = [each for result in results for each in round_frequencies(result, 1)]
        return sorted(candidates, key=lambda each: -sum(_has_values(result, each) for result in results))[:1]
    room = max(1, _MOST_ROWS // sum(len(result.by_axis()) for result in results))
    if len(frequencies) <= room:
        return frequencies
    # The middle one of each of that many equal shares.
    return [frequencies[(2 * index + 1) * len(frequencies) // (2 * room)] for index in range(room)]


def _has_values(result: Result, frequency: float) -> bool:
    grid = result.frequency
    return bool(len(grid) and grid[0] <= frequency <= grid[-1] and result.valid[abs(grid - frequency).argmin()])


def _narrowed(table: Table, keys: Sequence[str]) -> Table:
    """With only these tags. If just some results are emulated, it says which."""
    is_mixed = len({row.emulated for row in table.rows}) > 1
    rows = (
        replace(
            row,
            name=shortened(row.name, _LONGEST_NAME),
            tags={key: shortened(value, _LONGEST_TAG) for key, value in row.tags.items() if key_in(keys, key)},
            standing=f"{row.standing},\nemulated" if is_mixed and row.emulated else row.standing,
        )
        for row in table.rows
    )
    return replace(table, rows=tuple(rows))


def _figure(results: Sequence[Result], table: Table) -> Block:
    quantities = quantities_of(results)
    if table.by:
        figure = plot_series(table, width=FIGURE_WIDTH)
    else:
        figure = plot_results(results, "", width=FIGURE_WIDTH, quantities=quantities, spec=table.spec)
    figure.set_figheight(_FIGURE_HEIGHT)
    return layout.picture(figure, f"The results against {table.by or 'frequency'}")
