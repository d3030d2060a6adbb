"""ε for μ = 1, from the delay alone (Boughriet, Legrand and Chapoton, 1997)."""

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.slab import Material, Slab, Symmetric


def solve(s: Symmetric, slab: Slab, near: ComplexArray) -> Material:
    return slab.material(s.delay(near))
