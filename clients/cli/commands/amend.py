from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import Json, with_client
from epsmu.clients.cli.terminal import print_json, summary_of
from epsmu.clients.output.provenance import describe_amendment
from epsmu.core.showing.words import describe_standing


@with_client
def amend(
    bench: Client,
    result: Annotated[int, typer.Argument(help="The id of a result.")],
    name: Annotated[str | None, typer.Option(help="The right name.")] = None,
    notes: Annotated[str | None, typer.Option(help="In place of the notes that it has.")] = None,
    withdraw: Annotated[
        str | None, typer.Option(metavar="REASON", help="Why it is wrong. An empty reason takes a withdrawal back.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Correct a stored result's name or notes, or withdraw it. What it said before is kept."""
    amended = bench.amend(result, name=name, notes=notes, withdraw=withdraw)
    if as_json:
        print_json(summary_of(amended) | {"amendments": amended.amendments})
    else:
        print(f"Result {amended.id}: {amended.name}. {describe_standing(amended)}")
        for amendment in amended.amendments:
            print(f"  {describe_amendment(amendment)}")
