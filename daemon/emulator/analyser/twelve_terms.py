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
        seen = np.stack([readings[f"CLASS{port}{letter}"] for letter in KINDS], axis=-1)
        equations = np.stack([np.ones_like(seen), known * seen, known], axis=-1)
        directivity, source, rest = (np.linalg.pinv(equations) @ seen[..., None])[..., 0].T
        tracking = rest + directivity * source
        isolation = readings.get(f"{way}I", np.zeros_like(source))
        excess = readings[f"{way}M"] - directivity
        load = excess / (tracking + source * excess)
        transmission = (readings[f"{way}T"] - isolation) * (1 - source * load)
        terms += [directivity, source, tracking, isolation, load, transmission]
    return np.array(terms)


def correct(terms: ComplexArray, raw: ComplexArray) -> ComplexArray:
    edf, esf, erf, exf, elf, etf, edr, esr, err, exr, elr, etr = terms
    a, b = (raw[:, 0, 0] - edf) / erf, (raw[:, 1, 0] - exf) / etf
    c, d = (raw[:, 0, 1] - exr) / etr, (raw[:, 1, 1] - edr) / err
    numerators = parts.two_port(
        s11=a * (1 + d * esr) - elf * b * c,
        s21=b * (1 + d * (esr - elf)),
        s12=c * (1 + a * (esf - elr)),
        s22=d * (1 + a * esf) - elr * b * c,
    )
    return np.asarray(numerators / ((1 + a * esf) * (1 + d * esr) - b * c * elf * elr)[:, None, None])
