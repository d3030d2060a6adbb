"""Where to put the shorts."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.errors import InputError
from epsmu.core.keywords import naming_slips
from epsmu.core.physics.calibration.transitions import noise_gain
from epsmu.core.physics.line import SPEED_OF_LIGHT, Line
from epsmu.core.quantities import Quantity, parse_frequency, parse_size

DEFAULT_TRAVEL = "250mm"
_MOST_SHORTS = 8
_MOST_FREQUENCIES = 3000


class ShortPlan(NamedTuple):
    """Positions in metres, and the most that they magnify noise anywhere in the band."""

    positions: tuple[float, ...]
    worst_noise_gain: float


@naming_slips
def plan_shorts(
    start: Quantity,
    stop: Quantity,
    travel: Quantity = DEFAULT_TRAVEL,
    count: int = 4,
    *,
    paper: bool = False,
    waveguide: Quantity | None = None,
) -> ShortPlan:
    """Positions within ±`travel`, the first at 0, with a small worst noise gain over the band.

    They are spaced unevenly, so that they can locate themselves. With `paper` they are the paper's
    three instead: 0 and ± a tenth of a wavelength at mid-band. The answer is always the same.
    """
    low, high = parse_frequency(start, "start frequency"), parse_frequency(stop, "stop frequency")
    reach = parse_size(travel, "travel")
    if not 0 < low < high < 1e13:
        raise InputError("The band must start above 0 Hz, stop above its start, and stay below 10 THz.")
    if not 3 <= count <= _MOST_SHORTS:
        raise InputError(f"A plan has 3 to {_MOST_SHORTS} shorts, not {count}.")
    lowest, middle, highest = Line.of(np.array([low, (low + high) / 2, high]), waveguide).beta
    grid = min(1e-3, 10 ** np.floor(np.log10(min(SPEED_OF_LIGHT / high, reach) / 50)))  # of a ruler
    # Half a wavelength at the low end is all that can help; more only adds dips at the high end.
    reach = min(reach, np.pi / lowest)
    beta = np.linspace(lowest, highest, int(np.clip(60 * reach * (highest - lowest), 100, _MOST_FREQUENCIES)))
    line = Line(beta * SPEED_OF_LIGHT / (2 * np.pi))  # a TEM line with the same phases
    if paper:
        best = np.array([0, 1, -1]) * np.round(2 * np.pi / middle / grid) * grid / 10
    else:
        best = _search(line, reach, count, grid)
        best[1:] = np.sort(best[1:])
    return ShortPlan(tuple(best.round(9).tolist()), float(noise_gain(line.shorts(best)).max()))


def _search(line: Line, reach: float, count: int, grid: float) -> FloatArray:
    """Random trials, then ever smaller changes to the best few."""
    random = np.random.default_rng(1993)
    limit = np.floor(reach / grid + 1e-9) * grid
    trials = reach * random.uniform(-1, 1, (1200, count)) * random.uniform(0.2, 1, (1200, count))
    for spread in reach / 8 / 2.0 ** np.arange(6):
        trials = np.clip(np.round(trials / grid) * grid, -limit, limit)
        trials[:, 0] = 0
        best = trials[np.argsort([_cost(line, trial) for trial in trials], kind="stable")[:8]]
        trials = np.vstack([best, np.repeat(best, 25, axis=0) + random.normal(0, spread, (200, count))])
    chosen: FloatArray = best[0]
    return chosen


def _cost(line: Line, positions: FloatArray) -> float:
    # Four shorts with two equal gaps between them can move in a way that no reading shows.
    gaps = np.sort([abs(first - second) for first, second in combinations(positions, 2)])
    even = len(positions) == 4 and (gaps[1:] < 1.08 * gaps[:-1]).any()
    return np.inf if even else float(noise_gain(line.shorts(positions)).max())
