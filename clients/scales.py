"""Axis limits that spikes can't wreck, for figures and the page alike."""

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray


def calm_range(values: FloatArray, valid: BoolArray) -> tuple[float, float]:
    finite = np.isfinite(values)
    shown = values[valid & finite] if (valid & finite).any() else values[finite]
    if not len(shown):
        return 0.0, 1.0
    low, high = np.percentile(shown, [3, 97])
    margin = max(0.6 * (high - low), 0.005 * abs(high), 0.005)
    return float(max(low - margin, shown.min() - margin / 2)), float(min(high + margin, shown.max() + margin / 2))
