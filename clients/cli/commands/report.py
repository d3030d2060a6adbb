from pathlib import Path
from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import Sources, Strict, results_from, with_client
from epsmu.clients.cli.terminal import progress_bar, require_good
from epsmu.clients.output.report import report as write_report


@with_client
def report(
    bench: Client,
    sources: Sources,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.pdf", help="Where to write it.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="FREQUENCY", help="A row of the table, such as 1GHz. Give it for each.")
    ] = None,
    strict: Strict = False,
) -> None:
    """Write a PDF report on a result, or one that compares several."""
    results = results_from(bench, sources)
    with progress_bar() as progress:
        progress.add_task("Writing the report", total=None)
        write_report(results, output, bench=bench, frequencies=at or ())
    print(output)
    require_good(strict, *results)
