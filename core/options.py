"""The options of an extraction. Each is declared once, as a field of `Options`.

Its keyword, its flag, its column in a plan, its field on the page and its row in the reference follow from that.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from epsmu.core import option_kinds as kinds
from epsmu.core.errors import InputError
from epsmu.core.keywords import require_known
from epsmu.core.layers import METAL, Layer, parse_layers
from epsmu.core.option_declaration import Declaration, Group, Line, PageField, Use, flag_of, option
from epsmu.core.option_keywords import Keywords as Keywords

METHODS = ("nrw", "nonmagnetic", "iterative", "causal")  # each is a module in physics/inversion/methods
NONMAGNETIC = ("nonmagnetic", "iterative")
FIXTURES = ("deembed", "phase-short", "phase-empty", "plate")


@dataclass(frozen=True)
class Options:
    """In SI units. None means not given."""

    # A new one goes last: callers may rely on this order, and the keys of an interrupted run do.
    method: str = option(
        kinds.one_of(METHODS),
        Group.METHOD,
        "nrw (the default) or causal; or for μ = 1, nonmagnetic or iterative.",
        default="nrw",
        use=Use.EVERYWHERE,
        page=PageField("Method"),
    )
    correction: str | None = option(
        kinds.one_of(FIXTURES),
        Group.METHOD,
        "How the line's ends are removed: deembed, plate, phase-short or phase-empty. "
        "The standards decide if not given.",
    )
    forward_only: bool = option(kinds.SWITCH, Group.METHOD, "Use S11 and S21 alone.", default=False)
    refine: bool = option(
        kinds.SWITCH, Group.METHOD, "Fit positions to the data, where the data can tell.", default=True
    )
    branch: int | None = option(
        kinds.TURNS, Group.METHOD, "Whole turns to add to the phase delay at the lowest frequency."
    )
    position: float | None = option(
        kinds.POSITION,
        Group.PLACE,
        "Where the sample's front face is, on the scale of the shorts' positions.",
        use=Use.EVERYWHERE,
        page=PageField("Front face at", "0 mm", "The face toward port 1."),
    )
    holder: float | None = option(
        kinds.SIZE,
        Group.HOLDER,
        "Length of the holder, if not that of the sample.",
        use=Use.FILES,
        page=PageField("Holder's length", "the sample's", "With no standards.", rank=1),
    )
    distance: float | None = option(
        kinds.POSITION,
        Group.HOLDER,
        "The distance from port 1 to the sample's front face.",
        page=PageField("Distance from port 1", "found", "To the front face, with no shorts.", rank=2),
    )
    waveguide: float | None = option(
        kinds.SIZE,
        Group.HOLDER,
        "Width of a rectangular guide.",
        use=Use.FILES,
        page=PageField("Waveguide's width", "none", "For a rectangular guide.", rank=3),
    )
    ground_spacing: float | None = option(
        kinds.SIZE,
        Group.HOLDER,
        "The distance between the stripline's two grounds.",
        use=Use.FILES | Use.PLAN,  # a run sets the bench's grounds to it
        only_in=Line.STRIP,
        page=PageField("Grounds apart by", "unknown", "For a stripline's shape.", rank=5),
    )
    air_gap: float | None = option(
        kinds.LENGTH,
        Group.SHAPE,
        "All the air at the grounds, shared equally; or across a guide.",
        use=Use.EVERYWHERE,
        page=PageField("Air at the grounds", "none", "Both gaps together.", rank=2),
    )
    strip_thickness: float | None = option(
        kinds.LENGTH, Group.LINE, "The strip's thickness, for a sample's shape; 1.6mm if not given.", only_in=Line.STRIP
    )
    waveguide_height: float | None = option(
        kinds.SIZE,
        Group.HOLDER,
        "The guide's height, for an air gap in it.",
        use=Use.FILES,
        only_in=Line.WAVEGUIDE,
        page=PageField("Waveguide's height", "none", "For an air gap in it.", rank=4),
    )
    coax_diameters: tuple[float, ...] | None = option(
        kinds.DIAMETERS,
        Group.HOLDER,
        "For air gaps in coax: inner conductor, sample's bore, sample's rim, outer conductor.",
        use=Use.FILES,
    )
    uncertainty: bool = option(kinds.SWITCH, Group.UNCERTAINTY, "Work out the uncertainty.", default=True)
    noise: float | None = option(
        kinds.NUMBER,
        Group.UNCERTAINTY,
        "The noise in each real and imaginary part of S, such as 3e-4; estimated if not given.",
    )
    u_length: float | None = option(
        kinds.LENGTH, Group.UNCERTAINTY, "Standard uncertainty of the sample's length; 20um if not given."
    )
    u_position: float | None = option(
        kinds.LENGTH, Group.UNCERTAINTY, "Standard uncertainty of each placement; 0.4mm if not given."
    )
    u_s: float | None = option(
        kinds.NUMBER, Group.UNCERTAINTY, "Standard uncertainty of S that isn't noise; worked out if not given."
    )
    strip_width: float | None = option(
        kinds.SIZE, Group.LINE, "The strip's width, for a sample's shape; 100mm if not given.", only_in=Line.STRIP
    )
    ground_width: float | None = option(
        kinds.SIZE, Group.LINE, "The grounds' width, for a sample's shape; 254mm if not given.", only_in=Line.STRIP
    )
    microstrip: float | None = option(
        kinds.SIZE,
        Group.LINE,
        "The height of an air line's strip above its one ground.",
        use=Use.FILES,
        only_in=Line.STRIP,
    )
    sample_width: float | None = option(
        kinds.SIZE,
        Group.SHAPE,
        "The width of a centred sample that is narrower than the grounds.",
        use=Use.EVERYWHERE,
        only_in=Line.STRIP,
        page=PageField("Sample's width", "full", "Across the line, centred.", rank=1),
    )
    slabs: bool = option(
        kinds.SWITCH,
        Group.SHAPE,
        "The sample is two plain slabs, with air beside the strip.",
        default=False,
        use=Use.EVERYWHERE,
        only_in=Line.STRIP,
        page=PageField("Two plain slabs", help="One above the strip and one below, with air beside it."),
    )
    strip_gap: float | None = option(
        kinds.LENGTH,
        Group.SHAPE,
        "All the air at the strip's two faces. It implies --slabs.",
        use=Use.EVERYWHERE,
        only_in=Line.STRIP,
        page=PageField("Air at the strip", "none", "Both gaps together."),
    )
    u_gap: float | None = option(
        kinds.LENGTH,
        Group.SHAPE,
        "Standard uncertainty of each gap given; 20um if not given.",
        use=Use.EVERYWHERE,
        page=PageField("Uncertainty of a gap", "20 um", "One standard deviation."),
    )
    expect_sample: bool = option(
        kinds.SWITCH, Group.METHOD, "Doubt a result that can't be told from the empty line.", default=False
    )
    front: tuple[Layer, ...] | None = option(
        kinds.LAYERS,
        Group.LAYERS,
        "A known layer toward port 1, such as 1.7mm:2.05. From the sample outward.",
        use=Use.EVERYWHERE,
        page=PageField("Layers in front", "such as 1.7mm:2.05", "Thickness:ε, from the sample outward."),
    )
    back: tuple[Layer, ...] | None = option(
        kinds.LAYERS,
        Group.LAYERS,
        "A known layer behind the sample, or metal. From the sample outward.",
        use=Use.EVERYWHERE,
        page=PageField("Layers behind", "such as 2mm:4.4-0.1j, or metal", "Put spaces between several."),
    )
    u_layers: float | None = option(
        kinds.NUMBER, Group.UNCERTAINTY, "Relative standard uncertainty of a layer's given ε and μ; 0.01 if not given."
    )
    band: tuple[float, ...] | None = option(
        kinds.FREQUENCY_RANGE, Group.METHOD, "Use only the points from one frequency to the other."
    )
    u_waveguide: float | None = option(
        kinds.LENGTH,
        Group.UNCERTAINTY,
        "Standard uncertainty of the guide's width; a two-thousandth of it if not given.",
        use=Use.FILES,
        only_in=Line.WAVEGUIDE,
    )

    @classmethod
    def of(cls, **given: Any) -> Options:
        """Checked options from numbers, or from text with units."""
        require_known(given, DECLARED, "option")
        values = {name: DECLARED[name].kind.read(value, name) for name, value in given.items() if value is not None}
        options = cls(**values)
        _refuse_contradictions(options)
        if not is_backed(options):
            return options
        # One reflection gives no μ.
        return replace(options, method="causal" if options.method == "causal" else "iterative")

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, as keywords."""
        return {name: getattr(self, name) for name, each in DECLARED.items() if getattr(self, name) != each.default}


DECLARED: Mapping[str, Declaration] = {each.name: each.metadata["declaration"] for each in fields(Options)}


def options_for(use: Use) -> tuple[str, ...]:
    return tuple(name for name, each in DECLARED.items() if use in each.use)


def options_in(group: Group) -> tuple[str, ...]:
    return tuple(name for name, each in DECLARED.items() if each.group is group)


LINE_OPTIONS = options_in(Group.LINE)
SHAPE_OPTIONS = options_in(Group.SHAPE)
SIDES = frozenset(name for name, each in DECLARED.items() if each.kind is kinds.LAYERS)
STRIP_OPTIONS = tuple(name for name, each in DECLARED.items() if each.only_in is Line.STRIP)
_WAVEGUIDE_OPTIONS = tuple(name for name, each in DECLARED.items() if each.only_in is Line.WAVEGUIDE)


def _refuse_contradictions(options: Options) -> None:
    if options.waveguide:
        refuse(options, (*STRIP_OPTIONS, "coax_diameters"), "to a waveguide")
    else:
        refuse(options, _WAVEGUIDE_OPTIONS, "without the waveguide's width")
    if options.coax_diameters:
        refuse(options, (*STRIP_OPTIONS, "air_gap"), "to coax")
    if options.microstrip:
        refuse(options, ("ground_spacing",), "to a microstrip")
    if options.air_gap is None and options.u_gap is None:
        refuse(options, ("waveguide_height",), "without an air gap")
    if is_backed(options):
        refuse(options, ("holder",), "with metal behind the sample")


def is_length(name: str) -> bool:
    kind = DECLARED[name].kind
    return kind.unit == "m" and kind.parts == 1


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
        value = getattr(options, name)
        if value is not None and value is not False:
            raise InputError(f"The option {name} ({flag_of(name)}) doesn't apply {where}.")
