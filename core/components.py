"""The uncertainty of ε and μ, as the GUM has it: independent errors, and how each one moves the values, with its sign.

Every other figure follows from these: the ± at a point, that of tan δ, of a mean over a band, and of a combination.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epsmu.core.arrays import Brief, ComplexArray, FloatArray, zeroed

EPS, MU = 0, 1  # the rows of a component's change
_LABELS = ("source", "origin", "per_frequency", "circular")
_MOST_KEPT = 24  # in a message, where they then take less room than the rest of a result
_PARTS = 4  # ε′, ε″, μ′ and μ″
_FULL_SCALE = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(Brief):
    """One standard deviation at each frequency."""

    eps_real: FloatArray
    eps_loss: FloatArray
    mu_real: FloatArray
    mu_loss: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Component(Brief):
    """One independent error, of one standard deviation.

    Attributes:
        source: its line in the budget.
        origin: which error of that source it is. Results that name the same source and origin share the error.
        per_frequency: whether it is new at each frequency, as noise is. Otherwise the whole band shares it.
        circular: whether it has any phase, so that it moves real and imaginary parts alike. Wherever such an error
            is shared its sizes are added, since nobody knows how its phase turns.
        change: of ε and of μ, shaped (2, frequency).
    """

    source: str
    origin: str
    per_frequency: bool
    circular: bool
    change: ComplexArray

    def effect(self, row: int, gradient: ComplexArray | complex) -> FloatArray:
        """What this error does to a real figure, at each frequency. It has a sign, unless the error is circular.

        Args:
            row: `EPS` or `MU`, whichever the figure is a function of.
            gradient: the figure changes by Re(gradient* · δε). Since ε = ε′ − jε″, it is 1 for ε′, and −j for ε″.
        """
        product = np.conj(gradient) * self.change[row]
        return np.asarray(np.abs(product) if self.circular else product.real)


@dataclass(frozen=True, eq=False, repr=False)
class Components:
    """All the errors of one result. They are independent, so their variances add."""

    items: tuple[Component, ...]

    def __iter__(self) -> Iterator[Component]:
        return iter(self.items)

    def __repr__(self) -> str:
        return f"<{len(self.items)} components of uncertainty>"

    @classmethod
    def all_shared(cls, uncertainty: Uncertainty, source: str = "the results' own") -> Components:
        """For a result that was kept without its components. Nothing in it is taken to average away."""
        nothing = np.zeros_like(uncertainty.eps_real)
        changes = {
            "eps_real": (uncertainty.eps_real, nothing),
            "eps_loss": (-1j * uncertainty.eps_loss, nothing),
            "mu_real": (nothing, uncertainty.mu_real),
            "mu_loss": (nothing, -1j * uncertainty.mu_loss),
        }
        items = [
            Component(source, origin=name, per_frequency=False, circular=False, change=np.array(change, complex))
            for name, change in changes.items()
        ]
        return cls(tuple(items))

    def budget(self) -> dict[str, FloatArray]:
        """The variances of ε′, ε″, μ′ and μ″ by source, each shaped (4, frequency)."""
        variances: dict[str, FloatArray] = {}
        for component in self:
            variances[component.source] = variances.get(component.source, 0) + variances_of(component)
        return variances

    def variances(self) -> FloatArray:
        """The same from all sources together."""
        return np.asarray(sum(map(variances_of, self)))

    def fewer(self) -> Components:
        """With the least of the shared ones lumped, if there are very many. The ± at each point stays the same."""
        if len(self.items) <= _MOST_KEPT:
            return self
        total = self.variances()
        # Noise comes first whatever its size: lumped, it would no longer average away.
        with np.errstate(all="ignore"):
            shares = [np.inf if each.per_frequency else zeroed(variances_of(each) / total).sum() for each in self]
        largest_first = np.argsort(shares)[::-1]
        count = _MOST_KEPT - _PARTS  # the lump takes one component for each part
        kept = [self.items[index] for index in sorted(largest_first[:count])]
        minor = Components(tuple(self.items[index] for index in largest_first[count:]))
        lumped = Components.all_shared(Uncertainty(*np.sqrt(minor.variances())), "minor errors")
        return Components((*kept, *lumped))

    def variance(self, row: int, gradient: ComplexArray | complex) -> FloatArray:
        """Of a real figure at each frequency. See `Component.effect`."""
        return np.asarray(sum(component.effect(row, gradient) ** 2 for component in self))

    def variance_of_mean(self, row: int, gradient: complex, weights: FloatArray) -> float:
        """The same for a weighted mean over the frequencies. Noise averages away in it, and shared errors don't."""
        changes = np.array([component.change[row] for component in self]) * np.conj(gradient)
        is_circular, is_noise = np.array([(each.circular, each.per_frequency) for each in self]).T
        effects = np.where(weights > 0, np.where(is_circular[:, None], np.abs(changes), changes.real) * weights, 0)
        return float(np.sum(effects[is_noise] ** 2) + np.sum(effects[~is_noise].sum(axis=1) ** 2))

    def at(self, points: np.ndarray) -> Components:
        return Components(tuple(replace(each, change=each.change[:, points]) for each in self))

    def to_message(self) -> dict[str, Any]:
        """For the bus and the store: 16 bits for each number, as a share of the largest at its frequency."""
        kept = self.fewer()
        changes = np.array([component.change for component in kept], np.complex64)
        scale = np.abs(changes).max(axis=0)
        with np.errstate(all="ignore"):
            shares = np.nan_to_num((changes / scale).view(np.float32))
        labels = [{name: getattr(each, name) for name in _LABELS} for each in kept]
        integers = np.round(shares * _FULL_SCALE).astype("<i2")
        return {"labels": labels, "scale": scale, "shares": integers.view(np.uint8)}

    @classmethod
    def from_message(cls, message: dict[str, Any]) -> Components:
        shares = message["shares"].view("<i2").astype(np.float32).view(np.complex64)
        with np.errstate(all="ignore"):
            changes = shares * (message["scale"] / _FULL_SCALE)
        labelled = zip(message["labels"], changes, strict=True)
        return cls(tuple(Component(**label, change=change) for label, change in labelled))


def variances_of(component: Component) -> FloatArray:
    """Of ε′, ε″, μ′ and μ″, shaped (4, frequency)."""
    variances = np.empty((_PARTS, component.change.shape[1]), component.change.real.dtype)
    variances[0::2] = component.change.real**2
    variances[1::2] = component.change.imag**2
    if component.circular:  # each part then has |change|²
        power = variances[0::2] + variances[1::2]
        variances[0::2] = power
        variances[1::2] = power
    return variances


def variance_of_each_part(change: ComplexArray, circular: bool) -> FloatArray:
    """Real or imaginary, on average. An error that isn't circular shares its power between the two."""
    return np.asarray(np.abs(change) ** 2 * (1 if circular else 0.5))


def linear_combination(terms: Iterable[tuple[ComplexArray, Components]]) -> Components:
    """Of Σ W·(ε, μ) over several results.

    Args:
        terms: for each result its matrix W, shaped (row, 2, frequency), and its components.
    """
    # Where a result has no weight, it doesn't matter that it has no value either.
    return summed(
        replace(component, change=np.where(matrix == 0, 0, matrix * component.change).sum(axis=1))
        for matrix, components in terms
        for component in components
    )


def summed(components: Iterable[Component]) -> Components:
    """With the effects of each error added up, so that one which several results share is counted as one."""
    sums: dict[tuple[str, str], Component] = {}
    for component in components:
        identity = component.source, component.origin
        earlier = sums.get(identity)
        if earlier is None:
            sums[identity] = component
        elif earlier.circular or component.circular:
            sums[identity] = replace(
                earlier, circular=True, change=np.abs(earlier.change) + np.abs(component.change) + 0j
            )
        else:
            sums[identity] = replace(earlier, change=earlier.change + component.change)
    return Components(tuple(sums.values()))
