"""A calibration: the transitions in each direction, and how far they can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from epsmu.core.arrays import BoolArray, Brief, FloatArray
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.keywords import checks_keywords
from epsmu.core.physics import assumed
from epsmu.core.physics.calibration.faults import (
    MAX_CLOSURE_ERROR,
    find_faults,
    require_passive,
    require_plausible_readings,
)
from epsmu.core.physics.calibration.shorts_fit import ShortsFit, as_declared, fit_shorts
from epsmu.core.physics.calibration.shorts_model import NEEDED_SHORTS, Parameters, ShortsModel
from epsmu.core.physics.calibration.standards import Standards, parse_thickness
from epsmu.core.physics.calibration.transitions import Transitions, characterise, noise_gain
from epsmu.core.physics.calibration.uncertainty import CalibrationErrors
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import FEWEST_POINTS, NOISE_ALLOWANCE, estimate_noise, summed_noise_power
from epsmu.core.physics.smoothing import robust_rms, running_mean
from epsmu.core.quantities import Quantity, format_length, parse_ground_spacing
from epsmu.core.sweep import Sweep

MAX_NOISE_GAIN = 10.0  # above this, errors of the shorts are no longer small enough to propagate linearly
_MAX_SHORT_RESIDUAL = 0.03  # of a short's reflection, at one frequency: a resonance or a glitch has spoilt that point
_NOISE_PEAK = 6.0  # standard deviations, which noise reaches in no sweep
_SINGULAR_NOISE_GAIN = 100.0  # the residual there is only rounding
_ROUNDING = 2e-5  # less noise than this is that of a simulation's file
_MOST_NOISE_RATIO = 3  # a trace's noise over the new: a twelve-term calibration adds that of a few sweeps, and no more
_CLEARLY_LESS = 0.8  # one estimate of noise over another, when each is good to about a tenth
_HIDDEN_BY_NOISE = 0.5  # times its size: a smaller residual is lost in the allowance for it
_FEWEST_FITTED_POINTS = 3
_RUNAWAY = 1.0  # metres or nepers: a fit that takes any parameter this far has failed
_SMOOTHED_STRETCHES = 8  # the residual is averaged over one such part of the band
_POSITION_DECIMALS = 7  # of a metre: positions that agree to 0.1 µm are the same
_DECIBELS_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Brief):
    """Made by `calibrate`. Frequencies are in hertz, and lengths in metres.

    Attributes:
        forward: the transitions with port 1 driven, at each frequency.
        reverse: with port 2 driven, if that was measured and the short's thickness is known.
        declared_positions: of each short, as given.
        positions: as the fit found them.
        short_thickness: as the fit found it; None if none was given.
        waveguide: its width; None for a TEM line.
        noise_gain: how much the shorts magnify the errors of their readings, at each frequency.
        weak: where the shorts are too alike, or disagree. Results get the flag `calibration` there.
    """

    frequency: FloatArray
    forward: Transitions
    reverse: Transitions | None
    declared_positions: FloatArray
    positions: FloatArray
    short_thickness: float | None
    waveguide: float | None
    noise_gain: FloatArray
    weak: BoolArray
    warnings: tuple[str, ...]
    loss: FloatArray | None = field(default=None, kw_only=True)  # of the line in dB/m, if the standards show it

    @property
    def offsets(self) -> FloatArray:
        """How far each short was found from its declared position."""
        return self.positions - self.declared_positions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedCalibration(Calibration):
    """A calibration with its workings, which the extraction needs and users don't."""

    line: Line  # with its loss
    standards: Standards
    model: ShortsModel
    fit: ShortsFit
    reading_noise: float  # of each part of a reading: what is new at each sweep
    new_noise_share: float  # of the noise power that a trace shows

    @property
    def directions(self) -> list[Transitions]:
        return [self.forward] if self.reverse is None else [self.forward, self.reverse]

    @cached_property
    def residual(self) -> FloatArray:
        """What the fit leaves beyond the noise, for each real and imaginary part of an S-parameter, smoothed."""
        if not self.model.degrees_of_freedom:
            return np.zeros(len(self.frequency))
        with np.errstate(all="ignore"):
            excess_power = self.model.residual_rms(self.fit.vector) ** 2 - NOISE_ALLOWANCE * self.reading_noise**2
        excess_power[self.model.noise_gain > _SINGULAR_NOISE_GAIN] = 0
        smoothed = running_mean(excess_power, len(self.frequency) // _SMOOTHED_STRETCHES)
        return np.asarray(np.sqrt(np.maximum(smoothed, 0)) / self.model.tracking)

    @cached_property
    def repeatability(self) -> float | None:
        """How well a placement repeats: the typical `residual`, and what the noise may hide of it.

        So a noisy analyser doesn't make a loose bench look precise. None if the transitions need every reading.
        """
        judged = ~self.weak & self.line.single_mode
        if not self.model.degrees_of_freedom or not judged.any():
            return None
        hidden = _HIDDEN_BY_NOISE * self.reading_noise / float(np.median(self.model.tracking[judged]))
        return float(np.hypot(robust_rms(self.residual[judged]), assumed.unseen_residual(hidden)))

    @cached_property
    def leakage(self) -> FloatArray:
        """From port to port, in each part of S₂₁: what even the tightest short let through, beyond the noise."""
        passed = [short.s[:, 1, 0] for short in self.standards.shorts if short.s.shape[1] == 2]
        if len(passed) < 2 or len(self.frequency) < 2:
            return np.full(len(self.frequency), assumed.LEAKAGE)
        # Noise is new for each short, so it drops out of the product of two.
        powers = [running_mean((one * other.conj()).real, len(one) // 4) for one, other in pairwise(passed)]
        of_each_part = np.sqrt(np.maximum(np.min(powers, axis=0), 0) / 2) / np.abs(self.forward.a21_b21)
        return np.asarray(np.hypot(of_each_part, assumed.LEAKAGE))

    @cached_property
    def errors(self) -> CalibrationErrors:
        return CalibrationErrors(self.standards, self.model, self.fit, self.weak)


def with_workings(calibration: Calibration) -> FittedCalibration:
    """The same object, as the type that shows its workings."""
    if not isinstance(calibration, FittedCalibration):
        raise InputError("The calibration must be one that `calibrate` made.")
    return calibration


@checks_keywords
def calibrate(
    shorts: Iterable[tuple[Quantity, Sweep]],
    empty: Sweep,
    short_thickness: Quantity | None = None,
    refine: bool = True,
    *,
    waveguide: Quantity | None = None,
    ground_spacing: Quantity | None = None,
) -> Calibration:
    """Characterise the transitions from a short at three or more positions, and the empty line.

    Args:
        shorts: each position, of the short's face toward port 1, with its sweep. Positions rise toward port 2.
        empty: a sweep of the empty line.
        short_thickness: if it is known, and the reverse direction was measured, that is calibrated too.
        refine: fit the positions, the thickness, the contacts and the line's loss, where the data can tell.
        waveguide: the width of a rectangular guide. Without it the line is TEM.
        ground_spacing: of a stripline. It keeps the frequencies of a second mode out of the fit.
    """
    standards = Standards.checked(shorts, empty)
    spacing = None if ground_spacing is None else parse_ground_spacing(ground_spacing)
    line = Line.of(empty.frequency, waveguide, spacing)
    with np.errstate(all="ignore"):  # points that divide by zero are weak
        return fit_standards(standards, line, parse_thickness(short_thickness), refine)


def fit_standards(standards: Standards, line: Line, thickness: float | None, refine: bool) -> FittedCalibration:
    """`calibrate`, for arguments that have been checked."""
    _require_three_positions(standards)
    require_plausible_readings(standards, line)
    ports = 2 if thickness is not None and standards.has_reverse else 1
    readings = [standards.readings(port) for port in range(ports)]
    model = ShortsModel(line, standards.positions, thickness or 0.0, readings, loss_frequency=line.frequency[-1] / 2)
    noise, new_noise_share = _reading_noise(model)

    fit = as_declared(model)
    if refine and len(line.frequency) >= _FEWEST_FITTED_POINTS:
        fit = fit_shorts(model, noise)
        has_run_away = np.abs(fit.vector).max() > _RUNAWAY
        # If the directions aren't of one line, to demand it only distorts the fit.
        if model.has_reverse and (has_run_away or model.closure_error(fit.vector) > 2 * MAX_CLOSURE_ERROR):
            model = replace(model, reciprocal=False)
            fit = fit_shorts(model, noise)

    parameters = Parameters.of(fit.vector)
    positions = standards.positions + parameters.offsets
    reflections = model.reflections(fit.vector)
    forward, *reverse = map(characterise, reflections, readings, strict=True)
    has_losses = parameters.contact_losses.any() or parameters.line_losses.any()
    gain = noise_gain(line.short_reflections(positions) if has_losses else reflections[0])  # it needs |Γ| = 1
    weak = (gain > MAX_NOISE_GAIN) | ~np.isfinite(forward.a21_b21)
    require_passive(forward, ~weak)
    has_spare_short = model.shorts > NEEDED_SHORTS
    if has_spare_short:
        limit = np.maximum(_MAX_SHORT_RESIDUAL * np.abs(forward.a21_squared), _NOISE_PEAK * noise)
        weak |= model.forward_only().residual_rms(fit.vector) > limit
    lossy_line = model.lossy_line(fit.vector)
    decibels_per_metre = None
    if fit.shows_loss and has_spare_short:
        decibels_per_metre = -_DECIBELS_PER_NEPER * np.imag(lossy_line.lossy_beta)
    return FittedCalibration(
        frequency=line.frequency,
        forward=forward,
        reverse=reverse[0] if reverse else None,
        declared_positions=standards.positions,
        positions=positions,
        short_thickness=None if thickness is None else thickness + parameters.thickness_change.item(),
        waveguide=line.width,
        noise_gain=gain,
        weak=weak,
        warnings=tuple(find_faults(standards, model, fit, noise)),
        loss=decibels_per_metre,
        line=lossy_line,
        standards=standards,
        model=model,
        fit=fit,
        reading_noise=noise,
        new_noise_share=new_noise_share,
    )


def _require_three_positions(standards: Standards) -> None:
    distinct = sorted(set(standards.positions.round(_POSITION_DECIMALS).tolist()))
    if len(distinct) < NEEDED_SHORTS:
        places = ", ".join(map(format_length, distinct)) or "none"
        raise CalibrationError(
            f"A calibration needs shorts at three or more distinct positions, but has {len(distinct)} ({places})."
        )


def _reading_noise(model: ShortsModel) -> tuple[float, float]:
    """The noise that is new at each sweep; and its share of the noise power that a trace shows.

    An analyser's own calibration freezes its noise into every trace alike. That cancels in the shorts' residual, and
    mustn't be allowed to hide a misfit there. With no spare reading there is no residual to judge, and the noise is
    given as 0.
    """
    if not model.degrees_of_freedom:
        return 0.0, 1.0
    in_traces = float(np.median([estimate_noise(short) for short in model.readings[0].shorts]))
    spare_shorts = model.shorts - NEEDED_SHORTS
    if not spare_shorts or len(model.line.frequency) < FEWEST_POINTS:
        return in_traces, 1.0
    residuals = model.forward_only().residual(np.zeros(model.size))
    in_residuals = float(np.sqrt(np.median(summed_noise_power(residuals)) / spare_shorts))
    new = max(in_residuals, in_traces / _MOST_NOISE_RATIO)
    if _ROUNDING < new < _CLEARLY_LESS * in_traces:
        return new, (new / in_traces) ** 2
    return in_traces, 1.0
