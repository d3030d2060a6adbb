"""Known layers beside a sample: windows, a substrate, or the metal behind it."""

import re
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from epsmu.core.errors import InputError
from epsmu.core.quantities import parse_material, parse_size
from epsmu.core.thinning import thinned

MAX_LAYERS = 8
ROW_WIDTH = 7  # of a layer's table
_MOST_ROWS = 201
_LONGEST_NAME = 200
_BEFORE_A_LAYER = re.compile(r"(?i)[\s,;]*\s(?=metal|[\d.,]+ ?[a-zµμ]+:)")  # a space before `metal` or `1.7 mm:`


@dataclass(frozen=True)
class Layer:
    """Each row of `table` is a frequency, ε′, ε″, μ′, μ″, and the standard uncertainties of ε and μ.

    A material given as numbers has one row, for 0 Hz. Metal has none.
    """

    thickness: float
    name: str
    table: tuple[tuple[float, ...], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        return f"{self.thickness!r}m:{self.name}" if self.table else self.name


METAL = Layer(0.0, "metal")


def parse_layers(given: Any, side: str) -> tuple[Layer, ...] | None:
    """From one or a list of: text such as `1.7mm:2.05` or `2mm:ε:μ`, a pair of thickness and material, or `metal`."""
    several = isinstance(given, list | tuple) and not (len(given) == 2 and _is_thickness(given[0]))
    items = list(given) if several else [given]
    if len(items) > MAX_LAYERS:
        raise InputError(f"There may be {MAX_LAYERS} layers on each side, not {len(items)}.")
    layers = tuple(_layer(item) for item in items if not (isinstance(item, str) and item.lower() in ("", "none")))
    if METAL in (layers[:-1] if side == "back" else layers):
        raise InputError("Metal can only be the last layer at the back.")
    return layers or None


def split_layers(text: str) -> list[str]:
    """Several in one cell or field, with spaces between."""
    return _BEFORE_A_LAYER.split(text.strip()) if text.strip() else []


def _is_thickness(item: object) -> bool:
    return isinstance(item, Real) or (isinstance(item, str) and ":" not in item and item[:1] in "0123456789.")


def _layer(item: Any) -> Layer:
    if isinstance(item, Layer | dict):
        return _checked(vars(item) if isinstance(item, Layer) else item)
    if isinstance(item, str) and item.strip().lower() == "metal":
        return METAL
    parts = item.split(":") if isinstance(item, str) else item
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        raise InputError(f"A layer is its thickness and its ε, such as 1.7mm:2.05; or metal. Not {item!r:.40}.")
    thickness = parse_size(parts[0], "layer's thickness")
    material = parts[1:] if len(parts) == 3 else parts[1]
    if hasattr(material, "uncertainty"):
        return _of_result(thickness, material)
    pair: Any = material if isinstance(material, list | tuple) and len(material) == 2 else (material, 1)
    eps = parse_material(pair[0], "ε")
    mu = parse_material(pair[1], "μ")
    stated = [eps] if mu == 1 else [eps, mu]
    name = ":".join(repr(each if each.imag else each.real).strip("()") for each in stated)
    return Layer(thickness, name, ((0.0, eps.real, 0 - eps.imag, mu.real, 0 - mu.imag, 0.0, 0.0),))


def _of_result(thickness: float, result: Any) -> Layer:
    if result.standing != "good" or not result.valid.any():
        raise InputError(
            f"The result {result.name!r:.60} can't describe a layer: it isn't good, or has no valid point."
        )
    if result.axes:
        raise InputError(f"The result {result.name!r:.60} is anisotropic, so it can't describe a layer.")
    u_eps = u_mu = np.zeros(len(result.frequency))
    if result.uncertainty:
        u_eps = np.maximum(result.uncertainty.eps_real, result.uncertainty.eps_loss)
        u_mu = np.maximum(result.uncertainty.mu_real, result.uncertainty.mu_loss)
    columns = result.frequency, result.eps_real, result.eps_loss, result.mu_real, result.mu_loss, u_eps, u_mu
    rows = np.nan_to_num(np.transpose(columns))[result.valid]
    rows = rows[thinned(len(rows), _MOST_ROWS)]
    name = f"result {result.id}" if getattr(result, "id", 0) else result.name
    return Layer(thickness, name, tuple(map(tuple, rows.tolist())))


def _checked(fields: dict[str, Any]) -> Layer:
    """As it comes over the bus."""
    try:
        name = str(fields["name"])[:_LONGEST_NAME]
        table = np.array(fields["table"], float)
        if not table.size and name == METAL.name:
            return METAL
        if (
            table.shape[1:] == (ROW_WIDTH,)
            and len(table) <= _MOST_ROWS
            and np.isfinite(table).all()
            and (np.diff(table[:, 0]) > 0).all()
        ):
            return Layer(parse_size(fields["thickness"], "layer's thickness"), name, tuple(map(tuple, table.tolist())))
    except KeyError, TypeError, ValueError:
        pass
    raise InputError("A layer needs a thickness, a name, and a table of seven numbers for each rising frequency.")
