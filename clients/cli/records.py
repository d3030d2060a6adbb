"""Commands that read what is stored."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from epsmu.clients import Client, export, save
from epsmu.clients.cli.report import HISTORY_HEADER, history_row, print_json, print_table, warn
from epsmu.clients.cli.shared import Json, with_client
from epsmu.clients.provenance import sweep_provenance
from epsmu.clients.saving import FORMATS
from epsmu.core.errors import InputError
from epsmu.core.files.write import table_csv, write_text
from epsmu.core.orientation import AXES
from epsmu.core.result import QUANTITIES

app = typer.Typer()


When = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2026-12-21 or '2026-12-21 14:00'.")]


@app.command()
@with_client
def history(
    bench: Client,
    text: Annotated[str, typer.Argument(help="To look for in names and notes.")] = "",
    since: When = None,
    until: When = None,
    limit: Annotated[int, typer.Option(min=1, help="The newest this many.")] = 50,
    as_json: Json = False,
) -> None:
    """List stored results, with their medians."""
    entries = bench.history(text, since=_moment(since), until=_moment(until), limit=limit)[::-1]
    if as_json:
        print_json(entries)
    else:
        print_table(HISTORY_HEADER, map(history_row, entries))


@app.command("export")
@with_client
def export_results(
    bench: Client,
    results: Annotated[list[int] | None, typer.Argument(metavar="[RESULT]...", help="Ids; the latest if none.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A folder; or one file, in the format of its ending.")
    ] = Path(),
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="NAME", help="csv, s2p, npz, png or pdf; the first two if not given."),
    ] = None,
) -> None:
    """Write stored results as files. s2p brings the raw sweeps and the standards too."""
    numbers = results or [bench.result().id]
    if output.suffix.lower().lstrip(".") not in FORMATS:
        for number in numbers:
            print(*export(bench, number, output, ",".join(formats or ["csv,s2p"]).lower().split(",")), sep="\n")
    elif formats or len(numbers) > 1:
        raise InputError(f"{output} is one file, so it takes one result and no --format. Name a folder.")
    else:
        result = bench.result(numbers[0])
        save(result, output, sweep_provenance(bench.sweep(result.sweep_id)))


@app.command()
@with_client
def combine(
    bench: Client,
    sources: Annotated[list[str], typer.Argument(metavar="RESULT...", help="Ids of results, or CSV files of them.")],
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help=".csv, or -.")] = None,
    as_json: Json = False,
) -> None:
    """Combine a sample's orientations into ε and μ along its own axes."""
    from epsmu.core.files.result_table import read_result
    from epsmu.core.physics.anisotropy import combine_orientations

    if output not in (None, "-") and (not str(output).lower().endswith(".csv") or output in sources):
        raise InputError("The output is a new file that ends with .csv, or - for standard output.")
    results = [bench.result(int(source)) if source.isdecimal() else read_result(source) for source in sources]
    combined = combine_orientations(results)
    columns, valid = combined.columns(), np.all([result.valid for result in results], axis=0)
    warn([*combined.warnings, *["These figures are emulated, not measured."] * combined.emulated])
    if output == "-":
        sys.stdout.write(table_csv(columns))
        return
    if output:
        facts = {"results": " ".join(sources)} | ({"emulated": "yes"} if combined.emulated else {})
        write_text(Path(output), table_csv(columns, facts))
    medians = {
        axis: {
            name: float(np.median(columns[f"{name}_{axis}"][valid])) if valid.any() else np.nan for name in QUANTITIES
        }
        for axis in AXES
    }
    if as_json:
        print_json(medians | {"emulated": combined.emulated})
    else:
        rows = ([axis, *(f"{value:.4f}" for value in row.values())] for axis, row in medians.items())
        print_table(["axis", *QUANTITIES.values()], rows)


def _moment(text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"Can't read the time {text!r:.40}. Write it like 2026-12-21 or '2026-12-21 14:00'.") from None
