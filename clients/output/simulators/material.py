"""The part of a result that a simulator may have, and what its user must know of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epsmu.clients.output.provenance import orientations_provenance, provenance
from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.bus.records import ResultRecord
from epsmu.core.errors import InputError
from epsmu.core.orientation import AXES
from epsmu.core.poles import CausalModel
from epsmu.core.quantities import format_frequency
from epsmu.core.result import Result
from epsmu.core.result_data import FLAGS, STANDINGS, may_assume_mu, uncertainty_of
from epsmu.core.showing.words import describe_standing, printable

if TYPE_CHECKING:
    from epsmu.core import Anisotropy

SYMBOLS = {"eps": "ε", "mu": "μ"}
_FACTS = ("software", "name", "result", "parts", "time", "emulated", "standing", "standing_reason", "notes", "tags")
# The files don't hold the mean of the axes or flagged points, and a remark gives the standing.
_NOT_OF_THE_FILES = ("mean-of-axes", *(f"flag-{flag}" for flag in FLAGS), *(f"result-{each}" for each in STANDINGS))
_ROUNDING = 1e-12
_NOISE_REACH = 3  # standard deviations, since one of some hundred points often strays by more than two


class NoMaterialError(InputError):
    """The result has no values that a simulator could use."""


class Curve(NamedTuple):
    """ε or μ against frequency."""

    quantity: str  # eps or mu
    axis: str  # empty for an isotropic material
    values: ComplexArray
    u_loss: FloatArray  # NaN if it isn't known

    @property
    def real(self) -> FloatArray:
        return self.values.real

    @property
    def loss(self) -> FloatArray:
        return 0 - self.values.imag

    def symbol(self, mark: str = "") -> str:
        return SYMBOLS[self.quantity] + mark + (f" along {self.axis}" if self.axis else "")

    def at(self, points: BoolArray) -> Curve:
        return self._replace(values=self.values[points], u_loss=self.u_loss[points])


@dataclass(frozen=True)
class Material:
    """Only points with no flag at all, and only the axes that were measured. Every value is finite."""

    name: str
    frequency: FloatArray
    curves: list[Curve]
    model: CausalModel | None
    facts: dict[str, str]
    remarks: list[str]
    warnings: list[str]  # the result's own

    @property
    def is_anisotropic(self) -> bool:
        return bool(self.curves[0].axis)


def material_of(result: Result | Anisotropy) -> Material:
    if isinstance(result, ResultRecord) and result.error:
        raise NoMaterialError(f"That result failed, so it has nothing for a simulator. {result.error}")
    every_curve = _curves_of(result)
    known = [curve for curve in every_curve if np.isfinite(curve.values).any()]
    # Even `modes` counts here: such a point may be far off, and a simulator shows no error bar.
    kept = np.all([result.flags == 0, *(np.isfinite(curve.values) for curve in known)], axis=0)
    if not (known and kept.any()):
        raise NoMaterialError("Every point of that result is flagged, so it has nothing for a simulator.")
    curves = [curve.at(kept) for curve in known]
    model = result.model if isinstance(result, Result) else None
    facts = provenance(result) if isinstance(result, Result) else orientations_provenance(result, "")
    coded = zip(result.warning_codes, result.warnings, strict=True)
    warnings = [printable(text) for code, text in coded if code not in _NOT_OF_THE_FILES]
    return Material(
        name=facts.get("name", "sample"),
        frequency=result.frequency[kept],
        curves=curves,
        model=model,
        facts={key: facts[key] for key in _FACTS if key in facts},
        remarks=[
            *_on_standing(result),
            *_on_points(result, kept),
            *_on_axes(every_curve),
            *_on_assumed_mu(result, curves),
            *_on_negative_loss(result, curves),
            *(["The result has warnings of its own. They are in the file of notes."] if warnings else []),
        ],
        warnings=warnings,
    )


def _curves_of(result: Result | Anisotropy) -> list[Curve]:
    if isinstance(result, Result):
        return [
            Curve(quantity, axis, getattr(part, quantity), uncertainty_of(part, f"{quantity}_loss"))
            for quantity in SYMBOLS
            for axis, part in result.by_axis().items()
        ]
    spreads = {"eps": result.uncertainty.eps_loss, "mu": result.uncertainty.mu_loss}
    return [
        Curve(quantity, axis, getattr(result, quantity)[:, index], spreads[quantity][:, index])
        for quantity in SYMBOLS
        for index, axis in enumerate(AXES)
    ]


def _on_standing(result: Result | Anisotropy) -> Iterator[str]:
    if result.standing != "good":
        yield printable(describe_standing(result))
    if result.emulated:
        yield "These figures are emulated, not measured."


def _on_points(result: Result | Anisotropy, kept: BoolArray) -> Iterator[str]:
    frequency = result.frequency
    if not kept.all():
        flags = [flag for bit, flag in enumerate(FLAGS) if (result.flags >> bit & 1).any()]
        reasons = flags if kept[result.flags == 0].all() else [*flags, "no value"]
        start, stop = (format_frequency(each) for each in frequency[kept][[0, -1]])
        yield (
            f"Flagged points are left out: {(~kept).sum()} of {len(kept)} ({', '.join(reasons)}). "
            f"The rest run from {start} to {stop}.{_widest_gap(frequency, kept)}"
        )


def _widest_gap(frequency: FloatArray, kept: BoolArray) -> str:
    places = np.flatnonzero(kept)
    widths = np.diff(frequency[places]) * (np.diff(places) > 1)
    if not widths.any():
        return ""
    widest = widths.argmax()
    start, stop = (format_frequency(each) for each in frequency[places[widest : widest + 2]])
    return f" The simulator will bridge each gap; the widest is from {start} to {stop}."


def _on_axes(curves: list[Curve]) -> Iterator[str]:
    if curves[0].axis:
        yield "The material is anisotropic, so each axis has its own values. Line its x, y and z up with your model's."
    if unknown := [curve.symbol() for curve in curves if not np.isfinite(curve.values).any()]:
        yield f"Not measured, and so not written: {', '.join(unknown)}. You must give the simulator values for that."


def _on_assumed_mu(result: Result | Anisotropy, curves: list[Curve]) -> Iterator[str]:
    if isinstance(result, Result) and not may_assume_mu(result):
        return
    assumed = [each for each in curves if each.quantity == "mu" and np.abs(each.values - 1).max() < _ROUNDING]
    if assumed:
        yield f"Assumed to be 1, and not measured: {', '.join(curve.symbol() for curve in assumed)}."


def _on_negative_loss(result: Result | Anisotropy, curves: list[Curve]) -> Iterator[str]:
    negative = [curve for curve in curves if (curve.loss < 0).any()]
    if not negative:
        return
    places = "; ".join(
        f"{curve.symbol('″')} at {(curve.loss < 0).sum()} of {len(curve.loss)} points, down to {curve.loss.min():.2g}"
        for curve in negative
    )
    if any((curve.loss < -_NOISE_REACH * curve.u_loss - _ROUNDING).any() for curve in negative):
        cause = "That is more than its uncertainty explains, so check the measurement."
    elif all(np.isfinite(curve.u_loss).all() for curve in negative):
        cause = "That is within its uncertainty."
    else:
        cause = "Noise can do that."
    yield (
        f"The loss is negative: {places}. {cause} It is written as it is, and a simulator may refuse it or take it "
        f"for gain. The causal model's loss is never negative: {_way_to_the_model(result)}."
    )


def _way_to_the_model(result: Result | Anisotropy) -> str:
    if not isinstance(result, Result) or result.axes:
        return "`--method causal` fits it to one orientation at a time, but not to the axes together"
    if not isinstance(result, ResultRecord):
        return "extract the sweep again with `--method causal`, and export that"
    if result.parts:
        return f"run `epsmu recompute {result.parts[0]} --method causal`, or the same for another part, and export that"
    return f"run `epsmu recompute {result.id} --method causal`, and export that"
