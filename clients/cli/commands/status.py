import sys
from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import Json, with_client
from epsmu.clients.cli.terminal import print_state, report_error
from epsmu.clients.output.words import problems
from epsmu.core.errors import UnreachableError


@with_client
def status(
    bench: Client,
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 3, and say why, if the bench can't measure.")] = False,
) -> None:
    """Show the analyser, the applicator and the calibration."""
    try:
        state = bench.status()
        print_state(state, as_json)
        found = problems(state)
    except UnreachableError as error:
        if not strict:
            raise
        report_error(error.code, str(error))
        found = problems(None, str(error))
    if strict and found:
        print("epsmu: The bench can't measure.", *found.values(), file=sys.stderr)
        raise typer.Exit(exit_status.NOT_GOOD)
