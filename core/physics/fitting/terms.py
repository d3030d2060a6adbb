"""The terms of a causal material. Each has a positive strength, so any sum of them is causal and passive.

Frequencies are written as x, a share of the sweep's highest.
"""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.components import MU

LOWEST_X = 1e-3  # so that the logarithm of a sweep from nearly 0 Hz stays modest


class Term(NamedTuple):
    """With a strength A, its own frequency x₀ and a damping d:

    | Kind | Adds | `parameters` |
    |---|---|---|
    | constant | A | A |
    | conduction | −jA/x | A |
    | debye | A/(1 + jx/x₀) | A, ln x₀ |
    | lorentz | A/(1 − (x/x₀)² + jd·x/x₀) | A, ln x₀, ln d |
    """

    row: int  # EPS or MU
    kind: str
    parameters: tuple[float, ...]

    @property
    def strength(self) -> float:
        return self.parameters[0]

    def derivatives(self, x: FloatArray) -> list[ComplexArray]:
        """By each parameter. The first is also the term itself, at a strength of one."""
        if self.kind == "constant":
            return [np.ones(len(x), complex)]
        if self.kind == "conduction":
            return [np.asarray(-1j / x)]
        ratio = x / np.exp(self.parameters[1])
        if self.kind == "debye":
            shape = 1 / (1 + 1j * ratio)
            return [shape, self.strength * shape**2 * 1j * ratio]
        loss = 1j * ratio * np.exp(self.parameters[2])
        shape = 1 / (1 - ratio**2 + loss)
        return [shape, self.strength * shape**2 * (loss - 2 * ratio**2), -self.strength * shape**2 * loss]


Terms = tuple[Term, ...]


def material_of(terms: Terms, x: FloatArray) -> ComplexArray:
    """ε and μ, shaped (2, frequency). With no term for it, μ is 1."""
    material = np.zeros((2, len(x)), complex)
    if not any(term.row == MU for term in terms):
        material[MU] = 1
    for term in terms:
        material[term.row] += term.strength * term.derivatives(x)[0]
    return material


def parameters_of(terms: Terms) -> FloatArray:
    return np.concatenate([term.parameters for term in terms])


def with_parameters(terms: Terms, vector: FloatArray) -> Terms:
    """The inverse of `parameters_of`."""
    values = iter(vector.tolist())
    return tuple(term._replace(parameters=tuple(next(values) for _ in term.parameters)) for term in terms)
