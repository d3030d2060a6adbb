"""Commands that run for a long time."""

from pathlib import Path
from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.hands import Address
from epsmu.clients.cli.shared import Connect, KeyFile, with_client
from epsmu.clients.extras import require_extra
from epsmu.core.bus.records import DEFAULT_ADDRESS

app = typer.Typer()


@app.command()
@with_client
def log(
    bench: Client,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    once: Annotated[bool, typer.Option("--once", help="End when it has caught up.")] = False,
) -> None:
    """Write every result as a CSV file, and list it in index.csv. Started again, it catches up."""
    from epsmu.clients.logger import log_results

    for path in log_results(bench, folder, once):
        print(path, flush=True)


@app.command()
def web(
    connect: Connect = DEFAULT_ADDRESS,
    key: KeyFile = None,
    port: Annotated[int, typer.Option(min=0, max=65535, envvar="EPSMU_WEB_PORT")] = 8780,
    host: Annotated[str, typer.Option(envvar="EPSMU_WEB_HOST", help="0.0.0.0 lets other hosts watch.")] = "127.0.0.1",
    name: Annotated[
        list[str] | None, typer.Option(envvar="EPSMU_WEB_NAMES", help="Another name by which they reach this server.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", envvar="EPSMU_WEB_TOKEN_FILE", help="What they must type to operate.")
    ] = None,
    hands: Address = None,
) -> None:
    """Serve the live page."""
    require_extra("web")
    from epsmu.clients.web import Site, read_token, serve

    serve(Site(connect, key, hands, tuple(name or ()), read_token(token_file) if token_file else None), host, port)


@app.command()
def demo(
    batch: Annotated[bool, typer.Option("--batch", help="End when the files are written.")] = False,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR")] = Path("demo-output"),
) -> None:
    """Run the paper's experiment on an emulated bench, then open the live page on it."""
    require_extra("plot" if batch else "web")
    from epsmu.clients.demo import run_demo

    run_demo(output, batch)
