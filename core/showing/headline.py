"""The few figures that stand for a result. One median does, unless the material changes across the band."""

import numpy as np

from epsmu.core.estimate import Estimate
from epsmu.core.result_data import ResultData

_POINTS = 3
_ENDS = 0.08  # of the band, which are left out: the errors are largest there
_CHANGE = 0.05  # of ε or of μ: beyond this, one median misleads


def round_frequencies(result: ResultData, count: int = _POINTS) -> list[float]:
    """Up to that many, spread over the valid points; with as few digits as can be, and none next to a flag."""
    frequency = result.frequency[result.valid] if result.valid.any() else result.frequency
    if not len(frequency):
        return []
    places = np.linspace(_ENDS, 1 - _ENDS, count) if count > 1 else np.array([0.5])
    found = []
    for place in places:
        low, target, high = np.quantile(frequency, [place - _ENDS, place, place + _ENDS], method="nearest")
        candidates = (float(f"{target:.{digits}g}") for digits in range(1, 10))
        near = (each for each in candidates if low <= each <= high and _is_valid(result, each))
        found.append(next(near, float(target)))
    return sorted(set(found))


def headline(result: ResultData) -> dict[float, Estimate]:
    """The figures at a few frequencies, if they differ by more than 5 % and than their ±. Otherwise it is empty."""
    if not result.valid.any():
        return {}
    figures = {each: result.at(each) for each in round_frequencies(result)}
    estimates = list(figures.values())
    return figures if _changes(estimates, "eps") or _changes(estimates, "mu") else {}


def _changes(estimates: list[Estimate], quantity: str) -> bool:
    """Whether either part of ε, or of μ, does."""

    def values_of(name: str) -> list[float]:
        return [getattr(estimate, name) for estimate in estimates]

    real = f"{quantity}_real"
    loss = f"{quantity}_loss"
    size = np.hypot(values_of(real), values_of(loss)).max()
    for part in (real, loss):
        two_widest = np.sort(np.nan_to_num(values_of(f"u_{part}")))[-2:]
        if np.ptp(values_of(part)) > np.maximum(_CHANGE * size, 2 * two_widest.sum()):
            return True
    return False


def _is_valid(result: ResultData, frequency: float) -> bool:
    return not result.valid.any() or bool(np.interp(frequency, result.frequency, result.valid.astype(float)) == 1)
