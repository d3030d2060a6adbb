"""ε for μ = 1, from S₂₁ alone (Baker-Jarvis, Vanzura and Kissick, 1990)."""

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics import derivatives
from epsmu.core.physics.inversion.slab import Material, Slab, Symmetric


def solve(s: Symmetric, slab: Slab, near: ComplexArray) -> Material:
    theta, unsettled = derivatives.solve(lambda theta: 1 / slab.scatters(theta).s21, 1 / s.s21, near)
    return slab.material(theta)._replace(lost=unsettled | (np.abs(theta - near) > np.pi / 2))
