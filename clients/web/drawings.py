"""The line, from the side and from the end. The pictures are made of numbers alone, never of a user's text."""

import math
from collections.abc import Sequence

from epsmu.core.bus.records import Applicator, Contents
from epsmu.core.quantities import format_length
from epsmu.core.showing.drawing import View

# Of a drawing to scale, in pixels. The two sketches have their sizes in their paths.
_WIDTH = 340
_HEIGHT = 110
# Of the small sketch, in pixels for a metre.
_LENGTH_SCALE = 220
_HALF_SPACING_SCALE = 240


def contents_of(applicator: Applicator) -> str:
    """Small, for the status: two grounds, the strip between them, and what is inside."""
    contents = applicator.contents
    half = _within(applicator.ground_spacing * _HALF_SPACING_SCALE, 7, 24)
    top = 27 - half
    left = _within(80 + contents.position * _LENGTH_SCALE, 16, 140)
    return _svg(
        "The applicator",
        160,
        54,
        _inside(contents, left, top, 2 * half),
        f'<path class="ground" d="M2 23H7L16 {top:.1f}H144L153 23H158M2 31H7L16 {27 + half:.1f}H144L153 31H158"/>',
        '<path class="strip" d="M0 27H160"/>',
    )


def _inside(contents: Contents, left: float, top: float, height: float) -> str:
    if contents.kind == "empty":
        return ""
    if contents.kind == "unknown":
        return '<text x="80" y="23">?</text>'
    width = 3 if contents.kind == "short" else _within((contents.length or 0) * _LENGTH_SCALE, 5, 146 - left)
    return _rect(contents.kind, left, top, width, height)


def short_at(position: float | None, others: Sequence[float]) -> str:
    """Where the short goes now, and faintly its other places. None is the empty line."""
    scale = 118 / max(0.05, *map(abs, others), abs(position or 0))
    parts = [_rect("ghost", 170 + other * scale, 22, 3, 50) for other in others if other != position]
    words = "The line is empty"
    if position is not None:
        x = 170 + position * scale
        way = "toward port 2" if position > 0 else "toward port 1"
        words = f"{format_length(abs(position))} from 0, {way}" if position else "At 0"
        parts += [_rect("short", x, 22, 6, 50), f'<path class="measure" d="M170 84H{x:.1f}M{x:.1f} 74V90"/>']
    return _svg(
        f"The line from the side. {words}",
        340,
        112,
        *parts,
        '<path class="ground" d="M4 42H16L34 22H306L324 42H336M4 52H16L34 72H306L324 52H336"/>',
        '<path class="strip" d="M0 47H340"/><path class="measure" d="M170 17V22M170 72V90"/>',
        '<text x="24" y="13">Port 1</text><text x="170" y="13">0</text><text x="316" y="13">Port 2</text>',
        f'<text x="18" y="92">−</text><text x="322" y="92">+</text><text class="loud" x="170" y="107">{words}</text>',
    )


def to_scale(view: View) -> str:
    """The view fills the picture's width or its height."""
    left, bottom, right, top = view.bounds
    scale = min(_WIDTH / (right - left), _HEIGHT / (top - bottom))
    margin = (_WIDTH - scale * (right - left)) / 2
    parts = []
    for shape in view.shapes:
        x = margin + scale * (shape.left - left)
        y = scale * (top - shape.bottom - shape.height)
        width = scale * shape.width
        corners = width / 2 if shape.is_round else 0
        parts.append(_rect(shape.material, x, y, width, scale * shape.height, corners))
    return _svg(view.title, _WIDTH, math.ceil(scale * (top - bottom)), *parts)


def _within(pixels: float, least: float, most: float) -> float:
    """So that any size stays visible, and inside the sketch."""
    return min(max(pixels, least), most)


def _rect(kind: str, x: float, y: float, width: float, height: float, corners: float = 0) -> str:
    place = f'x="{x:.2f}" y="{y:.2f}" width="{width:.2f}" height="{height:.2f}"'
    return f'<rect class="{kind}" {place} rx="{corners:.2f}"/>'


def _svg(label: str, width: int, height: int, *parts: str) -> str:
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
