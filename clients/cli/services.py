"""Commands that run for a long time."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    batch: Annotated[bool, typer.Option("--batch", help="End when the files are written.")] = False,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR")] = Path("demo-output"),
) -> None:
    """Run the paper's experiment on an emulated bench."""
    from epsmu.clients.demo import run_demo

    run_demo(output)
