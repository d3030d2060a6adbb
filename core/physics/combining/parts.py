"""What any combination takes from the results that it is made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epsmu.core.arrays import BoolArray
from epsmu.core.coded import CodedWarning, codes_of
from epsmu.core.components import Components
from epsmu.core.errors import InputError
from epsmu.core.physics.trust.flags import WARNINGS
from epsmu.core.physics.uncertainty.budget import with_components
from epsmu.core.result import Result, worst_standing
from epsmu.core.sweep import require_same_grid
from epsmu.core.tags import common_tags


def require_values_on_one_grid(results: Sequence[Result]) -> None:
    for result in results:
        if result.axes:
            raise InputError(f"{result.name} holds combined orientations, so it can't be combined again.")
        if not len(result.frequency):
            raise InputError(f"{result.name} has no values. Work it out again.")
        require_same_grid(results[0].frequency, results[0].name, result.frequency, result.name)


def require_one_orientation(results: Sequence[Result]) -> None:
    """One that has none stated is taken to lie as the others do."""
    stated = [result for result in results if result.orientation]
    for result in stated:
        if result.orientation != stated[0].orientation:
            raise InputError(
                f"{stated[0].name} and {result.name} lay in other orientations, {stated[0].orientation} and "
                f"{result.orientation}, so they may differ. Combine them as orientations."
            )


def flagged_in_any(results: Sequence[Result], flag: str) -> BoolArray:
    return np.asarray(np.any([result.flagged(flag) for result in results], axis=0))


def has_uncertainty(result: Result) -> bool:
    return result.uncertainty is not None and not np.isnan(result.uncertainty.eps_real).all()


def components_of(results: Sequence[Result]) -> list[Components]:
    """If any was kept without its own, nobody knows what it shares with the others. Then all errors are shared."""
    own = [result.components for result in results if result.components]
    if len(own) == len(results):
        return own
    return [Components.all_shared(result.uncertainty) for result in results if result.uncertainty]


def warnings_of(results: Sequence[Result], cured: Sequence[str] = ()) -> list[CodedWarning]:
    """All but those of flags, and those whose codes are `cured`. One that not every result has says whose it is."""
    cured = [*cured, *(warning.code for warning in WARNINGS.values())]
    warnings = []
    for number, result in enumerate(results, 1):
        for code, text in zip(codes_of(result.warnings), result.warnings, strict=True):
            if code not in cured:
                is_common = all(text in other.warnings for other in results)
                name = result.name or f"Result {number} of {len(results)}"
                warnings.append(CodedWarning(code, text if is_common else f"{name}: {text}"))
    return list(dict.fromkeys(warnings))


def combined_result(results: Sequence[Result], **own: Any) -> Result:
    """With what follows from the parts alone, but for the fields that the combination gives as its `own`."""
    first = results[0]
    standing, reason = worst_standing(results)
    inherited: dict[str, Any] = {
        "frequency": first.frequency,
        "s": first.s,
        "name": " + ".join(dict.fromkeys(each.name for each in results)),
        "length": first.length,
        "options": first.options,
        "orientation": max(each.orientation for each in results),  # they are all the same, or empty
        "both_directions": all(each.both_directions for each in results),
        "emulated": any(each.emulated for each in results),
        "standing": standing,
        "standing_reason": reason,
        "tags": common_tags([each.tags for each in results]),
    }
    return Result(**inherited | own)


def with_combined_components(combined: Result, results: Sequence[Result], components: Components) -> Result:
    """Each source keeps the basis that it had in the parts."""
    bases = {"the results' own": "given"}
    for result in results:
        bases |= result.budget_basis
    in_use = {component.source: bases.get(component.source) for component in components}
    return with_components(combined, components, {name: basis for name, basis in in_use.items() if basis})


def uncertainty_note(results: Sequence[Result]) -> str:
    if all(each.components for each in results):
        return "It follows from each result's own, and counts what they share as one error."
    return "It follows from each result's own, and takes their errors to be shared."
