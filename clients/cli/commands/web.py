from pathlib import Path
from typing import Annotated

import typer

from epsmu.clients.cli.flags import Connect, HandsAddress, KeyFile
from epsmu.core.bus.records import DEFAULT_ADDRESS
from epsmu.core.extras import require_extra


def web(
    connect: Connect = DEFAULT_ADDRESS,
    key: KeyFile = None,
    port: Annotated[int, typer.Option(min=0, max=65535, envvar="EPSMU_WEB_PORT", help="0 is any that is free.")] = 8780,
    host: Annotated[str, typer.Option(envvar="EPSMU_WEB_HOST", help="0.0.0.0 lets other hosts watch.")] = "127.0.0.1",
    name: Annotated[
        list[str] | None, typer.Option(envvar="EPSMU_WEB_NAMES", help="Another name by which they reach this server.")
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="EPSMU_WEB_TOKEN_FILE", help="Holds what they type to operate."),
    ] = None,
    hands: HandsAddress = None,
) -> None:
    """Serve the live page."""
    require_extra("web")
    from epsmu.clients.web import Site, read_token, serve

    serve(Site(connect, key, hands, tuple(name or ()), read_token(token_file) if token_file else None), host, port)
