"""One quantity of a table against a tag, with error bars."""

import json
import math
from typing import Any, NamedTuple

from nicegui import ui

from epsmu.clients.web.plotting import FONT, UNSEEN, legend_in, paint, swatch
from epsmu.clients.web.widgets import box, named
from epsmu.core.estimate import FIGURES
from epsmu.core.series.curves import Curves

_FIRST_CURVE = 3  # after x, and the two unseen series that make room for the bars
_LONGEST_LABEL = 14


class _Point(NamedTuple):
    place: float
    low: float
    high: float
    series: int
    is_good: bool
    value: float


class SeriesChart:
    def __init__(self) -> None:
        with box("card chart series-chart").props("role=figure") as self._card:
            with box("chart-head"):
                self._title = ui.label().classes("chart-title")
            self._plot = ui.uplot({}, [[]], keep_zoom=False)
            self._legend = box("legend")
        self._card.set_visibility(False)

    def show(self, curves: Curves | None, quantity: str) -> None:
        points = _points(curves, quantity) if curves else []
        self._card.set_visibility(bool(points))
        if not (curves and points):
            return
        self._title.set_text(f"{FIGURES[quantity]} against {curves.key}")
        named(self._card, self._title.text)
        numbers = range(_FIRST_CURVE, _FIRST_CURVE + len(curves.rows))
        bounds = curves.bounds.get(quantity, [])
        self._plot.options = _options(curves, points, bounds) | {"legend": legend_in(self._legend)}
        self._plot.data = [
            [point.place for point in points],
            [point.low for point in points],
            [point.high for point in points],
            *([point.value if point.series == number else None for point in points] for number in numbers),
            *([bound] * len(points) for bound in bounds),
        ]


def _points(curves: Curves, quantity: str) -> list[_Point]:
    points = []
    for number, rows in enumerate(curves.rows.values(), _FIRST_CURVE):
        for row in rows:
            value = getattr(row.figures, quantity)
            deviation = getattr(row.figures, f"u_{quantity}")
            bar = 2 * deviation if math.isfinite(deviation) else 0
            if math.isfinite(value):
                place = curves.place_of(row)
                points.append(_Point(place, value - bar, value + bar, number, row.standing == "good", value))
    return sorted(points)


def _options(curves: Curves, points: list[_Point], bounds: list[float]) -> dict[str, Any]:
    series: list[dict[str, Any]] = [{}, UNSEEN, UNSEEN]
    for number, label in enumerate(curves.rows):
        dots = {"show": True, "size": 7, ":fill": paint(number)}
        series.append(
            {"label": label, "swatch": swatch(number), ":stroke": paint(number), ":paths": "() => null", "points": dots}
        )
    colour = len(curves.rows)
    line = {"swatch": swatch(colour), ":stroke": paint(colour), "dash": [6, 4], "points": {"show": False}}
    series += [line | {"label": f"limit {bound:g}"} for bound in bounds]
    x_axis = FONT | {"label": curves.title, "labelFont": FONT["font"], "size": 30, ":values": "epsmu.ticks"}
    if not curves.are_numbers:
        labels = [text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…" for text in curves.places]
        x_axis |= {
            "incrs": [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000],
            "space": 20,
            "rotate": 35,
            "size": 24 + 4 * max(map(len, labels)),
            ":values": f"(_, ticks) => ticks.map((tick) => {json.dumps(labels)}[tick] ?? '')",
        }
    first = points[0].place
    last = points[-1].place
    margin = 0.05 * (last - first) if curves.are_numbers and last > first else 0.5
    return {
        "series": series,
        "scales": {"x": {"time": False, "range": [first - margin, last + margin]}, "y": {":range": "epsmu.range"}},
        "axes": [x_axis, FONT | {"size": 62, ":values": "epsmu.ticks"}],
        "padding": [6, 22, 0, 0],
        "cursor": {"show": True, "x": False, "y": False, "drag": {"x": False}, "points": {"show": False}},
        ":hooks": f"({{draw: [epsmu.errorBars({json.dumps(points)})]}})",
    }
