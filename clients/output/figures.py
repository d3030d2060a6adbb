"""Figures in files. This needs the extra `plot`."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray
from epsmu.core.extras import require_extra
from epsmu.core.files.write import atomic_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#1f6fb2", "#d9730d", "#2a8f5a", "#8a4fb5", "#666666")
ALERT = "#b3261e"


def new_figure(title: str, rows: int, columns: int, emulated: bool) -> tuple["Figure", list["Axes"]]:
    require_extra("plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 1.2 + 3.1 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    if emulated:
        figure.text(0.995, 0.99, "EMULATED: not measured", color=ALERT, ha="right", va="top", fontweight="bold")
    axes = list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    for each in axes:
        each.grid(alpha=0.3)
        each.ticklabel_format(useOffset=False)
    for each in axes[-columns:]:
        each.set_xlabel("Frequency (GHz)")
    return figure, axes


def save_figure(figure: "Figure", path: Path, facts: Mapping[str, str]) -> None:
    ending = path.suffix.lower().lstrip(".")
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        description = {"Subject" if ending == "pdf" else "Description": json.dumps(dict(facts))}
        figure.savefig(file, format=ending, dpi=130, metadata=description)


def calm_range(values: FloatArray, valid: BoolArray) -> tuple[float, float]:
    """Axis limits that spikes can't wreck, for figures and the page alike."""
    finite = np.isfinite(values)
    shown = values[valid & finite] if (valid & finite).any() else values[finite]
    if not len(shown):
        return 0.0, 1.0
    low, high = np.percentile(shown, [3, 97])
    margin = max(0.6 * (high - low), 0.005 * abs(high), 0.005)
    return float(max(low - margin, shown.min() - margin / 2)), float(min(high + margin, shown.max() + margin / 2))
