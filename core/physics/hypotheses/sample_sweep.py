"""What hypotheses are fitted to: a sample's S-parameters, their errors, and a uniform slab in an imperfect fixture."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.physics import assumed
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.line import Line
from epsmu.core.physics.slab import Slab
from epsmu.core.physics.two_port import SymmetricTwoPort, phase_delay
from epsmu.core.thinning import thinned

_ERROR_MARGIN = 0.5  # an error that was assumed with caution may well be half as large
_NOISE_MARGIN = 2.0  # a misfit of the noise's own size says nothing
MOST_NOISE = 3e-3  # a first estimate above this is more likely the trace's own structure
_LEAST_ERROR = 2e-3  # how well the fixed terms of `materials` can follow a real material
_UNEVENNESS = 1e-3  # of θ: no long sample is quite uniform, or quite as smooth in frequency as the terms are
_SLOPES = 31  # of the phase, whose median gives the group delay
_HIDDEN_ECHO = 0.1  # of S₁₁: what a fixture may reflect unnoticed, in a narrow band
_NARROW_BAND = 0.05  # relative: about one period of an echo from a few wavelengths away
_ERROR_OF_A_CUT = 0.04  # a cut or turned sample is only roughly a uniform slab
_LOOSE_WIDTH = 0.005  # relative: a guide's width may be taken from the wrong table, or measured at a flange
_UNREAD = 1e3  # the error of a reading that was never made, which then has no weight
_HOLDER_LOSS = 0.1  # nepers a metre


class Unknowns(NamedTuple):
    """By how much the fixture differs from what was stated. Lengths are in metres."""

    offset: float = 0.0  # of the sample, toward port 2. It is 0 if both directions were used
    air: float = 0.0  # more empty line between the ports
    length: float = 0.0  # of the sample
    gain: float = 0.0  # in nepers, of every reading
    width: float = 0.0  # of a guide, relative
    adapters: float = 0.0  # how much of a guide's holder has no cut-off


class Prediction(NamedTuple):
    s11: ComplexArray
    delay: ComplexArray  # j·ln S₂₁, with its whole turns. On metal it is 0
    theta: ComplexArray

    @property
    def s21(self) -> ComplexArray:
        return np.asarray(np.exp(-1j * self.delay))


@dataclass(frozen=True)
class SampleSweep:
    """Attributes:
    line: with its loss.
    length: of the sample, as stated.
    s: the mean of the directions.
    asymmetry: half of what the directions differ by, in S₁₁ and in S₂₁. Shaped (2, frequency).
    tolerance: the power |ΔS|² of a misfit in each that is no surprise. Shaped (2, frequency).
    load: the reflection behind the sample, if it lies on metal.
    air: the empty line that de-embedding took away, less what it put in the sample's place.
    replaces_air: whether a longer sample leaves less air between the ports.
    priors: the standard uncertainty of each unknown.
    price: of the slip that it assumes, as for a `Kind` of material.
    """

    line: Line
    length: float
    s: SymmetricTwoPort
    asymmetry: ComplexArray
    tolerance: FloatArray
    load: ComplexArray | None
    air: float
    replaces_air: bool
    priors: Unknowns
    price: float = 0.0

    @classmethod
    def of(cls, deembedding: Deembedding, tolerance: FloatArray | None = None) -> SampleSweep:
        both = deembedding.two_port
        sample = deembedding.sample
        options = deembedding.options
        between_the_ports = 0 if options.correction else options.holder or sample.stack_length
        return cls(
            line=deembedding.line,
            length=sample.length,
            s=deembedding.s,
            asymmetry=0.5 * np.array([both.s11 - both.s22, both.s21 - both.s12]),
            tolerance=expected_misfit(deembedding) + _allowance(deembedding) if tolerance is None else tolerance,
            load=deembedding.load,
            air=between_the_ports - sample.length,
            replaces_air=bool(options.correction or options.holder),
            priors=_priors(deembedding),
        )

    @property
    def slab(self) -> Slab:
        return Slab(self.line, self.length)

    @property
    def middle_wavenumber(self) -> float:
        return float(self.line.wavenumber[0] + self.line.wavenumber[-1]) / 2

    def at(self, points: np.ndarray) -> SampleSweep:
        return replace(
            self,
            line=self.line.at(points),
            s=self.s.at(points),
            asymmetry=self.asymmetry[:, points],
            tolerance=self.tolerance[:, points],
            load=None if self.load is None else self.load[points],
        )

    def supposing(self, price: float, **priors: float) -> SampleSweep:
        """With other uncertainties for some of its unknowns."""
        return replace(self, price=self.price + price, priors=self.priors._replace(**priors))

    def with_errors_as_left_by(self, prediction: Prediction) -> SampleSweep:
        """Where those are smaller than expected."""
        power = np.abs([self.s.s11 - prediction.s11, self.s.s21 - prediction.s21]) ** 2 + np.abs(self.asymmetry) ** 2
        shown = _NOISE_MARGIN**2 * power.mean(axis=1, keepdims=True) + 2 * (_ERROR_MARGIN * _LEAST_ERROR) ** 2
        return replace(self, tolerance=np.minimum(self.tolerance, shown))

    def predicted(self, eps: ComplexArray, mu: ComplexArray, unknowns: Unknowns, middle: float) -> Prediction:
        """Eq. A.1, as the fixture would show it. The arguments may have more axes in front of frequency.

        It isn't a `cascade`, since the fit needs the phase of S₂₁ with its whole turns.
        A holder's length is found from its phase, so adapters are taken to leave that right at the wavenumber `middle`.
        """
        line = self.line
        k = line.wavenumber
        cutoff_squared = (line.cutoff / (1 + unknowns.width)) ** 2
        empty_beta = np.sqrt(line.lossy_beta**2 + (line.cutoff**2 - cutoff_squared)) if line.width else line.lossy_beta
        lossy_mu = mu + line.loss_as_mu
        beta = np.sqrt(k**2 * eps * lossy_mu - cutoff_squared)
        impedance = lossy_mu * (empty_beta / (1 + line.loss_as_mu)) / beta
        sign = np.copysign(1, impedance.real)  # of the root: a passive material's impedance has a positive real part
        theta = sign * beta * (self.length + unknowns.length)
        gamma = (sign * impedance - 1) / (sign * impedance + 1)
        z_squared = np.exp(-2j * theta)

        more_air = unknowns.air - unknowns.length * self.replaces_air
        path = line.beta * more_air + 1j * unknowns.gain
        if line.width:
            without_cutoff = k - line.beta * middle / np.sqrt(middle**2 - line.cutoff**2)
            path = path + (empty_beta - line.lossy_beta) * self.air + unknowns.adapters * without_cutoff
        to_the_front_and_back = np.exp(-1j * (path + 2 * line.beta * unknowns.offset))
        if self.load is not None:
            from_the_back = (self.load - gamma) / (1 - gamma * self.load) * z_squared
            s11 = to_the_front_and_back * (gamma + from_the_back) / (1 + gamma * from_the_back)
            return Prediction(s11, np.zeros_like(theta), theta)
        echoes = 1 / (1 - gamma**2 * z_squared)
        delay = theta + phase_delay((1 - gamma**2) * echoes) + path
        return Prediction(to_the_front_and_back * gamma * (1 - z_squared) * echoes, delay, theta)


def expected_misfit(deembedding: Deembedding) -> FloatArray:
    """The power |ΔS|² in S₁₁ and in S₂₁, shaped (2, frequency)."""
    sample = deembedding.sample
    line = deembedding.line
    error_squared = deembedding.stated_error**2 + _LEAST_ERROR**2
    for layer in sample.front_layers + sample.back_layers:
        error_squared = error_squared + (layer.thickness * line.wavenumber) ** 2 * (layer.u_eps**2 + layer.u_mu**2)
    if not sample.is_a_plain_slab:
        error_squared = error_squared + _ERROR_OF_A_CUT**2
    in_reflection = error_squared + np.zeros_like(line.frequency)
    if deembedding.ports == 2 and not deembedding.location:
        radians_by_its_place = 2 * line.beta * assumed.placement(deembedding.options, line)
        in_reflection += (radians_by_its_place * np.abs(deembedding.s.s11)) ** 2
    if not deembedding.has_reflection:
        in_reflection += _UNREAD**2
    in_transmission = error_squared * deembedding.share_in_transmission**2 + deembedding.leakage**2
    noise = np.minimum(deembedding.noise_at_the_sample, MOST_NOISE)
    of_each_part = _ERROR_MARGIN**2 * np.array([in_reflection, in_transmission]) + (_NOISE_MARGIN * noise) ** 2
    return np.asarray(2 * of_each_part)


def _allowance(deembedding: Deembedding) -> FloatArray:
    """What a sweep may hide, though it isn't expected: a narrow band can't tell an echo from the sample."""
    frequency = deembedding.line.frequency
    narrowness = max(0, 1 - (frequency[-1] / frequency[0] - 1) / _NARROW_BAND)
    echo = 0 if deembedding.options.correction else _HIDDEN_ECHO * narrowness
    unevenness = _UNEVENNESS * _rough_delay(deembedding) * np.abs(deembedding.s.s21)
    return np.asarray(2 * _ERROR_MARGIN**2 * np.array([np.full(len(frequency), echo), unevenness]) ** 2)


def _rough_delay(deembedding: Deembedding) -> FloatArray:
    """θ, if there were no dispersion."""
    k = deembedding.line.wavenumber
    s21 = deembedding.s.s21
    points = thinned(len(k) - 1, _SLOPES)
    slopes = np.angle(s21[points] * s21[points + 1].conj()) / (k[points + 1] - k[points])
    return np.asarray(k * np.abs(np.median(zeroed(slopes))) if len(points) else 0 * k)


def _priors(deembedding: Deembedding) -> Unknowns:
    options = deembedding.options
    line = deembedding.line
    placement = assumed.placement(options, line)
    air = deembedding.drift / (line.beta[-1] / 2)
    if options.holder:
        air = np.hypot(air, assumed.holder_length(options, line))
    return Unknowns(
        offset=placement if deembedding.ports == 1 else 0.0,
        air=0.0 if deembedding.sample.on_metal else float(air),
        length=assumed.LENGTH if options.u_length is None else options.u_length,
        gain=deembedding.drift + _HOLDER_LOSS * (options.holder or 0),
        width=max(_LOOSE_WIDTH, assumed.guide_width(options) / line.width) if line.width else 0.0,
    )
