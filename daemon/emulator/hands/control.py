"""The control port: what a person at the bench would do to the applicator.

A request is {"action": name, "arguments": {...}}, and its reply {"value": ...} or
{"error": code, "message": text}. Lengths are in metres.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.bus import codec
from epsmu.core.errors import EpsmuError, InputError, ProtocolError
from epsmu.core.quantities import format_length
from epsmu.core.sweep import Sweep
from epsmu.daemon.emulator.applicator import materials, parts
from epsmu.daemon.emulator.applicator.measured import MeasuredPart
from epsmu.daemon.emulator.applicator.stripline import EMPTY, HALF_LENGTH, Applicator, Arrangement, Insert, Part
from epsmu.daemon.emulator.hands.panel import Panel

TRAVEL = 0.3
GROUND_SPACINGS = (0.01, 0.25)
MAX_SLIP = 0.02

# A name, or the array [ε, μ].
MaterialField = str | ComplexArray
# "frequency" and "s".
NetworkField = dict[str, Any]


class Control:
    def __init__(self, applicator: Applicator, panel: Panel, rng: np.random.Generator) -> None:
        self._applicator, self._rng = applicator, rng
        actions: list[Callable[..., object]] = [
            self.clear,
            self.place_short,
            self.place_sample,
            self.place_network,
            self.set_ground_spacing,
            self.set_feedthrough,
            self.set_transitions,
            self.truth,
            self.materials,
            panel.connect_standard,
            panel.front_panel,
            panel.calibrate_on_front_panel,
            panel.inject,
            panel.inspect,
        ]
        self._actions = {action.__name__: action for action in actions}

    def answer(self, frames: Sequence[bytes]) -> list[bytes]:
        try:
            request = codec.decode(frames)
            return codec.encode({"value": self._actions[request["action"]](**request["arguments"])})
        except EpsmuError as error:
            failure = error
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            failure = ProtocolError(f"The emulator's hands can't follow that request: {error!r:.120}.")
        return codec.encode({"error": failure.code, "message": str(failure)})

    def clear(self) -> None:
        self._change(insert=EMPTY)

    def place_short(self, position: float, thickness: float, slip: float) -> float:
        return self._place(lambda _: parts.short(), "short's thickness", thickness, position, slip)

    def place_sample(self, material: MaterialField, length: float, position: float, slip: float) -> float:
        properties = _material(material)

        def slab(frequency: FloatArray) -> ComplexArray:
            return parts.slab(frequency, *properties(frequency), length)

        return self._place(slab, "sample's length", length, position, slip)

    def place_network(self, network: NetworkField, length: float, position: float, slip: float) -> float:
        return self._place(_measured(network, "sample"), "sample's length", length, position, slip)

    def set_ground_spacing(self, spacing: float, slip: float) -> float:
        _require("ground spacing", spacing, *GROUND_SPACINGS)
        spacing = self._slipped(spacing, slip, *GROUND_SPACINGS)
        self._change(ground_spacing=spacing)
        return spacing

    def set_feedthrough(self, fitted: bool) -> None:
        self._change(feedthrough=bool(fitted))

    def set_transitions(self, a: NetworkField | None, b: NetworkField | None) -> None:
        built_in = Arrangement()
        self._change(
            transition_a=built_in.transition_a if a is None else _measured(a, "transition a"),
            transition_b=built_in.transition_b if b is None else _measured(b, "transition b"),
        )

    def truth(self, material: MaterialField, frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        return _material(material)(frequency)

    def materials(self) -> list[str]:
        return list(materials.MATERIALS)

    def _place(self, part: Part, what: str, length: float, position: float, slip: float) -> float:
        _require("position", position, -TRAVEL, TRAVEL)
        _require(what, length, 0, HALF_LENGTH - position)
        position = self._slipped(position, slip, -HALF_LENGTH, HALF_LENGTH - length)
        self._change(insert=Insert(part, position, length))
        return position

    def _slipped(self, value: float, slip: float, lowest: float, highest: float) -> float:
        _require("slip", slip, 0, MAX_SLIP)
        return min(max(value + self._rng.normal(0, slip), lowest), highest) if slip else value

    def _change(self, **changes: Any) -> None:
        self._applicator.arrangement = replace(self._applicator.arrangement, **changes)


def _require(what: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(
            f"In the emulated applicator the {what} must be from {format_length(lowest)} to "
            f"{format_length(highest)}, not {format_length(value)}."
        )


def _material(field: MaterialField) -> materials.Material:
    return materials.named(field) if isinstance(field, str) else materials.constant(*map(complex, field))


def _measured(network: NetworkField, what: str) -> MeasuredPart:
    return MeasuredPart(Sweep(network["frequency"], network["s"]), what)
