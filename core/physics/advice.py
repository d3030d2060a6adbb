"""Warnings in words, for a result that may be wrong though it looks right."""

from collections.abc import Iterator

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.air_gap import air_fraction
from epsmu.core.physics.fixture import Fixture
from epsmu.core.physics.inversion import interface_and_propagation
from epsmu.core.physics.noise import ASSUMED_NOISE, estimate_noise, noise_source
from epsmu.core.physics.sample import Material, Placed
from epsmu.core.quantities import format_frequency, format_length
from epsmu.core.result import FLAGS, Result
from epsmu.core.sweep import Sweep

MAX_ASYMMETRY = 0.03
MAX_DISAGREEMENT = 0.05
_MISPLACED = 2e-3
_LEAST_GAIN = 0.01  # of |ε| or |μ|, as a median, which noise hardly moves

_FLAG_ADVICE = {
    "calibration": "the shorts are too alike there, or disagree. `epsmu plan` proposes better positions",
    "resonance": "the sample is near a whole number of half wavelengths, where ε and μ can't be separated",
    "noise": "the transmission is lost in the noise. Use a shorter sample, or a narrower IF bandwidth",
    "gain": "more comes out of the sample than goes in. Check the calibration",
    "branch": "the whole turns of phase are in doubt. Sweep from lower, use more points, or give the branch",
    "modes": "the line can carry a second mode there. These points stay in the summary",
}


def advise(result: Result, sweep: Sweep, fixture: Fixture, placed: Placed, material: Material) -> Iterator[str]:
    readable = np.isfinite(result.eps) & ~result.flagged("noise") & ~result.flagged("calibration")
    judged = result.valid if result.valid.sum() > readable.sum() / 2 else readable
    if judged.any():
        yield from _plausibility(result, material, judged)
        yield from _placement(result, sweep, fixture, placed, judged)
    if result.uncertainty and noise_source(sweep, result.options.noise) == "assumed":
        yield f"The sweep has too few points to show its noise, so {ASSUMED_NOISE:g} is assumed. Give the noise."
    for flag in FLAGS:
        where = result.frequency[result.flagged(flag)]
        if len(where):
            yield (
                f"{len(where)} of {len(result.frequency)} points, between {format_frequency(where[0])} and "
                f"{format_frequency(where[-1])}, are flagged `{flag}`: {_FLAG_ADVICE[flag]}."
            )


def _plausibility(result: Result, material: Material, judged: BoolArray) -> Iterator[str]:
    options, length = result.options, format_length(result.length)
    eps, mu, mu_loss, delay = (
        _middle(values[judged])
        for values in (
            material.eps.real,
            material.nrw_mu.real,
            -material.nrw_mu.imag,
            material.branch.theta.real,
        )
    )
    gains = _gain(material.eps[judged]), _gain(material.nrw_mu[judged])
    check = f"Check the length ({length}), the position, and that any air in the holder is declared."
    if delay < 0 and options.branch is None:
        yield (
            "The phase advances through the sample. The S-parameters may be in the exp(−iωt) convention, "
            f"where exp(+jωt) is needed: conjugate them. Or the points are too far apart. {check}"
        )
    elif eps < 0.9:
        yield f"ε′ is {eps:.3g}, less than that of air. {check}"
    elif result.length > 1:
        yield f"The length is {result.length:g} m. Is its unit right?"
    elif abs(complex(mu - 1, mu_loss)) > 0.1 and options.method != "nrw":
        yield (
            f"The method {options.method} assumes μ = 1, but NRW finds {mu:.3g} − j{mu_loss:.2g}. "
            f"If the sample is magnetic, use nrw. {check}"
        )
    elif _middle(np.maximum(*gains), 0.7) > 0.1 or max(map(_middle, gains)) > _LEAST_GAIN:
        yield f"ε″ or μ″ is below zero over much of the band, which no passive material gives. {check}"
    elif mu < 0.9 and mu_loss < 0.1:
        yield f"μ′ is {mu:.3g}, which only a material with much more magnetic loss can have. {check}"
    elif abs(eps - 1) < 0.005 and abs(complex(mu - 1, mu_loss)) < 0.005:
        yield "This is the result for air. Is the sample in?"
    elif abs(mu - 1) > 0.1 and abs(mu_loss) < 0.01 * abs(mu):
        yield f"μ′ is {mu:.3g} with next to no magnetic loss, which is rare in a real material. {check}"
    elif abs(complex(mu - 1, mu_loss)) < 0.05 and result.flagged("resonance").any():
        yield "μ is close to 1. If the sample isn't magnetic, the methods nonmagnetic and iterative have no resonances."
    if (strain := air_fraction(options) * eps) > 0.2:
        yield (
            f"The air gap takes {min(strain, 1):.0%} of the voltage across the sample. Beyond 20% the layer "
            "model is rough, and ε depends strongly on the size of the gap."
        )


def _placement(result: Result, sweep: Sweep, fixture: Fixture, placed: Placed, judged: BoolArray) -> Iterator[str]:
    options = result.options
    if result.offset is not None and fixture.declared and abs(result.offset) > _MISPLACED:
        yield (
            f"The sample was found {format_length(round(result.offset, 5))} from its declared place, and the "
            "result allows for that. If it was in place, check its length and the holder's."
        )
    if options.holder and not fixture.declared and not placed.fit:
        yield "The data don't tell where the sample is, so it is taken to be at port 1. Give the distance."
    if result.asymmetry is not None and (apart := _disagreement(result.asymmetry, placed, judged)):
        yield (
            f"The sample isn't symmetric: its two directions disagree by {apart}. "
            "It may be layered, tilted, out of place or badly seated, and the result is doubtful."
        )
    calibration = fixture.calibration
    unused = calibration and calibration.short_thickness is None and calibration._standards.has_reverse
    if unused and sweep.has_reverse and not options.forward_only:
        yield "The reverse direction was measured but isn't used, for want of the short's thickness."


def _disagreement(asymmetry: float, placed: Placed, judged: BoolArray) -> str:
    """In words, if it is too large. A sample that is nearly a mirror magnifies a small asymmetry."""
    points = np.flatnonzero(judged)[:: judged.sum() // 100 + 1]
    s11, s21, s12, s22 = (trace[points] for trace in placed.s)
    apart = _middle(np.abs(interface_and_propagation(s11, s21)[1] / interface_and_propagation(s22, s12)[1] - 1))
    if asymmetry <= MAX_ASYMMETRY and apart <= MAX_DISAGREEMENT:
        return ""
    if asymmetry < 3 * _middle(estimate_noise(np.nan_to_num(placed.s.s11 - placed.s.s22))[judged]):
        return ""
    return f"{asymmetry:.2g} rms in S, and {apart:.1%} in z"


def _gain(values: ComplexArray) -> FloatArray:
    return values.imag / np.abs(values)


def _middle(values: np.ndarray, share: float = 0.5) -> float:
    """A median or other quantile, of few enough points to be quick."""
    thinned = np.sort(values[:: len(values) // 200 + 1])
    return float(thinned[int(len(thinned) * share)])
