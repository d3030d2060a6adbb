from typing import Annotated

import typer

from epsmu.clients.cli.flags import Json, quantity
from epsmu.clients.cli.terminal import print_json
from epsmu.core.physics.calibration.planning import DEFAULT_TRAVEL, plan_shorts
from epsmu.core.quantities import format_length


def plan(
    start: Annotated[str, quantity("Of the band.")] = "130MHz",
    stop: Annotated[str, quantity("Of the band.")] = "2130MHz",
    travel: Annotated[str, quantity("How far the short can go, to either side of position 0.")] = DEFAULT_TRAVEL,
    shorts: Annotated[int, typer.Option(help="How many positions.")] = 4,
    paper: Annotated[bool, typer.Option("--paper", help="The paper's three instead.")] = False,
    waveguide: Annotated[str | None, quantity("Width of a rectangular guide.")] = None,
    as_json: Json = False,
) -> None:
    """Propose positions for the short."""
    from epsmu.core.physics.calibration.calibrate import MAX_NOISE_GAIN

    proposal = plan_shorts(start, stop, travel, shorts, paper=paper, waveguide=waveguide)
    if as_json:
        print_json(proposal._asdict())
        return
    print(f"Put the short at {', '.join(map(format_length, proposal.positions))}.")
    print(f"The worst noise gain is {proposal.worst_noise_gain:.1f}. Points above {MAX_NOISE_GAIN:g} are flagged.")
