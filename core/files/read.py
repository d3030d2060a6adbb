"""Tell a sweep's format from its content, and read it."""

import os
from importlib import import_module

import numpy as np

from epsmu.core.files.sweeps.source import Source
from epsmu.core.files.sweeps.touchstone import parse_form
from epsmu.core.sweep import Sweep

_FORMATS = ("citi", "touchstone", "table", "headerless")  # files in sweeps/; the first to know a file reads it


def read_sweep(path: str | os.PathLike[str], form: str | None = None) -> Sweep:
    """Read Touchstone, CITIfile, or a table with named columns.

    `form`, such as "Hz DB", describes a table that has no header, with its columns in Touchstone's order.
    """
    if form:
        parse_form(form)  # a wrong one is refused even if the file doesn't need it
    source = Source(path, form)
    with np.errstate(all="ignore"):  # a value that overflows is refused, with its line
        for name in _FORMATS:
            sweep: Sweep | None = import_module(f"epsmu.core.files.sweeps.{name}").read(source)
            if sweep is not None:
                return sweep
    raise source.file.error("it has no rows of numbers. Touchstone, CITIfile, or a table with named columns is needed.")
