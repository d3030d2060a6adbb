"""One material for several results, by least squares at each frequency.

Each result is turned back into what its method took from its sweep, with the uncertainty of that. So a result that was
read from a CSV file serves too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray, zeroed
from epsmu.core.components import Components, linear_combination, variance_of_each_part
from epsmu.core.physics import slab
from epsmu.core.physics.cascade import reflection_of_metal
from epsmu.core.physics.forward.choice import model_of
from epsmu.core.physics.forward.uniform import SampleModel
from epsmu.core.physics.inversion.pointwise import Linearisation, Observation, gauss_newton, prepare_along
from epsmu.core.physics.line import Line
from epsmu.core.physics.request import sample_of
from epsmu.core.physics.sample import Cut
from epsmu.core.physics.two_port import TwoPort
from epsmu.core.physics.uncertainty.budget import RESONANCE
from epsmu.core.result import Result

_LEAST_VARIANCE = 1e-14  # of an observable: a simulation has none


@dataclass(frozen=True)
class Part:
    result: Result
    components: Components
    observation: Observation
    by_own_material: ComplexArray  # the derivatives of its observables by its own ε and μ

    @classmethod
    def of(cls, result: Result, components: Components, mixing: FloatArray) -> Part:
        """`mixing` gives its tensor from the unknowns, as for an `Observation`."""
        line = Line.of(result.frequency, result.options.waveguide)
        sample = sample_of(result.length, line, result.options)
        load = reflection_of_metal(line, [layer.nominal for layer in sample.back_layers]) if sample.on_metal else None
        material = np.array([result.eps, result.mu])
        model = model_of(line, sample, result.options.method, material, load)
        prepare_along(model, material, result.valid)
        values = _observables(result, model, material)
        jacobian = model.jacobian(material)
        components = Components(tuple(each for each in components if each.source != RESONANCE))
        variance = np.full(values.shape, _LEAST_VARIANCE)
        for component in components:
            change = (jacobian * component.change[:, None]).sum(axis=0)
            variance += variance_of_each_part(change, component.circular)
        weights = np.where(np.isfinite(values), zeroed(1 / np.sqrt(variance)), 0)
        return cls(result, components, Observation(model, values, weights, mixing), jacobian)

    @property
    def model(self) -> SampleModel:
        return self.observation.model

    @property
    def theta(self) -> ComplexArray:
        """Of a like slab that fills the line. Its sign is that for which the impedance is passive, as NRW had it."""
        eps, mu = self.model.effective(np.array([self.result.eps, self.result.mu]))
        beta = self.model.line.filled_beta(eps, mu)
        is_passive = self.model.line.impedance(beta, mu).real >= 0
        return np.where(is_passive, 1, -1) * beta * self.result.length

    @property
    def distance_from_resonance(self) -> FloatArray:
        return np.nan_to_num(slab.distance_from_resonance(self.theta))

    def left_out_at(self, points: BoolArray) -> Part:
        weights = np.where(points, 0, self.observation.weights)
        return replace(self, observation=replace(self.observation, weights=weights))


def _observables(result: Result, model: SampleModel, material: ComplexArray) -> ComplexArray:
    """Its values give them back. But near a mode a cut sample may have had no solution, and then its own S serves."""
    sample = model.sample
    is_bare = not (sample.front_layers or sample.back_layers)
    if isinstance(sample.shape, Cut) and is_bare and result.model is None and np.isfinite(result.s).any():
        s = result.s
        both_directions = TwoPort(s11=s[:, 0, 0], s21=s[:, 1, 0], s12=s[:, 0, 1], s22=s[:, 1, 1])
        return model.observables_of(both_directions.averaged())
    return model.observables(material)


@dataclass(frozen=True)
class JointFit:
    parts: Sequence[Part]
    unknowns: ComplexArray  # shaped (unknown, frequency)

    @property
    def observations(self) -> list[Observation]:
        return [part.observation for part in self.parts]

    @cached_property
    def _linear(self) -> Linearisation:
        return Linearisation.of(self.observations, self.unknowns)

    @cached_property
    def gains(self) -> list[ComplexArray]:
        """For each part, how the unknowns follow its observables. Shaped (unknown, observable, frequency)."""
        ends = np.cumsum([len(each.values) for each in self.observations])
        of_weighted = np.split(self._linear.gain(), ends[:-1], axis=1)
        return [gain * each.weights for gain, each in zip(of_weighted, self.observations, strict=True)]

    @property
    def reduced_chi_squared(self) -> FloatArray:
        """At each frequency."""
        observables = sum(np.count_nonzero(each.weights, axis=0) for each in self.observations)
        degrees_of_freedom = 2 * np.maximum(observables - len(self.unknowns), 1)
        return np.asarray((np.abs(self._linear.residual) ** 2).sum(axis=0) / degrees_of_freedom)

    def solved(self, iterations: int = 30) -> JointFit:
        """Starting from this one's unknowns."""
        return replace(self, unknowns=gauss_newton(self.observations, self.unknowns, iterations)[0])

    def components(self) -> Components:
        """Each part's errors move its observables, and those move the unknowns. A change has a row for each."""
        matrices = [
            np.einsum("iof,jof->ijf", gain, zeroed(part.by_own_material))
            for part, gain in zip(self.parts, self.gains, strict=True)
        ]
        return linear_combination(zip(matrices, (part.components for part in self.parts), strict=True))


def starting_fit(parts: Sequence[Part]) -> JointFit:
    """For an isotropic material. At each frequency it is that of the best sample: one that counts there; of those,
    one that is sure of its branch; and of those, the furthest from a resonance."""
    candidates = transmitting(parts)
    counts = [part.observation.weights.any(axis=0) for part in candidates]
    is_sure = [~part.result.flagged("branch") for part in candidates]
    distances = [part.distance_from_resonance for part in candidates]
    best = np.lexsort((distances, is_sure, counts), axis=0)[-1]
    materials = np.array([[part.result.eps, part.result.mu] for part in candidates])
    unknowns = parts[0].observation.mixing.shape[1]
    return JointFit(parts, materials[best, :unknowns, np.arange(len(best))].T)


def transmitting(parts: Sequence[Part]) -> list[Part]:
    """Those with no metal behind them, if there are any."""
    return [part for part in parts if part.model.load is None] or list(parts)
