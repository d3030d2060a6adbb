import math
import sys
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from epsmu.clients import Client
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import By, Json, SpecFile, Strict, When, WithTag, limits_from, with_client
from epsmu.clients.cli.sources import each_result, expand_wildcards
from epsmu.clients.cli.terminal import print_json, print_table, say
from epsmu.clients.cli.waiting import progress_bar
from epsmu.core.errors import InputError
from epsmu.core.limits import PASS
from epsmu.core.quantities import end_of
from epsmu.core.tags import tags_from_words

if TYPE_CHECKING:
    from epsmu.core import Table


_BAND_JOINT = " to "


class Parser(TyperCommand):
    """Typer has no flag that takes two words and can be repeated. So those after --mean are made one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined = []
        words = iter(args)
        for word in words:
            joined.append(word)
            if word == "--mean":
                joined.append(_BAND_JOINT.join(islice(words, 2)))
        return super().parse_args(ctx, joined)


@with_client
def table(
    bench: Client,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RESULT]...", help="Ids, ranges such as 4-9, or files; all if none."),
    ] = None,
    tag: WithTag = None,
    search: Annotated[str, typer.Option(metavar="TEXT", help="Only results with this in a name, notes or tags.")] = "",
    since: When = None,
    until: When = None,
    everything: Annotated[bool, typer.Option("--all", help="Superseded and withdrawn results too.")] = False,
    at: Annotated[list[str] | None, typer.Option(metavar="FREQUENCY", help="Such as 1GHz. Give it for each.")] = None,
    mean: Annotated[
        list[str] | None,
        typer.Option(metavar="START STOP", help="The mean over a band. Give it for each."),
    ] = None,
    by: By = "",
    spec: SpecFile = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help=".csv, .xlsx or -; .png, .pdf or .svg for a figure."),
    ] = None,
    quantity: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What a figure shows, such as loss_tangent. Give it for each."),
    ] = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Many results at chosen frequencies or over bands, as a table or as a figure against a tag."""
    from epsmu.core import tabulate
    from epsmu.core.estimate import require_quantities
    from epsmu.core.series.files import require_writable

    tags = tags_from_words(tag or (), value_is_needed=False)
    limits = limits_from(spec)
    require_quantities(quantity or ())
    bands = [(start, stop) for start, _, stop in (each.partition(_BAND_JOINT) for each in mean or ())]
    sources = expand_wildcards(sources or [])
    if output is not None and output != "-":
        require_writable(Path(output))
        if Path(output).resolve() in {Path(each).resolve() for each in (*sources, spec or "")}:
            raise InputError(f"{output} would overwrite an input. Choose another name.")
    if sources and (search or since or until):
        raise InputError("Name the results, or choose them with --search, --since and --until; but not both.")
    results = (
        each_result(bench, sources)
        if sources
        else bench.select(search, since=since, until=end_of(until) if until else None, tags=tags)
    )
    with progress_bar() as progress:
        progress.add_task("Reading the results", total=None)
        found = tabulate(results, at or (), mean=bands, tags=tags, by=by, spec=limits, everything=everything)
    _deliver(found, output, quantity or [], as_json)
    if strict and not _is_all_good(found):
        say("epsmu: Not every result is good, has values there, and passes any limits.")
        raise typer.Exit(exit_status.NOT_GOOD)


def _deliver(found: Table, output: str | None, quantities: list[str], as_json: bool) -> None:
    from epsmu.core.series.files import table_as_csv

    if output is None and not as_json:
        _print(found)
        return
    if output == "-":
        sys.stdout.write(table_as_csv(found))
    elif output:
        found.save(output, quantities)
    if as_json and output != "-":
        columns = found.columns()
        rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
        print_json({"rows": rows, "left_out": found.left_out, "remarks": found.remarks})
    elif output != "-":
        print(output)
    if not found.rows:
        say("No result is found.")
    for remark in found.remarks:
        say(remark)


def _print(found: Table) -> None:
    from epsmu.core.series.words import cells_of, notes_below

    if found.rows:
        header, *rows = cells_of(found)
        print_table(header, rows)
    print(*notes_below(found), sep="\n")


def _is_all_good(found: Table) -> bool:
    has_values = (not math.isnan(row.figures.eps_real) for row in found.rows)
    stands = (row.standing == "good" and row.verdict in ("", PASS) for row in found.rows)
    return bool(found.rows) and all(has_values) and all(stands)
