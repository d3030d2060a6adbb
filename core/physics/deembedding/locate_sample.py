"""Where the sample really was. Moving a uniform one by x makes S₂₂/S₁₁ = exp(4jβx)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.line import Line

_RESOLUTION = 0.3e-3  # no surer than this, a fit is no better than a hand
_LEAST_COHERENCE = 0.9
_MOST_TRIALS = 4000


class SampleFit(NamedTuple):
    offset: float
    uncertainty: float
    coherence: float  # 1 if the offset explains the phases at every frequency


def locate_sample(s11: ComplexArray, s22: ComplexArray, line: Line, reach: float) -> SampleFit | None:
    """The offset from the planes of `s11` and `s22`, within ±`reach`; None if the data can't tell."""
    product, beta = s22 * s11.conj(), line.beta
    if len(beta) < 3 or np.abs(product).max() < 1e-20:
        return None
    fit = _climb(product, beta, 0.0)
    if fit.coherence < 0.995:
        other = _climb(product, beta, _search(product, beta, reach))
        # In a narrow band several offsets fit nearly alike, and the nearest stands.
        if 1 - other.coherence < (1 - fit.coherence) / 2:
            fit = other
    return _if_sure(fit)


def locate_stack(asymmetry: Callable[[float], ComplexArray], line: Line, reach: float) -> SampleFit | None:
    """The same for a sample between layers, given its own S₁₁ − S₂₂ if all of them were moved."""
    if len(line.beta) < 3:
        return None
    longest = 0.25 / line.beta[-1]

    def climb(offset: float) -> SampleFit:
        for _ in range(20):
            apart = asymmetry(offset)
            slope = (asymmetry(offset + 1e-8) - apart) * 1e8
            stiffness, torque = np.vdot(slope, slope).real + 1e-30, (slope.conj() * apart).real
            offset -= (step := float(np.clip(torque.sum() / stiffness, -longest, longest)))
            if abs(step) < 1e-5 * longest:
                break
        coherence = 1 - np.sum(np.abs(apart) ** 2) / (np.sum(np.abs(slope / line.beta) ** 2) / 8 + 1e-30)
        return SampleFit(offset, float(np.linalg.norm(torque) / stiffness), float(coherence))

    fit = climb(0.0)
    if fit.coherence < 0.995:
        count = min(int(reach / longest) + 1, 100)
        trials = (longest * np.arange(-count, count + 1)).tolist()
        other = climb(min(trials, key=lambda offset: float(np.linalg.norm(asymmetry(offset)))))
        fit = other if 1 - other.coherence < (1 - fit.coherence) / 2 else fit
    return _if_sure(fit)


def _if_sure(fit: SampleFit) -> SampleFit | None:
    return fit if fit.coherence > _LEAST_COHERENCE and fit.uncertainty < _RESOLUTION else None


def _climb(product: ComplexArray, beta: FloatArray, offset: float) -> SampleFit:
    weight = np.abs(product)
    stiffness = 4 * np.dot(weight, beta * beta)
    for _ in range(30):
        turned = product * np.exp(-4j * offset * beta) if offset else product
        step = np.dot(turned.imag, beta) / stiffness
        offset += step
        if abs(step) * beta[-1] < 1e-5:
            break
    torque = (turned.imag - 4 * step * beta * weight) * beta
    return SampleFit(float(offset), float(np.linalg.norm(torque) / stiffness), float(turned.real.sum() / weight.sum()))


def _search(product: ComplexArray, beta: FloatArray, reach: float) -> float:
    # Uneven thinning, so that it adds no false peaks of its own.
    chosen = np.random.default_rng(0).permutation(len(beta))[:200]
    step = 0.25 / beta[-1]
    reach = min(reach, np.pi / (4 * np.median(np.diff(beta))))
    count = min(int(reach / step) + 1, _MOST_TRIALS // 2)
    trials = step * np.arange(-count, count + 1)
    score = np.exp(-4j * np.outer(trials, beta[chosen])) @ product[chosen]
    return float(trials[score.real.argmax()])
