"""The choice of a fixture; and the simple ones, whose transitions are taken to delay and weaken, but not to reflect.

| Standards | Correction | Fixture | Position 0 |
|---|---|---|---|
| three shorts or more, and the empty line | `deembed` | the paper's transitions | where a short at 0 would be |
| a short, and the empty line | `plate` | `plate.py` | likewise |
| the same | `phase-short` | the paper's first baseline | likewise |
| the same | `phase-empty` | its second | the line's middle; or port 1, given a distance |
| the empty line | `phase-empty` | the second, with the line's loss too | likewise |
| none | none | a holder | port 1 |
"""

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.options import Options
from epsmu.core.physics import assumed
from epsmu.core.physics.calibration.calibrate import FittedCalibration
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions, named_terms
from epsmu.core.physics.cascade import UniformLayer, cascade
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.plate import plate_fixture
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import Trace, noise_of, noise_through
from epsmu.core.physics.sample import Sample
from epsmu.core.physics.sensitivity import Perturbation, Quantities, Step
from epsmu.core.physics.smoothing import local_mean
from epsmu.core.sweep import Sweep, TransmissionSweep

_ECHO_WORTH_A_WARNING = 0.025  # −32 dB: the path's echo then outweighs the analyser's own calibration
_MOST_UNEVEN_LOSS = 1  # nepers: an error is propagated linearly, which a larger one can't be


def fixture_of(
    line: Line,
    sample: Sample,
    standards: Standards | None,
    calibration: FittedCalibration | None,
    options: Options,
    short_thickness: float | None,
) -> Fixture:
    """The one that `options.correction` names."""
    if standards is None:
        return _holder(line, options.holder or sample.stack_length)
    if calibration and options.correction == "deembed":
        errors = calibration.errors
        lossy_line = line.with_loss(calibration.line.loss)
        return Fixture(lossy_line, calibration.directions, lambda: errors.noise(options.noise), calibration)
    if options.correction == "plate":
        return plate_fixture(line, standards, short_thickness, options.noise)
    if standards.shorts:
        return _phase_shifts(line, sample, standards, options)
    return _empty_path(line, sample, standards, options.noise)


def _matched_paths(round_trip: ComplexArray, forward: ComplexArray, reverse: ComplexArray) -> list[Transitions]:
    """Transitions that don't reflect, for both directions.

    Args:
        round_trip: a₂₁², from port 1 to position 0 and back.
        forward: the empty line's S₂₁.
        reverse: its S₁₂.
    """
    nothing = np.zeros_like(forward)
    round_trip_from_port_2 = forward * reverse / round_trip
    return [
        Transitions(a11=nothing, a22=nothing, a21_squared=round_trip, b11=nothing, a21_b21=forward),
        Transitions(a11=nothing, a22=nothing, a21_squared=round_trip_from_port_2, b11=nothing, a21_b21=reverse),
    ]


def _holder(line: Line, length: float) -> Fixture:
    """A sweep that is already referred to the ends of a holder. Position 0 is at port 1."""
    through = line.transmission(length)
    return Fixture(line, _matched_paths(np.ones_like(through), through, through))


def _transmission_traces(empty: Sweep) -> dict[str, Trace]:
    """S₂₁ stands in for an S₁₂ that wasn't measured."""
    forward = Trace(empty, 1, 0)
    reverse = Trace(empty, 0, 1)
    return {"empty forward": forward, "empty reverse": reverse if reverse.readings.any() else forward}


def _phase_shifts(line: Line, sample: Sample, standards: Standards, options: Options) -> Fixture:
    """The paper's two phase-shift corrections (its section II-A), which take only phases from the standards."""
    traces = _transmission_traces(standards.empty)
    nearest = int(np.abs(standards.positions).argmin())
    if options.correction == "phase-short":
        traces["short"] = Trace(standards.shorts[nearest], 0, 0)
    readings = {name: trace.readings for name, trace in traces.items()}
    phases = {name: np.exp(1j * np.angle(reading)) for name, reading in readings.items()}
    ideal_short = line.short_reflections(standards.positions)[nearest]

    def directions(inputs: Quantities) -> list[Transitions]:
        if "short" in inputs:
            round_trip = inputs["short"] / ideal_short
        elif sample.position_is_declared:  # position 0 is at port 1
            round_trip = np.ones_like(ideal_short)
        else:  # it is the middle of the line, so there and back is the whole length
            round_trip = inputs["empty forward"]
        return _matched_paths(round_trip, inputs["empty forward"], inputs["empty reverse"])

    def phase_noise() -> list[Perturbation]:
        step = Step(lambda inputs: named_terms(directions(inputs)), phases)
        errors = []
        for name, trace in traces.items():
            radians = noise_of(*trace, options.noise).imag / np.abs(readings[name])  # the part across the reading
            errors.append(Perturbation({name: 1j * radians * phases[name]}, standards.origin, per_frequency=True))
        return [step.propagate(error) for error in errors]

    return Fixture(line, directions(phases), phase_noise)


def _empty_path(line: Line, sample: Sample, standards: Standards, given_noise: float | None) -> Fixture:
    """The empty line's delay and its loss. The loss is taken to be spread evenly along it."""
    traces = _transmission_traces(standards.empty)
    readings = {name: trace.readings for name, trace in traces.items()}
    echoes = np.abs(standards.empty.s[:, 0, 0] / readings["empty forward"])
    warnings = []
    if (sample.front_layers or sample.back_layers) and not sample.on_metal:
        cell_echoes, cell_transmission = _empty_cell(line, sample)
        if np.mean((echoes - cell_echoes) ** 2) < np.mean(echoes**2):
            readings = {name: reading / cell_transmission for name, reading in readings.items()}
            echoes = np.abs(echoes - cell_echoes)
            words = "The empty line reflects as the layers alone would, so they are taken to have been in it."
            warnings.append(CodedWarning("layers-in-empty", words))
    local_echo = np.sqrt(local_mean(np.fmin(echoes, 1) ** 2, len(echoes) // 4))
    echo = float(np.median(local_echo))
    if echo > _ECHO_WORTH_A_WARNING:
        words = (
            f"The empty line reflects {echo:.2g} of what it passes, and that isn't corrected. If it holds windows, "
            "give them (--front, --back). Otherwise add a short."
        )
        warnings.append(CodedWarning("path-reflects", words))

    if isinstance(standards.empty, TransmissionSweep):
        local_echo = np.full(len(echoes), assumed.UNSEEN_ECHO)

    nepers = np.log(np.abs(readings["empty forward"]))
    # From port 1 to the sample's middle and back, as a share of the path: 1 for a sample that is centred.
    path_length = max(_electrical_length(line, readings["empty forward"]), sample.back)
    share_to_sample_and_back = np.clip((sample.position + sample.back) / path_length, 0, 2)
    loss_to_sample_and_back = np.exp(nepers * share_to_sample_and_back)

    def directions(inputs: Quantities) -> list[Transitions]:
        round_trip = loss_to_sample_and_back if sample.position_is_declared else inputs["empty forward"]
        round_trip = round_trip * (1 + inputs["uneven loss"])
        return _matched_paths(round_trip, inputs["empty forward"], inputs["empty reverse"])

    step = Step(lambda inputs: named_terms(directions(inputs)), readings | {"uneven loss": 0j})

    def noise() -> list[Perturbation]:
        return noise_through(step, traces, given_noise, standards.origin)

    def uneven_loss() -> list[Perturbation]:
        """It may all lie on either side of the sample: a rectangular distribution."""
        size = np.clip(nepers, -_MOST_UNEVEN_LOSS, _MOST_UNEVEN_LOSS) / np.sqrt(3)
        return [step.propagate(Perturbation({"uneven loss": size}, standards.origin))]

    return Fixture(
        line,
        directions(step.inputs),
        noise,
        uncorrected_errors=uneven_loss,
        uncorrected_echo=local_echo / np.sqrt(2),  # in each of its two parts
        warnings=tuple(warnings),
    )


def _electrical_length(line: Line, transmission: ComplexArray) -> float:
    """The metres of empty line that have this group delay."""
    if len(transmission) < 2:
        return 0.0
    phase = np.unwrap(np.angle(transmission))
    return float((phase[0] - phase[-1]) / (line.beta[-1] - line.beta[0]))


def _empty_cell(line: Line, sample: Sample) -> tuple[FloatArray, ComplexArray]:
    """The layers with air in the sample's place: |S₁₁/S₂₁|, and S₂₁ relative to as much empty line."""
    in_front = [layer.nominal for layer in reversed(sample.front_layers)]
    behind = [layer.nominal for layer in sample.back_layers]
    s = cascade(line, [*in_front, UniformLayer(sample.length, 1, 1), *behind]).scattering()
    return np.abs(s.s11 / s.s21), s.s21 / line.transmission(sample.stack_length)
