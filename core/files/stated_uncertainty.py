"""What a result's columns don't say of its uncertainty, as facts of its file and back."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.components import EPS, MU, Component, Components, Uncertainty
from epsmu.core.files.facts import numbered_facts
from epsmu.core.result_data import QUANTITIES, ResultData
from epsmu.core.showing.words import largest_sources, typical

_CORRELATIONS = {EPS: "correlation_eps", MU: "correlation_mu"}
_WHOLE = 1000  # a correlation is stated in thousandths
_MOST_POINTS = 3000  # that many fit into a line, and into a spreadsheet's cell


def uncertainty_facts(result: ResultData) -> dict[str, str]:
    """The budget at a typical point, largest first; and how ε′ goes with ε″, and μ′ with μ″, which tan δ needs."""
    facts = {}
    for number, source in enumerate(dict.fromkeys([*largest_sources(result), *result.budget]), 1):
        sizes = (typical(result, result.budget[source], name) for name in QUANTITIES)
        facts[f"budget_{number}"] = f"{source}: {' '.join(f'{size:.6g}' for size in sizes)}"
    if result.components and len(result.frequency) <= _MOST_POINTS:
        for row, key in _CORRELATIONS.items():
            thousandths = np.round(_WHOLE * _correlation(result.components, row)).astype(int)
            facts[key] = " ".join(map(str, thousandths))
    return facts


def _correlation(components: Components, row: int) -> FloatArray:
    """Of the real part and the loss, from the variance of their sum."""
    with np.errstate(all="ignore"):
        real, loss, both = (components.variance(row, gradient).astype(float) for gradient in (1, -1j, 1 - 1j))
        return np.asarray(np.nan_to_num((both - real - loss) / (2 * np.sqrt(real * loss))).clip(-1, 1))


def budget_from(facts: Mapping[str, str]) -> dict[str, list[float]]:
    """For each source, one standard deviation of ε′, ε″, μ′ and μ″."""
    budget = {}
    for text in numbered_facts(facts, "budget").values():
        source, _, sizes = text.rpartition(": ")
        if len(sizes.split()) == len(QUANTITIES):
            with suppress(ValueError):
                budget[source] = [float(size) for size in sizes.split()]
    return budget


def basis_from(facts: Mapping[str, str]) -> dict[str, str]:
    pairs = (each.rpartition(": ") for each in facts.get("budget_basis", "").split(", "))
    return {source: basis for source, _, basis in pairs if source}


def correlations_from(facts: Mapping[str, str], points: int) -> FloatArray | None:
    """Shaped (2, frequency). None if they aren't stated, or if rows have been deleted since."""
    try:
        stated = np.array([facts[key].split() for key in _CORRELATIONS.values()], float) / _WHOLE
    except KeyError, ValueError:
        return None
    return stated if stated.shape[1] == points and (np.abs(stated) <= 1).all() else None


def components_from(facts: Mapping[str, str], uncertainty: Uncertainty) -> Components:
    """Errors that give these deviations and the stated correlations. Nothing in them is taken to average away."""
    correlations = correlations_from(facts, len(uncertainty.eps_real))
    if correlations is None:
        return Components.all_shared(uncertainty)
    deviations = {EPS: (uncertainty.eps_real, uncertainty.eps_loss), MU: (uncertainty.mu_real, uncertainty.mu_loss)}
    items: list[Component] = []
    for row, (real, loss) in deviations.items():
        together = real - 1j * loss * correlations[row]
        loss_alone = -1j * loss * np.sqrt(1 - correlations[row] ** 2)
        for moved in (together, loss_alone):
            change = np.zeros((2, len(real)), complex)
            change[row] = moved
            items.append(Component("a file's", str(len(items)), per_frequency=False, circular=False, change=change))
    return Components(tuple(items))
