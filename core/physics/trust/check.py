"""Is a calibration still good? Through it, the empty line must look like nothing at all."""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.physics.calibration.calibrate import Calibration
from epsmu.core.physics.deembedding.waves import deembed, waves_at_origin
from epsmu.core.physics.noise import FEWEST_POINTS, estimate_noise
from epsmu.core.sweep import Sweep, require_same_grid

# Grounds that come back 0.3 mm off, at 75 mm, cost 0.5 % and reflect about twice this.
REFLECTION_LIMIT = 0.001
TRANSMISSION_LIMIT = 0.002


class Check(NamedTuple):
    """Errors are rms over the band, less the noise."""

    passed: bool
    reflection_error: float
    reflection_limit: float
    transmission_error: float
    transmission_limit: float


def check_calibration(calibration: Calibration, empty: Sweep) -> Check:
    """`empty` is a new sweep of the empty line."""
    if not empty.has_transmission:
        raise InputError(f"{empty.name or 'The empty line'} has no S21. The check needs S11 and S21.")
    require_same_grid(empty.frequency, empty.name or "the empty line", calibration.frequency, "the calibration")
    sound = ~calibration.weak
    if not sound.any():
        raise CalibrationError("The calibration is weak at every frequency. Calibrate with other positions.")
    with np.errstate(all="ignore"):
        s = deembed(waves_at_origin(calibration.forward, empty.s[:, 0, 0], empty.s[:, 1, 0]))
    reflection, transmission = _rms_above_noise(s.s11[sound]), _rms_above_noise(s.s21[sound] - 1)
    passed = reflection <= REFLECTION_LIMIT and transmission <= TRANSMISSION_LIMIT
    return Check(passed, reflection, REFLECTION_LIMIT, transmission, TRANSMISSION_LIMIT)


def _rms_above_noise(error: ComplexArray) -> float:
    noise = 2 * np.mean(estimate_noise(error) ** 2) if len(error) >= FEWEST_POINTS else 0
    return float(np.sqrt(max(0, np.mean(np.abs(error) ** 2) - noise)))
