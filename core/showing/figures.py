"""Figures. This needs the extra `plot`."""

import base64
import html
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray
from epsmu.core.estimate import FIGURES
from epsmu.core.extras import require_extra
from epsmu.core.files.write import atomic_file
from epsmu.core.limits import Limit, Spec
from epsmu.core.result_data import QUANTITIES, ResultData, uncertainty_of
from epsmu.core.showing.fonts import MISSING_NOTE, OWN_FAMILY, isolated, lettering_of
from epsmu.core.showing.words import title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

# Okabe and Ito's, which stay apart for colour-blind readers. Their yellow is too pale, and their red is like `ALERT`.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#000000", "#cc79a7", "#56b4e9")
ALERT = "#b3261e"

# In inches. A figure of another width keeps the proportions.
USUAL_WIDTH = 11.0
_ROW_HEIGHT = 3.1
_TRIMMINGS = 1.2  # for the title, the horizontal axis and the legend

# In characters.
_LONGEST_NAME = 40
_LONGEST_LABEL = 72
_LEGEND_WIDTH = 150
_KEY_WIDTH = 8  # the line before a label, and the space after it

_MOST_VECTOR_POINTS = 2000  # beyond it, bands and crosses would bloat a PDF
_LIMITS_REACH = 4  # times the curves' own range
_NAMED_SOURCES = 4  # in a plot of the budget


def new_figure(
    title: str, rows: int, columns: int, emulated: bool, on_screen: bool = False, width: float = USUAL_WIDTH
) -> tuple[Figure, list[Axes]]:
    require_extra("plot")
    from matplotlib.figure import Figure

    make: Any = import_module("matplotlib.pyplot").figure if on_screen else Figure
    height = (_TRIMMINGS + _ROW_HEIGHT * rows) * width / USUAL_WIDTH
    figure: Figure = make(figsize=(width, height), layout="constrained")
    if title or emulated:  # a blank title keeps room for the mark
        set_words(figure.suptitle("", fontweight="bold"), title or " ", _LONGEST_LABEL)
    if emulated:
        figure.text(0.995, 0.99, "EMULATED: not measured", color=ALERT, ha="right", va="top", fontweight="bold")
    axes = list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    for each in axes:
        each.grid(alpha=0.3)
        each.ticklabel_format(useOffset=False)
    for each in axes[-columns:]:
        each.set_xlabel("Frequency (GHz)")
    return figure, axes


def set_words(artist: Text, words: str, longest: int = 200) -> None:
    """Show what a user wrote: as text, in fonts that have its letters, and with a note on the figure if none has."""
    lettering = lettering_of(words)
    lines = [shortened(lettering.spelt(line), longest) for line in words.split("\n")]
    artist.set(text="\n".join(lines), parse_math=False)
    if not words.isascii():
        families = [*artist.get_fontfamily(), OWN_FAMILY]
        for font in lettering.fonts:
            _register(font.path)
            families.insert(0 if font.is_for_arabic else len(families), font.family)
        artist.set_fontfamily(families)
    if lettering.fonts:
        artist.set_fontweight("normal")  # they may have no bold face
    figure = artist.get_figure(root=True)
    if lettering.missing and figure:
        lettering.warn()
        figure.supylabel(MISSING_NOTE.replace(" has ", "\nhas "), color=ALERT, fontsize=7)


@cache
def _register(font_file: str) -> None:
    from matplotlib.font_manager import fontManager

    fontManager.addfont(font_file)


def shortened(text: str, longest: int) -> str:
    """Its middle is left out, since the names of a series differ at their ends."""
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-(longest // 2) :]}"


def line_styles() -> Iterator[dict[str, Any]]:
    """When the colours have run out, they come again with another kind of line."""
    return cycle({"color": colour, "linestyle": dashes} for dashes in ("-", "--", ":") for colour in COLOURS)


def plot_results(
    results: Sequence[ResultData],
    title: str | None = None,
    on_screen: bool = False,
    width: float = USUAL_WIDTH,
    *,
    quantities: Sequence[str] = tuple(QUANTITIES),
    spec: Spec = (),
) -> Figure:
    """Quantities against frequency, each with its band. An anisotropic result has a curve for each axis.

    Args:
        results: one or several.
        title: that of the result, if there is only one and none is given.
        on_screen: whether pyplot is to know of the figure.
        width: in inches.
        quantities: keys of `FIGURES`, for two or three panels in a row.
        spec: limits, which are drawn where they lie near the curves.
    """
    if title is None:
        title = _label(results[0]) if len(results) == 1 else ""
    columns = 2 if len(quantities) % 3 else 3
    is_emulated = any(result.emulated for result in results)
    rows = len(quantities) // columns
    figure, panels = new_figure(title, rows, columns, emulated=is_emulated, on_screen=on_screen, width=width)
    curves = []
    for result in results:
        for axis, part in result.by_axis().items():
            words = [_label(result) if len(results) > 1 else "", f"along {axis}" if axis else ""]
            curves.append((", ".join(filter(None, words)), part))

    drawn_limits = []
    for panel, name in zip(panels, quantities, strict=True):
        _draw_curves(panel, [part for _, part in curves], name)
        drawn_limits += _draw_limits(panel, [limit for limit in spec if limit.quantity == name])
        panel.set_ylabel(FIGURES[name], fontsize=12, rotation=0 if name in QUANTITIES else 90, labelpad=8)

    lines = panels[0].lines[: 2 * len(curves)]  # each curve, and then its crosses
    keys: list[tuple[str, Any]] = [(label, line) for (label, _), line in zip(curves, lines[::2], strict=True) if label]
    if any(np.isfinite(uncertainty_of(result, "eps_real")).any() for result in results):
        keys.append(("± two standard deviations", panels[0].collections[0]))
    if not all(result.valid.all() for result in results):
        keys.append(("flagged", lines[1]))
    if drawn_limits:
        keys.append(("limit", drawn_limits[0]))
    add_legend(figure, keys)
    return figure


def _label(result: ResultData) -> str:
    title = title_of(replace(result, name=isolated(shortened(result.name.replace("\n", " "), _LONGEST_NAME))))
    return title if result.standing == "good" else f"{title} ({result.standing})"


def _draw_curves(panel: Axes, results: Sequence[ResultData], name: str) -> None:
    extremes: list[float] = []
    for result, style in zip(results, line_styles(), strict=False):
        gigahertz = result.frequency / 1e9
        with np.errstate(all="ignore"):  # a flagged point may have no loss tangent
            values = getattr(result, name)
            spread = 2 * np.nan_to_num(uncertainty_of(result, name), posinf=0)
        flagged = ~result.valid
        is_dense = len(gigahertz) > _MOST_VECTOR_POINTS
        cross = ALERT if len(results) == 1 else style["color"]
        panel.plot(gigahertz, values, linewidth=1.2, **style)
        panel.plot(gigahertz[flagged], values[flagged], "x", color=cross, markersize=3, rasterized=is_dense)
        band = (values - spread, values + spread)
        panel.fill_between(gigahertz, *band, color=style["color"], alpha=0.2, linewidth=0, rasterized=is_dense)
        if np.isfinite(values).any():  # an axis may not have been measured
            extremes += calm_range(values, result.valid, spread)
    if extremes:
        panel.set_ylim(min(extremes), max(extremes))


def _draw_limits(panel: Axes, limits: Sequence[Limit]) -> list[Any]:
    """One far from the curves would flatten them, so it is left out."""
    left, right = panel.get_xlim()
    low, high = panel.get_ylim()
    reach = _LIMITS_REACH * (high - low)
    lines = []
    for limit in limits:
        ends = [max(left, limit.start / 1e9), min(right, limit.stop / 1e9)]
        for bound in (limit.min, limit.max):
            if ends[0] <= ends[1] and low - reach < bound < high + reach:
                marker = "_" if limit.start == limit.stop else ""
                lines += panel.plot(ends, [bound, bound], "-.", color=ALERT, linewidth=1, marker=marker, scalex=False)
                bottom, top = panel.get_ylim()
                room = 0.08 * (max(top, bound) - min(bottom, bound))
                panel.set_ylim(min(bottom, bound - room), max(top, bound + room))
    return lines


def budget_curves(result: ResultData, name: str) -> dict[str, FloatArray]:
    """Two standard deviations: in all, from the four largest sources, and from the rest."""
    order = sorted(result.budget, key=lambda source: -_share_of_variance(result, source))
    sizes = {source: 2 * getattr(result.budget[source], name).astype(float) for source in order}
    curves = {"in all": 2 * getattr(result.uncertainty, name)}
    curves |= {source: sizes[source] for source in order[:_NAMED_SOURCES]}
    if rest := order[_NAMED_SOURCES:]:
        curves["the rest"] = np.sqrt(sum(sizes[source] ** 2 for source in rest))
    return curves


def _share_of_variance(result: ResultData, source: str) -> float:
    """At a typical point, summed over the four quantities, so that each panel names the same sources."""
    tiny = 1e-30  # a μ that was assumed has no uncertainty to divide by
    ratios = (getattr(result.budget[source], name) / (getattr(result.uncertainty, name) + tiny) for name in QUANTITIES)
    return float(sum(np.nanmedian(ratio**2) for ratio in ratios))


def add_legend(figure: Figure, keys: list[tuple[str, Any]], title: str | None = None) -> None:
    if not keys:
        return
    labels, handles = zip(*keys, strict=True)
    longest = max(map(len, labels))
    legend = figure.legend(
        handles,
        [""] * len(labels),
        loc="outside lower center",
        ncols=min(5, max(2, _LEGEND_WIDTH // (longest + _KEY_WIDTH))),
        fontsize=8,
        frameon=False,
        title=title,
        title_fontsize=8,
    )
    for text, label in zip(legend.texts, labels, strict=True):
        set_words(text, label, _LONGEST_LABEL)


def as_png(figure: Figure, dpi: int) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=dpi)
    return content.getvalue()


def as_html(result: ResultData) -> str:
    """For a notebook: the summary and the warnings, and a plot if matplotlib is there."""
    text = "\n".join([str(result), *(f"warning: {warning}" for warning in result.warnings)])
    page = f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'
    if not find_spec("matplotlib") or not len(result.frequency):
        return page
    picture = base64.b64encode(as_png(plot_results([result], width=9), dpi=90)).decode()
    return f'{page}<img alt="ε and μ against frequency" src="data:image/png;base64,{picture}">'


def save_figure(figure: Figure, path: Path, facts: Mapping[str, str]) -> None:
    ending = path.suffix.lower().lstrip(".")
    with atomic_file(path) as file:
        description = {"Subject" if ending == "pdf" else "Description": json.dumps(dict(facts))}
        figure.savefig(file, format=ending, dpi=130, metadata=description)


def calm_range(values: FloatArray, valid: BoolArray, band: FloatArray | None = None) -> tuple[float, float]:
    """Axis limits that spikes can't wreck, for figures and the page alike."""
    finite = np.isfinite(values)
    shown = values[valid & finite] if (valid & finite).any() else values[finite]
    if not len(shown):
        return 0.0, 1.0
    low, high = np.percentile(shown, [3, 97])  # all but the spikes
    # A flat curve gets a margin too: half a per cent of its value, or a little if that is near zero.
    least_margin = 1e-4 if band is not None else 5.1e-3
    margin = max(0.6 * (high - low), 0.005 * abs(high), least_margin)
    low = max(low - margin, shown.min() - margin / 2)
    high = min(high + margin, shown.max() + margin / 2)
    room_for_band = 0.0 if band is None else 1.2 * float(np.median(np.nan_to_num(band[finite])))
    return float(low - room_for_band), float(high + room_for_band)
