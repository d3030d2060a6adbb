"""A series of results against a tag, with error bars. This needs the extra `plot`."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from epsmu.core.estimate import FIGURES, require_quantities
from epsmu.core.result_data import QUANTITIES
from epsmu.core.series.curves import Curves, curves_of
from epsmu.core.series.rows import results_without
from epsmu.core.series.words import shown_quantities
from epsmu.core.showing.figures import ALERT, COLOURS, USUAL_WIDTH, add_legend, new_figure, set_words
from epsmu.core.showing.fonts import isolated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from epsmu.core.series.table import Table

_MARKERS = "os^Dv"
_MOST_LABELS = 30
_LONGEST_LABEL = 24  # characters


def plot_series(
    table: Table, quantities: Sequence[str] = (), by: str = "", on_screen: bool = False, width: float = USUAL_WIDTH
) -> Figure:
    require_quantities(quantities)
    curves = curves_of(table, by)
    names = quantities or _usual_quantities(table)
    columns = min(2, len(names))
    missing = results_without(table.rows, curves.key)
    title = f"Not shown, for want of {isolated(curves.key)}: {missing} of the results" if missing else ""
    is_emulated = any(row.emulated for row in table.rows)
    rows = math.ceil(len(names) / columns)
    figure, panels = new_figure(title, rows, columns, emulated=is_emulated, on_screen=on_screen, width=width)
    for panel, name in zip(panels, names, strict=False):
        _draw(panel, curves, name)
    for panel in panels[len(names) :]:
        panel.set_axis_off()
    for panel in panels[-columns:]:
        set_words(panel.xaxis.label, curves.title)
    handles, labels = panels[0].get_legend_handles_labels()
    add_legend(figure, list(zip(labels, handles, strict=True)), "Bars are two standard deviations.")
    return figure


def _usual_quantities(table: Table) -> list[str]:
    """Two panels or four: ε′ and tan δ; or if μ was measured, both parts of each."""
    if "mu_real" in shown_quantities(table):
        return list(QUANTITIES)
    return ["eps_real", "loss_tangent"]


def _draw(panel: Axes, curves: Curves, name: str) -> None:
    doubted = []
    for (label, rows), colour, marker in zip(curves.rows.items(), cycle(COLOURS), cycle(_MARKERS)):
        x = [curves.place_of(row) for row in rows]
        y = [getattr(row.figures, name) for row in rows]
        bars = 2 * np.nan_to_num([getattr(row.figures, f"u_{name}") for row in rows])
        panel.errorbar(x, y, bars, fmt=marker, color=colour, markersize=4, capsize=3, linewidth=1, label=label)
        doubted += [point for point, row in zip(zip(x, y, strict=True), rows, strict=True) if row.standing != "good"]
    for bound in curves.bounds.get(name, ()):
        panel.axhline(bound, color=ALERT, linestyle="--", linewidth=1)
        panel.annotate("limit", (0, bound), xycoords=("axes fraction", "data"), color=ALERT, va="bottom")
    if doubted:
        panel.plot(*zip(*doubted, strict=True), "x", color=ALERT, markersize=10, label="not good")
    panel.set_ylabel(FIGURES[name], fontsize=13)
    if not curves.are_numbers:
        labelled = list(curves.places.items())[:: 1 + len(curves.places) // _MOST_LABELS]
        places = [place for _, place in labelled]
        ticks = panel.set_xticks(places, [""] * len(places), rotation=30, ha="right")
        for tick, (value, _) in zip(ticks, labelled, strict=True):
            set_words(tick.label1, value, _LONGEST_LABEL)
        panel.set_xticks(places, [tick.label1.get_text() for tick in ticks])  # or drawing would blank them again
