"""What a report says of one result: about a page."""

from collections.abc import Iterator, Sequence

import numpy as np

from epsmu.clients.output.report import layout
from epsmu.clients.output.report.background import own_rows, with_quotes
from epsmu.clients.output.report.layout import Block
from epsmu.clients.output.report.subject import Subject
from epsmu.core.estimate import FIGURES
from epsmu.core.files.facts import numbered_facts
from epsmu.core.files.stated_uncertainty import budget_from, correlations_from
from epsmu.core.limits import Spec, describe_spec
from epsmu.core.physics.trust.flags import WARNINGS as FLAG_MEANINGS
from epsmu.core.quantities import format_frequency, plus_minus
from epsmu.core.result import Result
from epsmu.core.result_data import QUANTITIES, flag_words, is_of_one_sample, uncertainty_of
from epsmu.core.showing.drawing import cross_section
from epsmu.core.showing.figures import plot_results
from epsmu.core.showing.words import describe_standing, headline_rows, median_loss_tangent, medians, title_of, typical
from epsmu.core.sweep import describe_grid
from epsmu.core.tags import describe_tags

MEANING = "ε = ε′ − jε″, μ = μ′ − jμ″ and tan δ = ε″/ε′. Every ± and every band is two standard deviations."
FIGURE_WIDTH = 9.0  # inches, at which a plot's letters come out as large as the text

_OF_EPS = ("eps_real", "eps_loss", "loss_tangent")
_OF_MU = ("mu_real", "mu_loss", "magnetic_loss_tangent")
_ROW_HEIGHT = 1.6  # inches, of a row of panels
_TRIMMINGS = 0.9  # inches, for a figure's mark, its horizontal axis and its legend


def one_result(subject: Subject, frequencies: Sequence[float], spec: Spec, rows: int) -> list[Block]:
    """With no `frequencies`, its table of values has up to about that many `rows`, at round ones."""
    result = subject.result
    blocks = [layout.title(title_of(result)), *_standing(subject, spec)]
    if len(result.frequency):
        blocks += [*_headline(result), _curves(result, spec), *_values(subject, frequencies, rows)]
    budget = _budget(subject)
    views = cross_section(result.options, result.length) if is_of_one_sample(result) else []
    drawn = [layout.heading("The sample, to scale"), *map(layout.drawing, views)] if views else []
    doubts = [layout.heading("Flags and warnings"), *map(layout.text, _doubts(result))]
    if drawn:
        blocks += [layout.beside(budget, drawn), *doubts] if budget else [layout.beside(doubts, drawn)]
    else:
        blocks += [*budget, *doubts]
    return [*blocks, layout.heading("The measurement"), layout.table([], own_rows(subject), shares=[1, 5])]


def quantities_of(results: Sequence[Result]) -> tuple[str, ...]:
    """μ is left out if it was taken to be 1 in each."""
    is_assumed = all((part.mu[np.isfinite(part.mu)] == 1).all() for each in results for part in each.by_axis().values())
    return _OF_EPS if is_assumed else _OF_EPS + _OF_MU


def _standing(subject: Subject, spec: Spec) -> Iterator[Block]:
    result = subject.result
    source = " Its figures come from an emulator, and were not measured." if result.emulated else ""
    standing = f"Standing: {describe_standing(result).rstrip('.')}.{source}"
    yield layout.text(standing, "body" if result.standing == "good" else "alert")
    if result.verdict:
        yield layout.text(f"Verdict: {result.verdict.upper()}. {result.verdict_reason}", result.verdict)
        yield layout.text(describe_spec(spec), "note")
    if subject.facts.get("error"):
        yield layout.text(subject.facts["error"])
    if result.tags:
        yield layout.text(f"Tags: {describe_tags(result.tags)}")
    if result.notes:
        yield layout.text(f"Notes: {result.notes}")
    for amendment in numbered_facts(subject.facts, "amendment").values():
        yield layout.text(f"Amended at {amendment}.")


def _headline(result: Result) -> Iterator[Block]:
    grid = f"{result.valid.sum()} of {describe_grid(result.frequency)}"
    if not result.valid.any():
        yield layout.text(f"All {describe_grid(result.frequency)} are flagged, so there is no summary.", "alert")
        return
    rows = headline_rows(result)
    if result.axes:
        tangents = [
            "tan δ",
            *(median_loss_tangent(part).replace("nan", "unknown") for part in result.by_axis().values()),
        ]
        rows = [[*row, tangent] for row, tangent in zip(rows, tangents, strict=True)]
        note = f"The diagonal of the tensors: medians over {grid}."
    elif rows:
        note = (
            f"This material changes with frequency, so no one value stands for its {describe_grid(result.frequency)}."
        )
    else:
        rows = [[*QUANTITIES.values(), "tan δ"], [*medians(result).values(), median_loss_tangent(result)]]
        note = f"Medians over {grid}."
    yield layout.table(rows[0], rows[1:], shares=[1] * len(rows[0]))
    assumed = " μ was taken to be 1, and not measured." if quantities_of([result]) == _OF_EPS else ""
    yield layout.text(f"{note}{assumed} {MEANING}", "note")
    if result.model:
        band = f"{format_frequency(result.model.start)} to {format_frequency(result.model.stop)}"
        yield layout.text(f"Model: {result.model}.")
        yield layout.text(
            "With x = f/f₀, a Debye pole adds its strength/(1 + jx), and a Lorentz pole its strength/(1 − x² + "
            f"jx·damping). It was fitted from {band}, and is only a guess outside that band.",
            "note",
        )


def _curves(result: Result, spec: Spec) -> Block:
    quantities = quantities_of([result])
    figure = plot_results([result], "", width=FIGURE_WIDTH, quantities=quantities, spec=spec)
    figure.set_figheight(_TRIMMINGS + _ROW_HEIGHT * len(quantities) / len(_OF_EPS))
    return layout.picture(figure, f"{', '.join(FIGURES[name] for name in quantities)} against frequency")


def _values(subject: Subject, frequencies: Sequence[float], count: int) -> Iterator[Block]:
    """At measured points, so that a flagged one shows its flags."""
    result = subject.result
    grid = result.frequency
    axes = result.by_axis()
    wanted = [
        each for each in frequencies or _round_frequencies(grid, count // len(axes)) if grid[0] <= each <= grid[-1]
    ]
    if not wanted:
        return
    names = [name for name in quantities_of([result]) if name != "magnetic_loss_tangent"]
    flags = flag_words(result.flags)
    rows = []
    for point in dict.fromkeys(int(np.abs(grid - each).argmin()) for each in wanted):
        for axis, part in axes.items():
            where = format_frequency(grid[point]) + (f", along {axis}" if axis else "")
            rows.append([where, *(_value(part, name, point) for name in names), flags[point]])
    yield layout.heading("Values at chosen frequencies")
    header = ["Nearest point", *(FIGURES[name] for name in names), "Flags"]
    yield layout.table(header, rows, shares=[int(title == "Flags") for title in header])
    is_correlated = result.components or correlations_from(subject.facts, len(grid)) is not None
    if not is_correlated and np.isfinite(uncertainty_of(result, "eps_real")).any():
        yield layout.text("The ± of tan δ takes the errors of ε′ and ε″ to be independent.", "note")


def _round_frequencies(grid: np.ndarray, count: int) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(max(2, count), steps=[1, 2, 2.5, 5, 10]).tick_values(grid[0], grid[-1])
    return [tick for tick in ticks if grid[0] <= tick <= grid[-1]] or [grid[0]]


def _value(result: Result, name: str, point: int) -> str:
    with np.errstate(all="ignore"):
        value = getattr(result, name)[point]
    return plus_minus(value, uncertainty_of(result, name)[point]) if np.isfinite(value) else "–"


def _budget(subject: Subject) -> list[Block]:
    result = subject.result
    budget = budget_from(subject.facts)
    if not budget or not result.valid.any():
        return []
    budget["in all"] = [typical(result, result.uncertainty, name) for name in QUANTITIES]
    rows = [
        [source, result.budget_basis.get(source, ""), *(plus_minus(None, size) or "–" for size in sizes)]
        for source, sizes in budget.items()
    ]
    return [
        layout.heading("Where the uncertainty comes from, at a typical point"),
        layout.table(["Source", "Its size is", *QUANTITIES.values()], rows, shares=[1, 0, 0, 0, 0, 0]),
    ]


def _doubts(result: Result) -> list[str]:
    counts = {name: result.flagged(name).sum() for name in FLAG_MEANINGS}
    unsaid = [name for name in counts if counts[name] and not any(f"`{name}`" in each for each in result.warnings)]
    notes = [
        *(f"{words} [{code}]" for words, code in zip(result.warnings, result.warning_codes, strict=True)),
        *(f"{counts[name]} points are flagged `{name}`: {FLAG_MEANINGS[name]}." for name in unsaid),
    ]
    return list(map(with_quotes, notes)) or ["There are none."]
