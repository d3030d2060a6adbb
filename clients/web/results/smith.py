"""A Smith chart, as SVG. uPlot has no polar plots."""

from collections.abc import Sequence
from html import escape

import numpy as np

from epsmu.clients.web.plotting import swatch
from epsmu.clients.web.results.curves import Curve

_RADIUS = 1000
_GRID = (0.2, 0.5, 1, 2, 5)  # resistances and reactances, as shares of the line's impedance
_MOST_POINTS = 4000


def smith_chart(curves: Sequence[Curve], markers: Sequence[float]) -> str:
    """A dot is each curve's lowest frequency, and a ring is a marker. The legend follows it."""
    drawn = "".join(_trace(curve, swatch(number), markers) for number, curve in enumerate(curves))
    key = "".join(
        f'<span style="border-color: {swatch(number)}">{escape(curve.label)}</span>'
        for number, curve in enumerate(curves)
    )
    picture = f'<svg viewBox="-1150 -1150 2300 2300" role="img" aria-label="Smith chart">{_grid()}{drawn}</svg>'
    return f'{picture}<div class="key">{key}</div>'


def _grid() -> str:
    parts = [f'<circle r="{_RADIUS}"/><path d="M{-_RADIUS} 0H{_RADIUS}"/>']
    labels = []
    for value in _GRID:
        radius = _RADIUS / (1 + value)
        parts.append(f'<circle cx="{_RADIUS - radius:.0f}" r="{radius:.0f}"/>')
        labels.append(f'<text x="{_RADIUS - 2 * radius:.0f}" y="-15">{value:g}</text>')
        for sign, clockwise in ((1, 1), (-1, 0)):
            end = (sign * 1j * value - 1) / (sign * 1j * value + 1)
            arc = f"{_RADIUS / value:.0f}"
            parts.append(f'<path d="M{_RADIUS} 0A{arc} {arc} 0 0 {clockwise} {_point(end)}"/>')
            x, y = _point(1.08 * end - 0.02j).split()  # just outside the rim
            labels.append(f'<text x="{x}" y="{y}">{"−" if sign < 0 else ""}j{value:g}</text>')
    return f'<g class="grid">{"".join(parts)}</g>{"".join(labels)}'


def _trace(curve: Curve, colour: str, markers: Sequence[float]) -> str:
    finite = np.isfinite(curve.values)
    frequency = curve.frequency[finite]
    values = curve.values[finite]
    if not len(values):
        return ""
    points = " ".join(map(_point, values[:: 1 + len(values) // _MOST_POINTS].tolist()))
    marked = [values[np.abs(frequency - each).argmin()] for each in markers if frequency[0] <= each <= frequency[-1]]
    rings = "".join(f'<circle transform="translate({_point(each)})" r="36"/>' for each in marked)
    start = f'<circle transform="translate({_point(values[0])})" r="18" fill="currentColor"/>'
    return f'<g class="trace" style="color: {colour}"><polyline points="{points}"/>{start}{rings}</g>'


def _point(reflection: complex) -> str:
    return f"{_RADIUS * reflection.real:z.0f} {-_RADIUS * reflection.imag:z.0f}"
