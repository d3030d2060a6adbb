"""Did a check fail because something was left in the line? A reflectometer's answer.

Grounds, transitions and cables echo from the ends of the line, or from beyond them. Only a thing that was put in
echoes from its middle. So the de-embedded reflection is asked two questions, each by generalised least squares:

1. If any echo may come from the ends, is one from the middle still needed? Then something may be in the line.
2. If any echo may come from that thing, is one from the ends still needed? If not, it accounts for the failure.

A thing that was in the calibration's empty standard, and has been taken out, echoes from the middle too. But it has
the opposite signs: the wave comes early, power is gained, and a dielectric's echo is upside down.

Places are in metres from position 0, and rise away from the port that is driven.
"""

from dataclasses import dataclass, replace

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.assumed import BY_HAND
from epsmu.core.physics.calibration.calibrate import Calibration, FittedCalibration, with_workings
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.trust.check import (
    REFLECTION_LIMITS,
    TRANSMISSION_LIMIT,
    check_calibration,
    deembedded,
    driven_ports,
    judged_points,
)
from epsmu.core.physics.trust.time_domain import Echoes, Range, Zone
from epsmu.core.quantities import format_length
from epsmu.core.sweep import Sweep
from epsmu.core.thinning import thinned

_MOST_POINTS = 401  # the work grows as the cube; over 2 GHz these still tell places apart for 30 m
_FEWEST_POINTS = 8  # fewer can't hold an echo from each end and one from the middle, and show a misfit
_SUSPECT = 2.0  # standard deviations: noise reaches that once in 50, at one given place
_TYPICAL_WIDEST_STEP = 0.9  # a quantile: the widest steps of frequency decide what is aliased, but a few gaps don't
_MIDDLE = 0.75  # of the way to each transition; the last quarter is left to the transition's own taper
_CABLE_LENGTH = 2.0  # in metres of air: how far beyond a transition a cable is taken to reach
_CABLE_ECHO = 0.03  # a return loss of 30 dB: moving a cable changes its reflection by less
_SHORT_ERROR = 5e-4  # of a short's reflection, where the standards show no more: what a good connector repeats to
_SHORT_ECHO = 0.9  # a short's echo is 1, less the line's loss and the calibration's error
_OPAQUE = 0.03  # −30 dB: a short leaks less
_PASSIVE = 1.1  # the waves that leave a thing, over the one that comes: 1, and the error of a poor calibration
_LEAST_NOISE = REFLECTION_LIMITS[0] / 10  # a simulation has none, and would resolve anything
_LOPSIDED = 1.2  # an echo's peak over its trough: a narrow band makes them nearly equal, and can't show a sign


@dataclass(frozen=True)
class Obstruction:
    """What seems to be in a line that should be empty."""

    words: str  # one sentence for the operator
    is_clear: bool  # it accounts for the failure; otherwise the line may have changed as well


def find_obstruction(calibration: Calibration, empty: Sweep) -> Obstruction | None:
    """Look for a sample or a short in a check that failed.

    Args:
        calibration: the one that failed.
        empty: the check's sweep, of a line that was supposed to be empty.

    Returns:
        None if nothing shows in the line: the grounds, a transition or a cable have changed, or the calibration's
        own empty line wasn't empty.
    """
    limit = check_calibration(calibration, empty).reflection_limit
    with np.errstate(all="ignore"):  # points that divide by zero are left out
        views = _views(with_workings(calibration), empty)
    if not views:
        return None
    forward = views[0]
    if forward.is_early() and forward.transmission_change > TRANSMISSION_LIMIT:
        return None
    if not all(view.resolves_the_middle() for view in views):
        if forward.transmission_change > TRANSMISSION_LIMIT and forward.delays_as_a_material_does():
            return Obstruction("Something may be in the line, but this sweep can't tell where it reflects.", False)
        return None

    in_the_middle = [view.echoes_from_the_middle() for view in views]
    if not any(in_the_middle):
        return None
    is_clear = (
        all(in_the_middle)
        and all(view.is_mostly_from_the_middle() and view.ends_are_unchanged(limit) for view in views)
        and forward.delays_as_a_material_does()
        and forward.was_put_in()
        and not _could_be_a_cable(views)
    )
    port = in_the_middle.index(True)
    return Obstruction(_describe(views[port], port), is_clear)


@dataclass(frozen=True)
class _View:
    """The line from one port, de-embedded."""

    range: Range
    reflection: ComplexArray
    transmission: ComplexArray
    noise: FloatArray  # rms, of the reflection
    components: ComplexArray  # how each uncertainty of the shorts moves the reflection, shaped (component, frequency)
    relative_error: FloatArray  # of an echo, from what the calibration's model leaves out
    near: float  # the place of the transition at this port, which is negative
    far: float
    middle: tuple[float, float]  # where things are put

    @property
    def size(self) -> float:
        """The rms of the reflection."""
        return _rms(self.reflection)

    @property
    def transmission_change(self) -> float:
        return _rms(self.transmission - 1)

    @property
    def is_opaque(self) -> bool:
        return _rms(self.transmission) < _OPAQUE

    @property
    def cable_room(self) -> float:
        """How far beyond each transition echoes can be told from those beyond the other."""
        return min((self.range.unambiguous - (self.far - self.near)) / 2, _CABLE_LENGTH)

    @property
    def ends(self) -> list[tuple[float, float]]:
        """The near transition with its cable, and the far one."""
        return [(self.near - self.cable_room, self.middle[0]), (self.middle[1], self.far + self.cable_room)]

    def resolves_the_middle(self) -> bool:
        """Whether position 0 is a cell or more from both ends, and the line is within the unambiguous range."""
        return self.cable_room > 0 and min(-self.middle[0], self.middle[1]) > self.range.cell

    def echoes_from_the_middle(self) -> bool:
        """Connectors and drift add nothing here, so the limit is that of the best bench."""
        ends = [Zone(start, stop, self.size) for start, stop in self.ends]
        return self._fit_echo(self.range.places(*self.middle), ends).exceed(REFLECTION_LIMITS[0])

    def is_mostly_from_the_middle(self) -> bool:
        """A slab's front face gives half of its reflected power or more. Half of that again allows for dispersion."""
        echoes = self.reflection @ self.range.unit_echoes(self.range.places(*self.middle)).conj()
        return bool(np.abs(echoes).max() / len(self.reflection) > self.size / 2)

    def front(self) -> float:
        """The place of the nearest face of whatever is in the middle."""
        return self.range.first_strong_echo(self.reflection, *self.middle)

    def ends_are_unchanged(self, limit: float) -> bool:
        """No echo of a thing can come before its front, so a change at the near end shows however much it rings."""
        start = min(self.front(), 0) - self.range.cell / 2
        # Only what delays the wave can send echoes that seem to come from beyond the middle.
        ringing = self.size * min(self.transmission_change, 1)
        thing = [Zone(start, self.middle[1], self.size), Zone(*self.ends[1], ringing)]
        places = np.concatenate([[self.near], *(self.range.places(*end) for end in self.ends)])
        echoes = self._fit_echo(places, thing)
        # The first place is the near transition. Would a knock there show at all, beside the thing's echoes?
        would_show = echoes.uncertainties[0] < REFLECTION_LIMITS[1]
        # Here a doubt is enough: to miss a knock is far worse than to suspect one.
        is_suspect = echoes.sizes[0] > max(limit / np.sqrt(2), _SUSPECT * echoes.uncertainties[0])
        return bool(would_show) and not is_suspect and not echoes.exceed(limit)

    def delays_as_a_material_does(self) -> bool:
        """A thin slab changes the transmission by as much as it reflects, and a thick one by up to βL times that.

        Grounds that have moved reflect, but hardly delay; a cable that has changed delays, but hardly reflects.
        """
        longest = _rms(self.range.beta) * (self.middle[1] - self.middle[0])
        return self.size / 2 < self.transmission_change < TRANSMISSION_LIMIT + self.size * max(longest, 2)

    def is_early(self) -> bool:
        """Whether the group delay is less than it was in the calibration's empty standard."""
        phase_step = np.angle(np.vdot(self.transmission[:-1], self.transmission[1:]))
        return not self.is_opaque and bool(phase_step > 0)

    def was_put_in(self) -> bool:
        """Rather than taken out since the calibration. Where drift could give the delay, the echo must agree."""
        if self.is_early() or np.hypot(self.size, _rms(self.transmission)) > _PASSIVE:
            return False
        return self.transmission_change > TRANSMISSION_LIMIT or self._echoes_as_a_dielectric()

    def _echoes_as_a_dielectric(self) -> bool:
        """A weak one reflects −(jβ/2)∫(ε − 1)exp(−2jβx)dx. Transformed back, that is a peak and not a trough."""
        echoes = self.range.unit_echoes(self.range.places(*self.middle))
        excess_permittivity = ((1j * self.reflection / self.range.beta) @ echoes.conj()).real
        return bool(excess_permittivity.max() > -_LOPSIDED * excess_permittivity.min())

    def _fit_echo(self, places: FloatArray, zones: list[Zone]) -> Echoes:
        """Fit one echo at each place in turn, beside whatever the zones, the calibration and the noise can give.

        For a unit echo e, the reflection r and the covariance C of all the rest, its size is |eᴴC⁻¹r|/(eᴴC⁻¹e), and its
        variance 1/(eᴴC⁻¹e).
        """
        stray = Zone(self.ends[0][0], self.ends[1][1], self.size * self.relative_error)
        covariance = np.diag(self.noise**2) + self.components.T @ self.components.conj()
        covariance += sum(self.range.covariance(zone) for zone in [*zones, stray])
        echoes = self.range.unit_echoes(places)
        weighted = np.linalg.solve(covariance, echoes).conj()
        information = (weighted * echoes).sum(axis=0).real
        return Echoes(places, np.abs(self.reflection @ weighted) / information, information**-0.5)


def _views(calibration: FittedCalibration, sweep: Sweep) -> list[_View]:
    """One for each direction; none if there are too few points."""
    s = deembedded(calibration.directions, sweep)
    points = thinned(judged_points(calibration) & np.isfinite(sum(s)), _MOST_POINTS)
    if len(points) < _FEWEST_POINTS:
        return []
    beta = calibration.line.lossy_beta.real[points]
    along = Range(beta, unambiguous=float(np.pi / np.quantile(np.diff(beta), _TYPICAL_WIDEST_STEP)))

    # From position 0, a₂₂ is the echo of the transition at port 1, and b₁₁ of that at port 2.
    # Each lies at least a cell beyond the outermost short on its side.
    forward = calibration.forward
    first = min(calibration.positions.min(), 0)
    last = max(calibration.positions.max(), 0)
    reach = min(along.unambiguous - along.cell, _MOST_POINTS * along.cell)
    near = -along.first_strong_echo(forward.a22[points], along.cell - first, reach)
    far = along.first_strong_echo(forward.b11[points], along.cell + last, reach)
    start = min(first, _MIDDLE * near)
    stop = max(last, _MIDDLE * far)

    short_error = max(calibration.repeatability or 0, _SHORT_ERROR)
    relative_error = short_error * calibration.noise_gain[points]
    components = _uncertainty_components(calibration, sweep, points)
    views = []
    for port in driven_ports(calibration.directions, sweep):
        reflection, transmission = (s.s11, s.s21) if port == 0 else (s.s22, s.s12)
        noise = _reflection_noise(calibration, sweep, port, reflection)[points]
        view = _View(
            range=along,
            reflection=reflection[points],
            transmission=transmission[points],
            noise=noise,
            components=components[:, :, port, port],
            relative_error=relative_error,
            near=near,
            far=far,
            middle=(start, stop),
        )
        if port == 1:  # it looks the other way
            view = replace(view, near=-far, far=-near, middle=(-stop, -start))
        views.append(view)
    return views


def _uncertainty_components(calibration: FittedCalibration, sweep: Sweep, points: np.ndarray) -> ComplexArray:
    """What the shorts' places and contacts may do to the de-embedded S, shaped (component, frequency, port, port).

    A misplaced short leaves a false echo where it stood, which shows as soon as the transmission changes.
    """
    model = calibration.model.at(points)
    fit = calibration.fit
    readings = Sweep(sweep.frequency[points], sweep.s[points])
    errors = np.vstack([fit.noise_errors, fit.systematic_errors, fit.unobservable * BY_HAND])
    as_fitted = deembedded(model.transitions(fit.vector), readings).matrix()
    return np.array(
        [deembedded(model.transitions(fit.vector + error), readings).matrix() - as_fitted for error in errors]
    )


def _reflection_noise(calibration: FittedCalibration, sweep: Sweep, port: int, reflection: ComplexArray) -> FloatArray:
    """That of the two sweeps of the line and, in proportion to the reflection, that of the shorts."""
    new = np.median(np.abs(noise_of(sweep, port, port)))
    old = np.median(np.abs(noise_of(calibration.standards.empty, port, port)))
    of_shorts = old * calibration.noise_gain * _rms(reflection[np.isfinite(reflection)])
    noise = np.sqrt(new**2 + old**2 + of_shorts**2) / np.abs(calibration.directions[port].a21_squared)
    return np.asarray(np.maximum(noise, _LEAST_NOISE))


def _could_be_a_cable(views: list[_View]) -> bool:
    """With few points, an echo from a cable may be aliased into the middle."""
    forward = views[0]
    if forward.range.unambiguous > forward.far - forward.near + _CABLE_LENGTH:
        return False
    could_have_moved = forward.size < _CABLE_ECHO
    could_be_unplugged = forward.is_opaque and len(views) == 1
    return could_have_moved or could_be_unplugged


def _describe(view: _View, port: int) -> str:
    toward_port_2 = -1 if port else 1
    front = view.front()
    # A short's phase places it far more finely than the resolution: try a quarter of a cell each way.
    places = front + view.range.cell * np.linspace(-0.25, 0.25, 201)
    as_short = -(view.reflection @ view.range.unit_echoes(places).conj()).real / len(view.reflection)
    if view.is_opaque and as_short.max() > _SHORT_ECHO:
        position = toward_port_2 * places[as_short.argmax()]
        return f"A short is in the line, at {_in_words(position, decimals=3)}."
    return f"Something in the line reflects, near {_in_words(toward_port_2 * front, decimals=2)}."


def _in_words(position: float, decimals: int) -> str:
    return format_length(round(position, decimals) + 0.0)  # adding 0 turns −0 into 0


def _rms(values: ComplexArray | FloatArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
