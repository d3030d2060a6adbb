"""The shorts and the line as they really were. Only the truth fits both ports at every frequency.

A short's face at x reflects Γ = −exp(−2jβx − r√(f/f₀)), which is eq. 13 with losses: β holds the line's, and r is that
of the contact at f₀, the `loss_frequency`.

Four or more shorts overdetermine transition a, and two directions must describe one reciprocal line. What the
parameters leave of those two conditions is the residual that `shorts_fit` minimises.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.physics.calibration.transitions import (
    Readings,
    Transitions,
    characterise,
    closure,
    noise_gain,
    short_residuals,
)
from epsmu.core.physics.line import Line

NEEDED_SHORTS = 3  # one for each term of transition a
_PARAMETERS_PER_SHORT = 4  # its offset, its own thickness, and a contact's loss at each face
_LINE_LOSSES = 3
_COMMON_PARAMETERS = 1 + _LINE_LOSSES  # the thickness, and the line's loss


class Parameters(NamedTuple):
    """Views of the parts of one vector. All are 0 for ideal shorts at their declared places, in a lossless line."""

    offsets: FloatArray  # of each short from its declared position, in metres
    thickness_change: FloatArray  # one value, for all the placements
    own_thickness_changes: FloatArray  # of each placement, since a contact's inductance moves its apparent face
    contact_losses: FloatArray  # in nepers: of each short's front, and then of each one's back
    line_losses: FloatArray  # each a metre: nepers of the skin effect, its radians, and nepers of radiation

    @classmethod
    def of(cls, vector: FloatArray) -> Parameters:
        shorts = (len(vector) - _COMMON_PARAMETERS) // _PARAMETERS_PER_SHORT
        edges = accumulate([0, shorts, 1, shorts, 2 * shorts, _LINE_LOSSES])
        return cls(*(vector[start:stop] for start, stop in pairwise(edges)))


@dataclass(frozen=True)
class ShortsModel:
    """The standards' readings, and what any vector of `Parameters` makes of them."""

    line: Line  # with no loss
    declared_positions: FloatArray
    declared_thickness: float
    readings: list[Readings]  # from port 1, and from port 2 if that direction is calibrated
    loss_frequency: float  # at which the losses are stated
    reciprocal: bool = True  # False if the two directions aren't of one line, and so can't check each other

    def at(self, points: slice | np.ndarray) -> ShortsModel:
        return replace(self, line=self.line.at(points), readings=[each.at(points) for each in self.readings])

    def forward_only(self) -> ShortsModel:
        return replace(self, readings=self.readings[:1])

    @property
    def shorts(self) -> int:
        """How many there are."""
        return len(self.declared_positions)

    @property
    def size(self) -> int:
        """Of a vector of parameters."""
        return _PARAMETERS_PER_SHORT * self.shorts + _COMMON_PARAMETERS

    @property
    def unit_vectors(self) -> Parameters:
        """For each parameter a row, which changes it by one."""
        return Parameters.of(np.eye(self.size))

    @property
    def has_reverse(self) -> bool:
        return len(self.readings) == 2

    @property
    def uses_closure(self) -> bool:
        return self.has_reverse and self.reciprocal

    @property
    def degrees_of_freedom(self) -> int:
        """How many complex readings at each frequency are more than the transitions need."""
        return len(self.readings) * (self.shorts - NEEDED_SHORTS) + int(self.uses_closure)

    @cached_property
    def noise_gain(self) -> FloatArray:
        """Of the declared positions."""
        return noise_gain(self.line.short_reflections(self.declared_positions))

    @cached_property
    def tracking(self) -> FloatArray:
        """The size of a short's reading, at each frequency. It stands for |a₂₁²|, and needs no fit."""
        return np.asarray(np.median(np.abs(self.readings[0].shorts), axis=0))

    def lossy_line(self, vector: FloatArray) -> Line:
        """The skin effect grows as √f, and radiation as f².

        In theory the skin slows a wave by as much as it weakens it. But a sagging strip and the contacts' inductance
        turn the shorts' phases too, so those are no measure of the loss, and the two are kept apart.
        """
        attenuation, delay, radiation = Parameters.of(vector).line_losses
        if not (attenuation or delay or radiation):
            return self.line
        relative_frequency = self.line.frequency / self.loss_frequency
        skin = (delay - 1j * attenuation) * np.sqrt(relative_frequency)
        return self.line.with_loss(skin - 1j * radiation * relative_frequency**2)

    def reflections(self, vector: FloatArray) -> list[ComplexArray]:
        """Γ of the shorts at position 0, from each port. Shaped (short, frequency)."""
        parameters = Parameters.of(vector)
        line = self.lossy_line(vector)
        fronts = self.declared_positions + parameters.offsets
        backs = fronts + self.declared_thickness + parameters.thickness_change + parameters.own_thickness_changes
        faces = [fronts, -backs]  # port 2 looks the other way
        contact_losses = parameters.contact_losses.reshape(2, self.shorts)
        skin_effect = np.sqrt(line.frequency / self.loss_frequency)
        reflections = [line.short_reflections(faces[port]) for port in range(len(self.readings))]
        if not contact_losses.any():
            return reflections
        return [ideal * np.exp(-np.outer(contact_losses[port], skin_effect)) for port, ideal in enumerate(reflections)]

    def transitions(self, vector: FloatArray) -> list[Transitions]:
        """For each direction."""
        return list(map(characterise, self.reflections(vector), self.readings, strict=True))

    def residual(self, vector: FloatArray) -> ComplexArray:
        """Shaped (row, frequency): a row for each short from each port, and then one for the closure.

        The power in each column is `degrees_of_freedom` times that of a reading's error.
        """
        reflections = self.reflections(vector)
        directions = list(map(characterise, reflections, self.readings, strict=True))
        rows = [
            short_residuals(transitions, gammas, readings.shorts)
            for transitions, gammas, readings in zip(directions, reflections, self.readings, strict=True)
        ]
        if self.uses_closure:
            # The closure holds the errors of two transmissions, and of two trackings that the shorts have magnified.
            as_one_reading = self.tracking / np.sqrt(2 + 2 * self.noise_gain**2)
            rows.append(closure(*directions)[None] * as_one_reading)
        return zeroed(np.concatenate(rows))

    def residual_rms(self, vector: FloatArray) -> FloatArray:
        """At each frequency, the error of each real and imaginary part of a reading that the residual shows."""
        power = (np.abs(self.residual(vector)) ** 2).sum(axis=0)
        return np.asarray(np.sqrt(power / (2 * max(1, self.degrees_of_freedom))))

    def closure_error(self, vector: FloatArray) -> float:
        """How far the two directions are from describing one line, as a median over the band."""
        if not self.has_reverse:
            return 0.0
        # Where the shorts magnify every error, a large closure says no more against the line.
        errors = np.abs(closure(*self.transitions(vector))) / np.maximum(self.noise_gain, 1)
        return float(np.median(np.nan_to_num(errors, nan=1)[self.line.single_mode]))
