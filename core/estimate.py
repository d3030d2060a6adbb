"""ε and μ at one frequency, or over a band: single figures, each with its uncertainty."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.components import EPS, MU, Components
from epsmu.core.errors import InputError
from epsmu.core.quantities import format_frequency
from epsmu.core.sweep import describe_grid

_SAME_FREQUENCY = 1e-9  # relative: what a file's digits or a script's arithmetic leave


@dataclass(frozen=True)
class Estimate:
    """Each `u_` is one standard deviation. All are NaN if no valid point lies there."""

    eps_real: float
    eps_loss: float
    mu_real: float
    mu_loss: float
    loss_tangent: float
    magnetic_loss_tangent: float
    u_eps_real: float
    u_eps_loss: float
    u_mu_real: float
    u_mu_loss: float
    u_loss_tangent: float
    u_magnetic_loss_tangent: float


NO_ESTIMATE = Estimate(*[np.nan] * len(fields(Estimate)))
FIGURES = {
    "eps_real": "ε′",
    "eps_loss": "ε″",
    "mu_real": "μ′",
    "mu_loss": "μ″",
    "loss_tangent": "tan δ",
    "magnetic_loss_tangent": "tan δμ",
}


def require_quantities(names: Iterable[str]) -> None:
    for name in names:
        if name not in FIGURES:
            raise InputError(f"There is no quantity {name!r:.40}. There are: {', '.join(FIGURES)}.")


def loss_tangent_gradient(value: ComplexArray | complex) -> ComplexArray:
    """Of tan δ = x″/x′, as `Component.effect` takes it: δ(tan δ) = (δx″ − tan δ · δx′)/x′."""
    tangent = -value.imag / value.real
    return np.asarray((-tangent - 1j) / value.real)


def weighted_estimate(
    eps: ComplexArray, mu: ComplexArray, components: Components | None, weights: FloatArray
) -> Estimate:
    """The weighted mean of ε and μ. A loss tangent is that of the means.

    Args:
        eps: ε′ − jε″, shaped (frequency,).
        mu: likewise.
        components: their errors. Without them every `u_` is NaN.
        weights: for each frequency. They add up to 1, or are all 0.
    """
    used = weights > 0
    if not used.any():
        return NO_ESTIMATE
    figures = asdict(NO_ESTIMATE)
    components = components and components.at(used)
    for row, values, name, tangent in ((EPS, eps, "eps", "loss_tangent"), (MU, mu, "mu", "magnetic_loss_tangent")):
        mean = np.average(values[used], weights=weights[used])
        if np.isnan(mean):  # along an axis that wasn't measured
            continue
        figures[f"{name}_real"] = float(mean.real)
        figures[f"{name}_loss"] = float(0 - mean.imag)  # a plain minus would print no loss as −0
        figures[tangent] = float(0 - mean.imag / mean.real)
        gradients = {f"{name}_real": 1, f"{name}_loss": -1j, tangent: complex(loss_tangent_gradient(mean))}
        for figure, gradient in gradients.items():
            variance = components.variance_of_mean(row, gradient, weights[used]) if components else np.nan
            figures[f"u_{figure}"] = float(np.sqrt(variance))
    return Estimate(**figures)


def weights_at(frequency: FloatArray, valid: BoolArray, wanted: float) -> FloatArray:
    """For a straight line between the two nearest points. Nothing is drawn across a flagged one."""
    _require_within(frequency, wanted, wanted)
    weights = np.zeros(len(frequency))
    nearest = int(np.abs(frequency - wanted).argmin())
    if abs(frequency[nearest] - wanted) <= _SAME_FREQUENCY * wanted:
        weights[nearest] = 1
    else:
        above = int(np.searchsorted(frequency, wanted))
        weights[above] = (wanted - frequency[above - 1]) / (frequency[above] - frequency[above - 1])
        weights[above - 1] = 1 - weights[above]
    return weights if valid[weights > 0].all() else np.zeros_like(weights)


def weights_over(frequency: FloatArray, valid: BoolArray, start: float, stop: float) -> FloatArray:
    """Equal for every valid point from `start` to `stop`."""
    require_rising(start, stop)
    _require_within(frequency, start, stop)
    used = valid & in_band(frequency, start, stop)
    return np.asarray(used / max(1, int(used.sum())))


def in_band(frequency: FloatArray, start: float, stop: float) -> BoolArray:
    return (frequency >= start * (1 - _SAME_FREQUENCY)) & (frequency <= stop * (1 + _SAME_FREQUENCY))


def require_rising(start: float, stop: float) -> None:
    if start > stop:
        raise InputError(f"A band can't start at {format_frequency(start)} and stop at {format_frequency(stop)}.")


def _require_within(frequency: FloatArray, start: float, stop: float) -> None:
    """A band may reach beyond the sweep, but must overlap it."""
    if not len(frequency):
        raise InputError("This result has no values.")
    if stop * (1 + _SAME_FREQUENCY) < frequency[0] or start * (1 - _SAME_FREQUENCY) > frequency[-1]:
        wanted = format_frequency(start) if start == stop else f"{format_frequency(start)} to {format_frequency(stop)}"
        raise InputError(f"{wanted} is outside the sweep, which has {describe_grid(frequency)}.")
