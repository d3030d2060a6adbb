"""Figures with their ±, and a result's summary."""

import math
import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from epsmu.core.components import Uncertainty
from epsmu.core.estimate import FIGURES
from epsmu.core.limits import RULE
from epsmu.core.quantities import format_frequency, format_length, plus_minus
from epsmu.core.result_data import QUANTITIES, ResultData, is_of_one_sample
from epsmu.core.showing.headline import headline
from epsmu.core.sweep import describe_grid
from epsmu.core.tags import describe_tags


class _Judged(Protocol):
    @property
    def standing(self) -> str: ...

    @property
    def standing_reason(self) -> str: ...


def describe_complex(real: float, loss: float, places: int = 3) -> str:
    """As ε′ − jε″."""
    return f"{real:z.{places}f} {'+' if round(loss, places) < 0 else '−'} j{abs(loss):.{places}f}"


def describe_standing(judged: _Judged) -> str:
    standing = judged.standing.upper()
    return f"{standing}: {judged.standing_reason}" if judged.standing_reason else standing


def describe_assumed_mu(axes: Sequence[str]) -> str:
    return f"μ is taken to be 1 along {', '.join(axes)}: it wasn't measured."


def typical(result: ResultData, uncertainty: Uncertainty | None, name: str) -> float:
    """The median over the valid points, of the whole uncertainty or of one source."""
    known = uncertainty and result.valid.any()
    return float(np.median(getattr(uncertainty, name)[result.valid])) if known else math.nan


def medians(result: ResultData) -> dict[str, str]:
    """Each quantity's, with the ± of a typical point; a dash if no point is valid."""
    summary = result.summary()
    if not summary.valid_points:
        return dict.fromkeys(QUANTITIES, "–")
    return {name: plus_minus(getattr(summary, name), typical(result, result.uncertainty, name)) for name in QUANTITIES}


def largest_sources(result: ResultData, name: str = "eps_real") -> dict[str, float]:
    """Those that add to a quantity's uncertainty, the largest first."""
    parts = {source: typical(result, part, name) for source, part in result.budget.items()}
    return {source: size for source, size in sorted(parts.items(), key=lambda part: -part[1]) if size > 0}


def code_of(character: str) -> str:
    """What stands for a character that can't be drawn."""
    return f"[U+{ord(character):04X}]"


def printable(text: str) -> str:
    """One line that any font engine takes. Controls, invisible marks and lone surrogates are given by their codes."""
    spaced = re.sub(r"\s", " ", text)
    return "".join(character if character.isprintable() else code_of(character) for character in spaced)


def title_of(result: ResultData) -> str:
    number = getattr(result, "id", 0)
    return f"Result {number}: {result.name}" if number else result.name or "A sample"


def describe_briefly(result: ResultData) -> str:
    found = medians(result)
    parts = [f"ε′ {found['eps_real']}", f"μ′ {found['mu_real']}"]
    parts.append(f"{result.valid.sum()} of {len(result.valid)} points valid")
    if result.standing != "good":
        parts.append(result.standing)
    if result.emulated:
        parts.append("emulated")
    return f"{title_of(result)[:60]}: {', '.join(parts)}"


def describe_result(result: ResultData) -> list[str]:
    directions = "both directions" if result.both_directions else "forward only"
    of_the_sample = [format_length(result.length), result.options.method] if is_of_one_sample(result) else []
    heading = ", ".join([title_of(result), *of_the_sample, directions])
    lines = [f"{heading}  [EMULATED]" if result.emulated else heading]
    if result.standing != "good":
        lines.append(f"  {describe_standing(result)}")
    if result.verdict:
        lines += [f"  Verdict: {result.verdict.upper()}. {result.verdict_reason}".rstrip(), f"  {RULE}"]
    if result.tags:
        lines.append(f"  Tags: {describe_tags(result.tags)}.")
    if result.shape:
        lines.append(f"  Shape: {result.shape}.")
    if result.model:
        lines.append(f"  Model: {result.model}.")
    if not len(result.frequency):
        return [*lines, "  It has no values."]
    grid = describe_grid(result.frequency)
    if not result.valid.any():
        return [*lines, f"  All {grid} are flagged, so there is no summary."]
    lines += _describe_values(result, f"Medians over {result.valid.sum()} of {grid}:")
    check = getattr(result, "check_id", 0)
    if check:
        lines.append(f"  Drift is corrected by check {check}.")
    if result.offset is not None:
        lines.append(f"  The sample was found {_where(result, result.offset)}.")
    if result.uncertainty:
        lines += _describe_budget(result)
    return lines


def _describe_values(result: ResultData, heading: str) -> list[str]:
    """A table first, if the medians would mislead: for several axes, or a material that changes with frequency."""
    found = [f"{QUANTITIES[name]} = {words}" for name, words in medians(result).items()]
    found.append(f"tan δ = {median_loss_tangent(result)}")
    rows = headline_rows(result)
    if not rows:
        return [f"  {heading}", *(f"    {each}" for each in found)]
    table = [f"    {line}" for line in aligned(rows)]
    return [f"  {heading}", *table] if result.axes else [*table, f"  {heading} {', '.join(found)}"]


def headline_rows(result: ResultData) -> list[list[str]]:
    """A header, and the medians of each axis or the values at a few frequencies. Empty if one median serves."""
    if result.axes:
        rows = [
            [axis, *(words.replace("nan", "unknown") for words in medians(part).values())]
            for axis, part in result.by_axis().items()
        ]
        return [["axis", *QUANTITIES.values()], *rows]
    names = [*QUANTITIES, "loss_tangent"]
    rows = [
        [
            format_frequency(frequency),
            *(plus_minus(getattr(found, name), getattr(found, f"u_{name}")) for name in names),
        ]
        for frequency, found in headline(result).items()
    ]
    return [["at", *(FIGURES[name] for name in names)], *rows] if rows else []


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def _where(result: ResultData, offset: float) -> str:
    if result.options.holder and result.options.distance is None:  # it was taken to be at port 1, behind its layers
        in_front = sum(layer.thickness for layer in result.options.front or ())
        return f"{format_length(round(offset + in_front, 5))} from port 1"
    return f"{format_length(round(offset, 6))} from where it was taken to be"


def median_loss_tangent(result: ResultData) -> str:
    """That of the medians, with the ± of a typical point."""
    summary = result.summary()
    return plus_minus(summary.eps_loss / summary.eps_real, float(np.median(result.u_loss_tangent[result.valid])))


def _describe_budget(result: ResultData) -> list[str]:
    sources = largest_sources(result)
    lines = ["  ± is two standard deviations at a typical point."]
    if sources:
        lines[0] += " For ε′ it comes from:"
    for source, size in sources.items():
        basis = f" ({result.budget_basis[source]})" if source in result.budget_basis else ""
        lines.append(f"    {plus_minus(None, size):<12} {source}{basis}")
    return [*lines, f"  {result.uncertainty_note}"]
