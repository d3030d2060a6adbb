"""Write a result in the format that the file's ending names."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from epsmu.clients.provenance import provenance
from epsmu.core.errors import InputError
from epsmu.core.files.write import atomic_file, result_csv, touchstone, write_npz, write_text
from epsmu.core.result import Result
from epsmu.core.sweep import Sweep

FORMATS = ("csv", "npz", "s2p", "png", "pdf")


def format_of(path: Path) -> str:
    if (ending := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"Can't tell what to write to {path}. End its name with .{', .'.join(FORMATS)}.")
    return ending


def save(result: Result, path: str | os.PathLike[str], details: Mapping[str, str] | None = None) -> None:
    """.csv or .npz for ε and μ, .s2p for the sample's own S-parameters, .png or .pdf for a plot.

    `details` are added to what the file says about where it came from.
    """
    path = Path(path)
    ending, facts = format_of(path), {**provenance(result), **(details or {})}
    if ending == "csv":
        write_text(path, result_csv(result, facts))
    elif ending == "s2p":
        finite = np.isfinite(result.s).all(axis=(1, 2))
        facts["holds"] = "the sample alone, between its faces, referred to the empty line"
        write_text(path, touchstone(Sweep(result.frequency[finite], result.s[finite]), facts))
    elif ending == "npz":
        with atomic_file(path) as file:
            write_npz(file, result, facts)
    else:
        from epsmu.clients.plots import plot_result, save_figure

        save_figure(plot_result(result, facts), path, facts)
