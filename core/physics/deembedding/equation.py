"""Step 3 of the paper as a measurement equation: from every input quantity to the S-parameters of the sample.

These are the inputs, under the names by which a source of error moves them.

| Name | Is |
|---|---|
| `reflection from port 1`, `transmission from port 1` | what the analyser read; and likewise from port 2 |
| `a11 from port 1`, and the other terms | the transitions, in each direction |
| `b1 from port 1`, `b2 from port 1` | the waves that leave the sample, which follow from those |
| `front`, `back` | the positions of the sample's faces, in metres |
| `line loss` | what that adds to β: −j times the attenuation in nepers a metre, plus the skin's own delay |
| `thickness of front layer 1`, `eps of …`, `mu of …` | each known layer, counted from the sample outward |
| `gap at metal` | air between the metal and what lies on it, in metres |

The outputs are `s11` and `s21`, as means over the directions. With metal behind there is also the `load`, which is the
reflection that the sample sees at its back face.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.calibration.transitions import from_port
from epsmu.core.physics.cascade import Abcd, UniformLayer, cascade, reflection_of_metal
from epsmu.core.physics.deembedding.waves import (
    Waves,
    derivatives_by_waves,
    reflected_wave,
    scattering_of,
    transmitted_wave,
    with_incident_waves,
)
from epsmu.core.physics.line import Line
from epsmu.core.physics.sample import Sample
from epsmu.core.physics.sensitivity import Derivatives, Quantities, Step
from epsmu.core.physics.two_port import TwoPort
from epsmu.core.sweep import Sweep

_WAVES_AND_MATCHES = ("b1", "b2", "a22", "b11")


def of_layer(name: str, side: str, index: int) -> str:
    """The name of a layer's quantity, such as "eps of back layer 1". Layers are counted from 0."""
    return f"{name} of {side} layer {index + 1}"


def readings_of(sweep: Sweep, ports: int) -> dict[str, ComplexArray]:
    readings = {}
    for port in range(ports):
        readings[from_port("reflection", port)] = sweep.s[:, port, port]
        readings[from_port("transmission", port)] = sweep.s[:, 1 - port, port]
    return readings


def outgoing_wave_steps(quantities: Quantities, ports: int) -> list[Step]:
    """From the readings and the transitions, to b1 and b2 in each direction."""
    reflected = [_reflected_wave_step(quantities, port) for port in range(ports)]
    transmitted = [_transmitted_wave_step(quantities, port) for port in range(ports)]
    return reflected + transmitted


def _reflected_wave_step(quantities: Quantities, port: int) -> Step:
    b1, reading, a11, tracking = (from_port(name, port) for name in ("b1", "reflection", "a11", "a21_squared"))

    def wave(inputs: Quantities) -> dict[str, ComplexArray]:
        return {b1: reflected_wave(inputs[reading], inputs[a11], inputs[tracking])}

    def derivatives(inputs: Quantities) -> Derivatives:
        scale = 1 / inputs[tracking]
        return {reading: {b1: scale}, a11: {b1: -scale}, tracking: {b1: (inputs[a11] - inputs[reading]) * scale**2}}

    return Step(wave, {name: quantities[name] for name in (reading, a11, tracking)}, derivatives)


def _transmitted_wave_step(quantities: Quantities, port: int) -> Step:
    b2, reading, tracking = (from_port(name, port) for name in ("b2", "transmission", "a21_b21"))

    def wave(inputs: Quantities) -> dict[str, ComplexArray]:
        return {b2: transmitted_wave(inputs[reading], inputs[tracking])}

    def derivatives(inputs: Quantities) -> Derivatives:
        scale = 1 / inputs[tracking]
        return {reading: {b2: scale}, tracking: {b2: -inputs[reading] * scale**2}}

    return Step(wave, {name: quantities[name] for name in (reading, tracking)}, derivatives)


@dataclass(frozen=True)
class DeembeddingEquation:
    """From the outgoing waves to the sample's S-parameters."""

    line: Line
    sample: Sample
    ports: int  # how many were driven, and are used

    def inputs(self, quantities: Quantities) -> dict[str, Any]:
        """Those that it takes of the `quantities`; and the geometry, as declared."""
        names = [from_port(name, port) for port in range(self.ports) for name in _WAVES_AND_MATCHES]
        inputs = {name: quantities[name] for name in names}
        for side, layers in self.sample.layers.items():
            for index, layer in enumerate(layers):
                inputs |= {of_layer(name, side, index): value for name, value in layer.nominal._asdict().items()}
        places = {"front": self.sample.position, "back": self.sample.back, "gap at metal": 0.0}
        return inputs | places | {"line loss": self.line.loss}

    def outputs(self, inputs: Quantities) -> dict[str, ComplexArray]:
        s = self.scattering(inputs).averaged()
        outputs = {"s11": s.s11, "s21": s.s21}
        if self.sample.on_metal:
            line = self.line.with_loss(inputs["line loss"])
            outputs["load"] = reflection_of_metal(line, self._layers(inputs, "back"), inputs["gap at metal"])
        return outputs

    def scattering(self, inputs: Quantities) -> TwoPort:
        """Of the sample alone, between its faces."""
        return scattering_of(*_at_the_faces(self._at_origin(inputs), self._sides(inputs)))

    def derivatives(self, inputs: Quantities, s: TwoPort) -> Derivatives:
        """Of `s11` and `s21`, by the inputs that only change the waves: the chain rule, from the faces outward.

        Args:
            inputs: as they were found.
            s: what `scattering` made of them.
        """
        line = self.line.with_loss(inputs["line loss"])
        front, back = sides = self._sides(inputs)
        at_origin = self._at_origin(inputs)
        by_waves = derivatives_by_waves(_at_the_faces(at_origin, sides), s)

        by_input = {}
        by_delay = np.zeros((2, *by_waves[0].b1.shape), complex)  # of the air in front and behind, in radians
        for port, (waves, by_face) in enumerate(zip(at_origin, by_waves, strict=True)):
            by_a1, by_b1 = sides[port].derivatives_at_origin(by_face.a1, by_face.b1)
            by_a2, by_b2 = sides[1 - port].derivatives_at_origin(by_face.a2, by_face.b2)
            # a1 = 1 + a22·b1, and a2 = b11·b2.
            by_input[from_port("a22", port)] = by_a1 * waves.b1
            by_input[from_port("b11", port)] = by_a2 * waves.b2
            by_input[from_port("b1", port)] = by_b1 + by_a1 * inputs[from_port("a22", port)]
            by_input[from_port("b2", port)] = by_b2 + by_a2 * inputs[from_port("b11", port)]
            # A delay turns the wave a by −j, and the wave b by +j.
            by_delay[port] += 1j * (by_b1 * waves.b1 - by_a1 * waves.a1)
            by_delay[1 - port] += 1j * (by_b2 * waves.b2 - by_a2 * waves.a2)

        by_input["front"] = by_delay[0] * line.lossy_beta
        by_input["back"] = by_delay[1] * -line.lossy_beta
        if not (front.layers or back.layers or self.sample.on_metal):  # or the loss would act in those too
            by_input["line loss"] = by_delay[0] * inputs["front"] - by_delay[1] * inputs["back"]
        return {name: {"s11": of_s11, "s21": of_s21} for name, (of_s11, of_s21) in by_input.items()}

    def _at_origin(self, inputs: Quantities) -> list[Waves]:
        """For each direction."""
        return [
            with_incident_waves(*(inputs[from_port(name, port)] for name in _WAVES_AND_MATCHES))
            for port in range(self.ports)
        ]

    def _sides(self, inputs: Quantities) -> list[_Side]:
        line = self.line.with_loss(inputs["line loss"])
        return [
            _Side.of(line, inputs["front"], self._layers(inputs, "front")),
            _Side.of(line, -inputs["back"], self._layers(inputs, "back")),  # port 2 looks the other way
        ]

    def _layers(self, inputs: Quantities, side: str) -> list[UniformLayer]:
        """From the sample outward."""
        return [
            UniformLayer(*(inputs[of_layer(name, side, index)] for name in UniformLayer._fields))
            for index in range(len(self.sample.layers[side]))
        ]


class _Side(NamedTuple):
    """The way from position 0 to one face of the sample: along the empty line, and then through any layers."""

    inward: ComplexArray  # what the empty line does to a wave that goes toward the sample
    outward: ComplexArray  # its inverse: a wave that arrives at position 0 was larger and earlier at the face
    layers: Abcd | None

    @classmethod
    def of(cls, line: Line, depth: float, layers: list[UniformLayer]) -> _Side:
        air = depth - sum(layer.thickness for layer in layers)
        return cls(*_paths(line, air), cascade(line, reversed(layers)) if layers else None)

    def at_the_sample(self, inward: ComplexArray, outward: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The two waves at the face, from those at position 0."""
        waves = inward * self.inward, outward * self.outward
        return self.layers.waves_behind(*waves) if self.layers else waves

    def derivatives_at_origin(
        self, by_inward: ComplexArray, by_outward: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """From the derivatives of anything by the two waves at the face, to those by the two at position 0."""
        if self.layers:
            of_unit_waves = self.layers.waves_behind(1, 0), self.layers.waves_behind(0, 1)
            by_inward, by_outward = [by_inward * inward + by_outward * outward for inward, outward in of_unit_waves]
        return by_inward * self.inward, by_outward * self.outward


def _at_the_faces(at_origin: list[Waves], sides: list[_Side]) -> list[Waves]:
    """Each direction's waves."""
    at_the_faces = []
    for port, waves in enumerate(at_origin):
        a1, b1 = sides[port].at_the_sample(waves.a1, waves.b1)
        a2, b2 = sides[1 - port].at_the_sample(waves.a2, waves.b2)
        at_the_faces.append(Waves(a1, b1, a2, b2))
    return at_the_faces


@lru_cache(maxsize=4)  # the equation is worked out again for its derivatives, and few inputs change these
def _paths(line: Line, length: float) -> tuple[ComplexArray, ComplexArray]:
    transmission = line.transmission(length)
    return transmission, 1 / transmission
