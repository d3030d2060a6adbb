"""Step 4 of the paper: apply the method on the branch that was chosen, and allow for the sample's shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.components import EPS
from epsmu.core.physics.backed import delay_on_metal
from epsmu.core.physics.deembedding.deembed import NOISE_MARGIN, Deembedding
from epsmu.core.physics.forward.choice import model_of
from epsmu.core.physics.forward.uniform import EPS_ALONG_E, MU_ALONG_H, SampleModel, isotropic
from epsmu.core.physics.hypotheses.branch import Branch
from epsmu.core.physics.hypotheses.explanation import Explanation
from epsmu.core.physics.hypotheses.inquiry import guiding_points
from epsmu.core.physics.inversion import pointwise
from epsmu.core.physics.inversion.methods import method_named
from epsmu.core.physics.sample import Cut
from epsmu.core.physics.sensitivity import Quantities, Step
from epsmu.core.physics.slab import Material, Slab
from epsmu.core.physics.smoothing import complex_median
from epsmu.core.physics.two_port import SymmetricTwoPort

_VISIBLE_CHANGE = 0.1  # of ε: on metal, the noise must not hide this much
_MOST_CHANGE_BY_AN_ECHO = 0.5  # likewise
_MOST_RADIANS_BY_AN_ECHO = np.pi / 4  # twice this is halfway to the next root
_THICKEST_FILM = 1.0  # radians


@dataclass(frozen=True)
class Inversion:
    s: SymmetricTwoPort  # that was inverted
    model: SampleModel
    material: ComplexArray  # ε and μ, shaped (2, frequency)
    branch: Branch
    effective: Material  # of a slab that fills the line, and gives the same S
    no_solution: BoolArray | bool = False  # where no sample of this shape gives it

    @property
    def eps(self) -> ComplexArray:
        return np.asarray(self.material[0])

    @property
    def mu(self) -> ComplexArray:
        return np.asarray(self.material[1])

    @property
    def slab(self) -> Slab:
        return Slab(self.model.line, self.model.sample.length)

    @cached_property
    def jacobian(self) -> ComplexArray:
        """Of the observables, by ε and by μ."""
        return self.model.jacobian(self.material)

    @cached_property
    def residual_step(self) -> Step:
        return residual_step(self.model, self.material, self.s)

    @cached_property
    def material_step(self) -> Step:
        return material_step(self.jacobian, list(self.residual_step.outputs))


def material_step(jacobian: ComplexArray, residuals: list[str]) -> Step:
    """ε and μ move by whatever takes the residuals back to 0: by the Jacobian's inverse times their change.

    With one observable, μ stays 1.
    """
    if len(residuals) == 1:
        inverse = np.array([1 / jacobian[0], np.zeros_like(jacobian[0])])
    else:
        (s11_by_eps, s21_by_eps), (s11_by_mu, s21_by_mu) = jacobian
        determinant = s11_by_eps * s21_by_mu - s11_by_mu * s21_by_eps
        inverse = np.array([[s21_by_mu, -s11_by_mu], [-s21_by_eps, s11_by_eps]]) * (1 / determinant)
    of_eps, of_mu = inverse
    return Step.linear({name: {"eps": of_eps[index], "mu": of_mu[index]} for index, name in enumerate(residuals)})


def residual_step(model: SampleModel, material: ComplexArray, s: SymmetricTwoPort) -> Step:
    """From `s11`, `s21` and the model's inputs to what the material leaves of each observable."""
    equation = model.equation(isotropic(material))
    own_inputs = model.inputs()
    as_found = equation(own_inputs)

    def residual(inputs: Quantities) -> dict[str, ComplexArray]:
        is_unchanged = all(inputs[name] is value for name, value in own_inputs.items())
        predicted = as_found if is_unchanged else equation(inputs)
        rows = model.observables_of(SymmetricTwoPort(inputs["s11"], inputs["s21"])) - predicted
        return {f"residual {number}": row for number, row in enumerate(rows, 1)}

    return Step(residual, {"s11": s.s11, "s21": s.s21} | own_inputs)


def invert(explanation: Explanation) -> Inversion:
    """First in closed form, as if the sample filled the line. If it is cut, that is only the start."""
    deembedding = explanation.deembedding
    branch = explanation.branch
    method = deembedding.options.method
    slab = explanation.sweep.slab
    if deembedding.load is None:
        effective = method_named(method)(deembedding.s, slab, branch.theta)
    else:
        theta, unconverged = delay_on_metal(slab, deembedding.s.s11, deembedding.load, branch.theta)
        unconverged |= np.abs((theta - branch.theta).real) > np.pi / 2  # the roots are half a turn apart
        effective = slab.material(theta)._replace(unconverged=unconverged)
    values = np.array([effective.eps, effective.mu])
    line = deembedding.line
    sample = deembedding.sample
    if not isinstance(sample.shape, Cut):
        model = SampleModel(line, sample, deembedding.load, method)
        return Inversion(deembedding.s, model, model.from_effective(values), branch, effective)
    guiding = guiding_points(deembedding)
    if sample.on_metal:
        usable = guiding
    else:
        usable = ~deembedding.fixture.weak & ~deembedding.opaque & np.isfinite(deembedding.s.s11)
    model = model_of(line, sample, method, values[:, guiding], deembedding.load, deembedding.termination)
    rough = Inversion(deembedding.s, model, model.from_effective(values), branch, effective)
    return _with_the_field_solved(rough, usable, guiding)


def hidden_on_metal(deembedding: Deembedding, inversion: Inversion) -> BoolArray:
    """Close to the metal there is next to no electric field, so the noise or an echo may hide a thin sample's ε."""
    noise = deembedding.noise_at_the_sample
    is_too_thin = deembedding.line.beta * deembedding.sample.length <= NOISE_MARGIN * noise
    by_relative_change = np.abs(inversion.eps * inversion.jacobian[EPS, 0])  # of ε, in S₁₁
    is_visible = _VISIBLE_CHANGE * by_relative_change > noise
    fitted = inversion.branch.prediction
    if fitted is not None and deembedding.load is not None:
        echo = np.nanmedian(np.abs(deembedding.s.s11 - fitted.s11))
        is_visible &= _MOST_CHANGE_BY_AN_ECHO * by_relative_change > echo
        # Nor may it move θ toward the next root. θ goes as √ε.
        is_visible &= _MOST_RADIANS_BY_AN_ECHO * 2 * by_relative_change > echo * np.abs(fitted.theta)
        # An error of S can pass for any ε in a film, so ask the fit whether twice its own would show.
        as_fitted = inversion.slab.nonmagnetic(fitted.theta).reflection(deembedding.load)
        with_twice_the_eps = inversion.slab.nonmagnetic(fitted.theta * np.sqrt(2)).reflection(deembedding.load)
        would_show = np.abs(with_twice_the_eps - as_fitted) > np.hypot(deembedding.stated_error, echo)
        is_visible &= would_show | (np.abs(fitted.theta) > _THICKEST_FILM)
    return np.asarray((is_too_thin & ~deembedding.fixture.weak) | ~is_visible)


def _with_the_field_solved(rough: Inversion, usable: BoolArray, guiding: BoolArray) -> Inversion:
    model = rough.model
    mixing = pointwise.ISOTROPIC if rough.effective.magnetic else pointwise.NONMAGNETIC
    observed = model.observables_of(rough.s)
    observation = pointwise.Observation(model, observed, np.isfinite(observed).astype(float), mixing)
    estimates = rough.material[: mixing.shape[1]]
    known = estimates[:, guiding & np.isfinite(estimates).all(axis=0)]
    if model.load is None:  # on metal the lowest frequencies say least
        known = known[:, : pointwise.FIRST_POINTS]
    first = complex_median(known) if known.size else np.ones(len(estimates), complex)
    unknowns, converged = pointwise.follow_band([observation], estimates, first, usable)
    material = observation.tensor(unknowns)[[EPS_ALONG_E, MU_ALONG_H]]

    # The modes of the sample turn the phase of S too, so only the lowest points could tell the branch.
    like_slab = model.line.filled_beta(*model.effective(material)) * model.sample.length
    theta = rough.s.delay(like_slab) if model.load is None else like_slab
    branch = rough.branch._replace(theta=theta, is_lost=np.zeros_like(usable))
    effective = rough.effective._replace(theta=theta, unconverged=False)
    return Inversion(rough.s, model, material, branch, effective, no_solution=~converged)
