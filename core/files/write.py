"""Writing files: whole or not at all, and with what is needed to trace them."""

import csv
import errno
import io
import os
import re
import secrets
import time
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from epsmu.core.errors import InputError
from epsmu.core.files.facts import written_facts
from epsmu.core.sweep import Sweep
from epsmu.core.system import is_device_name, require_allowed_name

Columns = Mapping[str, Any]
Provenance = Mapping[str, str]

_SHARING_ERRORS = (errno.EACCES, errno.EBUSY)  # on Windows, and on a Windows share that is mounted elsewhere
_PAUSES = (0.02, 0.08, 0.2, 0.7)  # seconds; a virus scanner holds each new file for a moment
_LONGEST_NAME = 100  # bytes; most file systems allow 255, and prefixes and endings are added


class HeldOpenError(InputError):
    """Windows lets no one change a file that a spreadsheet shows."""

    @classmethod
    def of(cls, path: Path) -> HeldOpenError:
        return cls(f"Can't write {path}: another program, such as Excel, seems to have it open. Close it there.")


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """The file appears under its name only once it is complete and on the disk."""
    require_allowed_name(path)
    partial = path.parent / f".{secrets.token_hex(6)}.partial"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Can't write {path}: it isn't an ordinary file.")
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def noticing_holder(path: Path) -> Iterator[None]:
    """A file that we have the right to write, and are refused all the same, is held open by another program."""
    try:
        yield
    except OSError as error:
        if error.errno in _SHARING_ERRORS and os.access(path, os.W_OK):
            raise HeldOpenError.of(path) from None
        raise


def is_held_open(path: Path) -> bool:
    try:
        with suppress(OSError), noticing_holder(path):
            path.open("r+b").close()
    except HeldOpenError:
        return True
    return False


def make_folder(folder: Path) -> None:
    require_allowed_name(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't make the folder {folder}: {error.strerror}.") from None


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def safe_file_name(name: str, prefix: str = "") -> str:
    """One that every system allows, since files are copied between them."""
    plain = "_".join(_words_of(name)).strip("._-")
    plain = plain.encode()[:_LONGEST_NAME].decode(errors="ignore")
    whole = prefix + (plain or "sample")
    return f"_{whole}" if is_device_name(whole) else whole


def _words_of(name: str) -> list[str]:
    """A vowel sign or an accent is no letter to `isalnum`, but belongs to the word that it follows."""
    words = [""]
    for character in name:
        is_a_mark = unicodedata.category(character) in ("Mn", "Mc")
        if character.isalnum() or character in "._-" or (is_a_mark and words[-1]):
            words[-1] += character
        elif words[-1]:
            words.append("")
    return words


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet won't take for a formula, even one that splits cells at semicolons."""
    return re.sub(r'(^|[;\t])(?=[\s"]*[=+\-@])', r"\1'", text)


def table_csv(columns: Columns, provenance: Provenance | None = None) -> str:
    text = io.StringIO()
    text.write(written_facts("#", provenance or {}))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True))
    return text.getvalue()


def touchstone(sweep: Sweep, provenance: Provenance) -> str:
    """With every digit, so that reading it back gives the very same numbers."""
    values = np.ascontiguousarray(sweep.s.transpose(0, 2, 1)).reshape(len(sweep.frequency), -1).view(float)
    rows = (" ".join(map(repr, row)) + "\n" for row in np.column_stack([sweep.frequency, values]).tolist())
    marked = {**provenance, "emulated": "yes"} if sweep.emulated else provenance
    return written_facts("!", marked, only_ascii=True) + "# Hz S RI R 50\n" + "".join(rows)


def _replace(partial: Path, path: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    with noticing_holder(path):
        partial.replace(path)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows can't, nor can every file system
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
