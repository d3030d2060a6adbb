"""All the orientations of a sample solved together: for three, six complex readings give six unknowns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.components import EPS, MU, Component, Components, Uncertainty, summed
from epsmu.core.orientation import AXES
from epsmu.core.physics.combining.disagreement import disagrees
from epsmu.core.physics.combining.joint_fit import JointFit, Part
from epsmu.core.physics.combining.parts import components_of, flagged_in_any
from epsmu.core.physics.forward.choice import model_of
from epsmu.core.physics.forward.uniform import SampleModel
from epsmu.core.physics.inversion.lopsided import spikes
from epsmu.core.physics.inversion.pointwise import FIRST_POINTS, follow_band, is_too_sensitive
from epsmu.core.physics.line import Line
from epsmu.core.physics.sensitivity import Chain, Step
from epsmu.core.physics.shape import cut_of
from epsmu.core.physics.smoothing import complex_median
from epsmu.core.physics.trust.flags import packed_flags
from epsmu.core.result import Result
from epsmu.core.result_data import FLAGS

ASSUMED_AXIS = 0.3  # how far a component that wasn't measured may be from the others, as a standard deviation
_OF_THE_ISOTROPIC_MODEL = ("shape", "echoes", "fixture as fitted")
_WEIGHED_BY = 0.01  # of ε and μ, if the results have no uncertainty


class Unknown(NamedTuple):
    field: int  # EPS or MU
    axis: int  # of the sample


class Tensor(NamedTuple):
    unknowns: list[Unknown]
    values: ComplexArray  # shaped (unknown, frequency)
    components: Components | None  # whose changes have a row for each unknown
    flags: NDArray[np.uint8]
    warnings: list[CodedWarning]


def fit_tensor(results: Sequence[Result], estimate: Tensor) -> Tensor:
    """The results' line must be a stripline or a microstrip."""
    unknowns = estimate.unknowns
    nominal = Uncertainty(*np.full((4, len(results[0].frequency)), _WEIGHED_BY))
    own = components_of(results) if estimate.components else [Components.all_shared(nominal)] * len(results)
    parts = [_part(result, components, unknowns) for result, components in zip(results, own, strict=True)]
    is_observed = np.all([part.observation.weights.all(axis=0) for part in parts], axis=0)
    flagged = {name: flagged_in_any(results, name) for name in FLAGS}
    usable = is_observed & ~flagged["calibration"] & ~flagged["noise"]
    lowest = estimate.values[:, usable if usable.any() else slice(None)][:, :FIRST_POINTS]
    observations = [part.observation for part in parts]
    values, converged = follow_band(observations, estimate.values, complex_median(lowest), usable)
    fit = JointFit(parts, values)

    of_the_model = summed(_errors_of_the_models(fit))
    components = Components((*fit.components(), *of_the_model, *summed(_errors_of_assumed_axes(fit, unknowns))))
    # Each orientation alone may have lost its phase at a mode. Together, only the start matters.
    flagged["branch"] = np.full(len(usable), flagged["branch"][usable.argmax()])
    flagged["noise"] |= ~is_observed & ~flagged["calibration"]
    flagged["shape"] = ~converged | _beyond_the_model(fit, unknowns, of_the_model, components, usable)
    widest = max(result.options.ground_spacing or 0 for result in results)
    flagged["shape"] |= ~Line(results[0].frequency, ground_spacing=widest).single_mode
    warnings = []
    if disagrees(fit):
        flagged["misfit"] = np.ones_like(usable)
        words = "No one material fits all these orientations. Check each one's axes, length and shape."
        warnings.append(CodedWarning("samples-disagree", words))
    return Tensor(unknowns, values, components if estimate.components else None, packed_flags(flagged), warnings)


def _line_axes(orientation: str) -> list[int]:
    """The sample's axes that lie across the strip, toward the ground, and along the line."""
    along_e, along_h = (AXES.index(axis) for axis in orientation)
    (along_the_line,) = {0, 1, 2} - {along_e, along_h}
    return [along_h, along_e, along_the_line]


def _mixing(orientation: str, unknowns: list[Unknown]) -> FloatArray:
    """A component that wasn't measured is the mean of those that were; or for μ with none, 1."""
    rows = []
    for field in (EPS, MU):
        of_this_field = np.array([unknown.field == field for unknown in unknowns], float)
        for axis in _line_axes(orientation):
            own = np.array([unknown == (field, axis) for unknown in unknowns], float)
            rows.append(own if own.any() else of_this_field / max(1, of_this_field.sum()))
    return np.array(rows)


def _part(result: Result, components: Components, unknowns: list[Unknown]) -> Part:
    """The errors of its own model are left out, as is all that an isotropic material left unexplained."""
    of_the_sweep = Components(tuple(each for each in components if each.source not in _OF_THE_ISOTROPIC_MODEL))
    part = Part.of(result, of_the_sweep, _mixing(result.orientation, unknowns))
    model = part.model
    if model.sample.shape is None:
        sample = replace(model.sample, shape=cut_of(result.options, result.length))
        model = model_of(model.line, sample, model.method, np.array([result.eps, result.mu]), model.load)
    return replace(part, observation=replace(part.observation, model=model))


def _errors_of_the_models(fit: JointFit) -> Iterator[Component]:
    for part, gain in zip(fit.parts, fit.gains, strict=True):
        observation = part.observation
        model = observation.model
        chain = Chain([_prediction_step(model, observation.tensor(fit.unknowns))])
        for number, error in enumerate(model.own_errors(), 1):
            change = -(gain * chain.response(error)).sum(axis=1)
            # What each orientation radiates is its own. The mesh and the sides are those of one block.
            origin = f"{error.origin} {number}" + (f" {part.result.orientation}" if error.circular else "")
            yield Component("shape", origin, per_frequency=False, circular=error.circular, change=change)


def _prediction_step(model: SampleModel, tensor: ComplexArray) -> Step:
    equation = model.equation(tensor)
    return Step(lambda inputs: {f"observable {n}": row for n, row in enumerate(equation(inputs), 1)}, model.inputs())


def _errors_of_assumed_axes(fit: JointFit, unknowns: list[Unknown]) -> Iterator[Component]:
    for part, gain in zip(fit.parts, fit.gains, strict=True):
        observation = part.observation
        tensor = observation.tensor(fit.unknowns)
        in_the_line = [Unknown(field, axis) for field in (EPS, MU) for axis in _line_axes(part.result.orientation)]
        assumed = [
            row for row, each in enumerate(in_the_line) if each not in unknowns and observation.mixing[row].any()
        ]
        if assumed:
            _, jacobian = observation.model.linearised(tensor)
        for row in assumed:
            change = -(gain * jacobian[row] * ASSUMED_AXIS * tensor[row]).sum(axis=1)
            yield Component("assumed axes", str(in_the_line[row]), per_frequency=False, circular=False, change=change)


def _beyond_the_model(
    fit: JointFit, unknowns: list[Unknown], of_the_model: Components, everything: Components, usable: BoolArray
) -> BoolArray:
    """As for one cut sample: where the model's errors are too large, or an ε has a spike that they don't explain."""

    def sizes(components: Sequence[Component]) -> FloatArray:
        return np.asarray(np.linalg.norm([each.change for each in components], axis=0))

    line = fit.parts[0].model.line
    too_sensitive = is_too_sensitive(fit.unknowns, sizes(of_the_model.items), line.frequency)
    rough = sizes([each for each in everything if each.per_frequency or each.circular or each.source == "shape"])
    rows = [row for row, unknown in enumerate(unknowns) if unknown.field == EPS]
    spiked = [spikes(fit.unknowns[row], rough[row], usable, too_sensitive) for row in rows]
    return np.asarray(too_sensitive | np.any(spiked, axis=0))
