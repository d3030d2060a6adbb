"""Is a calibration still good? Through it, the empty line must look like nothing but drift, which is corrected."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray, zeroed
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.physics.calibration.calibrate import Calibration, FittedCalibration, with_workings
from epsmu.core.physics.calibration.transitions import Transitions, with_empty_line
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.waves import scattering_at_origin
from epsmu.core.physics.noise import FEWEST_POINTS, NOISE_ALLOWANCE, estimate_noise, noise_of
from epsmu.core.physics.two_port import TwoPort
from epsmu.core.sweep import Sweep, require_same_grid

# Grounds that come back 0.3 mm off, at 75 mm, cost 0.5 % and reflect 0.002; 1 mm reflects 0.007. A bench whose
# standards repeat is held to the first limit, and one with looser connectors to no more than the second.
REFLECTION_LIMITS = 0.001, 0.0035
TRANSMISSION_LIMIT = 0.025  # 1.4°, or 0.2 dB: more than that isn't drift
# From the first reflection limit, it rises by this many times the standards' repeatability. With few readings to spare
# they show only part of how loose the bench is, and the margin is wider.
_MARGIN = 8
_MARGIN_TIMES_DEGREES_OF_FREEDOM = 30
_ENOUGH_DEGREES_OF_FREEDOM = 3  # as from four shorts in both directions
_UNSEEN_REPEATABILITY = 6e-4  # added with fewer
_DRIFT_TERMS = 3  # of a polynomial in frequency, for the logarithm of a transmission
_POINTS_PER_DRIFT_TERM = 5


class Check(NamedTuple):
    """Errors are those of the empty line's de-embedded S-parameters, as rms over the band, less the noise.

    `transmission_error` is the drift, and `reflection_error` what is left once that has been corrected.
    """

    passed: bool
    reflection_error: float
    reflection_limit: float
    transmission_error: float
    transmission_limit: float


class _Examination(NamedTuple):
    check: Check
    corrected: list[Transitions]  # for each direction, without the drift
    error_of_s: float  # that the correction leaves, in each real and imaginary part


def check_calibration(calibration: Calibration, empty: Sweep) -> Check:
    """Pass or fail a calibration. `empty` is a new sweep of the empty line."""
    return _examine(with_workings(calibration), _Content.of(empty)).check


def after_check(fixture: Fixture, calibration: FittedCalibration, empty: Sweep) -> Fixture:
    """The fixture with its drift corrected, by a check that its calibration has passed."""
    examination = _examine(calibration, _Content.of(empty))
    return replace(fixture, directions=examination.corrected, error_after_check=examination.error_of_s)


def judged_points(calibration: FittedCalibration) -> BoolArray:
    """Where the calibration isn't weak and, if that leaves any, the line carries a single mode."""
    strong = ~calibration.weak
    if not strong.any():
        raise CalibrationError("The calibration is weak at every frequency. Calibrate with other positions.")
    single_mode = strong & calibration.line.single_mode
    return single_mode if single_mode.any() else strong


def driven_ports(directions: list[Transitions], sweep: Sweep) -> range:
    """The directions that both the calibration and the sweep have."""
    return range(len(directions) if sweep.has_reverse else 1)


def deembedded(directions: list[Transitions], sweep: Sweep) -> TwoPort:
    """What lies between the transitions, referred to position 0."""
    return scattering_at_origin([directions[port] for port in driven_ports(directions, sweep)], sweep.s)


@dataclass(frozen=True)
class _Content:
    """A sweep as a cache's key. One check serves many results, but its arrays may be changed in place between them."""

    digest: bytes
    sweep: Sweep = field(compare=False)

    @classmethod
    def of(cls, empty: Sweep) -> _Content:
        if not isinstance(empty, Sweep):
            raise InputError(
                "The check must be a Sweep of the empty line. Use read_sweep(path) or Sweep(frequency, s)."
            )
        if not empty.has_transmission:
            raise InputError(f"{empty.name or 'The empty line'} has no S21. The check needs S11 and S21.")
        digest = hashlib.sha256()
        for values in (empty.frequency, empty.s, empty.noise):
            if values is not None:
                digest.update(np.ascontiguousarray(values).data)
        return cls(digest.digest(), empty)


@lru_cache(maxsize=2)
def _examine(calibration: FittedCalibration, content: _Content) -> _Examination:
    """De-embedded, an empty line has S₁₁ = 0 and S₂₁ = 1: eq. 18, for a sample of no length."""
    empty = content.sweep
    require_same_grid(empty.frequency, empty.name or "the empty line", calibration.frequency, "the calibration")
    judged = judged_points(calibration)
    with np.errstate(all="ignore"):
        before = deembedded(calibration.directions, empty)
        drift = _rms_above_noise([before.s21 - 1, before.s12 - 1], judged)
        directions = _without_drift(calibration, before, judged)
        after = deembedded(directions, empty)
        in_reflection = _rms_above_noise([after.s11, after.s22], judged)
        in_transmission = _rms_above_noise([after.s21 - 1, after.s12 - 1], judged)
        remainder = max(in_reflection, in_transmission)
        # The remainder is best taken up by letting this sweep stand for the empty line.
        for port in driven_ports(directions, empty):
            directions[port] = with_empty_line(directions[port], empty.s[:, port, port], empty.s[:, 1 - port, port])
    limit = _reflection_limit(calibration)
    check = Check(
        passed=remainder <= limit and drift <= TRANSMISSION_LIMIT,
        reflection_error=remainder,
        reflection_limit=limit,
        transmission_error=drift,
        transmission_limit=TRANSMISSION_LIMIT,
    )
    error_of_s = float(np.hypot(remainder / 2, _extra_noise(calibration, empty)))
    return _Examination(check, directions, error_of_s)


def _without_drift(calibration: FittedCalibration, empty_line: TwoPort, judged: BoolArray) -> list[Transitions]:
    """Each direction's transitions, with the smooth change of its transmission taken into them."""
    drifts = [_smooth_logarithm(calibration.frequency, each, judged) for each in (empty_line.s21, empty_line.s12)]
    # Which cable drifted can't be told. What that leaves looks like a moved sample, and is found as one.
    of_a_round_trip = np.exp((drifts[0] + drifts[1]) / 2)
    return [
        transitions._replace(
            a11=transitions.a11 * of_a_round_trip,
            a21_squared=transitions.a21_squared * of_a_round_trip,
            a21_b21=transitions.a21_b21 * np.exp(drift),
        )
        for transitions, drift in zip(calibration.directions, drifts, strict=False)
    ]


def _smooth_logarithm(frequency: FloatArray, transmission: ComplexArray, judged: BoolArray) -> ComplexArray:
    """A polynomial in frequency, fitted to nepers + j·radians. A drift is too small for its phase to wrap."""
    terms = min(_DRIFT_TERMS, 1 + int(judged.sum()) // _POINTS_PER_DRIFT_TERM)
    powers = np.vander(frequency / frequency[-1], terms)
    coefficients, *_ = np.linalg.lstsq(powers[judged], zeroed(np.log(transmission[judged])))
    return np.asarray(powers @ coefficients)


def _reflection_limit(calibration: FittedCalibration) -> float:
    least, most = REFLECTION_LIMITS
    if calibration.repeatability is None:
        return most
    spare = calibration.model.degrees_of_freedom
    margin = calibration.repeatability * max(_MARGIN, _MARGIN_TIMES_DEGREES_OF_FREEDOM / spare)
    if spare < _ENOUGH_DEGREES_OF_FREEDOM:
        margin += _UNSEEN_REPEATABILITY
    return round(min(least + margin, most), 4)


def _extra_noise(calibration: FittedCalibration, empty: Sweep) -> float:
    """Relative, and beyond that of the sweep which it replaces."""
    new = np.median(noise_of(empty, 1, 0).real)
    old = np.median(noise_of(calibration.standards.empty, 1, 0).real)
    return float(np.sqrt(max(0, new**2 - NOISE_ALLOWANCE * old**2)) / np.median(np.abs(empty.s[:, 1, 0])))


def _rms_above_noise(errors: list[ComplexArray], judged: BoolArray) -> float:
    """Over all these traces. A point with no value counts as an error of 1, so that it can't help a check to pass."""
    traces = [np.nan_to_num(error[judged], nan=1, posinf=1, neginf=1) for error in errors]
    noise_power = 0.0
    if judged.sum() >= FEWEST_POINTS:
        noise_power = 2 * np.mean([estimate_noise(trace) ** 2 for trace in traces])
    return float(np.sqrt(max(0, np.mean(np.abs(traces) ** 2) - noise_power)))
