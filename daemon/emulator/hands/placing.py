"""What the hands can do at the applicator. Lengths are in metres."""

from dataclasses import replace
from typing import Any

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.bus.simulated_samples import DEFAULT_ORIENTATION, simulated_sample
from epsmu.core.errors import InputError
from epsmu.core.orientation import parse_orientation
from epsmu.core.quantities import format_length
from epsmu.core.sweep import Sweep
from epsmu.daemon.emulator.applicator import materials
from epsmu.daemon.emulator.applicator.line import HALF_LENGTH, filled
from epsmu.daemon.emulator.applicator.measured import MeasuredPart
from epsmu.daemon.emulator.applicator.playback import PlayedBack
from epsmu.daemon.emulator.applicator.short import seated_short
from epsmu.daemon.emulator.applicator.stripline import EMPTY, Applicator, Arrangement, Insert, line_impedance
from epsmu.daemon.emulator.drift import Drift

TRAVEL = 0.3  # either side of position 0
GROUND_SPACINGS = (0.01, 0.25)  # the least and the most
MAX_SLIP = 0.02

# A name, or the array [ε, μ].
MaterialField = str | ComplexArray
# "frequency" and "s".
NetworkField = dict[str, Any]


class Placing:
    def __init__(
        self, applicator: Applicator, drift: Drift, slips: np.random.Generator, fits: np.random.Generator
    ) -> None:
        """`slips` draws the errors of position, and `fits` those of a sample's length and a short's contacts."""
        self._applicator = applicator
        self._drift = drift
        self._slips = slips
        self._fits = fits
        self._bench = applicator.arrangement.bench
        self._spacing = applicator.arrangement.ground_spacing
        self._intended_spacing = self._spacing  # without the slip

    def clear(self) -> None:
        self._drift.line_emptied()
        self._change(insert=EMPTY)

    def wait(self) -> None:
        self._drift.wait()
        self._change()

    def place_short(self, position: float, thickness: float, slip: float) -> float:
        position = self._position("short's thickness", thickness, position, slip)
        short = seated_short(self._bench, line_impedance(self._spacing), self._fits)
        self._drift.short_placed()
        self._change(insert=Insert(short, position, thickness))
        return position

    def place_sample(
        self, material: MaterialField, length: float, position: float, slip: float, orientation: str = ""
    ) -> float:
        orientation = _orientation(orientation)
        sample = simulated_sample(material)
        if sample:
            sample.require_simulated(length, orientation)
            sample.require_spacing(self._intended_spacing)
            position = self._position("sample's length", length, position, slip)
            return self._put_sample(Insert(PlayedBack(sample, orientation), position, length))

        properties = _material(material)
        position = self._position("sample's length", length, position, slip)
        length = max(length + self._fits.normal(0, self._bench.sample_length), 0)

        def slab(frequency: FloatArray) -> ComplexArray:
            return filled(self._bench, frequency, *properties(frequency), length)

        return self._put_sample(Insert(slab, position, length))

    def place_network(self, network: NetworkField, length: float, position: float, slip: float) -> float:
        part = _measured(network, "sample")
        position = self._position("sample's length", length, position, slip)
        return self._put_sample(Insert(part, position, length))

    def set_ground_spacing(self, spacing: float, slip: float) -> float:
        _require("ground spacing", spacing, *GROUND_SPACINGS)
        _require("slip", slip, 0, MAX_SLIP)
        inserted = self._applicator.arrangement.insert.part
        if isinstance(inserted, PlayedBack):
            inserted.sample.require_spacing(spacing)
        self._intended_spacing = spacing
        self._spacing = self._slipped(spacing, slip, *GROUND_SPACINGS)
        self._drift.grounds = 0
        self._change()
        return self._spacing

    def set_feedthrough(self, fitted: bool) -> None:
        self._change(feedthrough=bool(fitted))

    def set_transitions(self, a: NetworkField | None, b: NetworkField | None) -> None:
        built_in = Arrangement()
        self._change(
            transition_a=built_in.transition_a if a is None else _measured(a, "transition a"),
            transition_b=built_in.transition_b if b is None else _measured(b, "transition b"),
        )

    def truth(
        self, material: MaterialField, frequency: FloatArray, orientation: str = ""
    ) -> tuple[ComplexArray, ComplexArray]:
        orientation = _orientation(orientation)
        sample = simulated_sample(material)
        if sample:
            return materials.SIMULATED_MATERIALS[sample.name].turned(orientation)(frequency)
        return _material(material)(frequency)

    def materials(self) -> list[str]:
        return list(materials.NAMES)

    def _put_sample(self, insert: Insert) -> float:
        self._drift.sample_placed()
        self._change(insert=insert)
        return insert.position

    def _position(self, what: str, length: float, position: float, slip: float) -> float:
        """Where it really comes to lie. `what` names its length in a refusal."""
        _require("position", position, -TRAVEL, TRAVEL)
        _require(what, length, 0, HALF_LENGTH - position)
        _require("slip", slip, 0, MAX_SLIP)
        return self._slipped(position, max(slip, self._bench.placement), -HALF_LENGTH, HALF_LENGTH - length)

    def _slipped(self, value: float, slip: float, lowest: float, highest: float) -> float:
        return min(max(value + self._slips.normal(0, slip), lowest), highest) if slip else value

    def _change(self, **changes: Any) -> None:
        spacing = self._spacing + self._drift.grounds
        self._applicator.arrangement = replace(self._applicator.arrangement, ground_spacing=spacing, **changes)


def _require(what: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(
            f"In the emulated applicator the {what} must be from {format_length(lowest)} to "
            f"{format_length(highest)}, not {format_length(value)}."
        )


def _orientation(text: str) -> str:
    return parse_orientation(text) or DEFAULT_ORIENTATION


def _material(field: MaterialField) -> materials.Material:
    return materials.named(field) if isinstance(field, str) else materials.constant(*map(complex, field))


def _measured(network: NetworkField, what: str) -> MeasuredPart:
    return MeasuredPart(Sweep(network["frequency"], network["s"]), what)
