"""The uncertainty of a causal fit: the same errors as at each point, carried through the linearised fit.

An error changes the residual, and least squares moves the parameters to take up what it can of that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.components import EPS, MU, Component, Components, variance_of_each_part
from epsmu.core.physics.fitting.residual import Observations
from epsmu.core.physics.fitting.terms import LOWEST_X, Terms, material_of
from epsmu.core.physics.inversion.invert import residual_step
from epsmu.core.physics.noise import NOISE_ALLOWANCE
from epsmu.core.physics.sensitivity import Chain, Perturbation
from epsmu.core.physics.smoothing import running_mean
from epsmu.core.physics.uncertainty.condensing import principal_components
from epsmu.core.physics.uncertainty.sources import Source
from epsmu.core.physics.workings import Workings

_LEAST_SINGULAR_VALUE = 1e-5  # of the largest: a combination of parameters that shows less in S is left out
_INDEPENDENT_ERRORS_OF_S = 32  # each of its four parts changes about eight times across a band


@dataclass(frozen=True)
class _ResidualError:
    source: str
    error: Perturbation
    change: ComplexArray  # of the weighted residual, shaped (observable, frequency)


@dataclass(frozen=True)
class _LinearFit:
    """A fit whose parameters each add a known shape to ε or to μ."""

    observations: Observations
    material: ComplexArray
    rows: list[int]  # EPS or MU, for each parameter
    shapes: ComplexArray  # shaped (parameter, frequency)
    independent_errors: int = 0  # that an error of unknown shape is taken to hold at least, across the band

    @cached_property
    def _effects(self) -> ComplexArray:
        """Of each parameter on the weighted observables, shaped (parameter, observable, frequency)."""
        by_material = zeroed(self.observations.model.jacobian(self.material) * self.observations.weights)
        return np.asarray(by_material[self.rows] * self.shapes[:, None])

    @cached_property
    def _whitening(self) -> FloatArray:
        """Rows of parameters whose effects are orthonormal."""
        flat = self._effects.reshape(len(self.rows), -1).view(float)
        normal = flat @ flat.T
        norms = np.sqrt(np.diag(normal)) + np.finfo(float).tiny
        powers, directions = np.linalg.eigh(normal / norms / norms[:, None])
        kept = powers > _LEAST_SINGULAR_VALUE**2 * powers[-1]
        return np.asarray((directions[:, kept] / np.sqrt(powers[kept])).T / norms)

    def parameter_errors(self, residual_error: _ResidualError) -> FloatArray:
        """Independent errors of the parameters, one in each row, that together are the effect of this one."""
        error = residual_error.error
        pulls = np.einsum("pof,of->pf", self._effects, residual_error.change.conj())
        if not (error.per_frequency or error.circular):
            return np.array([self._whitening @ pulls.real.sum(axis=1) @ self._whitening])
        whitened = self._whitening @ (np.hstack([pulls.real, pulls.imag]) if error.circular else pulls.real)
        covariance = whitened @ whitened.T
        if not error.per_frequency:
            # Its shape is unknown. It is taken to be no finer than a model can follow, so little of it averages away.
            real_observations = 2 * np.count_nonzero(self.observations.weights)
            covariance *= real_observations / max(len(self._whitening), self.independent_errors)
        variances, directions = np.linalg.eigh(covariance)
        return np.asarray((directions * np.sqrt(np.maximum(variances, 0))).T @ self._whitening)

    def components(self, source: str, origin: str, parameter_errors: FloatArray) -> list[Component]:
        """What each error of the parameters does to ε and μ. The whole band shares it."""
        of_eps = np.equal(self.rows, EPS)
        by_row = [parameter_errors[:, chosen] @ self.shapes[chosen] for chosen in (of_eps, ~of_eps)]
        changes = np.stack(by_row, axis=1, dtype=np.complex64)
        return [Component(source, origin, per_frequency=False, circular=False, change=each) for each in changes]


def fit_uncertainty(
    workings: Workings, sources: dict[str, Source], observations: Observations, terms: Terms
) -> tuple[Components, FloatArray]:
    """The components of ε and μ, and the standard uncertainty of each of the terms' parameters."""
    x = observations.x
    material = material_of(terms, x)
    rows = [term.row for term in terms for _ in term.parameters]
    shapes = [derivative for term in terms for derivative in term.derivatives(x)]
    as_fitted = _LinearFit(observations, material, list(rows), np.array(shapes), _INDEPENDENT_ERRORS_OF_S)
    # The number of poles is uncertain too. So for the curves, ε and μ may also scale and tilt, in both their parts.
    for row in (EPS, MU) if observations.magnetic else (EPS,):
        for trend in (material[row], material[row] * np.log(np.maximum(x, LOWEST_X))):
            rows += [row, row]
            shapes += [trend, 1j * trend]
    freer = _LinearFit(observations, material, rows, np.array(shapes))

    components = []
    unshaped: dict[tuple[str, str], list[FloatArray]] = {}
    parameter_variances = np.zeros(len(as_fitted.rows))
    for each in _residual_errors(workings, sources, observations, material):
        parameter_variances += (as_fitted.parameter_errors(each) ** 2).sum(axis=0)
        errors = freer.parameter_errors(each)
        if each.error.per_frequency or each.error.circular:
            unshaped.setdefault((each.source, each.error.origin), []).append(errors)
        else:
            components += freer.components(each.source, each.error.origin, errors)

    groups = []
    for (name, origin), errors_of_source in unshaped.items():
        fewest = np.asarray(np.linalg.qr(np.vstack(errors_of_source), mode="r"))  # with the same covariance
        groups.append(freer.components(name, origin, fewest))
    everything = Components((*components, *(component for group in groups for component in group)))
    whole_variances = everything.variances()
    for group in groups:
        components += principal_components(group, whole_variances)
    return Components(tuple(components)), np.sqrt(parameter_variances)


def _residual_errors(
    workings: Workings, sources: dict[str, Source], observations: Observations, material: ComplexArray
) -> Iterator[_ResidualError]:
    """Those of the sources; and then, as the source "model", what the fit really leaves."""
    chain = Chain([*workings.deembedding.steps, residual_step(observations.model, material, workings.deembedding.s)])
    points = len(observations.x)
    noise_variance = np.zeros(observations.values.shape)
    for name, source in sources.items():
        for error in source.errors:
            change = zeroed(chain.response(error) * observations.weights)
            if error.per_frequency:
                noise_variance += variance_of_each_part(change, error.circular)
            yield _ResidualError(name, error, change)

    origin = workings.origin
    residual = zeroed(observations.residual(material) * observations.weights)
    yield _ResidualError("model", Perturbation({}, origin), residual)
    excess = np.abs(residual) ** 2 / 2 - NOISE_ALLOWANCE * noise_variance
    for index, row in enumerate(excess):
        change = np.zeros_like(residual)
        unweighted = running_mean(zeroed(row / observations.weights[index] ** 2), points // 8)
        change[index] = np.sqrt(np.maximum(unweighted, 0)) * observations.weights[index]
        yield _ResidualError("model", Perturbation({}, origin, circular=True), change)
