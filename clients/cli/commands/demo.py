from pathlib import Path
from typing import Annotated

import typer

from epsmu.core.extras import require_extra


def demo(
    batch: Annotated[bool, typer.Option("--batch", help="End when the files are written.")] = False,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR")] = Path("demo-output"),
) -> None:
    """Run the paper's experiment on an emulated bench, then open the live page on it."""
    require_extra("plot" if batch else "web")
    from epsmu.clients.demo import run_demo

    run_demo(output, batch)
