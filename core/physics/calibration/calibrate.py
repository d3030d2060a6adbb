"""A calibration: the transitions in each direction, and how far they can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.physics.calibration.locate_shorts import (
    MISPLACED,
    ShortFit,
    agreement_limit,
    locate_shorts,
    thickness_error,
    unrefined,
)
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import (
    Transitions,
    as_move,
    characterise,
    closure,
    misfit,
    noise_gain,
    noise_move,
    slopes_of,
)
from epsmu.core.physics.derivatives import SINGLE, Move, Round
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import FEWEST_POINTS, displacements, estimate_noise, is_round
from epsmu.core.quantities import Quantity, format_length, parse_length
from epsmu.core.sweep import Sweep

MAX_NOISE_GAIN = 10.0
MAX_MISFIT = 0.03  # of a short's reflection, at one frequency
_MAX_LEAK = 0.03  # of the empty line's transmission
_MAX_CLOSURE = 0.01


@dataclass(frozen=True, eq=False)
class Calibration:
    """Made by `calibrate`. `weak` marks the frequencies at which results get the flag `calibration`."""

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

    @property
    def offsets(self) -> FloatArray:
        """How far each short was found from its declared position."""
        return self.positions - self.declared_positions


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Calibration):
    """A calibration with its workings, which the extraction needs and users don't."""

    line: Line
    standards: Standards
    fit: ShortFit
    thickness_fitted: bool
    _noise: dict[float | None, list[Move]] = field(default_factory=dict)

    @property
    def sides(self) -> list[Transitions]:
        return [side for side in (self.forward, self.reverse) if side is not None]

    def noise(self, given: float | None) -> list[Move]:
        if given not in self._noise:
            self._noise.clear()
            self._noise[given] = [self._noise_at(port, given) for port in range(len(self.sides))]
        return self._noise[given]

    def misplacement(self, by_hand: float) -> Move:
        """Of the shorts and their thickness: what the fit leaves, and `by_hand` for what it can't tell."""
        shorts = np.vstack([self.fit.told, self.fit.untold * by_hand])
        errors = np.zeros((len(shorts) + 1, len(self.positions) + 1), np.float32)
        errors[:-1, :-1], errors[-1, -1] = shorts, 0 if self.thickness_fitted or self.reverse is None else by_hand
        if not len(errors := errors[errors.any(axis=1)]):
            return {}
        changes = np.tensordot(errors, self._position_slopes.view(np.float32), 1).view(SINGLE)
        return as_move(changes, range(len(self.sides)))

    def _noise_at(self, port: int, given: float | None) -> Move:
        known = self._known(self.positions, self.short_thickness)[port]
        readings, noise = self.standards.readings(port), self.standards.noise(port, given)
        ways = [noise.real] if is_round(noise) else displacements(readings, noise)
        move = noise_move(lambda *moved: characterise(known, np.array(moved)), [port], readings, ways)
        return Round(move) if is_round(noise) else move

    @cached_property
    def _position_slopes(self) -> np.ndarray:
        def terms(thickness: float, *positions: float) -> list[ComplexArray]:
            known = enumerate(self._known(np.array(positions), thickness))
            return [term for port, each in known for term in characterise(each, self.standards.readings(port))]

        return np.roll(slopes_of(terms, [self.short_thickness or 0, *self.positions]), -1, axis=0)

    def _known(self, positions: FloatArray, thickness: float | None) -> list[ComplexArray]:
        return _known_reflections(self.line, positions, None if self.reverse is None else thickness)


def fitted(calibration: Calibration) -> Fitted:
    if not isinstance(calibration, Fitted):
        raise InputError("The calibration must be one that `calibrate` made.")
    return calibration


def calibrate(
    shorts: Iterable[tuple[Quantity, Sweep]],
    empty: Sweep,
    short_thickness: Quantity | None = None,
    refine: bool = True,
    *,
    waveguide: Quantity | None = None,
) -> Calibration:
    """Characterise the transitions from a short at three or more positions, and the empty line.

    `shorts` pairs each position with its sweep. The reverse direction is calibrated too if it was
    measured and `short_thickness` is known. With `refine`, positions and thickness are fitted where
    the data can tell.
    """
    standards = Standards.checked(shorts, empty)
    return fit_standards(standards, Line.of(empty.frequency, waveguide), short_thickness, refine)


def fit_standards(standards: Standards, line: Line, short_thickness: Quantity | None, refine: bool) -> Fitted:
    declared = standards.positions
    distinct = np.unique(declared.round(7))
    if len(distinct) < 3:
        places = ", ".join(map(format_length, distinct)) or "none"
        raise CalibrationError(
            f"A calibration needs shorts at three or more distinct positions, but has {len(distinct)} ({places})."
        )
    thickness = None if short_thickness is None else parse_length(short_thickness, "short's thickness")
    if thickness is not None and thickness < 0:
        raise InputError("The short's thickness can't be negative.")
    refine = refine and len(line.frequency) >= 3
    reverse_thickness = thickness if thickness is not None and standards.has_reverse else None
    readings = [standards.readings(port) for port in range(1 if reverse_thickness is None else 2)]
    _require_plausible_readings(standards, line)

    fit, noise, tracking = unrefined(len(declared)), 0.0, 1.0
    if len(declared) > 3:
        noise = float(np.median([estimate_noise(short) for short in readings[0][:-2]]))
        tracking = float(np.median(np.abs(readings[0][:-2] - readings[0][:-2].mean(axis=0))))
        if refine:
            fit = locate_shorts(line, declared, [side[:-2] for side in readings], noise, tracking)
    positions = declared + fit.offsets
    known = _known_reflections(line, positions, reverse_thickness)
    sides = list(map(characterise, known, readings))
    gain = noise_gain(known[0])
    weak = (gain > MAX_NOISE_GAIN) | ~np.isfinite(sides[0].a21_b21)
    _require_passive(sides[0], ~weak)
    warnings = [*fit.warnings, *_leaks(standards)]

    thicker = 0.0
    if reverse_thickness is not None:
        thicker = thickness_error(sides[0], sides[1], line, 1 / gain) if refine else 0.0
        thickness = reverse_thickness + thicker
        sides[1] = characterise(_known_reflections(line, positions, thickness)[1], readings[1])
        warnings += _closure_warnings(sides, gain, thickness, thicker)
    if len(declared) > 3:
        left = np.sqrt((np.abs(misfit(known[0], readings[0][:-2])) ** 2).sum(axis=0) / (2 * (len(declared) - 3)))
        weak |= left > np.maximum(MAX_MISFIT * np.abs(sides[0].a21_squared), 6 * noise)
        if (rms := np.sqrt(np.mean(left**2))) > agreement_limit(noise, tracking):
            warnings.append(
                f"The shorts disagree with each other by {rms:.2g} rms, where the noise is {noise:.2g}. "
                "Check each one's position and contact."
            )
    return Fitted(
        line.frequency,
        sides[0],
        sides[1] if len(sides) == 2 else None,
        declared,
        positions,
        thickness,
        line.width,
        gain,
        weak,
        tuple(warnings),
        line,
        standards,
        fit,
        thicker != 0,
    )


def _known_reflections(line: Line, positions: FloatArray, thickness: float | None) -> list[ComplexArray]:
    """From port 1 and, given a thickness, from port 2, which sees the short's back."""
    faces = [positions] if thickness is None else [positions, -(positions + thickness)]
    return [line.shorts(face) for face in faces]


def _require_plausible_readings(standards: Standards, line: Line) -> None:
    """Refuse the slips that no fit can mend, before they replace a good calibration."""
    through, positions = standards.empty.s[:, 1, 0], standards.positions
    if len(through) >= FEWEST_POINTS and np.median(np.abs(through) - 5 * estimate_noise(through)) < 0:
        raise CalibrationError("Nothing gets through the empty line. Was the short left in, or a cable left off?")
    known, scale = line.shorts(positions), np.abs(through).mean()
    for first, second in combinations(range(len(positions)), 2):
        seen = np.abs(standards.shorts[first].s[:, 0, 0] - standards.shorts[second].s[:, 0, 0]).mean()
        if (
            abs(positions[first] - positions[second]) > 1e-7
            and seen < 0.01 * scale * np.abs(known[first] - known[second]).mean()
        ):
            raise CalibrationError(
                f"The shorts at {format_length(positions[first])} and {format_length(positions[second])} "
                "have the same readings. Was one file given twice, or the short not moved?"
            )


def _require_passive(transitions: Transitions, sound: BoolArray) -> None:
    """Mirrored positions fit perfectly, but only a transition that amplifies."""
    if sound.any() and np.median(np.abs(transitions.a22[sound])) > 2:
        raise CalibrationError(
            "The shorts describe a transition that reflects more than it receives. Check the signs of their "
            "positions, which rise toward port 2, and that time goes as exp(+jωt)."
        )


def _leaks(standards: Standards) -> list[str]:
    through = np.abs(standards.empty.s[:, 1, 0]).mean()
    return [
        f"The short at {format_length(position)} lets {leak:.0%} of the signal through. "
        "It makes poor contact, or wasn't in place."
        for position, short in zip(standards.positions, standards.shorts, strict=True)
        if short.s.shape[1] == 2 and (leak := np.abs(short.s[:, 1, 0]).mean() / through) > _MAX_LEAK
    ]


def _closure_warnings(sides: list[Transitions], gain: FloatArray, thickness: float, thicker: float) -> list[str]:
    warnings = []
    if abs(thicker) > MISPLACED:
        warnings.append(
            f"The short was found to be {format_length(round(thickness, 5))} thick, not "
            f"{format_length(thickness - thicker)}. The calibration uses the thickness found."
        )
    with np.errstate(all="ignore"):
        gap = np.median(np.nan_to_num(np.abs(closure(sides[0], sides[1])) / np.maximum(gain, 1)))
    if gap > _MAX_CLOSURE:
        warnings.append(
            f"The two directions of the calibration disagree by {gap:.1%}. Check the short's thickness and "
            "contact, and that nothing moved between the standards."
        )
    return warnings
