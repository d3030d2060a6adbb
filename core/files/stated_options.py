"""A result's options, as facts of its file and back."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epsmu.core.errors import InputError
from epsmu.core.layers import ROW_WIDTH, Layer, parse_layers
from epsmu.core.options import DECLARED, SIDES, Options, is_backed
from epsmu.core.quantities import parse_size
from epsmu.core.thinning import thinned

_LAYER_ROWS = 101  # of a layer's table: that many fit into a line, and into a spreadsheet's cell
_OPTION_NAME = "|".join(DECLARED)
# A value may have spaces in it, so it ends only where the next option starts.
_STATED_OPTION = re.compile(rf"\b({_OPTION_NAME})=(.*?)(?= (?:{_OPTION_NAME})=|$)")
_BETWEEN_LAYERS = re.compile(r"\|(?=metal$|[-\d.e]+m:)")  # a layer's name may have a bar in it too


def facts_of_options(options: Options) -> dict[str, str]:
    given = options.given()
    words = (f"{name}={'|'.join(map(str, value)) if name in SIDES else value}" for name, value in given.items())
    facts = {"method": options.method, "options_si": " ".join(words)}
    for side in sorted(SIDES & given.keys()):
        for number, layer in enumerate(given[side], 1):
            if layer.table and layer.table[0][0] > 0:  # it was measured, so its name doesn't describe it
                rows = [layer.table[index] for index in thinned(len(layer.table), _LAYER_ROWS)]
                facts[f"{side}_layer_{number}"] = " ".join(f"{value:.9g}" for row in rows for value in row)
    return facts


def options_from(facts: Mapping[str, str]) -> Options:
    stated = dict(_STATED_OPTION.findall(facts.get("options_si", "")))
    layers = {side: _layers(side, stated.pop(side), facts) for side in SIDES & stated.keys()}
    given = {name: _value(text) for name, text in stated.items()}
    options = replace(Options.of(**{"method": facts.get("method")} | given), **layers)  # type: ignore[arg-type]
    if is_backed(options) or all(layer.table for side in layers.values() for layer in side):
        return options
    return replace(options, front=None, back=None)  # an earlier release named them, and no more


def _value(text: str) -> Any:
    text = text if text.startswith("(") else text.partition(" ")[0]  # an option that isn't known here may follow
    try:
        return json.loads(text.lower().replace("(", "[").replace(")", "]"))
    except ValueError, RecursionError:
        return text


def _layers(side: str, text: str, facts: Mapping[str, str]) -> tuple[Layer, ...]:
    items = _BETWEEN_LAYERS.split(text)
    return tuple(_layer(item, side, facts.get(f"{side}_layer_{number}")) for number, item in enumerate(items, 1))


def _layer(text: str, side: str, table: str | None) -> Layer:
    thickness, _, name = text.partition(":")
    described: Any = text
    if table:
        numbers = table.split()
        rows = [numbers[start : start + ROW_WIDTH] for start in range(0, len(numbers), ROW_WIDTH)]
        described = {"thickness": thickness, "name": name, "table": rows}
    try:
        (layer,) = parse_layers([described], side) or ()
    except InputError, ValueError:
        return Layer(parse_size(thickness, "layer's thickness"), name)
    return layer
