from typing import Annotated

import typer

from epsmu.clients import Client, HistoryEntry
from epsmu.clients.cli.flags import Json, Strict, with_client
from epsmu.clients.cli.terminal import history_row, print_json, require_good, say, summary_of
from epsmu.core.errors import EpsmuError

_QUIET_SECONDS = 2  # after which the daemon is asked whether it is still there


@with_client
def watch(
    bench: Client,
    count: Annotated[int | None, typer.Option(min=1, help="End after this many results.")] = None,
    latest: Annotated[bool, typer.Option("--latest", help="Begin with the latest result.")] = False,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Print each result as it comes, whoever measures."""
    newest = bench.status().latest["result"]
    results = bench.results(after=max(0, newest - 1) if latest else newest)
    say("Waiting for results. Ctrl-C ends.")
    seen = 0
    gone = False
    while seen != count:
        try:
            result = results.get(timeout=_QUIET_SECONDS)
        except TimeoutError:
            gone = _report_presence(bench, gone)
            continue
        seen += 1
        if as_json:
            print_json(summary_of(result))
        else:
            number, time, name, length, eps, eps_loss, mu, mu_loss, remarks = history_row(HistoryEntry.of(result))
            medians = f"ε′ {eps}  ε″ {eps_loss}  μ′ {mu}  μ″ {mu_loss}"
            print(f"{number}  {time}  {name}, {length}:  {medians}  {remarks}", flush=True)
        require_good(strict, result)


def _report_presence(bench: Client, was_gone: bool) -> bool:
    try:
        bench.status()
    except EpsmuError as error:
        if not was_gone:
            say(f"warning: {error} Still waiting.")
        return True
    if was_gone:
        say("The daemon is back.")
    return False
