"""From what the line sees to what the sample is, and how far that holds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray, zeroed
from epsmu.core.physics.inversion.shape.modes import dispersion, spikes, trapped_mode
from epsmu.core.physics.line import Line
from epsmu.core.physics.sample import AirLayers, Cut

if TYPE_CHECKING:
    from epsmu.core.physics.inversion.shape.field import Response

_NEAR_MODE = 0.9
_LARGEST_LEFT = 0.015  # of the value, as one standard deviation
_LARGEST_GAIN = 30.0  # beyond which the line sees the air, and hardly the sample
# What a static field leaves of a correction: a share at any frequency, and shares that grow toward the trapped
# mode for the part that is due to gaps and the part that is due to the width. For a microstrip, of its dispersion.
_STATIC, _GAPS, _WIDTH, _DISPERSION = 0.03, 0.04, 0.3, 0.3
_EDGES = 0.002  # of the value: no mesh, and no real strip, has the sharp edges of the drawing


class Inverted(NamedTuple):
    """ε or μ."""

    seen: ComplexArray
    value: ComplexArray
    slope: ComplexArray | float = 1.0  # of `value`, by `seen`
    lost: BoolArray | bool = False


@dataclass(frozen=True)
class Corrected:
    """A sample that fills the line needs no correction. Arrays of two rows are for ε and μ."""

    eps: Inverted
    mu: Inverted

    def near(self, eps: ComplexArray, mu: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """For values close to those seen."""
        first, second = (
            each.value + (seen - each.seen) * each.slope for each, seen in ((self.eps, eps), (self.mu, mu))
        )
        return first, second

    @property
    def left(self) -> FloatArray | None:
        """One standard deviation of what the correction leaves."""
        return None

    @property
    def lopsided(self) -> BoolArray:
        return np.zeros(len(self.eps.value), bool)

    def doubtful(self) -> BoolArray:
        return self.lopsided

    def by_gaps(self) -> list[ComplexArray]:
        """The derivatives by all the air in each kind of gap."""
        return []


def correct(
    eps: ComplexArray, mu: ComplexArray, shape: AirLayers | Cut | None, line: Line, usable: BoolArray
) -> Corrected:
    if shape is None:
        return Corrected(Inverted(eps, eps), Inverted(mu, mu))
    if isinstance(shape, AirLayers):
        g = shape.share
        electric = Inverted(eps, eps * (1 - g) / (1 - g * eps), (1 - g) / (1 - g * eps) ** 2)
        return _Layered(electric, Inverted(mu, (mu - g) / (1 - g), 1 / (1 - g)), shape)
    magnetic = Inverted(mu, mu) if (mu == 1).all() else _invert(mu, _response(shape, True))
    electric = static = _invert(eps, _response(shape, False))
    for _ in range(3 * shape.section.microstrip):  # the field gathers under the strip as the frequency rises
        rise = dispersion(line, shape.section, static.value * magnetic.value)
        electric = _invert(eps - (electric.value - eps) * rise, _response(shape, False))._replace(seen=eps)
    return _Solved(electric, magnetic, shape, line, usable, static.value)


def as_seen(
    eps: ComplexArray, mu: ComplexArray, shape: AirLayers | Cut | None, line: Line
) -> tuple[ComplexArray, ComplexArray]:
    """The inverse of `correct`."""
    if shape is None:
        return eps, mu
    if isinstance(shape, AirLayers):
        return eps / (1 + shape.share * (eps - 1)), mu + shape.share * (1 - mu)
    rise = dispersion(line, shape.section, eps * mu) if shape.section.microstrip else 0
    magnetic = mu if (mu == 1).all() else effective(shape, True, mu)
    return eps - (eps - effective(shape, False, eps)) / (1 + rise), magnetic


def effective(cut: Cut, magnetic: bool, value: ComplexArray) -> ComplexArray:
    """What the line sees of a sample whose ε or μ is `value`."""
    response = _response(cut, magnetic)
    return _forward(value - 1, response, _poles_for(value))[0] + 1


@dataclass(frozen=True)
class _Layered(Corrected):
    layers: AirLayers

    def by_gaps(self) -> list[ComplexArray]:
        eps, mu, g = self.eps.value, self.mu.value, self.layers.share
        by_share = np.array([eps * (self.eps.seen - 1) / (1 - g * self.eps.seen), mu - 1]) / (1 - g)
        return [np.asarray(by_share * self.layers.per_metre, complex)]


@dataclass(frozen=True)
class _Solved(Corrected):
    cut: Cut
    line: Line
    usable: BoolArray
    static_eps: ComplexArray

    @cached_property
    def mode(self) -> float:
        return trapped_mode(self.line, self.cut, self.eps.value, self.mu.value, self.usable)

    @cached_property
    def left(self) -> FloatArray:
        values = np.array([self.eps.value, self.mu.value])
        size, change = np.abs(values), np.abs(values - [self.eps.seen, self.mu.seen])
        if self.cut.section.microstrip:
            static, growing = _STATIC / 2 * change, _DISPERSION * np.abs(values[0] / self.static_eps - 1) * size
        else:
            of_width = _response(self.cut, False).beside * np.abs(values - 1)
            static, growing = (
                _STATIC * change,
                (_GAPS * change + _WIDTH * of_width) * (self.line.frequency / self.mode) ** 2,
            )
        return np.asarray(np.sqrt(static**2 + growing**2 + (_EDGES * size * (change > 0)) ** 2))

    @cached_property
    def lopsided(self) -> BoolArray:
        below = self.line.frequency < _NEAR_MODE * self.mode
        return spikes(
            self.line, self.eps.value, self.usable & below & (self.left[0] < _LARGEST_LEFT * np.abs(self.eps.value))
        )

    def doubtful(self) -> BoolArray:
        doubtful = (self.line.frequency > _NEAR_MODE * self.mode) | self.lopsided
        for each, left in zip((self.eps, self.mu), self.left, strict=True):
            size = np.abs(each.value)
            blind = np.abs(each.slope * each.seen) > _LARGEST_GAIN * size
            doubtful |= each.lost | blind | (left > _LARGEST_LEFT * size)
        return doubtful

    def by_gaps(self) -> list[ComplexArray]:
        cut, slopes = self.cut, []
        step = min(cut.section.clearance / 400, (cut.section.clearance - cut.ground_gap - cut.strip_gap) / 10)
        for name in [name for name in ("ground_gap", "strip_gap") if getattr(cut, name)] or ["ground_gap"]:
            wider = cut._replace(**{name: getattr(cut, name) + step})
            changes = [
                (effective(cut, kind, each.value) - effective(wider, kind, each.value)) * each.slope
                if (each.value != 1).any()
                else 0 * each.value
                for kind, each in ((False, self.eps), (True, self.mu))
            ]
            slopes.append(np.array(changes) / (step if cut.section.microstrip else 2 * step))
        return slopes


def _response(cut: Cut, magnetic: bool) -> "Response":
    from epsmu.core.physics.inversion.shape.field import respond  # scipy is slow to import

    return respond(cut, magnetic)


def _poles_for(values: ComplexArray) -> int:
    """Enough to leave 1e-3 of the field's disturbance, at all but the odd point."""
    root = np.sqrt(zeroed(values[:: len(values) // 50 + 1] - 1) + (1 + 0j))
    rates = np.sort(np.abs((root - 1) / (root + 1)))
    return int(min(48, 1 + 3.5 / -math.log(min(max(rates[int(0.95 * len(rates))], 0.1), 0.99))))


def _forward(q: ComplexArray, response: "Response", count: int) -> tuple[ComplexArray, ComplexArray]:
    """The effective value less one, and its derivative."""
    poles, weights = response.poles(count)
    shares = np.reciprocal(1 + poles[:, None] * q)
    first, second = ((weights @ each.view(float)).view(complex) for each in (shares, shares * shares))
    return q * (response.filled - q * first), response.filled - q * (first + second)


def _invert(seen: ComplexArray, response: "Response") -> Inverted:
    """Newton's method on the reciprocals, in which one pole is a straight line."""
    target = seen - 1
    bend = target * (response.coupling / response.filled**2)
    q = target / (response.filled * (1 - np.where(bend.real < 0.7, bend, 0.7)))  # one pole, but short of its infinity
    count, lost = _poles_for(1 + q), np.zeros(len(seen), bool)
    found, slope = _forward(q, response, count)
    for _ in range(20):
        step = (found - target) / slope
        shrink = 1 + (step / q - (found - target) / found)
        step = np.where(np.abs(shrink - 1) < 0.5, step / shrink, step)
        q -= step
        if not (lost := np.abs(step) > 1e-3 * (1 + np.abs(q))).any():  # what is left goes as its square
            break
        found[lost], slope[lost] = _forward(q[lost], response, count := max(count, _poles_for(1 + q)))
        found[~lost] = target[~lost]
    # Beyond what the gaps allow, the solution comes back from infinity with the wrong sign.
    return Inverted(seen, 1 + q, 1 / slope, lost | ((q.real < -1) & (target.real > 0) & (np.abs(q.imag) < -q.real)))
