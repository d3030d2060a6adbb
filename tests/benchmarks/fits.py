"""Causal fits of random materials, on the emulator's careful bench."""

import numpy as np

from epsmu.core import calibrate, extract
from support.emulated_bench import BAND, EmulatedBench
from support.materials import causal_material
from support.model import FOUR, slab


def causal_study(seeds):
    """The share of unflagged points that 2σ holds; the samples with `misfit` or `branch`; those smoothly wrong."""
    held, flagged, wrong, errors = [], [], [], []
    for seed in seeds:
        random, bench = np.random.default_rng(seed), EmulatedBench("careful", seed)
        while True:
            length, (eps, mu) = random.uniform(0.005, 0.06), causal_material(random, BAND)
            if np.abs(slab(BAND, length, eps, mu).s[:, 1, 0]).min() > 0.03:
                break
        calibration = calibrate([(x, bench.short(x)) for x in FOUR], bench.empty(), "6mm")
        bench.wait()
        result = extract(bench.any_sample(eps, mu, length), length, calibration, method="causal")
        off = np.array([part(a - b) for a, b in ((result.eps, eps), (result.mu, mu)) for part in (np.real, np.imag)])
        scores = np.abs(off / list(vars(result.uncertainty).values()))[:, result.valid]
        error = np.maximum(np.abs(result.eps / eps - 1), np.abs(result.mu / mu - 1))[result.valid]
        held.append(scores.ravel() <= 2), errors.append(error)
        flagged += [seed] * bool((result.flagged("misfit") | result.flagged("branch")).any())
        wrong += [seed] * bool(((scores.max(axis=0, initial=0) > 4) & (error > 0.01)).sum() > 0.05 * len(BAND))
    return np.concatenate(held).mean(), flagged, wrong, np.median(np.concatenate(errors))


def main():
    held, flagged, wrong, error = causal_study(range(200))
    print(
        f"EMULATED, careful bench, causal fits of 200 materials: 2σ holds {held:.1%}, the median error is {error:.2%}, "
        f"{len(flagged)} are flagged, and {len(wrong)} are smoothly wrong"
    )
