"""The fit of poles is a step of its own, in physics/fitting. It starts from NRW."""

from epsmu.core.physics.inversion.methods.nrw import solve

__all__ = ["solve"]
