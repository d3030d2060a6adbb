"""One material from several samples: of other lengths, or with and without metal behind them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epsmu.core.arrays import BoolArray
from epsmu.core.coded import CodedWarning
from epsmu.core.components import EPS, MU, Components, Uncertainty
from epsmu.core.errors import InputError
from epsmu.core.options import NONMAGNETIC, is_backed
from epsmu.core.physics.combining.disagreement import (
    disagrees,
    explain_disagreement,
    is_magnetic,
    material_of,
    on_a_common_branch,
    outliers,
)
from epsmu.core.physics.combining.joint_fit import JointFit, Part, starting_fit, transmitting
from epsmu.core.physics.combining.parts import (
    combined_result,
    components_of,
    flagged_in_any,
    has_uncertainty,
    require_one_orientation,
    require_values_on_one_grid,
    uncertainty_note,
    warnings_of,
    with_combined_components,
)
from epsmu.core.physics.inversion import pointwise
from epsmu.core.physics.slab import is_near_resonance
from epsmu.core.physics.smoothing import running_mean
from epsmu.core.physics.trust.flags import WARNINGS, describe_flags, packed_flags
from epsmu.core.quantities import format_length
from epsmu.core.result import Result

_CURED_WARNINGS = ("try-nonmagnetic", "two-branches")  # the combination settles what a single sample leaves open
_LENGTH_DECIMALS = 6  # of a metre: lengths that agree to 1 µm are the same


def combine_lengths(results: Sequence[Result]) -> Result:
    """ε and μ that fit the results of two or more samples of one material, on one grid.

    Each fills the other's resonances, and together they settle the branch. One may have metal behind it, at any
    length. If all took μ to be 1, so does this. Errors that the results share, such as those of their calibration,
    don't average away.

    Args:
        results: from `extract`, or read from files. Each needs its uncertainty, which weights it.
    """
    _require_comparable(results)
    magnetic = _gives_mu(results)
    # A sample doesn't count where it has one of these flags. A misfit of μ = 1 is no fault if μ is now free.
    spoiling = ["calibration", "gain", "shape"] if magnetic else ["calibration", "gain", "shape", "misfit"]
    mixing = pointwise.ISOTROPIC if magnetic else pointwise.NONMAGNETIC
    with np.errstate(all="ignore"):  # points that divide by zero get a flag
        spoilt = [np.any([result.flagged(name) for name in spoiling], axis=0) for result in results]
        all_spoilt = np.all(spoilt, axis=0)  # there all count after all, and the combination takes their flags
        parts = [
            Part.of(result, components, mixing).left_out_at(points & ~all_spoilt)
            for result, components, points in zip(results, components_of(results), spoilt, strict=True)
        ]
        fit = starting_fit(parts).solved()
        branch_in_doubt = _flagged_in_all(transmitting(parts), "branch")
        if branch_in_doubt.any() or disagrees(fit):
            common = on_a_common_branch(fit)
            if common:
                fit, branch_in_doubt = common
        flagged = _flags(fit, branch_in_doubt)
        for name in spoiling:
            flagged[name] = flagged[name] | (all_spoilt & flagged_in_any(results, name))
        return _result(fit, flagged)


def _require_comparable(results: Sequence[Result]) -> None:
    if len(results) < 2 or not all(isinstance(result, Result) for result in results):
        raise InputError("Give the results of two samples or more.")
    require_values_on_one_grid(results)
    for result in results:
        if not has_uncertainty(result):
            raise InputError(f"{result.name} has no uncertainty to weigh its values by. Work it out again.")
    require_one_orientation(results)
    distinct_samples = set()
    for result in results:
        backing = result.options.back if is_backed(result.options) else None
        distinct_samples.add((round(result.length, _LENGTH_DECIMALS), backing))
    if len(distinct_samples) < 2:
        raise InputError(
            f"All the samples are {format_length(results[0].length)} long. Other lengths are needed, or metal behind "
            "one."
        )


def _gives_mu(results: Sequence[Result]) -> bool:
    """It does if a method did; or if one sample was measured in transmission, and another on metal."""
    in_transmission = [result for result in results if not is_backed(result.options)]
    if any(result.options.method not in NONMAGNETIC for result in in_transmission):
        return True
    return 0 < len(in_transmission) < len(results)


def _flagged_in_all(parts: Sequence[Part], flag: str) -> BoolArray:
    return np.asarray(np.all([part.result.flagged(flag) for part in parts], axis=0))


def _flags(fit: JointFit, branch_in_doubt: BoolArray) -> dict[str, BoolArray]:
    nowhere = np.zeros_like(branch_in_doubt)
    flagged = dict.fromkeys(WARNINGS, nowhere)
    # A sample on metal, which has a `load`, shows the impedance even where the others resonate.
    if is_magnetic(fit) and all(part.model.load is None for part in fit.parts):
        flagged["resonance"] = np.all([is_near_resonance(part.theta) for part in fit.parts], axis=0)
    flagged["noise"] = _flagged_in_all(transmitting(fit.parts), "noise") | ~np.isfinite(fit.unknowns).all(axis=0)
    flagged["branch"] = branch_in_doubt
    flagged["modes"] = flagged_in_any([part.result for part in fit.parts], "modes")
    flagged["misfit"] = outliers(fit) | disagrees(fit)
    return flagged


def _of_eps_and_mu(components: Components) -> Components:
    """With a row of zeros for a μ that was held at 1."""
    return Components(
        tuple(replace(each, change=np.pad(each.change, ((0, 2 - len(each.change)), (0, 0)))) for each in components)
    )


def _with_disagreement(components: Components, fit: JointFit) -> Components:
    """Where the samples differ by more than their errors allow, the uncertainty grows to match: Birge's ratio."""
    pooled = running_mean(fit.reduced_chi_squared, len(fit.reduced_chi_squared) // 4)  # one point says little
    excess = Uncertainty(*np.sqrt(components.variances() * np.maximum(pooled - 1, 0)))
    return Components((*components, *Components.all_shared(excess, "disagreement of the samples")))


def _result(fit: JointFit, flagged: dict[str, BoolArray]) -> Result:
    results = [part.result for part in fit.parts]
    samples = [format_length(each.length) + (" on metal" if is_backed(each.options) else "") for each in results]
    flags = packed_flags(flagged)
    result = combined_result(
        results,
        eps=material_of(fit)[EPS],
        mu=material_of(fit)[MU],
        flags=flags,
        shape=f"combined from samples of {' and '.join(samples)}",
        uncertainty_note=uncertainty_note(results),
        warnings=(*warnings_of(results, _CURED_WARNINGS), *describe_flags(results[0].frequency, flags)),
    )
    if disagrees(fit):
        warning = CodedWarning("samples-disagree", explain_disagreement(fit))
        result = replace(result, warnings=(warning, *result.warnings))
        if result.standing == "good":
            result = replace(result, standing="doubtful", standing_reason=str(warning))
    return with_combined_components(result, results, _with_disagreement(_of_eps_and_mu(fit.components()), fit))
