"""Nicolson-Ross-Weir, as in the paper: ε and μ from the delay and the impedance."""

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.slab import Material, Slab, Symmetric


def solve(s: Symmetric, slab: Slab, near: ComplexArray) -> Material:
    return slab.material(s.delay(near), s.impedance)
