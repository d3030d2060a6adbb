"""Warnings in words, for a result that may be wrong though it looks right. A rule gives its words, or nothing."""

from collections.abc import Callable, Iterator

import numpy as np

from epsmu.core.arrays import BoolArray
from epsmu.core.physics.inversion.slab import Symmetric
from epsmu.core.physics.noise import ASSUMED_NOISE, estimate_noise, noise_source
from epsmu.core.physics.sample import AirLayers
from epsmu.core.physics.trust.evidence import Evidence
from epsmu.core.physics.trust.flags import RULES
from epsmu.core.quantities import format_frequency, format_length
from epsmu.core.result import Result

MAX_ASYMMETRY = 0.03
MAX_DISAGREEMENT = 0.05
_MISPLACED = 2e-3
_LEAST_GAIN = 0.01  # of |ε| or |μ|, as a median, which noise hardly moves


class _Case:
    """A result in a few typical figures. μ is that of NRW, whatever the method."""

    def __init__(self, result: Result, e: Evidence, judged: BoolArray) -> None:
        self.result, self.options, self.e, self.judged = result, result.options, e, judged
        found = e.inversion
        eps, mu = found.seen.eps[judged], found.slab.material(found.branch.theta, found.s.impedance).mu[judged]
        self.eps, self.mu, self.mu_loss = _middle(eps.real), _middle(mu.real), _middle(-mu.imag)
        self.delay, self.magnetism = _middle(found.seen.theta.real[judged]), abs(complex(self.mu - 1, self.mu_loss))
        gains = eps.imag / np.abs(eps), mu.imag / np.abs(mu)
        self.active = _middle(np.maximum(*gains), 0.7) > 0.1 or max(map(_middle, gains)) > _LEAST_GAIN
        self.check = (
            f"Check the length ({format_length(result.length)}), the position, and that any air in the holder is "
            "declared."
        )


Rule = Callable[[_Case], object]
# Each explains the values by itself, so only the first that applies is given.
_DIAGNOSES: tuple[Rule, ...] = (
    lambda c: (
        c.delay < 0
        and c.options.branch is None
        and "The phase advances through the sample. The S-parameters may be in the exp(−iωt) convention, "
        f"where exp(+jωt) is needed: conjugate them. Or the points are too far apart. {c.check}"
    ),
    lambda c: c.eps < 0.9 and f"ε′ is {c.eps:.3g}, less than that of air. {c.check}",
    lambda c: c.result.length > 1 and f"The length is {c.result.length:g} m. Is its unit right?",
    lambda c: (
        c.magnetism > 0.1
        and not c.e.inversion.seen.magnetic
        and f"The method {c.options.method} assumes μ = 1, but NRW finds {c.mu:.3g} "
        f"{'−+'[c.mu_loss < 0]} j{abs(c.mu_loss):.2g}. If the sample is magnetic, use nrw. {c.check}"
    ),
    lambda c: c.active and f"ε″ or μ″ is below zero over much of the band, which no passive material gives. {c.check}",
    lambda c: (
        c.mu < 0.9
        and c.mu_loss < 0.1
        and f"μ′ is {c.mu:.3g}, which only a material with much more magnetic loss can have. {c.check}"
    ),
    lambda c: abs(c.eps - 1) < 0.005 and c.magnetism < 0.005 and "This is the result for air. Is the sample in?",
    lambda c: (
        abs(c.mu - 1) > 0.1
        and abs(c.mu_loss) < 0.01 * abs(c.mu)
        and f"μ′ is {c.mu:.3g} with next to no magnetic loss, which is rare in a real material. {c.check}"
    ),
    lambda c: (
        c.magnetism < 0.05
        and c.result.flagged("resonance").any()
        and "μ is close to 1. If the sample isn't magnetic, the methods nonmagnetic and iterative have no resonances."
    ),
)
_REMARKS: tuple[Rule, ...] = (
    lambda c: next(filter(None, (rule(c) for rule in _DIAGNOSES)), None),
    lambda c: (
        isinstance(shape := c.e.faces.sample.shape, AirLayers)
        and (strain := shape.share * c.eps) > 0.2
        and f"The air gap takes {min(strain, 1):.0%} of the voltage across the sample. Beyond 20% the layer "
        "model is rough, and ε depends strongly on the size of the gap."
    ),
    lambda c: (
        len(where := c.result.frequency[c.e.inversion.shape.lopsided])
        and f"ε has a spike near {format_frequency(round(where[0], -7) or where[0])}, where a centred sample has none. "
        "If it is off centre, or its gap is all on one side, the other points may be off by a percent or more too."
    ),
    lambda c: (
        c.e.faces.sample.declared
        and abs(offset := c.result.offset or 0) > _MISPLACED
        and f"The sample was found {format_length(round(offset, 5))} from its declared place, and the "
        "result allows for that. If it was in place, check its length and the holder's."
    ),
    lambda c: (
        c.options.holder
        and not (c.e.faces.sample.declared or c.e.faces.fit)
        and "The data don't tell where the sample is, so it is taken to be at port 1. Give the distance."
    ),
    lambda c: (
        (apart := _disagreement(c))
        and f"The sample isn't symmetric: its two directions disagree by {apart}. "
        "It may be layered, tilted, out of place or badly seated, and the result is doubtful."
    ),
    lambda c: (
        (calibration := c.e.fixture.calibration)
        and calibration.short_thickness is None
        and calibration.standards.has_reverse
        and c.e.asked.sweep.has_reverse
        and not c.options.forward_only
        and "The reverse direction was measured but isn't used, for want of the short's thickness."
    ),
)


def advise(result: Result, e: Evidence) -> Iterator[str]:
    standards = e.asked.standards
    if standards and not result.options.waveguide and (width := standards.guide_width):
        yield (
            f"The empty line's phase is that of a waveguide {width * 1e3:.2f} mm wide, but it was taken for a TEM "
            "line, so these values are wrong. Give the guide's width (--waveguide)."
        )
    readable = np.isfinite(result.eps) & ~result.flagged("noise") & ~result.flagged("calibration")
    judged = result.valid if result.valid.sum() > readable.sum() / 2 else readable
    if judged.any():
        case = _Case(result, e, judged)
        yield from (str(words) for rule in _REMARKS if (words := rule(case)))
    if result.uncertainty and noise_source(e.asked.sweep, result.options.noise) == "assumed":
        yield f"The sweep has too few points to show its noise, so {ASSUMED_NOISE:g} is assumed. Give the noise."
    for name, flag in RULES.items():
        if len(where := result.frequency[result.flagged(name)]) > flag.usual * len(result.frequency):
            yield (
                f"{len(where)} of {len(result.frequency)} points, between {format_frequency(where[0])} and "
                f"{format_frequency(where[-1])}, are flagged `{name}`: {flag.meaning}."
            )


def _disagreement(c: _Case) -> str:
    """In words, if it is too large. A sample that is nearly a mirror magnifies a small asymmetry."""
    if (asymmetry := c.result.asymmetry or 0) <= 4 * _middle(c.e.faces.noise.real):
        return ""
    s, points = c.e.faces.s, np.flatnonzero(c.judged)[:: c.judged.sum() // 100 + 1]
    s11, s21, s12, s22 = (trace[points] for trace in s)
    apart = _middle(np.abs(Symmetric(s11, s21).z / Symmetric(s22, s12).z - 1))
    if asymmetry <= MAX_ASYMMETRY and apart <= MAX_DISAGREEMENT:
        return ""
    if asymmetry < 3 * _middle(estimate_noise(np.nan_to_num(s.s11 - s.s22))[c.judged]):
        return ""
    return f"{asymmetry:.2g} rms in S, and {apart:.1%} in z"


def _middle(values: np.ndarray, share: float = 0.5) -> float:
    """A median or other quantile, of few enough points to be quick."""
    thinned = np.sort(values[:: len(values) // 200 + 1])
    return float(thinned[int(len(thinned) * share)])
