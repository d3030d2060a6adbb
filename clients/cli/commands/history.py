from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import Json, with_client
from epsmu.clients.cli.terminal import HISTORY_HEADER, history_row, print_json, print_table

When = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2026-12-21 or '2026-12-21 14:00'.")]


@with_client
def history(
    bench: Client,
    text: Annotated[str, typer.Argument(help="To look for in names and notes.")] = "",
    since: When = None,
    until: When = None,
    limit: Annotated[int, typer.Option(min=1, help="The newest this many.")] = 50,
    as_json: Json = False,
) -> None:
    """List stored results, with their medians."""
    entries = bench.history(text, since=since, until=until, limit=limit)[::-1]
    if as_json:
        print_json(entries)
    else:
        print_table(HISTORY_HEADER, map(history_row, entries))
