"""The uncertainty of one result, source by source, by linear propagation."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import reduce
from operator import add, iadd

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.physics.derivatives import SINGLE, Model, Move, Round
from epsmu.core.physics.noise import noise_source
from epsmu.core.physics.trust.evidence import Evidence
from epsmu.core.physics.trust.sources import SOURCES, Source
from epsmu.core.result import Result, Uncertainty

Slopes = Callable[[Hashable], np.ndarray]


def changes(move: Move, model: Model, slope: Slopes) -> np.ndarray | None:
    """Of two targets, for each independent error of the move: shaped (error, 2, frequency). None if it has no part."""
    sizes = {name: np.array(size, SINGLE, copy=None, ndmin=2) for name, size in move.items() if name in model.values}
    return reduce(iadd, (size[:, None] * slope(name) for name, size in sizes.items())) if sizes else None


def variance(moves: Iterable[Move], model: Model, slope: Slopes) -> np.ndarray:
    """Of the real and imaginary parts of two targets in turn, shaped (4, frequency)."""
    total = np.zeros((4, len(model.values["s11"])), np.float32)
    for move in moves:
        if (moved := changes(move, model, slope)) is not None:
            squares = np.square(moved.view(np.float32))
            squares = squares.sum(axis=0) if len(squares) > 1 else squares[0]
            real, imaginary = squares[:, ::2], squares[:, 1::2]
            if isinstance(move, Round):
                real = imaginary = real + imaginary
            total[::2] += real
            total[1::2] += imaginary
    return total


def sources_of(e: Evidence) -> dict[str, Source]:
    return {name: source for name, find in SOURCES.items() if (source := find(e))}


def with_uncertainty(result: Result, e: Evidence) -> Result:
    model, sources = e.inversion.model, sources_of(e)
    if e.fit:
        variances = e.fit.variances
    else:
        slope = model.slopes("eps", "mu")
        variances = {name: variance(source.moves, model, slope) for name, source in sources.items()}
        variances |= _spikes(result, variances)
    return replace(
        result,
        uncertainty=Uncertainty(*np.sqrt(reduce(add, variances.values()), dtype=float)),
        budget={name: Uncertainty(*np.sqrt(part, dtype=np.float32)) for name, part in variances.items()},
        budget_basis={name: sources[name].basis if name in sources else "measured" for name in variances},
        uncertainty_note=_describe(e, [name for name, source in sources.items() if source.basis == "assumed"]),
    )


def _spikes(result: Result, variances: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """At a resonance, errors too small to show elsewhere make a spike.

    Where that stands out from the line between the sound points on either side, its height is an uncertainty too.
    """
    resonant, sound, eps, mu = result.flagged("resonance"), result.valid, result.eps, result.mu
    if not (resonant.any() and sound.any()):
        return {}
    values, points = np.array([eps.real, eps.imag, mu.real, mu.imag]), np.arange(len(eps))
    spike = (values - [np.interp(points, points[sound], row[sound]) for row in values]) ** 2
    return {"resonance": np.where(resonant & (spike > 9 * reduce(add, variances.values())), spike, 0)}


def _describe(e: Evidence, assumed: list[str]) -> str:
    noise = f"Noise {noise_source(e.asked.sweep, e.asked.options.noise)}."
    sizes = f" Assumed sizes: {', '.join(assumed)}." if assumed else ""
    shape = "" if e.faces.sample.shape else " The sample is assumed to fill the line, with no gaps."
    return f"{noise}{sizes}{shape} Higher modes are left out."
