"""The mean of several placements of one sample. Their scatter shows how well a measurement really repeats."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from epsmu.core.arrays import BoolArray, FloatArray, zeroed
from epsmu.core.coded import CodedWarning
from epsmu.core.components import Components, Uncertainty, linear_combination, variances_of
from epsmu.core.errors import InputError
from epsmu.core.options import NONMAGNETIC
from epsmu.core.physics.combining.parts import (
    combined_result,
    components_of,
    has_uncertainty,
    require_one_orientation,
    require_values_on_one_grid,
    uncertainty_note,
    warnings_of,
    with_combined_components,
)
from epsmu.core.physics.smoothing import running_mean
from epsmu.core.physics.trust.flags import describe_flags
from epsmu.core.quantities import format_length
from epsmu.core.result import Result
from epsmu.core.result_data import FLAGS, QUANTITIES
from epsmu.core.showing.words import title_of

SCATTER = "placements"  # its line in the budget
_COVERAGE = 0.9545  # of two standard deviations
_SAME_PIECE = 0.05  # relative: a length may have been measured again at each placement
_OUTLIER_BY_CHANCE = 0.02  # how often sound placements may have one named
# Each sweep finds these for itself. But their cause is the same at every placement, so they don't average away.
_SYSTEMATIC = ("fixture as fitted", "model")


def combine_repeats(results: Sequence[Result]) -> Result:
    """The mean of two or more results of one sample, each from a placement of its own.

    Errors that they share, such as those of the calibration and the length, don't average away. The scatter between
    them, beyond what their own errors explain, is the source `placements`. It is widened by Student's t, since a few
    repeats show it only roughly. A warning names an outlier, which stays in the mean.
    """
    _require_repeats(results)
    values = np.array([[getattr(result, name) for name in QUANTITIES] for result in results])  # result, part, frequency
    counts, flags = _counted_points(results)
    weights = counts / counts.sum(axis=0)
    with np.errstate(all="ignore"):  # flagged points may have no value
        mean = np.where(counts[:, None], weights[:, None] * values, 0).sum(axis=0)
        own = [_with_systematic_shared(each) for each in components_of(results)]
        matrices = np.eye(2)[None, :, :, None] * weights[:, None, None] + 0j
        components = linear_combination(zip(matrices, own, strict=True))
        noise, others = _independent_variances(own, weights)
        scatter = _scatter(values - mean, counts, noise, others, components.variances())
        outliers = list(_outliers(results, values, noise + others))
    first = results[0]
    eps_real, eps_loss, mu_real, mu_loss = mean
    about_the_scatter = f"`{SCATTER}` is their scatter beyond that, widened for there being only {len(results)}."
    result = combined_result(
        results,
        eps=eps_real - 1j * eps_loss,
        mu=mu_real - 1j * mu_loss,
        flags=flags,
        s=np.mean([each.s for each in results], axis=0),
        shape=f"the mean of {len(results)} placements" + (f", {first.shape}" if first.shape else ""),
        branch=first.branch,
        uncertainty_note=f"{uncertainty_note(results)} {about_the_scatter}",
        warnings=(*outliers, *warnings_of(results), *describe_flags(first.frequency, flags)),
    )
    components = Components((*components, *Components.all_shared(Uncertainty(*np.sqrt(scatter)), SCATTER)))
    return with_combined_components(result, results, components)


def _require_repeats(results: Sequence[Result]) -> None:
    if len(results) < 2 or not all(isinstance(result, Result) for result in results):
        raise InputError("Give the results of two placements or more.")
    require_values_on_one_grid(results)
    require_one_orientation(results)
    for result in results:
        if not has_uncertainty(result):
            raise InputError(f"{result.name} has no uncertainty. Work it out again.")
    for first, second in combinations(results, 2):
        pair = f"{title_of(first)} and {title_of(second)}"
        shares_a_sweep = set(getattr(first, "sweep_ids", ())) & set(getattr(second, "sweep_ids", ()))
        if shares_a_sweep or np.array_equal(first.eps, second.eps, equal_nan=True):
            raise InputError(f"{pair} are from the same sweep, so they are no repeats. Put the sample in again.")
        if not math.isclose(first.length, second.length, rel_tol=_SAME_PIECE):
            lengths = f"{format_length(first.length)} and {format_length(second.length)}"
            raise InputError(
                f"{pair} are {lengths} long, so they aren't one sample. If of one material, combine lengths."
            )
        if (first.options.method in NONMAGNETIC) != (second.options.method in NONMAGNETIC):
            raise InputError(f"Of {pair}, only one takes μ to be 1. Work both out by the same method.")


def _counted_points(results: Sequence[Result]) -> tuple[BoolArray, np.ndarray]:
    """Which results count at each frequency, and the flags of the mean. It is valid where most of them are."""
    valid = np.array([result.valid for result in results])
    is_enough = valid.sum(axis=0) > max(1, len(results) / 2)
    of_any = np.bitwise_or.reduce([result.flags for result in results])
    modes_alone = of_any & (1 << FLAGS.index("modes"))
    return valid | ~is_enough, np.where(is_enough, modes_alone, of_any).astype(np.uint8)


def _with_systematic_shared(components: Components) -> Components:
    numbers: Counter[str] = Counter()
    items = []
    for each in components:
        numbers[each.source] += 1
        is_systematic = each.source in _SYSTEMATIC
        items.append(replace(each, origin=f"these placements {numbers[each.source]}") if is_systematic else each)
    return Components(tuple(items))


def _independent_variances(own: Sequence[Components], weights: FloatArray) -> FloatArray:
    """The scatter that the results' own errors give: their noise, and all else that is one result's alone.

    Each is the variance of one placement, shaped (part, frequency).
    """
    uses = Counter((each.source, each.origin) for components in own for each in components)
    variances = np.zeros((2, len(QUANTITIES), weights.shape[1]))
    for components, weight in zip(own, weights, strict=True):
        for each in components:
            if uses[each.source, each.origin] == 1:
                variances[0 if each.per_frequency else 1] += weight * zeroed(variances_of(each))
    return variances


def _scatter(
    deviations: FloatArray, counts: BoolArray, noise: FloatArray, others: FloatArray, of_the_mean: FloatArray
) -> FloatArray:
    """The variance that the placements add to the mean, beyond what is in its budget already.

        u² = (t/2)² · (s² − noise²)/n − others²/n

    Noise is known well from the whole band. The rest is seen only n − 1 times, so Student's t widens it.
    """
    from scipy.special import stdtrit  # slow to import

    count = counts.sum(axis=0)
    sample_variance = np.where(counts[:, None], deviations**2, 0).sum(axis=0) / (count - 1)
    # One point says little. Neighbours are pooled as shares of their own errors, which peak where the scatter does.
    width = max(1, len(count) // 4)
    scale = noise + others + zeroed(of_the_mean)
    shares = [running_mean(zeroed(part), width) for part in sample_variance / scale]
    by_chance = 1 + 2 * np.sqrt(2 / (width * (count - 1)))
    excess = np.array(shares) * scale - by_chance * noise
    widening = stdtrit(count - 1, (1 + _COVERAGE) / 2) / 2
    return np.asarray(np.maximum(widening**2 * excess - others, 0) / count)


def _outliers(results: Sequence[Result], values: FloatArray, expected_variance: FloatArray) -> Iterator[CodedWarning]:
    """Grubbs's test: how far one placement lies from the others, in units of their scatter, over most of the band."""
    from scipy.special import stdtrit

    count = len(results)
    judged = np.all([result.valid for result in results], axis=0)
    if count < 3 or not judged.any():
        return
    limit = stdtrit(count - 2, 1 - _OUTLIER_BY_CHANCE / (2 * count))
    for index, result in enumerate(results):
        rest = np.delete(values, index, axis=0)[..., judged]
        apart = (values[index][:, judged] - rest.mean(axis=0)) ** 2
        variance = np.maximum(rest.var(axis=0, ddof=1), expected_variance[:, judged]) * count / (count - 1)
        for symbol, parts in (("ε", slice(0, 2)), ("μ", slice(2, 4))):
            if np.median(zeroed(apart[parts].sum(axis=0) / variance[parts].sum(axis=0))) > limit**2:
                share = np.median(np.sqrt(apart[parts].sum(axis=0) / (rest.mean(axis=0)[parts] ** 2).sum(axis=0)))
                yield CodedWarning(
                    "outlier",
                    f"{title_of(result)}, placement {index + 1} of {count}, is an outlier: its {symbol} is {share:.1%} "
                    "from the others'. It is in the mean and in the ±. If it was badly placed, or is another sample, "
                    "combine without it.",
                )
                break
