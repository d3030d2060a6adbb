"""The width of a guide, as its shorts show it. With a wrong one, no positions give their phases."""

import numpy as np

from epsmu.core.errors import EpsmuError
from epsmu.core.physics.calibration.calibrate import FittedCalibration, fit_standards
from epsmu.core.physics.line import Line

_REACH = 0.03  # of the stated width, each way
_RESOLUTION = 2e-4  # likewise
_DECISIVE = 9.0  # times less power in the residual
_NO_FIT = 1.0  # a power that is worse than that of any fit


def width_that_fits(calibration: FittedCalibration) -> float | None:
    """In metres, if the shorts fit far better with it than with the stated one."""
    from scipy.optimize import minimize_scalar  # slow to import

    def residual_power(width: float) -> float:
        try:
            line = Line.of(calibration.frequency, width)
            refitted = fit_standards(calibration.standards, line, calibration.short_thickness, refine=True)
        except EpsmuError:
            return _NO_FIT
        return float(np.median(refitted.residual) ** 2)

    stated = calibration.waveguide or 0
    bounds = stated * (1 - _REACH), stated * (1 + _REACH)
    best = minimize_scalar(residual_power, bounds=bounds, options={"xatol": _RESOLUTION * stated})
    return float(best.x) if _DECISIVE * best.fun < np.median(calibration.residual) ** 2 else None
