"""A reflection as echoes from places along the line, as a reflectometer shows it. Places are in metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray

_PLACES_PER_CELL = 8  # at which an echo is looked for, in each cell of resolution
_SIGNIFICANT = 4.0  # standard deviations: noise reaches that at one place in ten million
_STRONG_ECHO = 0.25  # of the strongest: well above the side lobes of a Hann window, at 0.03


class Zone(NamedTuple):
    """Part of the line, each of whose cells of resolution may give an echo of about this size."""

    start: float
    stop: float
    size: float | FloatArray


class Echoes(NamedTuple):
    """The size of a single echo if it were at each of these places, and its standard uncertainty."""

    places: FloatArray
    sizes: FloatArray
    uncertainties: FloatArray

    def exceed(self, limit: float) -> bool:
        return bool((self.sizes > np.maximum(limit, _SIGNIFICANT * self.uncertainties)).any())


@dataclass(frozen=True)
class Range:
    """How a sweep's frequencies map to places along the line."""

    beta: FloatArray
    unambiguous: float  # echoes that are this far apart look alike

    @property
    def cell(self) -> float:
        """The resolution in metres. In a TEM line it is c/2B, for the bandwidth B."""
        return float(np.pi / np.ptp(self.beta))

    def places(self, start: float, stop: float) -> FloatArray:
        return np.linspace(start, stop, 2 + int(_PLACES_PER_CELL * abs(stop - start) / self.cell))

    def unit_echoes(self, places: FloatArray) -> ComplexArray:
        """exp(−2jβx), for each place x. Shaped (frequency, place)."""
        echoes: ComplexArray = np.exp(-2j * np.outer(self.beta, places))
        return echoes

    def first_strong_echo(self, reflection: ComplexArray, start: float, stop: float) -> float:
        """The place of the first strong peak of the time-domain response, or of its highest point if it has none."""
        places = self.places(start, stop)
        span = np.ptp(self.beta) * (1 + 2 / len(self.beta))  # a point wider at each end, so that the ends count
        centre = (self.beta[0] + self.beta[-1]) / 2
        hann = np.cos(np.pi * (self.beta - centre) / span) ** 2
        response = np.abs((hann * reflection) @ self.unit_echoes(places).conj())
        inner = response[1:-1]
        peaks = (inner >= response[:-2]) & (inner >= response[2:]) & (inner >= _STRONG_ECHO * response.max())
        return float(places[1 + peaks.argmax()] if peaks.any() else places[response.argmax()])

    def covariance(self, zone: Zone) -> ComplexArray:
        """Of the sum of a zone's independent echoes, shaped (frequency, frequency).

        It is the integral of exp(−2jΔβx) over the zone, which is a sinc about the phase of its centre.
        """
        length = max(zone.stop - zone.start, 0)
        apart = np.subtract.outer(self.beta, self.beta)
        spread = length / self.cell * np.sinc(apart * length / np.pi)
        centre = zone.size * np.exp(-1j * self.beta * (zone.start + zone.stop))
        return np.asarray(spread * np.outer(centre, centre.conj()))
