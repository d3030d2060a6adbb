"""The analyser's own arithmetic. Terms are shaped (12, frequency), in the order of OUTPCALC."""

from collections.abc import Mapping

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.daemon.emulator.applicator import parts
from epsmu.daemon.emulator.cables import reflection_of

KINDS = {"A": "open", "B": "short", "C": "load"}


def solve(frequency: FloatArray, readings: Mapping[str, ComplexArray]) -> ComplexArray:
    """`readings` are named by the commands that took them."""
    known = np.stack([reflection_of(kind, frequency) for kind in KINDS.values()], axis=-1)
    terms = []
    for port, way in (("11", "FWD"), ("22", "REV")):
        measured = np.stack([readings[f"CLASS{port}{letter}"] for letter in KINDS], axis=-1)
        # measured = directivity + source·Γ·measured + (tracking − directivity·source)·Γ, for each standard's Γ
        equations = np.stack([np.ones_like(measured), known * measured, known], axis=-1)
        directivity, source, remainder = (np.linalg.pinv(equations) @ measured[..., None])[..., 0].T
        tracking = remainder + directivity * source
        isolation = readings.get(f"{way}I", np.zeros_like(source))
        excess = readings[f"{way}M"] - directivity
        load = excess / (tracking + source * excess)
        transmission = (readings[f"{way}T"] - isolation) * (1 - source * load)
        terms += [directivity, source, tracking, isolation, load, transmission]
    return np.array(terms)


def correct(terms: ComplexArray, raw: ComplexArray) -> ComplexArray:
    """In HP's notation: e for error; d, s, r, x, l and t for the kinds of term in `solve`; forward or reverse."""
    edf, esf, erf, exf, elf, etf, edr, esr, err, exr, elr, etr = terms
    n11 = (raw[:, 0, 0] - edf) / erf
    n21 = (raw[:, 1, 0] - exf) / etf
    n12 = (raw[:, 0, 1] - exr) / etr
    n22 = (raw[:, 1, 1] - edr) / err
    numerators = parts.two_port(
        s11=n11 * (1 + n22 * esr) - elf * n21 * n12,
        s21=n21 * (1 + n22 * (esr - elf)),
        s12=n12 * (1 + n11 * (esf - elr)),
        s22=n22 * (1 + n11 * esf) - elr * n21 * n12,
    )
    denominator = (1 + n11 * esf) * (1 + n22 * esr) - n21 * n12 * elf * elr
    return np.asarray(numerators / denominator[:, None, None])
