"""All that an extraction found on its way, from which its uncertainty, its flags and its warnings follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.components import EPS, Components
from epsmu.core.options import Options
from epsmu.core.physics.assumed import SEAT_OF_METAL
from epsmu.core.physics.calibration.calibrate import FittedCalibration
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.hypotheses.explanation import Explanation
from epsmu.core.physics.inversion.invert import Inversion, hidden_on_metal
from epsmu.core.physics.inversion.lopsided import away_from_modes, spikes
from epsmu.core.physics.inversion.pointwise import is_too_sensitive
from epsmu.core.physics.misfit import Misfit
from epsmu.core.physics.request import Request
from epsmu.core.physics.sample import Cut
from epsmu.core.physics.sensitivity import Chain, Perturbation
from epsmu.core.physics.slab import is_near_resonance
from epsmu.core.physics.two_port import SymmetricTwoPort
from epsmu.core.poles import CausalModel
from epsmu.core.sweep import fingerprint

_NOISE_PEAK = 5  # standard deviations


class CausalFit(NamedTuple):
    """What a fit of poles puts in the place of the values at each point."""

    model: CausalModel
    eps: ComplexArray
    mu: ComplexArray
    misfit: BoolArray
    doubtful: BoolArray  # of the branch
    components: Components | None


@dataclass(frozen=True)
class Workings:
    request: Request
    explanation: Explanation
    inversion: Inversion
    fit: CausalFit | None = None

    @property
    def deembedding(self) -> Deembedding:
        return self.explanation.deembedding

    @property
    def options(self) -> Options:
        return self.request.options

    @property
    def calibration(self) -> FittedCalibration | None:
        return self.deembedding.fixture.calibration

    @cached_property
    def origin(self) -> str:
        """It names the errors of this sweep."""
        return fingerprint(self.request.sweep)

    @cached_property
    def chain(self) -> Chain:
        """The whole measurement equation, from the readings to ε and μ."""
        return Chain([*self.deembedding.steps, self.inversion.residual_step, self.inversion.material_step])

    @cached_property
    def readable(self) -> BoolArray:
        """Where the calibration holds, and the sample shows above the noise."""
        return ~self.deembedding.fixture.weak & ~self.hidden & ~self.beyond_the_model & np.isfinite(self.inversion.eps)

    @cached_property
    def hidden(self) -> BoolArray:
        """By the noise."""
        if self.deembedding.sample.on_metal:
            return hidden_on_metal(self.deembedding, self.inversion)
        return self.deembedding.opaque

    @property
    def resonant(self) -> BoolArray:
        """Where NRW can't tell ε from μ."""
        effective = self.inversion.effective
        return is_near_resonance(effective.theta) & effective.magnetic

    @property
    def is_cut(self) -> bool:
        return isinstance(self.deembedding.sample.shape, Cut)

    @cached_property
    def u_of_the_model(self) -> FloatArray:
        """What isn't known of a cut sample's shape and seat does to ε and to μ. Shaped (2, frequency)."""
        errors = [*self.inversion.model.own_errors(), Perturbation({"gap at metal": SEAT_OF_METAL})]
        return np.asarray(np.linalg.norm([self.chain.response(error) for error in errors], axis=0))

    @cached_property
    def beyond_the_model(self) -> BoolArray:
        """Where a cut sample's result depends too much on what isn't known of its shape, as it does near a mode."""
        if not self.is_cut:
            return np.zeros(len(self.inversion.eps), bool)
        return (
            is_too_sensitive(self.inversion.material, self.u_of_the_model, self.deembedding.line.frequency)
            | self.inversion.no_solution
        )

    @cached_property
    def lopsided(self) -> BoolArray:
        """Those of the spikes at which a centred sample has no mode."""
        if not self.spikes.any():
            return self.spikes
        modes = self.beyond_the_model | self.resonant
        return away_from_modes(self.spikes, self.u_of_the_model[EPS], modes, self.deembedding.line.frequency)

    @cached_property
    def spikes(self) -> BoolArray:
        """Where a cut sample's ε has one that the model doesn't explain."""
        if not self.is_cut:
            return self.beyond_the_model
        noise = np.sqrt(2) * self.deembedding.noise_at_the_sample
        by_s = np.hypot(*(np.abs(self.chain.sensitivity(name)[EPS]) for name in ("s11", "s21")))
        usable = ~self.deembedding.fixture.weak & ~self.hidden & self.deembedding.line.single_mode
        u_eps = np.hypot(self.u_of_the_model[EPS], by_s * np.hypot(noise, self.deembedding.error_of_s))
        return spikes(self.inversion.eps, u_eps, usable, self.beyond_the_model)

    @cached_property
    def misfit(self) -> Misfit:
        """A cut or turned sample isn't the uniform slab that was fitted, and has checks of its own."""
        was_fitted = self.deembedding.sample.is_a_plain_slab and self.inversion.branch.prediction is not None
        diagnosis = self.explanation.diagnosis
        is_of_this_sweep = diagnosis is None or bool(diagnosis.ranking or diagnosis.corrected)
        return Misfit(self.explanation, self.inversion, self.readable & (was_fitted and is_of_this_sweep))

    @cached_property
    def implied(self) -> SymmetricTwoPort:
        """The S-parameters of the material that was found. With μ = 1 they may differ from those measured."""
        if self.inversion.effective.magnetic or self.deembedding.sample.on_metal:
            return self.deembedding.s
        return self.inversion.model.scattering(self.inversion.material)

    @cached_property
    def gain(self) -> FloatArray:
        """A symmetric two-port is passive if neither S₁₁ + S₂₁ nor S₁₁ − S₂₁ exceeds one. This is beyond the noise."""
        s = self.implied
        noise = np.sqrt(2) * self.deembedding.noise_at_the_sample
        largest = np.maximum(np.abs(s.s11 + s.s21), np.abs(s.s11 - s.s21))
        return np.asarray(largest - 1 - _NOISE_PEAK * noise)
