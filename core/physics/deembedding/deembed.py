"""A sweep referred to the faces of its sample, wherever they really were."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.options import Options
from epsmu.core.physics import assumed
from epsmu.core.physics.calibration.transitions import from_port, named_terms
from epsmu.core.physics.deembedding.equation import DeembeddingEquation, outgoing_wave_steps, readings_of
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.locate_sample import Location, locate_sample, locate_stack
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import estimate_noise, noise_basis, noise_of
from epsmu.core.physics.sample import Cut, Sample
from epsmu.core.physics.sensitivity import Quantities, Step
from epsmu.core.physics.smoothing import local_mean, running_mean, stretch_means
from epsmu.core.physics.two_port import SymmetricTwoPort, TwoPort
from epsmu.core.sweep import Sweep

NOISE_MARGIN = 10.0  # standard deviations: a reading must be this far from zero for its phase to be good to 6°
_NEIGHBOURS = 9  # points, whose rms is less than half of the true one once in 2,000 times
_OVERSTATED = 2.0  # times the power that is left: more than chance gives in a seventh of the band


@dataclass(frozen=True)
class Deembedding:
    sweep: Sweep
    fixture: Fixture
    sample: Sample  # where it was found
    location: Location | None  # None if it is taken to be where it was declared
    ports: int  # how many directions were used
    two_port: TwoPort  # of the sample alone
    steps: list[Step]  # from the readings to `s`, and to the `load`
    options: Options
    declared: Sample  # where it was said to be
    residual: ComplexArray | None = None  # of `s`, once a material has been fitted. Shaped (2, frequency)
    shown_leakage: float | None = None  # if the sweep itself shows more than was assumed
    u_cable: float | None = None  # in metres: of a cable's movement, if that has been taken out

    @property
    def line(self) -> Line:
        return self.fixture.line

    @cached_property
    def has_reflection(self) -> bool:
        """False if S₁₁ is zeros, and the method can do without it."""
        return self.options.method != "iterative" or self.sample.on_metal or bool(self.sweep.s[:, 0, 0].any())

    @cached_property
    def s(self) -> SymmetricTwoPort:
        """The mean of the directions."""
        return self.two_port.averaged()

    @property
    def load(self) -> ComplexArray | None:
        """The reflection at the sample's back face, if metal is behind it."""
        return self.steps[-1].outputs["load"] if self.sample.on_metal else None

    @property
    def termination(self) -> ComplexArray | None:
        """If only one direction was used: what the far transition reflects, at the back of the sample's layers."""
        if self.ports == 2 or not (self.sample.front_layers or self.sample.back_layers):
            return None
        outer_face = self.sample.back + sum(layer.thickness for layer in self.sample.back_layers)
        return self.fixture.directions[0].b11 * self.line.transmission(-2 * outer_face)

    @cached_property
    def transmission_noise(self) -> ComplexArray:
        """Of the forward transmission at the ports; or with metal behind, of the reflection."""
        return self._noise_of(0 if self.sample.on_metal else 1, 0)

    @cached_property
    def noise(self) -> dict[str, ComplexArray]:
        """Of each reading that was used, by its name among the equation's inputs."""
        if self.sample.on_metal:
            return {from_port("reflection", 0): self.transmission_noise}
        noise = {from_port("transmission", 0): self.transmission_noise}
        for port in range(self.ports):
            noise[from_port("reflection", port)] = self._noise_of(port, port)
        if self.ports == 2:
            noise[from_port("transmission", 1)] = self._noise_of(0, 1)
        return noise

    @cached_property
    def noise_at_the_sample(self) -> FloatArray:
        """Of each part of S₂₁; or with metal behind, of S₁₁."""
        forward = self.fixture.directions[0]
        tracking = forward.a21_squared if self.sample.on_metal else forward.a21_b21
        return np.asarray(self.transmission_noise.real / np.abs(tracking))

    def with_residual(self, residual: ComplexArray) -> Deembedding:
        """A trace's own structure can pass for noise. If a fitted material leaves less than that, it is the judge."""
        power = np.nan_to_num(np.abs(residual[0 if self.sample.on_metal else 1]) ** 2, nan=np.inf)
        is_overstated = stretch_means(self.noise_at_the_sample**2) > _OVERSTATED * stretch_means(power) / 2
        if noise_basis(self.sweep, self.options.noise) == "estimated" and is_overstated.any():
            return replace(self, residual=residual)
        return self

    def _noise_of(self, row: int, column: int) -> ComplexArray:
        noise = noise_of(self.sweep, row, column, self.options.noise)
        if self.residual is None:
            return noise
        measured = self.two_port.matrix()[:, row, column]
        fitted = self.s.s11 - self.residual[0] if row == column else self.s.s21 - self.residual[1]
        transitions = self.fixture.directions[column]
        tracking = np.abs(transitions.a21_squared if row == column else transitions.a21_b21)
        residual = np.nan_to_num(measured - fitted, nan=1, posinf=1, neginf=1)
        # The estimate pools many points, so a spoilt stretch would spill over into its neighbours.
        at_most = 2 * np.sqrt(running_mean(np.abs(residual) ** 2 / 2, _NEIGHBOURS))
        return np.asarray(np.fmin(noise.real, np.fmin(estimate_noise(residual), at_most) * tracking) * (1 + 1j))

    @cached_property
    def leakage(self) -> FloatArray | float:
        """Of each part of S₂₁: what gets from port to port with no way through the sample."""
        calibration = self.fixture.calibration
        return (self.shown_leakage or assumed.LEAKAGE) if calibration is None else calibration.leakage

    @cached_property
    def opaque(self) -> BoolArray:
        """Where the transmission is lost in the noise, or in the leakage."""
        if self.sample.on_metal:
            return np.zeros(len(self.line.frequency), bool)
        leakage = self.leakage * np.abs(self.fixture.directions[0].a21_b21)
        return np.abs(self.sweep.s[:, 1, 0]) <= NOISE_MARGIN * np.hypot(self.transmission_noise.real, leakage)

    # The errors of S beyond the noise, in each real and imaginary part.

    @property
    def repeatability(self) -> float:
        """Of a placement."""
        calibration = self.fixture.calibration
        shown = calibration.repeatability if calibration else None
        return assumed.REPEATABILITY if shown is None else shown

    @property
    def drift(self) -> float:
        """Of the cables' phase at mid-band, in radians."""
        return assumed.drift(self.repeatability, is_checked=self.fixture.error_after_check is not None)

    @cached_property
    def error_of_s(self) -> FloatArray | float:
        """From the analyser's calibration; or with shorts, from theirs."""
        calibration = self.fixture.calibration
        if self.options.u_s is not None:
            return self.options.u_s
        if not calibration:
            # An empty line that the sample is compared with rests on the analyser just as much.
            sweeps = 2 if self.options.correction else 1
            return float(assumed.ANALYSER_ERROR * np.sqrt(sweeps))
        one_placement = np.maximum(calibration.residual, self.repeatability)
        with_the_shorts = one_placement * np.sqrt(1 + calibration.noise_gain**2)
        averaged = with_the_shorts / np.sqrt(self.ports)
        return np.asarray(np.maximum(averaged, self.fixture.error_after_check or 0))

    @cached_property
    def stated_error(self) -> FloatArray:
        """With the echoes that too few standards leave in."""
        return np.asarray(np.hypot(self.error_of_s, self.fixture.uncorrected_echo))

    @cached_property
    def share_in_transmission(self) -> FloatArray:
        """Of such an error. S₂₁ is off by its own size times the tracking's error, and times S₁₁ times each match's."""
        passed = np.abs(self.s.s21) ** 2
        reflected = np.abs(self.s.s11) ** 2 if self.has_reflection else np.maximum(1 - passed, 0)  # at most
        return np.asarray(np.sqrt(passed * (1 + 2 * reflected)))

    @cached_property
    def disagreement(self) -> FloatArray:
        """A uniform sample has S₁₁ = S₂₂ and S₂₁ = S₁₂. What they share of their errors is taken to be as large."""
        if self.ports == 1:
            return np.zeros_like(self.line.frequency)
        s = self.two_port
        calibration = self.fixture.calibration
        difference_power = np.abs(s.s11 - s.s22) ** 2 + np.abs(s.s21 - s.s12) ** 2
        noise_power = sum(
            np.abs(self.noise[from_port(reading, port)] / transitions.a21_b21) ** 2
            for port, transitions in enumerate(self.fixture.directions)
            for reading in ("reflection", "transmission")
        )
        if calibration:
            # The empty line adds its noise to half of the readings, and the shorts theirs by the noise gain.
            noise_power = noise_power * calibration.new_noise_share * (1.5 + calibration.noise_gain**2)
        is_known = ~self.fixture.weak & np.isfinite(difference_power)
        excess = np.where(is_known, difference_power - noise_power, 0)
        smoothed = np.maximum(local_mean(excess, len(excess) // 4), 0)
        return np.sqrt(smoothed / 4)  # two differences, each with a real and an imaginary part


def deembed(sweep: Sweep, fixture: Fixture, sample: Sample, options: Options) -> Deembedding:
    """Step 3 of the paper. If both directions were measured, the sample's position is first fitted."""
    declared = sample
    has_both = len(fixture.directions) == 2 and sweep.has_reverse and not options.forward_only
    ports = 2 if has_both else 1
    quantities = readings_of(sweep, ports) | named_terms(fixture.directions)
    steps = outgoing_wave_steps(quantities, ports)
    for step in steps:
        quantities.update(step.outputs)
    equation = DeembeddingEquation(fixture.line, sample, ports)
    inputs = equation.inputs(quantities)
    must_be_found = bool(options.holder) and not sample.position_is_declared
    location = None
    if has_both and (options.refine or must_be_found):
        location = _locate(equation, inputs, ~fixture.weak)
    if location:
        sample = replace(sample, position=sample.position + location.offset)
        inputs |= {"front": sample.position, "back": sample.back}
    two_port = equation.scattering(inputs)
    steps.append(Step(equation.outputs, inputs, partial(equation.derivatives, s=two_port)))
    return Deembedding(sweep, fixture, sample, location, ports, two_port, steps, options, declared)


def _locate(equation: DeembeddingEquation, inputs: Quantities, usable: BoolArray) -> Location | None:
    sample = equation.sample
    has_layers = bool(sample.front_layers or sample.back_layers)
    if has_layers and isinstance(sample.shape, Cut):  # cut layers can't be taken off exactly, so it is never symmetric
        return None
    as_declared = equation.scattering(inputs)
    usable = usable & np.isfinite(as_declared.s11 + as_declared.s22)
    line = equation.line.at(usable)
    if not has_layers:
        return locate_sample(as_declared.s11[usable], as_declared.s22[usable], line, sample.search_range)

    def asymmetry(offset: float) -> ComplexArray:
        moved = equation.scattering({**inputs, "front": sample.position + offset, "back": sample.back + offset})
        return np.asarray((moved.s11 - moved.s22)[usable])

    return locate_stack(asymmetry, line, sample.search_range)
