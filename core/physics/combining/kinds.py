"""Each way to combine results, as one result that can be stored."""

from collections.abc import Callable, Sequence

import numpy as np

from epsmu.core.coded import CodedWarning
from epsmu.core.components import Uncertainty
from epsmu.core.orientation import AXES
from epsmu.core.physics.combining.lengths import combine_lengths
from epsmu.core.physics.combining.orientations import Anisotropy, combine_orientations
from epsmu.core.physics.combining.parts import combined_result
from epsmu.core.physics.combining.repeats import combine_repeats
from epsmu.core.result import Result
from epsmu.core.result_data import QUANTITIES, Axis

_MEAN_OF_THE_AXES = CodedWarning(
    "mean-of-axes", "This sample is anisotropic. Where one ε and one μ are shown for it, they are the mean of its axes."
)


def as_one_result(tensor: Anisotropy, results: Sequence[Result]) -> Result:
    """Its `axes` hold the tensor. Its own ε and μ are their mean, for programs that know of no axes."""
    spreads = np.array([getattr(tensor.uncertainty, name) for name in QUANTITIES])  # part, frequency, axis
    return combined_result(
        results,
        eps=_mean_of_known(tensor.eps),
        mu=_mean_of_known(tensor.mu),
        uncertainty=Uncertainty(*map(_mean_of_known, spreads)),
        axes={
            name: Axis(tensor.eps[:, index], tensor.mu[:, index], Uncertainty(*spreads[:, :, index]))
            for index, name in enumerate(AXES)
        },
        flags=tensor.flags,
        orientation="",
        shape=f"combined from the orientations {', '.join(each.orientation for each in results)}",
        uncertainty_note="It follows from each orientation's own.",
        warnings=(_MEAN_OF_THE_AXES, *tensor.warnings),
    )


def _mean_of_known(by_axis: np.ndarray) -> np.ndarray:
    """An axis that wasn't measured is NaN throughout."""
    is_known = np.isfinite(by_axis).any(axis=0)
    return np.asarray(by_axis[:, is_known if is_known.any() else ~is_known].mean(axis=1))


COMBINATIONS: dict[str, Callable[[Sequence[Result]], Result]] = {
    "repeats": combine_repeats,
    "lengths": combine_lengths,
    "orientations": lambda results: as_one_result(combine_orientations(results), results),
}
