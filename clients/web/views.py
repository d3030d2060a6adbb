"""What each view plots. Nothing here knows of the page."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from epsmu.clients import AsyncClient, MonitorTrace, ResultRecord, SweepRecord
from epsmu.core import NotFoundError, Result, average, extract
from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.options import LINE_OPTIONS, SHAPE_OPTIONS
from epsmu.core.result import QUANTITIES

Shown = ResultRecord | MonitorTrace
_LOSSES = {"loss_tangent": "tan δ, electric", "magnetic_loss_tangent": "tan δ, magnetic", "conductivity": "σ (S/m)"}


@dataclass(frozen=True)
class Curve:
    label: str
    frequency: FloatArray
    values: FloatArray
    valid: BoolArray | None = None  # None for values that have no flags, and no spikes to fear
    spread: FloatArray | None = None


Panels = dict[str, list[Curve]]


@dataclass(frozen=True)
class Subject:
    bench: AsyncClient
    shown: Shown | None
    overlays: Sequence[ResultRecord]
    calibration_id: int | None  # the one in use

    @property
    def result(self) -> Result:
        shown = self.shown
        result = shown.result if isinstance(shown, MonitorTrace) else shown
        if result is None:
            raise NotFoundError(shown.note if isinstance(shown, MonitorTrace) else "Nothing has been measured yet.")
        if isinstance(result, ResultRecord) and result.error:
            raise NotFoundError(f"This result failed. {result.error}")
        return result

    @property
    def results(self) -> list[tuple[str, Result]]:
        others = [
            (f"{each.id}: {each.name}", each) for each in self.overlays if each.id != getattr(self.shown, "id", 0)
        ]
        return [(self.result.name, self.result), *others]

    async def sweeps(self) -> list[SweepRecord]:
        if isinstance(self.shown, MonitorTrace):
            return [self.shown.sweep]
        return [await self.bench.sweep(number) for number in (self.shown.sweep_ids if self.shown else [None])]

    @property
    def calibration(self) -> int:
        if number := self.shown.calibration_id if isinstance(self.shown, ResultRecord) else self.calibration_id:
            return number
        raise NotFoundError("There is no calibration yet.")


async def _material(subject: Subject) -> Panels:
    return _quantities(QUANTITIES, subject.results)


async def _loss(subject: Subject) -> Panels:
    return _quantities(_LOSSES, subject.results)


async def _raw(subject: Subject) -> Panels:
    sweep = (await subject.sweeps())[0]
    return _s_parameters(sweep.frequency, sweep.s)


async def _deembedded(subject: Subject) -> Panels:
    return _s_parameters(subject.result.frequency, subject.result.s)


async def _transitions(subject: Subject) -> Panels:
    """Of the calibration in use, or else of the one shown."""
    calibration = await subject.bench.calibration(subject.calibration_id or subject.calibration)
    f, (a11, a22, a21_squared, b11, through) = calibration.frequency, calibration.forward
    reflections, transmissions = {"a₁₁": a11, "a₂₂": a22, "b₁₁": b11}, {"a₂₁²": a21_squared, "a₂₁b₂₁": through}
    return {
        "Reflection (dB)": _curves(f, reflections, _decibels),
        "Transmission (dB)": _curves(f, transmissions, _decibels),
        f"Noise gain of calibration {calibration.id}": [
            Curve("noise gain", f, calibration.noise_gain, calibration.weak == 0)
        ],
        "Transmission (°)": _curves(f, transmissions, _degrees),
    }


async def _phase_shift(subject: Subject) -> Panels:
    """The paper's two baselines, worked out here, so that looking stores nothing."""
    result, bench = subject.result, subject.bench
    standards = (await bench.calibration(subject.calibration)).standards
    sweep, empty = average(await subject.sweeps()), await bench.sweep(standards.empty_id)
    nearest = min(standards.shorts, key=lambda short: abs(short.position))
    shorts = [(nearest.position, await bench.sweep(nearest.sweep_id))]
    shared = {
        name: getattr(result.options, name) for name in ("method", "ground_spacing", *LINE_OPTIONS, *SHAPE_OPTIONS)
    }
    paper = partial(extract, sweep, result.length, empty=empty, uncertainty=False, **shared)
    by_short = await asyncio.to_thread(paper, shorts=shorts, correction="phase-short", position=result.options.position)
    by_empty = await asyncio.to_thread(paper, correction="phase-empty")
    shifted = [("phase shift from the short", by_short), ("phase shift from the empty line", by_empty)]
    return _quantities(QUANTITIES, [(result.options.correction or "deembed", result), *shifted])


def _quantities(titles: dict[str, str], results: list[tuple[str, Result]]) -> Panels:
    return {
        title: [
            Curve(label, each.frequency, getattr(each, name), each.valid, getattr(each.uncertainty, name, None))
            for label, each in results
        ]
        for name, title in titles.items()
    }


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
    return 20 * np.log10(np.maximum(np.abs(trace), 1e-10))


def _degrees(trace: ComplexArray) -> FloatArray:
    return np.degrees(np.angle(trace))


VIEWS: dict[str, Callable[[Subject], Awaitable[Panels]]] = {
    "ε and μ": _material,
    "Loss": _loss,
    "Raw S": _raw,
    "De-embedded S": _deembedded,
    "Transitions": _transitions,
    "Phase shift": _phase_shift,
}
