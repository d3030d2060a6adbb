from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import By, Everything, SpecFile, Strict, WithTag, limits_from, with_client
from epsmu.clients.cli.sources import each_result, expand_wildcards
from epsmu.clients.cli.terminal import require_good, say
from epsmu.clients.cli.waiting import progress_bar
from epsmu.clients.output.report import LAB_VARIABLE, LOGO_VARIABLE, MAX_RESULTS
from epsmu.clients.output.report import report as write_report
from epsmu.core.errors import InputError
from epsmu.core.limits import PASS, RULE
from epsmu.core.result import Result
from epsmu.core.series.selection import Selection, describe_left_out
from epsmu.core.tags import tags_from_words


@with_client
def report(
    bench: Client,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.pdf", help="Where to write it.")],
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RESULT]...", help="Ids, ranges such as 4-9, or results' files; or choose with --tag."),
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="FREQUENCY", help="A row of the table, such as 1GHz. Give it for each.")
    ] = None,
    tag: WithTag = None,
    everything: Everything = False,
    by: By = "",
    spec: SpecFile = None,
    lab: Annotated[
        str | None, typer.Option(metavar="NAME", envvar=LAB_VARIABLE, help="The lab's name, for each page.")
    ] = None,
    logo: Annotated[
        str | None, typer.Option(metavar="FILE", envvar=LOGO_VARIABLE, help="Its logo, as PNG or JPEG.")
    ] = None,
    strict: Strict = False,
) -> None:
    """Write a PDF report on a result, or one that compares several."""
    tags = tags_from_words(tag or (), value_is_needed=False)
    limits = limits_from(spec)
    if not sources and not tags:
        raise InputError("Name the results, or choose them with --tag.")
    found = each_result(bench, expand_wildcards(sources)) if sources else bench.select(tags=tags)
    results, remark = _chosen(found, Selection(tags, everything or not tags))
    with progress_bar() as progress:
        progress.add_task("Writing the report", total=None)
        write_report(
            results, output, bench=bench, frequencies=at or (), spec=limits, by=by, lab=lab, logo=logo, remark=remark
        )
    print(output)
    if remark:
        say(remark)
    judged = [result.judged(limits) for result in results]
    if strict and any(result.verdict not in ("", PASS) for result in judged):
        say(RULE)
    require_good(strict, *judged)


def _chosen(found: Iterable[Result], selection: Selection) -> tuple[list[Result], str]:
    """And a sentence on those that are left out."""
    results = []
    for result in filter(selection.takes, found):
        results.append(result)
        if len(results) > MAX_RESULTS:
            raise InputError(f"A report is of 1 to {MAX_RESULTS} results. Choose fewer, or use `epsmu table`.")
    remark = describe_left_out(selection.left_out)
    if not results:
        raise InputError(f"No result with those tags is found. {remark}".strip())
    return results, remark
