"""A table as CSV, as a workbook, or as a figure."""

import csv
import io
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epsmu.core.errors import InputError
from epsmu.core.extras import require_extra
from epsmu.core.files.write import atomic_file, spreadsheet_text, write_text
from epsmu.core.limits import describe_spec
from epsmu.core.showing.words import printable
from epsmu.core.tags import amount_of
from epsmu.core.version import software

if TYPE_CHECKING:
    from epsmu.core.series.table import Table

_ENDINGS = (".csv", ".xlsx", ".png", ".pdf", ".svg")
_UNCERTAINTY = "A column that starts with u_ is one standard deviation."
# In characters.
_NARROWEST_COLUMN = 12  # enough for a number
_WIDEST_COLUMN = 40


def require_writable(path: Path) -> None:
    """Before any work is done."""
    ending = path.suffix.lower()
    if ending not in _ENDINGS:
        raise InputError(f"Can't tell what to write to {path}. End its name with {', '.join(_ENDINGS)}.")
    if ending != ".csv":
        require_extra("xlsx" if ending == ".xlsx" else "plot")


def save_table(table: Table, path: str | os.PathLike[str], quantities: Sequence[str] = ()) -> None:
    path = Path(path)
    require_writable(path)
    if path.suffix.lower() == ".csv":
        write_text(path, table_as_csv(table))
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(table, path)
    else:
        from epsmu.core.series.figure import plot_series
        from epsmu.core.showing.figures import save_figure

        save_figure(plot_series(table, quantities), path, {"software": software(), "remarks": " ".join(table.remarks)})


def table_as_csv(table: Table) -> str:
    """A header and rows, and no more, so that any program reads it."""
    columns = _columns(table)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (columns, *zip(*columns.values(), strict=True)):
        writer.writerow(map(_csv_cell, row))
    return text.getvalue()


def _columns(table: Table) -> dict[str, list[Any]]:
    """A CSV has no place for remarks, but a verdict mustn't travel without its rule."""
    rule = {"verdict_rule": [describe_spec(table.spec)] * len(table.rows)} if table.spec else {}
    return table.columns() | rule


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        amount = amount_of(value)
        is_plain_amount = amount is not None and (amount.unit.lstrip("°").isalpha() or amount.unit in ("", "%"))
        return value if is_plain_amount else spreadsheet_text(value)  # −20 C is no formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def _write_workbook(table: Table, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Results")
    remarks = book.create_sheet("Remarks")

    def cell(value: object) -> object:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, printable(value))
            text.data_type = "s"  # even if it starts with =
            return text if value else None
        return None if isinstance(value, float) and not math.isfinite(value) else value

    columns = table.columns()
    sheet.freeze_panes = "C2"  # the header, the id and the name stay in view
    for number, (name, values) in enumerate(columns.items(), 1):
        widest = max([_NARROWEST_COLUMN, *(len(each) for each in (name, *values) if isinstance(each, str))])
        sheet.column_dimensions[get_column_letter(number)].width = 2 + min(widest, _WIDEST_COLUMN)
    for row in (columns, *zip(*columns.values(), strict=True)):
        sheet.append(list(map(cell, row)))
    for remark in (_UNCERTAINTY, *table.remarks, f"Made by {software()}."):
        remarks.append([remark])
    with atomic_file(path) as file:
        book.save(file)
