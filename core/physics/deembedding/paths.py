"""Which fixture serves, and those that are taken for plain paths, with no reflections."""

from dataclasses import replace

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.options import Options
from epsmu.core.physics.calibration.calibrate import Fitted
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions, noise_move
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.plate import from_plate
from epsmu.core.physics.derivatives import Move, Round
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.sample import Sample
from epsmu.core.physics.slab import Slab
from epsmu.core.sweep import Sweep

_ECHOING = 0.025


def fixture_of(
    line: Line,
    sample: Sample,
    standards: Standards | None,
    calibration: Fitted | None,
    options: Options,
    short_thickness: float | None,
) -> Fixture:
    if standards is None:
        return _holder(line, options.holder or sample.length + sum(sample.covers))
    if calibration and options.correction == "deembed":
        line = replace(line, loss=calibration.line.loss)
        return Fixture(line, calibration.sides, lambda: calibration.noise(options.noise), calibration)
    if options.correction == "plate":
        return from_plate(line, standards, short_thickness, options)
    if standards.shorts:
        return _plain_delays(line, sample, standards, options)
    return _empty_path(line, sample, standards.empty, options)


def _holder(line: Line, span: float) -> Fixture:
    """A sweep that is already referred to the ends of a holder. Position 0 is at port 1."""
    through = line.transmission(span)
    return Fixture(line, [_matched(np.ones_like(through), through), _matched(through * through, through)])


def _plain_delays(line: Line, sample: Sample, standards: Standards, options: Options) -> Fixture:
    """The paper's two baselines."""
    empty = standards.empty
    traces = [(empty, 1, 0), (empty, 0, 1) if empty.s[:, 0, 1].any() else (empty, 1, 0)]
    if options.correction == "phase-short":
        nearest = int(np.abs(standards.positions).argmin())
        traces.append((standards.shorts[nearest], 0, 0))
        to_origin = -line.transmission(-2 * standards.positions[nearest])
    readings = np.array([sweep.s[:, row, column] for sweep, row, column in traces])

    phases = np.exp(1j * np.angle(readings))

    def solve(forward: ComplexArray, reverse: ComplexArray, *short: ComplexArray) -> list[ComplexArray]:
        round_trip = short[0] * to_origin if short else np.ones_like(forward) if sample.declared else forward
        return [*_matched(round_trip, forward), *_matched(forward * reverse / round_trip, reverse)]

    def noise() -> list[Move]:
        across = np.array([noise_of(*trace, options.noise).imag for trace in traces])
        return [noise_move(solve, [0, 1], phases, [1j * phases * across / np.abs(readings)])]

    terms = solve(*phases)
    return Fixture(line, [Transitions(*terms[:5]), Transitions(*terms[5:])], noise)


def _empty_path(line: Line, sample: Sample, empty: Sweep, options: Options) -> Fixture:
    """Its delay and its loss. The loss is taken to be spread evenly along it."""
    rows = [(1, 0), (0, 1) if empty.s[:, 0, 1].any() else (1, 0)]
    readings = np.array([empty.s[:, row, column] for row, column in rows])
    echoes, remarks = np.abs(empty.s[:, 0, 0] / readings[0]), []
    if any(sample.layers) and not sample.backed:
        reflection, transmission = _empty_cell(line, sample)
        if np.mean((echoes - reflection) ** 2) < np.mean(echoes**2):
            readings, echoes = readings / transmission, np.abs(echoes - reflection)
            remarks.append("The empty line reflects as the layers alone would, so they are taken to have been in it.")
    phase, beta = np.unwrap(np.angle(readings[0])), line.beta
    span = max((phase[0] - phase[-1]) / (beta[-1] - beta[0]), sample.back) if len(beta) > 1 else sample.back
    loss = np.log(np.abs(readings[0]))
    to_sample = np.exp(loss * np.clip((sample.position + sample.back) / span, 0, 2))

    def solve(forward: ComplexArray, reverse: ComplexArray, uneven: ComplexArray) -> list[ComplexArray]:
        round_trip = (to_sample if sample.declared else forward) * (1 + uneven)
        return [*_matched(round_trip, forward), *_matched(forward * reverse / round_trip, reverse)]

    values, zero = np.array([*readings, 0 * loss]), 0 * loss

    def noise() -> list[Move]:
        sizes = [np.abs(noise_of(empty, *row, options.noise)) / np.sqrt(2) for row in rows]
        return [Round(noise_move(solve, [0, 1], values, [np.array([*sizes, zero])]))]

    def unknown() -> list[Move]:
        return [noise_move(solve, [0, 1], values, [np.array([zero, zero, np.clip(loss, -1, 1) / np.sqrt(3)])])]

    echo = float(np.sqrt(np.nanmean(np.minimum(echoes, 1) ** 2)))
    remark = (
        f"The empty line reflects {echo:.2g} of what it passes, and that isn't corrected. If it holds windows, give "
        "them (--front, --back). Otherwise add a short."
    )
    terms = solve(*values)
    sides = [Transitions(*terms[:5]), Transitions(*terms[5:])]
    return Fixture(
        line, sides, noise, unknown=unknown, error=echo / np.sqrt(2), remarks=(*remarks, *[remark] * (echo > _ECHOING))
    )


def _empty_cell(line: Line, sample: Sample) -> tuple[FloatArray, ComplexArray]:
    """With air for the sample: |S₁₁/S₂₁|, and S₂₁ beside that of as much empty line."""
    one = np.ones(len(line.frequency), complex)
    before, behind = ([layer[:3] for layer in side] for side in sample.layers)
    back, on = 0 * one, one
    for thickness, eps, mu in (*reversed(behind), (sample.length, one, one), *before):
        back, on = Slab(line, thickness).of(eps, mu).across(back, on)
    return np.abs(back), 1 / (on * line.transmission(sample.length + sum(sample.covers)))


def _matched(round_trip: ComplexArray, through: ComplexArray) -> Transitions:
    zero = np.zeros_like(through)
    return Transitions(zero, zero, round_trip, zero, through)
