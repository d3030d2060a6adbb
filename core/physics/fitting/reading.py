"""What was read of one sample, beside what any material would have given."""

from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.inversion.shape.correction import as_seen
from epsmu.core.physics.sample import AirLayers, Cut
from epsmu.core.physics.slab import Slab


@dataclass(frozen=True)
class Reading:
    """S is shaped (2, frequency): S₁₁ and S₂₁, or with a `load` behind the sample, its reflection and zero."""

    slab: Slab
    shape: AirLayers | Cut | None
    load: ComplexArray | None
    s: ComplexArray

    def at(self, points: np.ndarray) -> "Reading":
        return Reading(
            self.slab.at(points), self.shape, None if self.load is None else self.load[points], self.s[:, points]
        )

    def due(self, material: ComplexArray) -> ComplexArray:
        """For ε and μ, shaped (2, frequency)."""
        s = self.slab.of(*as_seen(material[0], material[1], self.shape, self.slab.line))
        return np.array([s.s11, s.s21] if self.load is None else [s.before(self.load), 0 * s.s21])

    def slopes(self, material: ComplexArray) -> ComplexArray:
        """Of S by ε and by μ, shaped (2, 2, frequency)."""
        here, steps = self.due(material), 1e-7 * np.eye(2)[:, :, None]
        return np.array([(self.due(material + step) - here) * 1e7 for step in steps])
