"""Text as instruments, editors and spreadsheets save it. Sweeps, plans and configurations all come in here."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from epsmu.core.errors import InputError

MAX_BYTES = 64 << 20
MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 20_000

_SEPARATORS = ',;|" \t'
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF16_WITH_NO_MARK = re.compile(rb"(?s)([^\0]\0){4}|(\0[^\0]){4}")  # four plain letters, in either byte order
_ARCHIVE_STARTS = (b"PK", b"\xd0\xcf")  # of a zip, such as .xlsx; and of the older .xls
_PADDING = "\x1a\x00 "  # DOS ends a file with Ctrl-Z, and an analyser may fill its last sector
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}


class Line(NamedTuple):
    number: int
    text: str

    def is_only(self, word: str) -> bool:
        """Whether it is that word, apart from case and the empty cells that a spreadsheet adds."""
        return self.text.lower().strip(_SEPARATORS) == word


@dataclass(frozen=True)
class TextFile:
    """`text` has plain newlines. `guessed` is true if it wasn't Unicode, and was read as Windows-1252."""

    path: str
    text: str
    guessed: bool
    ends_in_newline: bool

    def lines(self) -> Iterator[Line]:
        """Stripped, and without those that are blank or only separators."""
        start = 0
        number = 0
        while start < len(self.text):
            end = self.text.find("\n", start)
            if end < 0:
                end = len(self.text)
            number += 1
            if end - start > MAX_LINE_LENGTH:
                raise self.error(f"it is longer than the limit of {MAX_LINE_LENGTH:,} characters.", number)
            line = self.text[start:end].strip()
            start = end + 1
            if not is_blank(line):
                yield Line(number, line)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}" if line else f"{self.path}: {cause}")

    def toml(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            raise self.error(f"this isn't valid TOML: {error}.") from None


def is_blank(text: str) -> bool:
    """Whether it has nothing but separators."""
    return not text.strip(_SEPARATORS)


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> TextFile:
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            raw = b"" if too_large else file.read(max_bytes + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"Can't read {name}: {getattr(error, 'strerror', None) or error}.") from None
    if too_large or len(raw) > max_bytes:
        raise InputError(f"{name} is larger than the limit of {max_bytes >> 20} MB.")
    text, guessed = _decode(raw, name)
    if max(text.count("\n"), text.count("\r") // 2) > MAX_LINES:
        raise InputError(f"{name} has more than the limit of {MAX_LINES:,} lines.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    ends_in_newline = text.rstrip(_PADDING).endswith("\n")
    text = text.rstrip(_PADDING + "\n")
    if "\x00" in text:
        kind = "a spreadsheet or an archive" if raw.startswith(_ARCHIVE_STARTS) else "binary or damaged"
        raise InputError(f"{name} isn't text: it is {kind}. Save it as text, such as CSV.")
    return TextFile(name, plain_signs(text), guessed, ends_in_newline)


def plain_signs(text: str) -> str:
    if text.isascii():
        return text
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text


def _decode(raw: bytes, name: str) -> tuple[str, bool]:
    marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if not marked and _UTF16_WITH_NO_MARK.match(raw):
        marked = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(marked or "utf-8"), False
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{name} starts as {marked.upper()}, but is damaged at byte {error.start}.") from None
        return raw.decode("cp1252", errors="replace"), True
