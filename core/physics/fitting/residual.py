"""What a fit across the band works on: the sample's observables, their errors, and the model that they must meet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.deembedding.deembed import Deembedding
from epsmu.core.physics.forward.uniform import SampleModel


def observable_names(deembedding: Deembedding) -> list[str]:
    """Among the outputs of de-embedding."""
    return ["s11"] if deembedding.sample.on_metal else ["s11", "s21"]


@dataclass(frozen=True)
class Observations:
    model: SampleModel
    values: ComplexArray  # shaped (observable, frequency)
    weights: FloatArray  # one over the error of each part of those; 0 where a point isn't used

    @property
    def x(self) -> FloatArray:
        """The frequencies, as shares of the highest."""
        return np.asarray(self.model.line.frequency / self.model.line.frequency[-1])

    @property
    def magnetic(self) -> bool:
        """One reflection gives no μ."""
        return self.model.load is None

    def at(self, points: np.ndarray) -> Observations:
        return Observations(self.model.at(points), self.values[:, points], self.weights[:, points])

    def residual(self, material: ComplexArray) -> ComplexArray:
        """What the material leaves of each observable."""
        return self.values - self.model.observables(material)

    def linearised_at(self, material: ComplexArray) -> Callable[[ComplexArray], ComplexArray]:
        """`residual` to first order, for a model that is slow to work out."""
        there = self.residual(material)
        jacobian = self.model.jacobian(material)
        return lambda other: there - (jacobian * (other - material)[:, None]).sum(axis=0)
