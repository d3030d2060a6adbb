from functools import partial
from typing import Annotated, Any

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import (
    BENCH_OPTIONS,
    Force,
    Json,
    Orientation,
    Output,
    SpecFile,
    Strict,
    Tag,
    check_output,
    limits_from,
    quantity,
    with_client,
    with_options,
)
from epsmu.clients.cli.terminal import deliver, require_good
from epsmu.clients.cli.waiting import with_progress
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.core.errors import EpsmuError, InputError
from epsmu.core.tags import tags_from_words


@with_client
@with_options(BENCH_OPTIONS)
def measure(
    bench: Client,
    options: dict[str, Any],
    name: Annotated[str | None, typer.Argument(help="The sample's name.")] = None,
    length: Annotated[str | None, quantity("The sample's length along the line, such as 20mm.")] = None,
    orientation: Orientation = "",
    notes: Annotated[str, typer.Option(help="Any text, stored with the result.")] = "",
    tag: Tag = None,
    spec: SpecFile = None,
    repeats: Annotated[int, typer.Option(help="Sweeps to average.")] = 1,
    again: Annotated[
        bool,
        typer.Option("--again", help="A new placement of the latest result's sample; or NAME is an id."),
    ] = False,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Measure the sample that is in the applicator."""
    check_output(output)
    tags = tags_from_words(tag or ())
    limits = limits_from(spec)
    for key, value in tags.items():
        if not value and not again:  # with --again, that removes the tag
            raise InputError(f"The tag {key!r} has no value.")
    if again:
        if length or orientation or notes or options or repeats != 1 or not (name is None or name.isdecimal()):
            raise InputError("--again keeps all that was said. Give at most a result's id, --tag and --spec.")
        sweep = partial(bench.measure_again, int(name) if name else None, tags=tags, spec=limits)
    elif name is None or length is None:
        raise InputError("Give the sample's name and --length; or --again, for the same sample as before.")
    else:
        details: dict[str, Any] = {"orientation": orientation, "notes": notes, "repeats": repeats}
        sweep = partial(bench.measure, name, length, tags=tags, spec=limits, **details, **options)
    if force:
        bench.take_control("measuring", force=True)
    result = with_progress(bench, sweep)
    try:
        deliver(result, output, as_json, bench_provenance(bench, result) if output else None)
    except EpsmuError as error:
        raise InputError(f"{error} The measurement is safe, as result {result.id}: use `epsmu export`.") from None
    require_good(strict, result)
