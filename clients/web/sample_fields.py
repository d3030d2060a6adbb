"""What is asked about a sample, wherever it is asked: to measure, to recompute, or for a file."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nicegui import ui

from epsmu.clients.web.drawings import section_of
from epsmu.clients.web.widgets import box, choice, explain, field, folded, tick, typed
from epsmu.core import InputError, Options, Result
from epsmu.core.layers import Layer, split_layers
from epsmu.core.physics.inversion.shape.geometry import shape_of
from epsmu.core.physics.sample import Cut
from epsmu.core.quantities import format_length

METHODS = {
    "nrw": "Nicolson-Ross-Weir: ε and μ at each frequency. It has spikes where the sample is a half wave long.",
    "nonmagnetic": "ε alone, with no spikes. Only for a sample that isn't magnetic.",
    "iterative": "ε from the transmission alone, for a sample that isn't magnetic. Echoes don't disturb it.",
    "causal": "A smooth physical model of ε and μ, fitted across the band. It takes a second or two.",
}
_SIZES = {  # each one's label, what a blank means, and its explanation
    "sample_width": ("Sample's width", "full", "Across the line, centred."),
    "air_gap": ("Air at the grounds", "none", "Both gaps together."),
    "strip_gap": ("Air at the strip", "none", "Both gaps together."),
    "u_gap": ("Uncertainty of a gap", "20 um", "One standard deviation."),
}


class SampleFields:
    """`line` gives the options that describe the line, for the drawing."""

    def __init__(self, line: Callable[[], dict[str, Any]], blank_length: str = "such as 20 mm") -> None:
        self._line, self._kept = line, dict[str, tuple[str, tuple[Layer, ...]]]()
        with box("pair"):
            self.length = field("Length", example=blank_length, help="Along the line, with its unit.")
            self._position = field("Front face at", example="0 mm", help="The face toward port 1.")
        self.method = choice("Method", list(METHODS), "nrw")
        explain("").bind_text_from(self.method, "value", METHODS.get)
        with folded("Shape, if it doesn't fill the line"):
            self._drawing = ui.html(section_of(None), sanitize=False).classes("drawing wide")
            with box("pair"):
                self._sizes = {
                    name: field(label, example=blank, help=help) for name, (label, blank, help) in _SIZES.items()
                }
            self._slabs = tick("Two plain slabs", "One above the strip and one below, with air beside it.")
        with folded("Windows, a substrate, or metal behind"):
            self._layers = {
                "front": field(
                    "Layers in front", example="such as 1.7mm:2.05", help="Thickness:ε, from the sample outward."
                ),
                "back": field(
                    "Layers behind", example="such as 2mm:4.4-0.1j, or metal", help="Put spaces between several."
                ),
            }
        self._slabs.on_value_change(self._draw)
        for size in self._sizes.values():
            size.on_value_change(self._draw)

    def shape(self) -> dict[str, Any]:
        """None is "not given", so that a recomputation can take a size away."""
        return {name: typed(size) or None for name, size in self._sizes.items()} | {"slabs": self._slabs.value or None}

    def options(self) -> dict[str, Any]:
        layers = {side: self._given(side, typed(text)) for side, text in self._layers.items()}
        return self.shape() | layers | {"position": typed(self._position) or None, "method": self.method.value}

    def fill(self, result: Result) -> None:
        options = result.options
        self.length.value, self.method.value, self._slabs.value = (
            format_length(result.length),
            options.method,
            options.slabs,
        )
        for name, element in {**self._sizes, "position": self._position}.items():
            element.value = "" if (size := getattr(options, name)) is None else format_length(size)
        for side, element in self._layers.items():
            layers = getattr(options, side) or ()
            element.value = " ".join(
                f"{format_length(each.thickness)}:{each.name}" if each.table else each.name for each in layers
            )
            self._kept[side] = element.value, layers

    def clear(self) -> None:
        """The method stays: it belongs to the work, and not to one sample."""
        for element in (self.length, self._position, *self._sizes.values(), *self._layers.values()):
            element.value = ""
        self._slabs.value = False

    def _given(self, side: str, text: str) -> Any:
        shown, layers = self._kept.get(side, ("", ()))
        return (layers if text == shown else split_layers(text)) or None  # one from a result can't be typed again

    def _draw(self) -> None:
        with suppress(InputError):  # half typed
            shape = shape_of(Options.of(**self._line() | self.shape()), 0.02)
            self._drawing.set_content(section_of(shape if isinstance(shape, Cut) else None))
