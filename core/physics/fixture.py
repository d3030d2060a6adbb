"""What lies between the ports and the sample. Every correction is a set of `Transitions`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.options import Options
from epsmu.core.physics.calibration import Calibration
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.standards import Standards
from epsmu.core.physics.transitions import Transitions
from epsmu.core.physics.uncertainty import Deviations, noise_deviations

_REACH = 0.35


@dataclass(frozen=True)
class Fixture:
    transitions: list[Transitions]  # forward, and reverse if it is known
    position: float  # where the front face is taken to be
    declared: bool = True  # False if that is only a guess
    reach: float = _REACH  # how far from there to look for it
    # How far the front and back faces move toward port 2 as the length grows by one.
    face_motion: tuple[float, float] = (0.0, 1.0)
    noise: Callable[[], list[Deviations]] = list
    calibration: Calibration | None = None


def calibrated(calibration: Calibration, options: Options) -> Fixture:
    return Fixture(
        calibration._sides,
        options.position or 0.0,
        noise=lambda: calibration._noise(options.noise),
        calibration=calibration,
    )


def holder(beta: FloatArray, length: float, options: Options) -> Fixture:
    """A sweep that is already referred to the ends of a holder. Position 0 is at port 1."""
    span = options.holder or length
    through = np.exp(-1j * span * beta)
    return Fixture(
        [_matched(np.ones_like(through), through), _matched(through * through, through)],
        options.distance or 0.0,
        declared=options.distance is not None or span <= length,
        reach=span,
        face_motion=(0.0, 1.0) if options.holder else (0.0, 0.0),
    )


def phase_shifted(beta: FloatArray, length: float, standards: Standards, options: Options) -> Fixture:
    """The paper's two baselines, which take the transitions for plain delays."""
    empty = standards.empty
    traces = [(empty, 1, 0), (empty, 0, 1) if empty.s[:, 0, 1].any() else (empty, 1, 0)]
    from_short = options.correction == "phase-short"
    centred = not from_short and options.distance is None
    if from_short:
        if not standards.shorts:
            raise InputError("The correction phase-short needs a short, best at position 0.")
        nearest = int(np.abs(standards.positions).argmin())
        traces.append((standards.shorts[nearest], 0, 0))
    readings = np.array([sweep.s[:, row, column] for sweep, row, column in traces])

    def solve(readings: ComplexArray) -> dict[int, Transitions]:
        forward, reverse, *short = np.exp(1j * np.angle(readings))
        if from_short:
            round_trip = -short[0] * np.exp(2j * beta * standards.positions[nearest])
        else:
            round_trip = forward if centred else np.ones_like(forward)
        return {0: _matched(round_trip, forward), 1: _matched(forward * reverse / round_trip, reverse)}

    def noise() -> list[Deviations]:
        return [noise_deviations(solve, readings, np.array([noise_of(*trace, options.noise) for trace in traces]))]

    transitions = list(solve(readings).values())
    if centred:
        return Fixture(transitions, -length / 2, declared=False, face_motion=(-0.5, 0.5), noise=noise)
    return Fixture(transitions, (options.position if from_short else options.distance) or 0.0, noise=noise)


def _matched(round_trip: ComplexArray, through: ComplexArray) -> Transitions:
    zero = np.zeros_like(through)
    return Transitions(zero, zero, round_trip, zero, through)
