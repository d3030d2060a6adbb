import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from epsmu.clients import Client
from epsmu.clients.cli.flags import Json, Strict, Tag, check_output, with_client
from epsmu.clients.cli.sources import each_result, expand_wildcards, ids_in
from epsmu.clients.cli.terminal import deliver, print_json, print_table, require_good, warn, warn_of_origin
from epsmu.clients.cli.waiting import showing_progress, with_progress
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.clients.output.provenance import orientations_provenance
from epsmu.core.bus.records import MAX_PARTS
from epsmu.core.errors import InputError
from epsmu.core.files.write import table_csv, write_text
from epsmu.core.orientation import AXES
from epsmu.core.quantities import plus_minus
from epsmu.core.result_data import QUANTITIES
from epsmu.core.showing.words import describe_assumed_mu
from epsmu.core.sweep import describe_grid
from epsmu.core.tags import tags_from_words

if TYPE_CHECKING:
    from epsmu.core import Anisotropy


@with_client
def combine(
    bench: Client,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RESULT...", callback=expand_wildcards, help="Ids, ranges such as 4-9, or results' files."
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".csv, or -; with --lengths, --repeats or --store, any format."
        ),
    ] = None,
    lengths: Annotated[
        bool, typer.Option("--lengths", help="They are of one material in other lengths, or one has metal behind it.")
    ] = False,
    repeats: Annotated[bool, typer.Option("--repeats", help="They are placements of one sample.")] = False,
    store: Annotated[bool, typer.Option("--store", help="Keep the combination as a result, with an id.")] = False,
    name: Annotated[str | None, typer.Option(help="The name of what is stored.")] = None,
    tag: Tag = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Combine a sample's orientations into ε and μ along its axes; or lengths or repeats into one result."""
    from epsmu.core import combine_lengths, combine_orientations, combine_repeats

    if output is not None and output != "-":
        is_a_source = Path(output).resolve() in {Path(source).resolve() for source in sources}
        is_writable = lengths or repeats or store or output.lower().endswith(".csv")
        if is_a_source or not is_writable:
            raise InputError("The output is a new file that ends with .csv, or - for standard output.")
    check_output(output)
    if lengths and repeats:
        raise InputError("Give --lengths or --repeats, not both. Store each length's mean, and combine those.")
    if (name or tag) and not store:
        raise InputError("--name and --tag are for a combination that is stored (--store).")
    if store:
        kind = "lengths" if lengths else "repeats" if repeats else "orientations"
        ids = _stored_ids(sources)
        tags = tags_from_words(tag or ())
        stored = with_progress(bench, lambda: bench.combine(ids, kind, name=name, tags=tags), "Combining")
        deliver(stored, output, as_json, bench_provenance(bench, stored) if output else None)
        return require_good(strict, stored)
    results = list(each_result(bench, sources))
    if lengths or repeats:
        with showing_progress("Combining"):
            result = combine_lengths(results) if lengths else combine_repeats(results)
        deliver(result, output, as_json, {"results": " ".join(sources)})
        return require_good(strict, result)
    with showing_progress("Combining"):
        combined = combine_orientations(results)
    _deliver_axes(combined, sources, output, as_json)
    return require_good(strict, combined)


def _deliver_axes(combined: Anisotropy, sources: list[str], output: str | None, as_json: bool) -> None:
    columns = combined.columns()
    warn(combined.warnings)
    warn_of_origin(combined)
    standing = {"standing": combined.standing, "standing_reason": combined.standing_reason}
    if output == "-":
        sys.stdout.write(table_csv(columns))
        return
    if output:
        write_text(Path(output), table_csv(columns, orientations_provenance(combined, " ".join(sources)) | standing))
    if as_json:
        facts = {"emulated": combined.emulated, "mu_assumed": combined.mu_assumed}
        warnings = {"warnings": combined.warnings, "warning_codes": combined.warning_codes}
        print_json(_medians(combined) | facts | standing | warnings)
    else:
        _print_summary(combined)


def _stored_ids(sources: list[str]) -> list[int]:
    ids: list[int] = []
    for source in sources:
        numbers = ids_in(source)
        if numbers is None:
            raise InputError(f"{source} is a file. Only stored results can be the parts of a stored one.")
        ids += numbers[: MAX_PARTS + 1]
    if len(ids) > MAX_PARTS:
        raise InputError(f"A stored combination may have {MAX_PARTS} parts.")
    return ids


def _medians(combined: Anisotropy, prefix: str = "") -> dict[str, dict[str, float]]:
    """Over the valid points, by axis and quantity. The prefix `u_` gives those of the uncertainty."""
    columns = combined.columns()
    valid = combined.valid
    return {
        axis: {
            name: float(np.median(columns[f"{prefix}{name}_{axis}"][valid])) if valid.any() else np.nan
            for name in QUANTITIES
        }
        for axis in AXES
    }


def _print_summary(combined: Anisotropy) -> None:
    grid = describe_grid(combined.frequency)
    if not combined.valid.any():
        print(f"All {grid} are flagged, so there is no summary.")
        return
    values = _medians(combined)
    deviations = _medians(combined, "u_")

    def cell(axis: str, name: str) -> str:
        value = values[axis][name]
        if name.startswith("mu_") and axis in combined.mu_assumed:
            return f"{value:zg} (assumed)"
        return "unknown" if np.isnan(value) else plus_minus(value, deviations[axis][name])

    rows = [[axis, *(cell(axis, name) for name in QUANTITIES)] for axis in AXES]
    print(f"Medians over {combined.valid.sum()} of {grid}:")
    print_table(["axis", *QUANTITIES.values()], rows)
    if any("±" in text for row in rows for text in row):
        print("± is two standard deviations at a typical point.")
    if combined.mu_assumed:
        print(describe_assumed_mu(combined.mu_assumed))
