"""The uncertainty of one result, source by source, by linear propagation."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import reduce
from operator import iadd

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.physics.derivatives import SINGLE, Model, Move, Round
from epsmu.core.physics.noise import noise_source
from epsmu.core.physics.trust.evidence import Evidence
from epsmu.core.physics.trust.sources import SOURCES
from epsmu.core.result import Result, Uncertainty


def variance(moves: Iterable[Move], model: Model, slope: Callable[[Hashable], np.ndarray]) -> FloatArray:
    """Of the real and imaginary parts of two targets in turn, shaped (4, frequency)."""
    total = np.zeros((2, len(model.values["s11"]), 2), np.float32)
    for move in moves:
        used = [name for name in move if name in model.values]
        if used:
            changes = reduce(iadd, (np.atleast_2d(np.asarray(move[n], SINGLE))[:, None] * slope(n) for n in used))
            if isinstance(move, Round):
                total += np.square(np.abs(changes)).sum(axis=0)[..., None]
            else:
                total += np.square(changes.view(np.float32)).sum(axis=0).reshape(total.shape)
    return total.transpose(0, 2, 1).reshape(4, -1).astype(float)


def with_uncertainty(result: Result, e: Evidence) -> Result:
    model = e.inversion.model
    slope = model.slopes("eps", "mu")
    sources = {name: source for name, find in SOURCES.items() if (source := find(e))}
    variances = {name: variance(source.moves, model, slope) for name, source in sources.items()}
    variances |= _spikes(result, np.sum(list(variances.values()), axis=0))
    return replace(
        result,
        uncertainty=Uncertainty(*np.sqrt(np.sum(list(variances.values()), axis=0))),
        budget={name: Uncertainty(*np.sqrt(part).astype(np.float32)) for name, part in variances.items()},
        budget_basis={name: sources[name].basis if name in sources else "measured" for name in variances},
        uncertainty_note=_describe(e, [name for name, source in sources.items() if source.basis == "assumed"]),
    )


def _spikes(result: Result, total: FloatArray) -> dict[str, FloatArray]:
    """At a resonance, errors too small to show elsewhere make a spike.

    Where that stands out from the line between the sound points on either side, its height is an uncertainty too.
    """
    resonant, sound, eps, mu = result.flagged("resonance"), result.valid, result.eps, result.mu
    if not (resonant.any() and sound.any()):
        return {}
    values, points = np.array([eps.real, eps.imag, mu.real, mu.imag]), np.arange(len(eps))
    spike = (values - [np.interp(points, points[sound], row[sound]) for row in values]) ** 2
    return {"resonance": np.where(resonant & (spike > 9 * total), spike, 0)}


def _describe(e: Evidence, assumed: list[str]) -> str:
    noise = f"Noise {noise_source(e.asked.sweep, e.asked.options.noise)}."
    sizes = f" Assumed sizes: {', '.join(assumed)}." if assumed else ""
    return f"{noise}{sizes} Leaves out air gaps and higher modes."
