from typing import Annotated, Any

import typer

from epsmu.clients import Client
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import BENCH_OPTIONS, Json, Strict, quantity, with_client, with_options
from epsmu.clients.cli.terminal import print_json, require_good, warn
from epsmu.clients.cli.waiting import with_progress
from epsmu.clients.output.words import describe_verification


@with_client
@with_options(BENCH_OPTIONS)
def verify(
    bench: Client,
    name: Annotated[str, typer.Argument(help="The known sample's name.")],
    length: Annotated[str, quantity("The sample's length along the line, such as 20mm.")],
    eps: Annotated[str, quantity("Its known ε, such as 2.05 or 4.4-0.09j.")],
    tolerance: Annotated[str, quantity("The largest rms error of ε and of μ that passes, such as 1%.")],
    options: dict[str, Any],
    mu: Annotated[str, quantity("Its known μ.")] = "1",
    notes: Annotated[str, typer.Option(help="Any text, stored with the result.")] = "",
    repeats: Annotated[int, typer.Option(help="Sweeps to average.")] = 1,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Measure a known sample, and pass or fail the calibration. Put it in first."""
    options = options | {"eps": eps, "mu": mu, "tolerance": tolerance, "notes": notes, "repeats": repeats}
    verdict = with_progress(bench, lambda: bench.verify(name, length, **options))
    result = bench.result(verdict.result_id)
    if as_json:
        print_json(verdict)
    else:
        print(result)
        print(describe_verification(verdict))
    warn(result.warnings)
    require_good(strict, result)
    if not verdict.passed:
        raise typer.Exit(exit_status.FAILED)
