import typer

from epsmu.clients import Client
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import Json, with_client
from epsmu.clients.cli.terminal import print_json
from epsmu.clients.cli.waiting import with_progress
from epsmu.clients.output.words import describe_check


@with_client
def check(bench: Client, as_json: Json = False) -> None:
    """Measure the empty line again, and pass or fail the calibration. A pass corrects its drift. Empty it first."""
    verdict = with_progress(bench, bench.check)
    if as_json:
        print_json(verdict)
    else:
        text = describe_check(verdict)
        if verdict.passed:
            text += f" Check {verdict.id} corrects that drift from now on."
        print(text)
    if not verdict.passed:
        raise typer.Exit(exit_status.FAILED)
