from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import Json, SpecFile, Strict, limits_from, with_client
from epsmu.clients.cli.sources import each_result
from epsmu.clients.cli.terminal import print_json, require_good, summary_of, warn
from epsmu.clients.output.provenance import describe_amendment, timestamp
from epsmu.core.bus.records import ResultRecord
from epsmu.core.quantities import format_ranges
from epsmu.core.result import Result


@with_client
def show(
    bench: Client,
    source: Annotated[
        str | None, typer.Argument(metavar="[RESULT]", help="An id or a file; the latest if none.")
    ] = None,
    spec: SpecFile = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Show one result, with where it came from and what was amended."""
    limits = limits_from(spec)
    results = [each.judged(limits) for each in (each_result(bench, [source]) if source else [bench.result()])]
    for result in results:
        if as_json:
            print_json(summary_of(result) | {"amendments": getattr(result, "amendments", ())})
        else:
            print(result, *(f"  {line}" for line in _origin(result)), sep="\n")
        warn(result.warnings)
    require_good(strict, *results)


def _origin(result: Result) -> list[str]:
    lines = [f"Orientation: {result.orientation}."] if result.orientation else []
    lines += [f"Notes: {result.notes}"] if result.notes else []
    if not isinstance(result, ResultRecord):
        return lines
    if result.parts:
        made_from = f"the results {format_ranges(sorted(result.parts))}"
    else:
        sweeps = "sweeps" if len(result.sweep_ids) > 1 else "sweep"
        made_from = f"{sweeps} {format_ranges(sorted(result.sweep_ids))} and calibration {result.calibration_id}"
    lines.append(f"It was made at {timestamp(result.time)}, from {made_from}.")
    lines += [f"It was recomputed from result {result.recomputed_from}."] if result.recomputed_from else []
    lines += [f"It failed: {result.error}"] if result.error else []
    return lines + [describe_amendment(each) for each in result.amendments]
