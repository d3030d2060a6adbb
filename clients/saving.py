"""Write a result in the format that the file's ending names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epsmu.clients.provenance import provenance
from epsmu.core.errors import InputError
from epsmu.core.files.write import atomic_file, table_csv, touchstone, write_npz, write_text
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.core.result import Result
from epsmu.core.sweep import Sweep

FORMATS = ("csv", "npz", "s2p", "png", "pdf")


def format_of(path: Path) -> str:
    if (ending := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"Can't tell what to write to {path}. End its name with .{', .'.join(FORMATS)}.")
    return ending


def columns_of(result: Result, derived: bool, layer: Quantity | None) -> dict[str, Any]:
    return result.columns() | (result.derived_columns(layer) if derived or layer else {})


def save(
    result: Result,
    path: str | os.PathLike[str],
    details: Mapping[str, str] | None = None,
    *,
    derived: bool = False,
    layer: Quantity | None = None,
) -> None:
    """.csv or .npz for ε and μ, .s2p for the sample's own S-parameters, .png or .pdf for a plot.

    `details` are added to what the file says about where it came from. `derived` and `layer` add
    the columns of `Result.derived_columns`.
    """
    path, columns = Path(path), columns_of(result, derived, layer)
    ending, facts = format_of(path), {**provenance(result), **(details or {})}
    if layer:
        facts["layer"] = format_length(parse_length(layer))
    if ending != "csv" and "error" in facts:
        raise InputError(f"That result failed, so it has nothing to write as .{ending}. {facts['error']}")
    if ending == "csv":
        write_text(path, table_csv(columns, facts))
    elif ending == "s2p":
        finite = np.isfinite(result.s).all(axis=(1, 2))
        facts["holds"] = "the sample alone, between its faces, referred to the empty line"
        write_text(path, touchstone(Sweep(result.frequency[finite], result.s[finite]), facts))
    elif ending == "npz":
        with atomic_file(path) as file:
            write_npz(file, result, columns, facts)
    else:
        from epsmu.clients.plots import plot_result, save_figure

        save_figure(plot_result(result, facts), path, facts)
