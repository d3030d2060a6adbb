"""One panel. Its series never change, only their data: that is what lets a zoom survive."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from nicegui import ui

from epsmu.clients.output.figures import calm_range
from epsmu.clients.output.words import plus_minus
from epsmu.clients.web.views import Curve
from epsmu.core.arrays import FloatArray

COLOURS = ("#4cc2ff", "#ffb454", "#6fdc8c", "#d2a8ff", "#f2f2f2")
_FLAGGED = "#ff6b61"
Column = list[float | str | None]


class Chart:
    def __init__(self) -> None:
        with ui.element("section").classes("card chart") as self._card:
            with ui.element("div").classes("chart-head"):
                self._title = ui.label().classes("chart-title")
                self._key = ui.element("div").classes("key")
                ui.element("div").classes("readout")
            self._plot = ui.uplot(_options(), _data([]))
        self._labels: list[str] = []

    def show(self, title: str, curves: Sequence[Curve]) -> None:
        self._card.style(f"visibility: {'visible' if title else 'hidden'}")
        self._title.set_text(title)
        self._plot.data = _data(curves[: len(COLOURS)])
        if (labels := [curve.label for curve in curves] * (len(curves) > 1)) != self._labels:
            self._labels = labels
            with self._key.clear():
                for label, colour in zip(labels, COLOURS, strict=False):
                    ui.label(label).style(f"color: {colour}")


def _options() -> dict[str, Any]:
    """After x come two unseen series that alone set the scale; then, for each curve, it, its band and its flags."""
    unseen = {"width": 0, "points": {"show": False}, "spanGaps": True}
    series: list[dict[str, Any]] = [{}, unseen, unseen]
    bands = []
    for colour in COLOURS:
        bands.append({"series": [len(series) + 1, len(series) + 2], "fill": f"{colour}30"})
        edge = unseen | {"auto": False}
        marks = {"show": True, "size": 5, "width": 1, "stroke": _FLAGGED, "fill": _FLAGGED}
        series += [
            edge | {"stroke": colour, "width": 1.6},
            edge,
            edge,
            {"auto": False, ":paths": "() => null", "points": marks},
        ]
    font = {"font": "12px Roboto, sans-serif"}
    return {
        "series": series,
        "bands": bands,
        "scales": {"x": {"time": False}, "y": {":range": "epsmu.range"}},
        "axes": [
            font | {"size": 30, "space": 80, ":values": "epsmu.gigahertz"},
            font | {"size": 62, ":values": "epsmu.ticks"},
        ],
        "legend": {"show": False},
        "cursor": {"y": False, "points": {"show": False}, "sync": {"key": "frequency"}},
        ":plugins": "[epsmu.plugin()]",
    }


def _data(curves: Sequence[Curve]) -> list[Column]:
    """A column for each series; and then, for each curve with a band, the words of its read-out."""
    # Overlaid results may each have a grid of their own.
    frequency = np.unique(np.concatenate([np.zeros(0), *(curve.frequency for curve in curves)]))
    floor, ceiling = np.full((2, len(frequency)), np.nan)
    columns: list[Column] = []
    words: list[Column] = []
    for curve in curves:
        at = np.searchsorted(frequency, curve.frequency)
        values, band = curve.values, 2 * (np.zeros(len(at)) if curve.spread is None else curve.spread)
        low, high = (-np.inf, np.inf) if curve.valid is None else calm_range(values, curve.valid)
        floor[at] = np.fmin(floor[at], np.clip(values - band, low, high))
        ceiling[at] = np.fmax(ceiling[at], np.clip(values + band, low, high))
        edges = [] if curve.spread is None else [values + band, values - band]
        # A flagged point beyond the scale is marked at its edge.
        flagged = (
            np.full(len(at), np.nan)
            if curve.valid is None
            else np.where(curve.valid, np.nan, np.clip(values, low, high))
        )
        spread = [_column(edge, at, len(frequency)) for edge in edges] or [[], []]
        columns += [_column(values, at, len(frequency)), *spread, _column(flagged, at, len(frequency))]
        words.append(_words(curve, at, len(frequency)))
    everywhere = np.arange(len(frequency))
    limits = [_column(limit, everywhere, len(frequency)) for limit in (floor, ceiling)]
    unused = len(COLOURS) - len(curves)
    return [(frequency / 1e9).tolist(), *limits, *columns, *[[]] * 4 * unused, *words, *[[]] * unused]


def _words(curve: Curve, at: np.ndarray, size: int) -> Column:
    if curve.spread is None:
        return []
    column = np.full(size, None)
    column[at] = list(map(plus_minus, curve.values.tolist(), curve.spread.tolist()))
    return list(column)


def _column(values: FloatArray, at: np.ndarray, size: int) -> Column:
    column = np.full(size, None)
    finite = np.isfinite(values)
    column[at[finite]] = values[finite].round(7).tolist()
    return list(column)
