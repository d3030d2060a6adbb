"""What each view plots. Nothing here knows of the page."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from epsmu.clients import AsyncClient, MonitorTrace, ResultRecord, SweepRecord
from epsmu.clients.web.jobs import RESULTS
from epsmu.clients.web.results.curves import Curve, Panels
from epsmu.clients.web.results.unstored import combination_of
from epsmu.core import NotFoundError, Result, average, extract
from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.constants import VACUUM_PERMITTIVITY
from epsmu.core.options import LINE_OPTIONS, SHAPE_OPTIONS, is_backed
from epsmu.core.quantities import format_length, parse_size
from epsmu.core.result_data import FLAGS, QUANTITIES, uncertainty_of
from epsmu.core.showing.figures import budget_curves

Shown = Result | MonitorTrace | SweepRecord
_LEAST_MAGNITUDE = 1e-10  # −200 dB, in place of a zero
_LOSSES = {"loss_tangent": "tan δ, electric", "magnetic_loss_tangent": "tan δ, magnetic", "conductivity": "σ (S/m)"}


def result_in(shown: Shown | None) -> Result | None:
    if isinstance(shown, MonitorTrace):
        return shown.result
    return shown if isinstance(shown, Result) else None


@dataclass(frozen=True)
class Subject:
    bench: AsyncClient
    shown: Shown | None
    overlays: Sequence[Result]
    calibration_id: int | None  # the one in use
    layer: str = ""  # its thickness as typed, for the reflection loss

    @property
    def result(self) -> Result:
        result = result_in(self.shown)
        if result is None:
            nothing = "Nothing has been measured yet." if self.shown is None else "This is only a sweep. See Raw S."
            raise NotFoundError(self.shown.note if isinstance(self.shown, MonitorTrace) else nothing)
        if isinstance(result, ResultRecord) and result.error:
            raise NotFoundError(f"This result failed. {result.error}")
        return result

    @property
    def results(self) -> list[Result]:
        own = result_in(self.shown)
        return [own, *(each for each in self.overlays if not _is_same(each, own))] if own else []

    @property
    def compared(self) -> list[tuple[str, Result]]:
        """Each result, or each axis of an anisotropic one, under its label."""
        return [
            (f"{_along(axis, part)}{label_of(result)}", part)
            for result in [self.result, *self.results[1:]]
            for axis, part in result.by_axis().items()
        ]

    async def sweeps(self) -> list[SweepRecord]:
        shown = self.shown
        if isinstance(shown, MonitorTrace | SweepRecord):
            return [shown.sweep if isinstance(shown, MonitorTrace) else shown]
        self._require_stored()
        self.require_one_measurement()
        return [await self.bench.sweep(number) for number in getattr(shown, "sweep_ids", [None])]

    @property
    def calibration(self) -> int:
        self._require_stored()
        number = self.shown.calibration_id if isinstance(self.shown, ResultRecord) else self.calibration_id
        if not number:
            raise NotFoundError("There is no calibration yet.")
        return number

    def require_one_measurement(self) -> None:
        if combination_of(result_in(self.shown)):
            raise NotFoundError("A combination has no sweep of its own. Show one of its parts for this view.")

    def _require_stored(self) -> None:
        if isinstance(self.shown, Result) and not isinstance(self.shown, ResultRecord):
            raise NotFoundError("This view is only for what was measured on this bench.")


def _is_same(first: Result, second: Result) -> bool:
    if isinstance(first, ResultRecord) and isinstance(second, ResultRecord):
        return first.id == second.id
    return first is second


def label_of(result: Result) -> str:
    """What matters most comes first, since a legend cuts a long name."""
    name = f"{result.id}: {result.name}" if isinstance(result, ResultRecord) and result.id else result.name
    return name if result.standing == "good" else f"{result.standing.upper()} {name}"


def _along(axis: str, part: Result) -> str:
    is_known = np.isfinite(part.eps).any() or np.isfinite(part.mu).any()
    return f"along {axis}{'' if is_known else ', unknown'} · " if axis else ""


async def _material(subject: Subject) -> Panels:
    return _quantities(QUANTITIES, subject.compared)


async def _loss(subject: Subject) -> Panels:
    return _quantities(_LOSSES, subject.compared)


async def _reflection_loss(subject: Subject) -> Panels:
    if any(each.axes for each in subject.results):
        raise NotFoundError("An anisotropic layer's reflection depends on how it is turned. Show one orientation.")
    thickness = parse_size(subject.layer, "layer's thickness") if subject.layer else subject.result.length
    return {
        f"Reflection loss of {format_length(thickness)} on metal (dB)": [
            Curve(label, each.frequency, each.reflection_loss(thickness), each.flags, peaks_matter=True)
            for label, each in subject.compared
        ]
    }


async def _budget(subject: Subject) -> Panels:
    result = subject.result
    if not result.budget:
        raise NotFoundError("This result has no budget.")
    return await asyncio.to_thread(_budget_panels, result)  # its medians take a while on a long sweep


def _budget_panels(result: Result) -> Panels:
    return {
        f"± of {symbol}": [
            Curve(source, result.frequency, np.where(result.valid, sizes, np.nan), result.flags)
            for source, sizes in budget_curves(result, name).items()
        ]
        for name, symbol in QUANTITIES.items()
    }


async def _raw(subject: Subject) -> Panels:
    sweep = (await subject.sweeps())[0]
    return _s_parameters(sweep.frequency, sweep.s)


async def _deembedded(subject: Subject) -> Panels:
    subject.require_one_measurement()
    if not np.isfinite(subject.result.s).any():
        raise NotFoundError("This result has no S-parameters.")
    return _s_parameters(subject.result.frequency, subject.result.s)


async def _smith(subject: Subject) -> Panels:
    subject.require_one_measurement()
    sweeps: dict[str, Result | SweepRecord] = {}
    result = result_in(subject.shown)
    if result and np.isfinite(result.s).any():
        sweeps["The sample's reflection"] = result
    with suppress(NotFoundError):  # a file's result has no raw sweep
        sweeps["Raw reflection"] = (await subject.sweeps())[0]
    if not sweeps:
        raise NotFoundError("There are no S-parameters to show.")
    return {
        title: _curves(each.frequency, {"S₁₁": each.s[:, 0, 0], "S₂₂": each.s[:, 1, 1]}, np.asarray)
        for title, each in sweeps.items()
    }


async def _transitions(subject: Subject) -> Panels:
    """Of the calibration in use, or else of the one shown."""
    calibration = await subject.bench.calibration(subject.calibration_id or subject.calibration)
    frequency = calibration.frequency
    a11, a22, a21_squared, b11, through = calibration.forward
    weak = np.where(calibration.weak, 1 << FLAGS.index("calibration"), 0).astype(np.uint8)
    reflections = {"a₁₁": a11, "a₂₂": a22, "b₁₁": b11}
    transmissions = {"a₂₁²": a21_squared, "a₂₁b₂₁": through}
    return {
        "Reflection (dB)": _curves(frequency, reflections, _decibels),
        "Transmission (dB)": _curves(frequency, transmissions, _decibels),
        f"Noise gain of calibration {calibration.id}": [Curve("noise gain", frequency, calibration.noise_gain, weak)],
        "Transmission (°)": _curves(frequency, transmissions, _degrees),
    }


async def _phase_shift(subject: Subject) -> Panels:
    """The paper's two baselines, worked out here, so that looking stores nothing."""
    result = subject.result
    bench = subject.bench
    subject.require_one_measurement()
    if result.options.method == "causal" or is_backed(result.options):
        raise NotFoundError("This view isn't for a causal fit, or a sample on metal.")
    standards = (await bench.calibration(subject.calibration)).standards
    sweep = average(await subject.sweeps())
    empty = await bench.sweep(standards.empty_id)
    nearest = min(standards.shorts, key=lambda short: abs(short.position))
    shorts = [(nearest.position, await bench.sweep(nearest.sweep_id))]
    shared = {
        name: getattr(result.options, name)
        for name in ("method", "ground_spacing", "front", "back", *LINE_OPTIONS, *SHAPE_OPTIONS)
    }
    paper = partial(extract, sweep, result.length, empty=empty, shorts=shorts, uncertainty=False, **shared)
    by_short = await RESULTS.run(paper, correction="phase-short", position=result.options.position)
    by_empty = await RESULTS.run(paper, correction="phase-empty")
    shifted = [("phase shift from the short", by_short), ("phase shift from the empty line", by_empty)]
    return _quantities(QUANTITIES, [(result.options.correction or "deembed", result), *shifted])


def _quantities(titles: dict[str, str], results: list[tuple[str, Result]]) -> Panels:
    return {
        title: [
            Curve(label, each.frequency, getattr(each, name), each.flags, _spread(each, name))
            for label, each in results
        ]
        for name, title in titles.items()
    }


def _spread(result: Result, name: str) -> FloatArray:
    if name == "conductivity":
        return 2 * np.pi * result.frequency * VACUUM_PERMITTIVITY * uncertainty_of(result, "eps_loss")
    return uncertainty_of(result, name)


def _s_parameters(frequency: FloatArray, s: ComplexArray) -> Panels:
    pairs = {
        "Reflection": {"S₁₁": s[:, 0, 0], "S₂₂": s[:, 1, 1]},
        "Transmission": {"S₂₁": s[:, 1, 0], "S₁₂": s[:, 0, 1]},
    }
    return {
        f"{kind} ({unit})": _curves(frequency, traces, part)
        for unit, part in (("dB", _decibels), ("°", _degrees))
        for kind, traces in pairs.items()
    }


def _curves(
    frequency: FloatArray, traces: dict[str, ComplexArray], part: Callable[[ComplexArray], FloatArray]
) -> list[Curve]:
    return [Curve(label, frequency, part(trace)) for label, trace in traces.items() if trace.any()]


def _decibels(trace: ComplexArray) -> FloatArray:
    return 20 * np.log10(np.maximum(np.abs(trace), _LEAST_MAGNITUDE))


def _degrees(trace: ComplexArray) -> FloatArray:
    return np.degrees(np.angle(trace))


class View(NamedTuple):
    panels: Callable[[Subject], Awaitable[Panels]]
    meaning: str
    may_be_logarithmic: bool = False  # whether its values suit such a scale


_BANDS = "Bands and ± are two standard deviations."
MATERIAL = "ε and μ"
REFLECTION_LOSS = "Reflection loss"
RAW = "Raw S"
SMITH = "Smith chart"
CALIBRATION = "Calibration"
VIEWS = {
    MATERIAL: View(_material, _BANDS, may_be_logarithmic=True),
    "tan δ and conductivity": View(
        _loss, f"ε″/ε′, μ″/μ′, and the conductivity that would give that ε″. {_BANDS}", may_be_logarithmic=True
    ),
    REFLECTION_LOSS: View(
        _reflection_loss, "At normal incidence; −10 dB means 90 % absorbed. Its uncertainty isn't worked out."
    ),
    "Uncertainty": View(
        _budget, "Where the ± comes from, source by source. The sources add as squares.", may_be_logarithmic=True
    ),
    "Sample's S": View(_deembedded, "The S-parameters of the sample alone, between its faces."),
    RAW: View(_raw, "What the analyser read at its own ports."),
    SMITH: View(_smith, "A dot is the lowest frequency, and a ring is a marker."),
    CALIBRATION: View(
        _transitions,
        "What the line's ends reflect and pass: a is at port 1, and b at port 2. A noise gain under 4 is good.",
    ),
    "Phase shift": View(
        _phase_shift,
        "What you would get if the line's ends were taken for plain delays, as in the paper.",
        may_be_logarithmic=True,
    ),
}
