"""What the emulated samples are made of. ε = ε′ − jε″."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.orientation import AXES

Material = Callable[[FloatArray], tuple[ComplexArray, ComplexArray]]
AlongAxes = tuple[float, float, float]

_VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m
_VACUUM_PERMEABILITY = 1.25663706212e-6  # H/m


def constant(eps: complex, mu: complex = 1) -> Material:
    for name, value in (("ε", eps), ("μ", mu)):
        if not 1e-9 <= abs(value) <= 1e12:
            raise InputError(f"A sample's {name} must be between 1e-9 and 1e12 in size, not {value:g}.")
        if value.imag > 0:
            raise InputError(f"{name} = {value:g} has gain. Write a loss as {value.conjugate():g}.")
    return lambda frequency: (np.full(frequency.shape, eps, np.complex128), np.full(frequency.shape, mu, np.complex128))


def _debye(frequency: FloatArray, static: float, optical: float, relaxation: float) -> ComplexArray:
    return np.asarray(optical + (static - optical) / (1 + 1j * frequency / relaxation))


def _absorber(frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """Like iron powder in rubber. Debye relaxations keep it causal."""
    eps = _debye(frequency, static=12.5, optical=10, relaxation=2e9)
    mu = _debye(frequency, static=5, optical=1, relaxation=1e9)
    return eps, mu


MATERIALS: dict[str, Material] = {
    "ptfe": constant(2.05 - 0.0004j),
    "plexiglas": constant(2.5 - 0.015j),
    "absorber": _absorber,
}


@dataclass(frozen=True)
class SimulatedMaterial:
    """As the full-wave solver was given it: along x, y and z, with a conductivity for each loss."""

    eps: AlongAxes
    conductivity: AlongAxes = (0, 0, 0)  # S/m
    mu: AlongAxes = (1, 1, 1)
    magnetic_conductivity: AlongAxes = (0, 0, 0)  # Ω/m

    def turned(self, orientation: str) -> Material:
        """Its ε along E, and its μ along H."""
        along_e, along_h = map(AXES.index, orientation)

        def properties(frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
            if not (frequency > 0).all():
                raise InputError("A simulated material has its ε and μ only at frequencies above 0 Hz.")
            j_omega = np.asarray(2j * np.pi * frequency, np.complex128)
            eps = self.eps[along_e] + self.conductivity[along_e] / (j_omega * _VACUUM_PERMITTIVITY)
            mu = self.mu[along_h] + self.magnetic_conductivity[along_h] / (j_omega * _VACUUM_PERMEABILITY)
            return eps, mu

        return properties


def _isotropic(
    eps: float, conductivity: float = 0, mu: float = 1, magnetic_conductivity: float = 0
) -> SimulatedMaterial:
    return SimulatedMaterial(*((value, value, value) for value in (eps, conductivity, mu, magnetic_conductivity)))


SIMULATED_MATERIALS = {
    "turned-dielectric": SimulatedMaterial(eps=(3, 4.5, 6)),
    "turned-magnetic": SimulatedMaterial(
        eps=(5, 8, 8), conductivity=(0.03, 0.08, 0.08), mu=(1.2, 3, 2), magnetic_conductivity=(500, 4000, 2000)
    ),
    "narrow-dielectric": _isotropic(eps=2.5),
    "narrow-magnetic": _isotropic(eps=6, conductivity=0.05, mu=2, magnetic_conductivity=3000),
    "gapped-dielectric": _isotropic(eps=9.8),
    "lossy-slabs": _isotropic(eps=12, conductivity=0.15, mu=1.8, magnetic_conductivity=3500),
}
NAMES = (*MATERIALS, *SIMULATED_MATERIALS)


def named(name: str) -> Material:
    """One of those that fill the line."""
    if name.casefold() not in MATERIALS:
        raise InputError(
            f"The emulator has no material {name[:40]!r}. Choose from {', '.join(NAMES)}, "
            "or give ε, or the pair (ε, μ), as numbers."
        )
    return MATERIALS[name.casefold()]
