"""The options of an extraction. Python, the command line and the bus all take them from here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, TypedDict

import numpy as np

from epsmu.core.errors import InputError
from epsmu.core.keywords import require_known
from epsmu.core.layers import METAL, Layer, parse_layers
from epsmu.core.quantities import Quantity, parse_length, parse_number, parse_size

METHODS = ("nrw", "nonmagnetic", "iterative", "causal")  # each is a module in physics/inversion/methods
NONMAGNETIC = ("nonmagnetic", "iterative")
FIXTURES = ("deembed", "phase-short", "phase-empty", "plate")
LINE_OPTIONS = ("strip_width", "strip_thickness", "ground_width", "microstrip")
SHAPE_OPTIONS = ("sample_width", "air_gap", "slabs", "strip_gap", "u_gap")
SIDES = frozenset({"front", "back"})  # the options that hold layers
_STRIP_OPTIONS = ("ground_spacing", *LINE_OPTIONS, "sample_width", "slabs", "strip_gap")
_MOST_TURNS = 100_000

_Reader = Callable[[Any, str], Any]


def _one_of(choices: tuple[str, ...]) -> _Reader:
    def read(value: object, what: str) -> object:
        if value not in choices:
            raise InputError(f"The {what} must be one of {', '.join(choices)}, not {value!r:.40}.")
        return value

    return read


def _not_negative(parse: _Reader) -> _Reader:
    def read(value: object, what: str) -> object:
        if (number := parse(value, what)) < 0:
            raise InputError(f"The {what} can't be negative.")
        return number

    return read


def _switch(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"The option {what} must be true or false, not {value!r:.40}.")
    return bool(value)


def _turns(value: object, what: str) -> int:
    if not isinstance(value, Integral) or abs(int(value)) > _MOST_TURNS:
        raise InputError(f"The {what} must be a whole number of turns, not {value!r:.40}.")
    return int(value)


def _diameters(value: object, what: str) -> tuple[float, ...]:
    given = value if isinstance(value, list | tuple) and len(value) == 4 else ()
    sizes = tuple(parse_size(size, "diameter") for size in given)
    if not sizes or not sizes[0] <= sizes[1] < sizes[2] <= sizes[3]:
        raise InputError(f"The {what} are four, rising: inner conductor, sample's bore, sample's rim, outer conductor.")
    return sizes


def _option(read: _Reader, text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"read": read, "help": text})


_extent = _not_negative(parse_length)


@dataclass(frozen=True)
class Options:
    """In SI units. None means not given."""

    method: str = _option(
        _one_of(METHODS), "nrw (the default) or causal; or for μ = 1, nonmagnetic or iterative.", "nrw"
    )
    correction: str | None = _option(
        _one_of(FIXTURES),
        "How the line's ends are removed: deembed, plate, phase-short or phase-empty. "
        "The standards decide if not given.",
    )
    forward_only: bool = _option(_switch, "Use S11 and S21 alone.", False)
    refine: bool = _option(_switch, "Fit positions to the data, where the data can tell.", True)
    branch: int | None = _option(_turns, "Whole turns to add to the phase delay at the lowest frequency.")
    position: float | None = _option(
        parse_length, "Where the sample's front face is, on the scale of the shorts' positions."
    )
    holder: float | None = _option(parse_size, "Length of the holder, if not that of the sample.")
    distance: float | None = _option(parse_length, "The distance from port 1 to the sample's front face.")
    waveguide: float | None = _option(parse_size, "Width of a rectangular guide.")
    ground_spacing: float | None = _option(parse_size, "The distance between the stripline's two grounds.")
    air_gap: float | None = _option(_extent, "All the air at the grounds, shared equally; or across a guide.")
    strip_thickness: float | None = _option(_extent, "The strip's thickness, for a sample's shape; 1.6mm if not given.")
    waveguide_height: float | None = _option(parse_size, "The guide's height, for an air gap in it.")
    coax_diameters: tuple[float, ...] | None = _option(
        _diameters, "For air gaps in coax: inner conductor, sample's bore, sample's rim, outer conductor."
    )
    uncertainty: bool = _option(_switch, "Work out the uncertainty.", True)
    noise: float | None = _option(
        _not_negative(parse_number),
        "The noise in each real and imaginary part of S, such as 3e-4; estimated if not given.",
    )
    u_length: float | None = _option(_extent, "Standard uncertainty of the sample's length; 20um if not given.")
    u_position: float | None = _option(_extent, "Standard uncertainty of each placement; 0.4mm if not given.")
    u_s: float | None = _option(
        _not_negative(parse_number), "Standard uncertainty of S that isn't noise; worked out if not given."
    )
    strip_width: float | None = _option(parse_size, "The strip's width, for a sample's shape; 100mm if not given.")
    ground_width: float | None = _option(parse_size, "The grounds' width, for a sample's shape; 254mm if not given.")
    microstrip: float | None = _option(parse_size, "The height of an air line's strip above its one ground.")
    sample_width: float | None = _option(parse_size, "The width of a centred sample that is narrower than the grounds.")
    slabs: bool = _option(_switch, "The sample is two plain slabs, with air beside the strip.", False)
    strip_gap: float | None = _option(_extent, "All the air at the strip's two faces. It implies --slabs.")
    u_gap: float | None = _option(_extent, "Standard uncertainty of each gap given; 20um if not given.")
    expect_sample: bool = _option(_switch, "Doubt a result that can't be told from the empty line.", False)
    front: tuple[Layer, ...] | None = _option(
        parse_layers, "A known layer toward port 1, such as 1.7mm:2.05. From the sample outward."
    )
    back: tuple[Layer, ...] | None = _option(
        parse_layers, "A known layer behind the sample, or metal. From the sample outward."
    )
    u_layers: float | None = _option(
        _not_negative(parse_number), "Relative standard uncertainty of a layer's given ε and μ; 0.01 if not given."
    )

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Checked options from numbers, or from text with units."""
        readers = {option.name: option.metadata["read"] for option in fields(cls)}
        require_known(given, readers, "option")
        options = cls(**{name: readers[name](value, name) for name, value in given.items() if value is not None})
        if options.waveguide:
            refuse(options, (*_STRIP_OPTIONS, "coax_diameters"), "to a waveguide")
        else:
            refuse(options, ("waveguide_height",), "without the waveguide's width")
        if options.coax_diameters:
            refuse(options, (*_STRIP_OPTIONS, "air_gap"), "to coax")
        if options.microstrip:
            refuse(options, ("ground_spacing",), "to a microstrip")
        if options.air_gap is None and options.u_gap is None:
            refuse(options, ("waveguide_height",), "without an air gap")
        if options.front or options.back:
            cut = (
                "sample_width",
                "slabs",
                "strip_gap",
                "microstrip",
                *("air_gap", "u_gap") * (not options.waveguide and not options.coax_diameters),
            )
            refuse(options, cut, "beside layers or metal: the field solution for a shape is of one sample in air")
        if not is_backed(options):
            return options
        refuse(options, ("holder",), "with metal behind the sample")
        # One reflection gives no μ.
        return replace(options, method="causal" if options.method == "causal" else "iterative")

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, as keywords."""
        return {
            option.name: value for option in fields(self) if (value := getattr(self, option.name)) != option.default
        }


def is_length(name: str) -> bool:
    return Options.__dataclass_fields__[name].metadata["read"] in (parse_length, parse_size, _extent)


def is_backed(options: Options) -> bool:
    return METAL in (options.back or ())


def sendable(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A layer may be given as a `Result`, or with a complex ε, and neither goes over the bus as it is."""
    return {
        name: parse_layers(value, name) if name in SIDES and value is not None else value
        for name, value in keywords.items()
    }


def refuse(options: Options, names: Iterable[str], where: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None and value is not False:
            raise InputError(f"The option {name} (--{name.replace('_', '-')}) doesn't apply {where}.")


class Keywords(TypedDict, total=False):
    """`Options` as a caller may write them, for type checkers."""

    method: str
    correction: str | None
    forward_only: bool
    refine: bool
    branch: int | None
    position: Quantity | None
    holder: Quantity | None
    distance: Quantity | None
    waveguide: Quantity | None
    ground_spacing: Quantity | None
    air_gap: Quantity | None
    strip_thickness: Quantity | None
    waveguide_height: Quantity | None
    coax_diameters: Sequence[Quantity] | None
    uncertainty: bool
    noise: Quantity | None
    u_length: Quantity | None
    u_position: Quantity | None
    u_s: Quantity | None
    strip_width: Quantity | None
    ground_width: Quantity | None
    microstrip: Quantity | None
    sample_width: Quantity | None
    strip_gap: Quantity | None
    u_gap: Quantity | None
    slabs: bool
    expect_sample: bool
    front: Any
    back: Any
    u_layers: Quantity | None
