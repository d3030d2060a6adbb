"""An Excel workbook, as the text of its cells: the sheets that hold a table of numbers, one below the other."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epsmu.core.errors import InputError
from epsmu.core.extras import require_extra
from epsmu.core.files.text import MAX_BYTES, MAX_LINES, TextFile, plain_signs, read_text

_MOST_CELLS = 4_000_000
_START_OF_A_ZIP = b"PK\x03\x04"


def read_text_or_workbook(path: str | os.PathLike[str]) -> TextFile:
    return _read_workbook(path) if _is_workbook(path) else read_text(path)


def _is_workbook(path: str | os.PathLike[str]) -> bool:
    try:
        if not Path(path).is_file():  # a pipe can be read only once
            return False
        with Path(path).open("rb") as file:
            return file.read(len(_START_OF_A_ZIP)) == _START_OF_A_ZIP
    except OSError, ValueError:
        return False


def _read_workbook(path: str | os.PathLike[str]) -> TextFile:
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore"):
            with zipfile.ZipFile(file) as archive:
                if max(os.fstat(file.fileno()).st_size, sum(part.file_size for part in archive.infolist())) > MAX_BYTES:
                    raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MB.")
            require_extra("xlsx")
            import openpyxl

            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            text = "\n".join(_tables(book, name))
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any layer
        raise InputError(
            f"{name} is a spreadsheet or an archive that can't be read as .xlsx ({error!s:.80}). Save it as CSV."
        ) from None
    return TextFile(name, plain_signs(text), guessed=False, ends_in_newline=True)


def _tables(book: Any, name: str) -> Iterator[str]:
    cells = rows = size = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # what it declares may be far more, or less, than it holds
        lines = []
        has_a_table = False
        for row in sheet.iter_rows(values_only=True):
            texts = ["" if value is None else re.sub(r"\s+", " ", str(value)) for value in row]
            lines.append("\t".join(texts))
            cells += len(row)
            rows += 1
            size += len(lines[-1])
            if cells > _MOST_CELLS or rows > MAX_LINES or size > MAX_BYTES:
                raise InputError(f"{name} is past the limit of {MAX_LINES:,} rows, {_MOST_CELLS:,} cells or 64 MB.")
            numbers = sum(text.lstrip(" (+-−")[:1].isdigit() for text in texts)
            has_a_table = has_a_table or numbers > 1
        if has_a_table:
            yield from lines
