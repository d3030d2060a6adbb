from typing import Annotated, Any

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import (
    BENCH_OPTIONS,
    Json,
    Output,
    Strict,
    check_output,
    quantity,
    with_client,
    with_options,
)
from epsmu.clients.cli.terminal import deliver, require_good
from epsmu.clients.cli.waiting import with_progress
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.core.options import SHAPE_OPTIONS


@with_client
@with_options(BENCH_OPTIONS)
def recompute(
    bench: Client,
    options: dict[str, Any],
    result: Annotated[int | None, typer.Argument(help="The id of a result.")] = None,
    sweep: Annotated[int | None, typer.Option(help="The id of a sweep, instead.")] = None,
    length: Annotated[str | None, quantity("The sample's right length.")] = None,
    calibration: Annotated[int | None, typer.Option(help="The id of another calibration.")] = None,
    check: Annotated[int | None, typer.Option(metavar="ID", help="Another check to correct drift; 0 for none.")] = None,
    no_shape: Annotated[
        bool, typer.Option("--no-shape", help="Forget the stored shape, but for what is given here.")
    ] = False,
    output: Output = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Make a new result from a stored sweep. The first one stays."""
    check_output(output)
    if no_shape:
        options = dict.fromkeys(SHAPE_OPTIONS) | options
    options |= {"sweep_id": sweep, "length": length, "calibration_id": calibration, "check_id": check}
    made = with_progress(bench, lambda: bench.recompute(result, **options), "Working it out")
    deliver(made, output, as_json, bench_provenance(bench, made) if output else None)
    require_good(strict, made)
