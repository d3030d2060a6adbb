"""Figures in files. This needs the extra `plot`."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from epsmu.clients.extras import require_extra
from epsmu.clients.scales import calm_range
from epsmu.core.files.write import atomic_file
from epsmu.core.result import QUANTITIES, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#1f6fb2", "#d9730d", "#2a8f5a", "#8a4fb5", "#666666")
_ALERT = "#b3261e"


def new_figure(title: str, rows: int, columns: int, emulated: bool) -> tuple["Figure", list["Axes"]]:
    require_extra("plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 1.2 + 3.1 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    if emulated:
        figure.text(0.995, 0.99, "EMULATED: not measured", color=_ALERT, ha="right", va="top", fontweight="bold")
    axes = list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    for each in axes:
        each.grid(alpha=0.3)
        each.ticklabel_format(useOffset=False)
    for each in axes[-columns:]:
        each.set_xlabel("Frequency (GHz)")
    return figure, axes


def plot_result(result: Result, facts: Mapping[str, str]) -> "Figure":
    figure, axes = new_figure(result.name[:60], 2, 2, result.emulated)
    gigahertz, flagged = result.frequency / 1e9, ~result.valid
    for panel, (name, symbol) in zip(axes, QUANTITIES.items(), strict=True):
        values = getattr(result, name)
        panel.plot(gigahertz, values, color=COLOURS[0], linewidth=1.2)
        if result.uncertainty:
            spread = 2 * getattr(result.uncertainty, name)
            panel.fill_between(
                gigahertz,
                values - spread,
                values + spread,
                color=COLOURS[0],
                alpha=0.2,
                linewidth=0,
                label="±2 standard deviations",
            )
        if flagged.any():
            panel.plot(gigahertz[flagged], values[flagged], "x", color=_ALERT, markersize=3, label="flagged")
        panel.set(ylabel=symbol, ylim=calm_range(values, result.valid))
    if result.uncertainty or flagged.any():
        axes[0].legend(fontsize=8)
    shown = ("result", "time", "calibration", "unverified", "length", "method", "software")
    footer = [f"{name}: {facts[name]}" for name in shown if name in facts] + [f"warnings: {len(result.warnings)}"]
    figure.supxlabel("   ".join(footer), fontsize=8, color=COLOURS[-1])
    return figure


def save_figure(figure: "Figure", path: Path, facts: Mapping[str, str]) -> None:
    ending = path.suffix.lower().lstrip(".")
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        description = {"Subject" if ending == "pdf" else "Description": json.dumps(dict(facts))}
        figure.savefig(file, format=ending, dpi=130, metadata=description)
