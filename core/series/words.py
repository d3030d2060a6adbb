"""A table as people read it, with each figure's ±."""

import math
from typing import TYPE_CHECKING

from epsmu.core.coded import OF_STANDING
from epsmu.core.estimate import FIGURES
from epsmu.core.quantities import plus_minus
from epsmu.core.series.rows import TableRow, describe_band, tag_keys, values_of
from epsmu.core.showing.words import aligned, printable

if TYPE_CHECKING:
    from epsmu.core.series.table import Table


def shown_quantities(table: Table) -> list[str]:
    """μ is left out if every result took it to be 1."""
    is_measured = any(row.figures.u_mu_real > 0 or abs(row.figures.mu_real - 1) > 0 for row in table.rows)
    return ["eps_real", "eps_loss", "loss_tangent", *(["mu_real", "mu_loss"] if is_measured else [])]


def figure_in_words(row: TableRow, name: str) -> str:
    value = getattr(row.figures, name)
    return "–" if math.isnan(value) else plus_minus(value, getattr(row.figures, f"u_{name}"))


def cells_of(table: Table) -> list[list[str]]:
    """The header, and then the rows. A column that would be empty is left out."""
    rows = table.rows
    columns = [
        ["id", *(str(row.id or "") for row in rows)],
        ["name", *(row.name for row in rows)],
        *([key, *values_of(rows, key)] for key in tag_keys(rows)),
        ["combines", *(row.combination for row in rows)],
        ["axis", *(row.axis for row in rows)],
        ["frequency", *(describe_band(row.band) for row in rows)],
        *([FIGURES[name], *(figure_in_words(row, name) for row in rows)] for name in shown_quantities(table)),
        ["standing", *(row.standing for row in rows)],
        ["verdict", *(row.verdict for row in rows)],
        ["warnings", *(" ".join(filter(_is_telling, row.warning_codes)) for row in rows)],
    ]
    return [list(cells) for cells in zip(*(column for column in columns if any(column[1:])), strict=True)]


def _is_telling(code: str) -> bool:
    """The others are about points that the figures leave out, or say what the standing says."""
    return not code.startswith("flag-") and code not in ("try-nonmagnetic", "mean-of-axes", *OF_STANDING)


def footnotes(table: Table) -> list[str]:
    notes = ["± is two standard deviations."] if table.rows else ["No result is found."]
    if any(math.isnan(row.figures.eps_real) for row in table.rows):
        notes.append("A dash means that the points there are flagged, or weren't swept.")
    return notes + table.remarks


def verdict_reasons(table: Table) -> list[str]:
    """A line for each result that didn't pass."""
    reasons = {}
    for row in table.rows:
        if row.verdict_reason:
            name = f"Result {row.id}" if row.id else printable(row.name)
            reasons[row.number] = f"{name}: {row.verdict}. {row.verdict_reason}"
    return list(reasons.values())


def notes_below(table: Table) -> list[str]:
    return verdict_reasons(table) + footnotes(table)


def describe_table(table: Table) -> list[str]:
    return aligned([list(map(printable, cells)) for cells in cells_of(table)]) + notes_below(table)
