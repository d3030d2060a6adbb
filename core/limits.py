"""Limits that a material must keep, and the verdict on a result."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.estimate import FIGURES, in_band, require_quantities
from epsmu.core.quantities import format_frequency, plus_minus
from epsmu.core.result_data import ResultData, may_assume_mu, uncertainty_of

PASS, UNDECIDED, FAIL = VERDICTS = ("pass", "undecided", "fail")  # from the best to the worst
RULE = (
    "A result passes if the whole ± (two standard deviations) of each valid point lies inside the limits. It fails if "
    "that of any lies wholly outside. Otherwise it is undecided. So is one whose standing isn't good, or whose band "
    "is mostly flagged or wasn't swept."
)
_OF_MU = ("mu_real", "mu_loss", "magnetic_loss_tangent")
_LEAST_VALID_SHARE = 0.5  # below it, a band is "mostly flagged"


class Judgement(NamedTuple):
    verdict: str
    reason: str = ""


@dataclass(frozen=True)
class Limit:
    """For one quantity, from `start` to `stop` in Hz. 0 and infinity stand for the sweep's own ends."""

    quantity: str
    start: float = 0.0
    stop: float = math.inf
    min: float = -math.inf
    max: float = math.inf

    def __post_init__(self) -> None:
        require_quantities([self.quantity])
        if not 0 <= self.start <= self.stop:
            raise InputError("A band must start at 0 Hz or above, and stop no lower than it starts.")
        if not self.min <= self.max:
            raise InputError(f"The min, {self.min:g}, is above the max, {self.max:g}.")
        if math.isinf(self.min) and math.isinf(self.max):
            raise InputError("A limit needs a min, a max, or both.")

    def __str__(self) -> str:
        bounds = f"from {self.min:g} to {self.max:g}"
        if math.isinf(self.min) or math.isinf(self.max):
            bounds = f"at most {self.max:g}" if math.isinf(self.min) else f"at least {self.min:g}"
        return f"{FIGURES[self.quantity]} {bounds}{self._band()}"

    def _band(self) -> str:
        if self.start == self.stop:
            return f" at {format_frequency(self.start)}"
        start = f" from {format_frequency(self.start)}" if self.start else ""
        band = start + (f" up to {format_frequency(self.stop)}" if math.isfinite(self.stop) else "")
        return f",{band}" if band else ""


Spec = tuple[Limit, ...]
GivenSpec = str | os.PathLike[str] | Iterable[Limit]  # a file of limits, or those that were read from one


def describe_spec(spec: Spec) -> str:
    """With the rule, since a verdict mustn't travel without it."""
    return f"{describe_limits(spec)} {RULE}"


def describe_limits(spec: Spec) -> str:
    return f"The limits: {'; '.join(map(str, spec))}."


def judge(result: ResultData, spec: Spec) -> Judgement:
    """By `RULE`. Each axis of an anisotropic result must keep the limits."""
    if not len(result.frequency):
        return Judgement(UNDECIDED, "It has no values.")
    if result.standing != "good":
        return Judgement(UNDECIDED, f"The result is {result.standing}.")
    judgements = []
    for axis, part in result.by_axis().items():
        is_mu_assumed = may_assume_mu(result) and (part.mu == 1).all()
        along = f", along {axis}" if axis else ""
        for limit in spec:
            if limit.quantity in _OF_MU and is_mu_assumed:
                verdict, reason = Judgement(UNDECIDED, "μ was taken to be 1, and not measured")
            else:
                verdict, reason = _by_one_limit(part, limit)
            judgements.append(Judgement(verdict, f"{limit}{along}: {reason}."))
    worst = max((each.verdict for each in judgements), key=VERDICTS.index)
    reasons = (each.reason for each in judgements if each.verdict == worst != PASS)
    return Judgement(worst, " ".join(reasons))


def _by_one_limit(result: ResultData, limit: Limit) -> Judgement:
    frequency, values, deviations, is_valid = _points_of(result, limit)
    if not len(frequency):
        return Judgement(UNDECIDED, "the sweep doesn't reach that band")
    is_valid = is_valid & np.isfinite(values)
    if is_valid.mean() < _LEAST_VALID_SHARE:
        return Judgement(UNDECIDED, f"{(~is_valid).sum()} of its {len(frequency)} points are flagged")
    frequency, values, deviations = frequency[is_valid], values[is_valid], deviations[is_valid]
    if not np.isfinite(deviations).all():
        return Judgement(UNDECIDED, "the result has no uncertainty")
    margin = np.minimum(values - limit.min, limit.max - values)  # below zero outside the limits

    def at(point: np.intp) -> str:
        return f"it is {plus_minus(values[point], deviations[point])} at {format_frequency(frequency[point])}"

    if (margin + 2 * deviations < 0).any():
        return Judgement(FAIL, at((margin + 2 * deviations).argmin()))
    if (margin - 2 * deviations < 0).any():
        return Judgement(UNDECIDED, at((margin - 2 * deviations).argmin()))
    if not _is_swept(result.frequency, limit):
        return Judgement(UNDECIDED, "the sweep covers only a part of that band")
    return Judgement(PASS)


def _points_of(result: ResultData, limit: Limit) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Frequencies, values, standard deviations and validity. A band between two points is judged at its middle."""
    name = limit.quantity
    inside = in_band(result.frequency, limit.start, limit.stop)
    if inside.any() or not result.frequency[0] < limit.start < result.frequency[-1]:
        values = getattr(result, name)
        return result.frequency[inside], values[inside], uncertainty_of(result, name)[inside], result.valid[inside]
    middle = (limit.start + limit.stop) / 2
    found = result.at(middle)
    return (
        np.array([middle]),
        np.array([getattr(found, name)]),
        np.array([getattr(found, f"u_{name}")]),
        np.ones(1, bool),
    )


def _is_swept(frequency: FloatArray, limit: Limit) -> bool:
    """To within one step at each end."""
    first_step, last_step = np.diff(frequency)[[0, -1]] if len(frequency) > 1 else (0, 0)
    reaches_start = not limit.start or limit.start >= frequency[0] - first_step
    reaches_stop = math.isinf(limit.stop) or limit.stop <= frequency[-1] + last_step
    return bool(reaches_start and reaches_stop)
