from pathlib import Path
from typing import Annotated

import typer

from epsmu.clients import Client, save
from epsmu.clients.cli.flags import Derived, Layer, Strict, with_client
from epsmu.clients.cli.terminal import progress_bar, require_good
from epsmu.clients.output import bundle
from epsmu.clients.output.formats import FORMATS
from epsmu.clients.output.provenance import sweep_provenance
from epsmu.core.errors import InputError


@with_client
def export(
    bench: Client,
    results: Annotated[list[int] | None, typer.Argument(metavar="[RESULT]...", help="Ids; the latest if none.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A folder; or one file, in the format of its ending.")
    ] = Path(),
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="NAME", help="csv, s2p, npz, png or pdf; the first two if not given."),
    ] = None,
    derived: Derived = False,
    layer: Layer = None,
    strict: Strict = False,
) -> None:
    """Write stored results as files. s2p brings the raw sweeps and the standards too."""
    numbers = results or [bench.result().id]
    if output.suffix.lower().lstrip(".") not in FORMATS:
        wanted = ",".join(formats or ["csv,s2p"]).lower().split(",")
        with progress_bar() as progress:
            for number in progress.track(numbers, description="Exporting"):
                print(*bundle.export(bench, number, output, wanted, derived=derived, layer=layer), sep="\n")
    elif formats or len(numbers) > 1:
        raise InputError(f"{output} is one file, so it takes one result and no --format. Name a folder.")
    else:
        result = bench.result(numbers[0])
        save(result, output, sweep_provenance(bench.sweep(result.sweep_id)), derived=derived, layer=layer)
    require_good(strict, *map(bench.result, numbers if strict else ()))
