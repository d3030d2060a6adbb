"""What the data can't show, as one standard deviation. These are engineering estimates for a careful bench.

The uncertainty budget and the fits of hypotheses both rest on them.
"""

import numpy as np

from epsmu.core.options import Options
from epsmu.core.physics.line import Line

ANALYSER_ERROR = 0.01  # of each part of S: −40 dB, where all rests on the analyser's own calibration
REPEATABILITY = 6e-4  # of a placement, in each part of S, where no standard is to spare
LEAKAGE = 1e-5  # from port to port: −100 dB, where no shorts have shown it
UNSEEN_ECHO = 0.05  # of a line's ends, where no S₁₁ shows it: −26 dB
LENGTH = 20e-6  # metres: a caliper, on faces that aren't quite parallel
GAP = 20e-6  # likewise
BY_HAND = 0.4e-3  # a placement against a ruler
SEAT_OF_METAL = 0.1e-3  # metres of air between a sample and the metal behind it

_BY_HAND_IN_WAVELENGTHS = 1 / 40  # a fixture for millimetre waves has stops and micrometers
_HOLDER_LENGTH = 0.003  # relative: a nominal length
_GUIDE_WIDTH = 0.0005  # relative: a standard guide is made to ±0.2 %, and a precise one to ±0.05 %
_CAREFUL_REPEATABILITY = 2e-4  # the least drift, and the least limit of a check, suit a bench that repeats this well
_LEAST_DRIFT = 7e-4  # radians at mid-band, which is 0.04°
# A bench whose standards repeat poorly is taken to drift more, by this many times their repeatability.
_DRIFT_PER_REPEATABILITY = 3.5
_DRIFT_PER_REPEATABILITY_AFTER_A_CHECK = 0.3
_WORST_REPEATABILITY = 1e-3  # anything worse is the shorts' own fault, and says no more about drift


def shortest_wavelength(line: Line) -> float:
    return float(2 * np.pi / line.wavenumber[-1])


def placement(options: Options, line: Line) -> float:
    if options.u_position is not None:
        return options.u_position
    return min(BY_HAND, _BY_HAND_IN_WAVELENGTHS * shortest_wavelength(line))


def holder_length(options: Options, line: Line) -> float:
    return min(placement(options, line), LENGTH + _HOLDER_LENGTH * (options.holder or 0))


def guide_width(options: Options) -> float:
    return _GUIDE_WIDTH * (options.waveguide or 0) if options.u_waveguide is None else options.u_waveguide


def unseen_residual(hidden: float) -> float:
    """What to allow for, where noise could hide this much of the shorts' residual.

    Nothing, if that still proves the bench a careful one. At most, as much as if the shorts had shown nothing.
    """
    beyond_a_careful_bench = np.sqrt(max(0, hidden**2 - _CAREFUL_REPEATABILITY**2))
    return min(float(beyond_a_careful_bench), REPEATABILITY)


def drift(repeatability: float, is_checked: bool) -> float:
    """Of the cables' phase at mid-band, in radians."""
    factor = _DRIFT_PER_REPEATABILITY_AFTER_A_CHECK if is_checked else _DRIFT_PER_REPEATABILITY
    return _LEAST_DRIFT + factor * min(repeatability, _WORST_REPEATABILITY)
