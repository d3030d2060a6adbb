import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from epsmu.clients import Client, ResultRecord, save
from epsmu.clients.cli import exit_status
from epsmu.clients.cli.flags import Derived, Everything, Layer, Strict, WithTag, with_client
from epsmu.clients.cli.sources import expand_wildcards, ids_in
from epsmu.clients.cli.terminal import deliver, fault_of, require_good, say, warn
from epsmu.clients.cli.waiting import progress_bar
from epsmu.clients.output import bundle
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.clients.output.formats import FORMATS
from epsmu.clients.output.simulators.material import NoMaterialError
from epsmu.core.errors import InputError
from epsmu.core.files.write import safe_file_name
from epsmu.core.result import Result
from epsmu.core.series.selection import Selection
from epsmu.core.tags import Tags, tags_from_words

# Any other ending may be a folder's, as those of run.2026 and v1.2 are.
_OF_OTHER_FILES = re.compile(r"tab|txt|tsv|xlsx?|json|html|zip|mat|h5|hdf5|npy|jpe?g|tiff?|gif|bmp|s1p|mcs")


class _Chosen(NamedTuple):
    label: str  # its file, or `Result 4`
    result: Result


@with_client
def export(
    bench: Client,
    results: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RESULT]...", help="Ids, ranges such as 4-9, or results' files; the latest if none."),
    ] = None,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A folder; one file, in the format of its ending; or - to print CSV.",
        ),
    ] = ".",
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="csv, s2p, npz, png, pdf or svg; the first two if not given. For a simulator: hfss, cst or comsol.",
        ),
    ] = None,
    derived: Derived = False,
    layer: Layer = None,
    strict: Strict = False,
    tag: WithTag = None,
    everything: Everything = False,
) -> None:
    """Write results as files, or as materials for a simulator. s2p brings the raw sweeps and the standards too."""
    wanted = ",".join(formats).lower().split(",") if formats else []
    bundle.require_formats(wanted)
    is_one_file = output == "-" or _names_a_file(output)
    sources = expand_wildcards(results or [])
    files = [source for source in sources if ids_in(source) is None]
    tags = tags_from_words(tag or (), value_is_needed=False)
    chosen = _named(bench, sources, tags)
    if tags:
        chosen = _selected(chosen, Selection(tags, everything))

    if is_one_file:
        first = None if formats else next(chosen)
        if first is None or next(chosen, None):
            raise InputError(f"-o {output} is one file, so it takes one result and no --format. Name a folder.")
        result = first.result
        if output == "-":
            deliver(result, output, as_json=False, derived=derived, layer=layer)
            return require_good(strict, result)
        _refuse_overwriting([Path(output)], files)
        details = bench_provenance(bench, result) if isinstance(result, ResultRecord) else {"results": first.label}
        save(result, output, details, derived=derived, layer=layer)
        return require_good(strict, result)

    _require_distinct_names(files)
    _refuse_overwriting([Path(output, f"{_stem(file)}.{each}") for file in files for each in wanted or ["csv"]], files)
    is_any_refused = False
    not_good = []
    with progress_bar() as progress:
        for label, result in progress.track(chosen, description="Exporting"):
            try:
                if isinstance(result, ResultRecord):
                    done = bundle.export_stored(bench, result, Path(output), wanted or ["csv", "s2p"], derived, layer)
                else:
                    start = Path(output, _stem(label))
                    done = bundle.write_formats(result, start, wanted or ["csv"], {"results": label}, derived, layer)
            except NoMaterialError as error:
                say(f"epsmu: {label}: {error}")
                is_any_refused = True
                continue
            print(*done.files, sep="\n")
            warn(f"{label}: {remark}" for remark in done.remarks)
            if strict and fault_of(result):
                not_good.append(result)
    if is_any_refused:
        raise typer.Exit(exit_status.WRONG_INPUT)
    return require_good(strict, *not_good)


def _names_a_file(output: str) -> bool:
    ending = Path(output).suffix.lower().lstrip(".")
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        return False
    if _OF_OTHER_FILES.fullmatch(ending):
        raise InputError(
            f"There is no format for {output}. End a file's name with .{', .'.join(FORMATS)}. For a simulator, give "
            "--format and a folder. If that is a folder's name, end it with /."
        )
    return ending in FORMATS


def _named(bench: Client, sources: list[str], tags: Tags) -> Iterator[_Chosen]:
    """One at a time, since there may be thousands."""
    from epsmu.core.files.result_table import read_result_or_axes

    if not sources:
        for result in bench.select(tags=tags) if tags else [bench.result()]:
            yield _Chosen(f"Result {result.id}", result)
    for source in sources:
        numbers = ids_in(source)
        if numbers is None:
            yield _Chosen(source, read_result_or_axes(source))
        else:
            yield from (_Chosen(f"Result {number}", bench.result(number)) for number in numbers)


def _selected(chosen: Iterator[_Chosen], selection: Selection) -> Iterator[_Chosen]:
    is_any_found = False
    for each in chosen:
        if selection.leaves_out(each.result):
            warn([f"{each.label} is {each.result.standing}, so it is left out. --all takes it too."])
        if selection.takes(each.result):
            is_any_found = True
            yield each
    if not is_any_found:
        raise InputError("No result with those tags is found.")


def _stem(file: str) -> str:
    return safe_file_name(Path(file).stem)


def _require_distinct_names(files: list[str]) -> None:
    """Some file systems ignore case."""
    counts = Counter(_stem(file).casefold() for file in set(files))
    if alike := sorted(file for file in set(files) if counts[_stem(file).casefold()] > 1):
        raise InputError(f"The exports of {', '.join(alike)} would overwrite each other. Give each its own folder.")


def _refuse_overwriting(outputs: list[Path], files: list[str]) -> None:
    inputs = {Path(file).resolve() for file in files}
    for path in outputs:
        if path.resolve() in inputs:
            raise InputError(f"{path} would overwrite an input. Choose another name or folder, or another --format.")
