"""Diagonal ε and μ, from one sample in several orientations. Its principal axes must be its edges.

Between a strip and its ground E is mostly normal to the strip, and H lies across it. So each orientation gives mostly
ε along one of the sample's axes, and μ along another: that is the first estimate. But the field curls round the strip's
edges, and mixes in the other components, which `tensor_fit` takes out again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import BoolArray, Brief, ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning, codes_of
from epsmu.core.components import EPS, MU, Components, Uncertainty, linear_combination
from epsmu.core.errors import InputError
from epsmu.core.options import NONMAGNETIC, is_backed
from epsmu.core.orientation import AXES
from epsmu.core.physics.combining.parts import components_of, has_uncertainty, require_values_on_one_grid, warnings_of
from epsmu.core.physics.combining.tensor_fit import ASSUMED_AXIS, Tensor, Unknown, fit_tensor
from epsmu.core.physics.trust.flags import WARNINGS, describe_flags
from epsmu.core.result import Result, worst_standing
from epsmu.core.result_data import QUANTITIES, flag_words, is_valid

_AGREEMENT = 0.02  # between orientations that give the same component, where the line's field isn't known
_SYMBOLS = {EPS: "ε", MU: "μ"}
_FIELDS = {EPS: "E", MU: "H"}
# The usual advice would mislead: `epsmu plan` knows no tensors, and a block that resonates can seem to amplify.
_OWN_MEANINGS = {
    "flag-gain": "more seems to come out than goes in, as it can where the block resonates. Doubt the calibration "
    "only if that is so across the band",
    "flag-shape": "the result there depends too much on the block's exact shape, as it does near its resonances. A "
    "shorter block, or closer grounds, moves those up the band",
}


@dataclass(frozen=True, eq=False, repr=False)
class Anisotropy(Brief):
    """Arrays are shaped (frequency, axis), for the sample's x, y and z. An axis that wasn't measured is NaN."""

    frequency: FloatArray
    eps: ComplexArray
    mu: ComplexArray
    uncertainty: Uncertainty
    flags: NDArray[np.uint8]  # of any component, at each frequency
    emulated: bool
    warnings: tuple[str, ...]
    standing: str = "good"  # the worst of its parts
    standing_reason: str = ""
    mu_assumed: tuple[str, ...] = ()  # the axes along which μ was taken to be 1, and not measured

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable word for each of `warnings`."""
        return codes_of(self.warnings)

    @property
    def valid(self) -> BoolArray:
        """The points that are valid in every orientation."""
        return is_valid(self.flags)

    def columns(self) -> dict[str, Any]:
        """The columns of the CSV, by name."""
        values = dict(zip(QUANTITIES, (self.eps.real, 0 - self.eps.imag, self.mu.real, 0 - self.mu.imag), strict=True))
        values |= {f"u_{name}": getattr(self.uncertainty, name) for name in QUANTITIES}
        by_axis = {
            f"{name}_{axis}": array[:, index] for name, array in values.items() for index, axis in enumerate(AXES)
        }
        return {"frequency_hz": self.frequency, **by_axis, "flags": flag_words(self.flags)}


def combine_orientations(results: Sequence[Result]) -> Anisotropy:
    """ε and μ along a sample's own axes. Each result has its own orientation, and may have its own shape and length.

    In a stripline or a microstrip they are solved together, by the field solver. Errors that they share, such as those
    of their calibration, don't average away.
    """
    if not results:
        raise InputError("There are no results to combine.")
    for result in results:
        if not result.orientation:
            raise InputError(
                f"{result.name} has no orientation. Give it one, such as xy; or combine --repeats or --lengths."
            )
    require_values_on_one_grid(results)
    is_solved = all(each.options.ground_spacing or each.options.microstrip for each in results)
    with np.errstate(all="ignore"):  # points that divide by zero get a flag
        tensor = _first_estimate(results)
        if is_solved:
            tensor = fit_tensor(results, tensor)
    values = np.full((2, len(results[0].frequency), len(AXES)), complex(np.nan, np.nan))
    deviations = np.full((2, 2, *values.shape[1:]), np.nan)
    for row, (field, axis) in enumerate(tensor.unknowns):
        values[field, :, axis] = tensor.values[row]
        if tensor.components:
            deviations[field, :, :, axis] = np.sqrt([tensor.components.variance(row, part) for part in (1, -1j)])
    mu_assumed = set()
    for result in results:  # a method for μ = 1 says that of its own axis
        axis = AXES.index(result.orientation[MU])
        if Unknown(MU, axis) not in tensor.unknowns:
            mu_assumed.add(AXES[axis])
            values[MU, :, axis] = 1
            deviations[MU, :, :, axis] = 0 if tensor.components else np.nan
    warnings = [
        *tensor.warnings,
        *_missing_axes(results, is_solved),
        *warnings_of(results, cured=["mixture"]),
        *_describe_flags(results[0].frequency, tensor.flags),
    ]
    standing, reason = worst_standing(results)
    return Anisotropy(
        frequency=results[0].frequency,
        eps=values[EPS],
        mu=values[MU],
        uncertainty=Uncertainty(*deviations.reshape(4, *values.shape[1:])),
        flags=tensor.flags,
        emulated=any(result.emulated for result in results),
        warnings=tuple(warnings),
        standing=standing,
        standing_reason=reason,
        mu_assumed=tuple(sorted(mu_assumed)),
    )


def _describe_flags(frequency: FloatArray, flags: NDArray[np.uint8]) -> Iterator[CodedWarning]:
    usual = {meaning.code: meaning for meaning in WARNINGS.values()}
    for warning in describe_flags(frequency, flags):
        meaning = usual[warning.code]
        yield CodedWarning(warning.code, warning.replace(meaning, _OWN_MEANINGS.get(warning.code, meaning)))


def _first_estimate(results: Sequence[Result]) -> Tensor:
    """Each orientation is taken for one component of ε and one of μ. Those that share an axis are averaged."""
    measured = [
        [Unknown(EPS, AXES.index(result.orientation[EPS]))]
        if result.options.method in NONMAGNETIC or is_backed(result.options)
        else [Unknown(field, AXES.index(axis)) for field, axis in enumerate(result.orientation)]
        for result in results
    ]
    unknowns = sorted({unknown for each in measured for unknown in each})
    shares = np.zeros((len(results), len(unknowns), 2))
    for index, each in enumerate(measured):
        for unknown in each:
            shares[index, unknowns.index(unknown), unknown.field] = 1
    shares /= shares.sum(axis=(0, 2), keepdims=True)
    materials = np.array([[result.eps, result.mu] for result in results])
    values = np.array([materials[share > 0].mean(axis=0) for share in shares.transpose(1, 0, 2)])
    components: Components | None = None
    if all(map(has_uncertainty, results)):
        components = linear_combination(zip(shares[..., None] + 0j, components_of(results), strict=True))

    warnings = [
        CodedWarning(
            "axes-unmixed",
            "Nothing says that the line is a stripline or a microstrip, so each orientation is taken for one "
            "component. In such a line it is a mixture of all three, and the anisotropy comes out too small. Give "
            "the ground spacing, or the microstrip's height.",
        )
    ]
    for (field, axis), share, mean in zip(unknowns, shares.transpose(1, 0, 2), values, strict=True):
        apart = np.median(np.abs(materials[share > 0] / mean - 1).max(axis=0))
        if apart > _AGREEMENT:
            component = f"{_SYMBOLS[field]} along {AXES[axis]}"
            words = f"The orientations that give {component} differ from their mean by {apart:.0%}."
            warnings.append(CodedWarning("samples-disagree", words))
    flags = np.bitwise_or.reduce([result.flags for result in results])
    return Tensor(unknowns, values, components, flags, warnings)


def _missing_axes(results: Sequence[Result], is_solved: bool) -> list[CodedWarning]:
    assumption = (
        f" For the others, it is taken to be like them, within {ASSUMED_AXIS:.0%}, and that is in their uncertainty."
    )
    return [
        CodedWarning(
            "axis-missing",
            f"No orientation has {_FIELDS[field]} along {axis}, so {_SYMBOLS[field]} along {axis} is unknown."
            + (assumption if is_solved else ""),
        )
        for field in (EPS, MU)
        for axis in AXES
        if all(result.orientation[field] != axis for result in results)
    ]
