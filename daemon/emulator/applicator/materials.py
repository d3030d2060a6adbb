"""What the emulated samples are made of. ε = ε′ − jε″."""

from collections.abc import Callable

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError

Material = Callable[[FloatArray], tuple[ComplexArray, ComplexArray]]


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
    return _debye(frequency, 12.5, 10, 2e9), _debye(frequency, 5, 1, 1e9)


MATERIALS: dict[str, Material] = {
    "ptfe": constant(2.05 - 0.0004j),
    "plexiglas": constant(2.5 - 0.015j),
    "absorber": _absorber,
}


def named(name: str) -> Material:
    if name.casefold() not in MATERIALS:
        raise InputError(
            f"The emulator has no material {name[:40]!r}. Choose from {', '.join(MATERIALS)}, "
            "or give ε, or the pair (ε, μ), as numbers."
        )
    return MATERIALS[name.casefold()]
