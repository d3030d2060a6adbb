from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epsmu.clients.cli.flags import Json, quantity, with_options
from epsmu.clients.cli.terminal import print_json
from epsmu.core.errors import InputError
from epsmu.core.options import DECLARED, LINE_OPTIONS, SHAPE_OPTIONS, Options
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.physics.line import NEAR_SECOND_MODE
from epsmu.core.quantities import format_length, parse_frequency

if TYPE_CHECKING:
    from epsmu.core import SamplePlan

_GEOMETRY = [name for name in DECLARED if name in ("ground_spacing", *LINE_OPTIONS, *SHAPE_OPTIONS)]


@with_options(_GEOMETRY)
def plan(
    options: dict[str, Any],
    start: Annotated[str, quantity("The first frequency.")] = "130MHz",
    stop: Annotated[str, quantity("The last frequency.")] = "2130MHz",
    travel: Annotated[str, quantity("How far the short can go, to either side of position 0.")] = DEFAULT_TRAVEL,
    shorts: Annotated[int, typer.Option(help="How many positions.")] = 4,
    paper: Annotated[bool, typer.Option("--paper", help="The paper's three instead.")] = False,
    waveguide: Annotated[str | None, quantity("Width of a rectangular guide.")] = None,
    eps: Annotated[str | None, quantity("The ε that you expect, such as 9.8 or 4.4-0.09j.")] = None,
    mu: Annotated[str | None, quantity("The μ that you expect; 1 if not given.")] = None,
    length: Annotated[str | None, quantity("The sample's length along the line, such as 20mm.")] = None,
    as_json: Json = False,
) -> None:
    """Propose positions for the short. With --eps and --length, also say what band a sample will allow."""
    from epsmu import core
    from epsmu.core.physics.calibration.calibrate import MAX_NOISE_GAIN

    proposal = plan_shorts(start, stop, travel, shorts, paper=paper, waveguide=waveguide)
    sample = None
    lines: list[str] = []
    if eps is not None and length is not None:
        line: dict[str, Any] = {} if waveguide or "microstrip" in options else {"ground_spacing": "75mm"}
        keywords: dict[str, Any] = line | options | {"waveguide": waveguide}
        sample = core.plan_sample(eps, length, mu or 1, start=start, stop=stop, **keywords)
        band = parse_frequency(start, "start frequency"), parse_frequency(stop, "stop frequency")
        lines += _describe_sample(sample, band, Options.of(**keywords))
    elif options or (eps, mu, length) != (None, None, None):
        raise InputError("To plan a sample, give both --eps and --length.")
    if as_json:
        print_json(proposal._asdict() | (sample._asdict() if sample else {}))
        return
    lines.append(f"Put the short at {', '.join(map(format_length, proposal.positions))}.")
    lines.append(
        f"The worst noise gain is {proposal.worst_noise_gain:.1f}. Points above {MAX_NOISE_GAIN:g} are flagged."
    )
    print("\n".join(lines))


def _describe_sample(sample: SamplePlan, band: tuple[float, float], options: Options) -> Iterator[str]:
    if options.microstrip:
        line = f"a microstrip {format_length(options.microstrip)} high"
    else:
        line = f"grounds {format_length(options.ground_spacing or 0)} apart"
    if sample.usable_bands:
        verdict = f"usable {_megahertz(sample.usable_bands)} ({sample.usable_share:.0%})"
    else:
        verdict = "no part of this band is usable with this sample"
    yield f"For {_megahertz([band])}, {line}: {verdict}."
    if sample.flagged_bands:
        bands = _megahertz(sample.flagged_bands)
        yield f"Points will be flagged at {bands}, where the result depends too much on the sample's exact shape."
    if sample.limited_by == "shape":
        yield f"Above {sample.usable_to / 1e6:.0f} MHz, the result depends too much on the sample's exact shape."
    if sample.second_mode and NEAR_SECOND_MODE * sample.second_mode < band[1]:
        yield (
            f"The line's second mode ends the band: it starts at {sample.second_mode / 1e6:.0f} MHz, and can spoil "
            f"the last {1 - NEAR_SECOND_MODE:.0%} below that."
        )
    if sample.trapped_mode:
        yield (
            f"A mode is trapped in the sample at about {sample.trapped_mode / 1e6:.0f} MHz. It costs no points unless "
            "it lies in a flagged stretch."
        )
    yield f"The correction for its shape is {sample.eps_correction:.1%} of ε, and {sample.mu_correction:.1%} of μ."
    yield from sample.advice


def _megahertz(bands: Sequence[tuple[float, float]]) -> str:
    """Such as 130–1748 and 1900–1918 MHz."""
    *others, last = (f"{low / 1e6:.0f}–{high / 1e6:.0f}" if high > low else f"{low / 1e6:.0f}" for low, high in bands)
    return f"{', '.join(others)} and {last} MHz" if others else f"{last} MHz"
