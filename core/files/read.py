"""Tell a sweep's format from its content, and read it."""

import os
import re
from collections.abc import Sequence

import numpy as np

from epsmu.core.errors import InputError
from epsmu.core.files.sweeps import citi, headerless, table, touchstone
from epsmu.core.files.sweeps.assemble import assemble, held_columns
from epsmu.core.files.sweeps.column import MAGNITUDES, Contents, Parameter, Part
from epsmu.core.files.sweeps.option_line import parse_form
from epsmu.core.files.sweeps.source import Source
from epsmu.core.keywords import checks_keywords
from epsmu.core.sweep import Sweep

FilePath = str | os.PathLike[str]
_FORMATS = (citi.read, touchstone.read, table.read, headerless.read)  # the first to know a file reads it
_MOST_FILES = 8  # two for each S-parameter
# The words by which the names of one sample's files differ.
_WHAT_A_FILE_HOLDS = re.compile(r"(?i)s[1-9][,_]?[1-9]|log|lin|mag(nitude)?|db|phase|ang(le)?|deg(rees)?|real|imag")


@checks_keywords
def read_sweep(path: FilePath | Sequence[FilePath], form: str | None = None) -> Sweep:
    """Read Touchstone, CITIfile, or a table with named columns, as text or in a workbook.

    A list of files that each hold other S-parameters, or other parts of them, gives one sweep. `form`, such as
    "Hz DB", describes a table that has no header, with its columns in Touchstone's order.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not 1 <= len(paths) <= _MOST_FILES:
        raise InputError(f"One sweep is read from one to {_MOST_FILES} files, not {len(paths)}.")
    with np.errstate(all="ignore"):  # a value that overflows is refused, with its line
        return assemble([_contents_of(each, form) for each in paths])


def group_files(paths: Sequence[str], form: str | None = None) -> list[list[str]]:
    """Which files are one sample: those that each hold something else. Among several samples, names pair them."""
    held = {path: _halves_in(path, form) for path in paths if len(paths) > 1}

    def is_one_sample(group: Sequence[str]) -> bool:
        if len(group) == 1:
            return True
        halves = [half for path in group for half in held[path]]
        return all(held[path] for path in group) and len(halves) == len(set(halves))

    if is_one_sample(paths):
        return [list(paths)]
    alike: dict[str, list[str]] = {}
    for path in paths:
        alike.setdefault(_WHAT_A_FILE_HOLDS.sub("", path), []).append(path)
    groups = []
    for group in alike.values():
        groups += [group] if is_one_sample(group) else [[path] for path in group]
    return groups


def _contents_of(path: FilePath, form: str | None) -> Contents:
    if form:
        parse_form(form)  # a wrong one is refused even if the file doesn't need it
    source = Source(path, form)
    for read in _FORMATS:
        if contents := read(source):
            return contents
    raise source.file.error("it has no rows of numbers. Touchstone, CITIfile, or a table with named columns is needed.")


def _halves_in(path: str, form: str | None) -> set[tuple[Parameter, bool]]:
    """A trace is two columns, whatever its form. A file that can't be read holds none, and is reported in its turn."""
    try:
        with np.errstate(all="ignore"):
            columns = held_columns(_contents_of(path, form))
    except InputError:
        return set()
    readings = (column for column in columns if column.part is not Part.OTHER and not column.is_uncertainty)
    return {(column.parameter, column.part in (Part.REAL, *MAGNITUDES)) for column in readings}
