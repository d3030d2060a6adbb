"""What lies between the ports and the sample. Whichever `--correction` is chosen, it is a set of `Transitions`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.errors import InputError
from epsmu.core.options import Options
from epsmu.core.physics.calibration.calibrate import Fitted
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions, noise_move
from epsmu.core.physics.derivatives import Move
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.sample import Sample


@dataclass(frozen=True)
class Fixture:
    line: Line
    transitions: list[Transitions]  # forward, and reverse if it is known
    noise: Callable[[], list[Move]] = list  # how the standards' noise moves them
    calibration: Fitted | None = None
    checked: float | None = None  # the error of S that a later check leaves, once it has corrected the drift

    @property
    def weak(self) -> BoolArray:
        return self.calibration.weak if self.calibration else np.zeros(len(self.line.frequency), bool)


def fixture_of(
    line: Line, sample: Sample, standards: Standards | None, calibration: Fitted | None, options: Options
) -> Fixture:
    if standards is None:
        return _holder(line, options.holder or sample.length)
    if calibration and options.correction == "deembed":
        line = replace(line, loss=calibration.line.loss)
        return Fixture(line, calibration.sides, lambda: calibration.noise(options.noise), calibration)
    return _plain_delays(line, sample, standards, options)


def _holder(line: Line, span: float) -> Fixture:
    """A sweep that is already referred to the ends of a holder. Position 0 is at port 1."""
    through = line.transmission(span)
    return Fixture(line, [_matched(np.ones_like(through), through), _matched(through * through, through)])


def _plain_delays(line: Line, sample: Sample, standards: Standards, options: Options) -> Fixture:
    """The paper's two baselines."""
    empty = standards.empty
    traces = [(empty, 1, 0), (empty, 0, 1) if empty.s[:, 0, 1].any() else (empty, 1, 0)]
    if options.correction == "phase-short":
        if not standards.shorts:
            raise InputError("The correction phase-short needs a short, best at position 0.")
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


def _matched(round_trip: ComplexArray, through: ComplexArray) -> Transitions:
    zero = np.zeros_like(through)
    return Transitions(zero, zero, round_trip, zero, through)
