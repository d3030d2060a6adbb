import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from epsmu.clients.cli.flags import (
    FILE_OPTIONS,
    OUTPUT_HELP,
    Derived,
    Json,
    Layer,
    Orientation,
    SpecFile,
    Strict,
    Tag,
    limits_from,
    quantity,
    with_options,
)
from epsmu.clients.cli.sources import expand_wildcards
from epsmu.clients.cli.terminal import deliver, fault_of, report_error, require_good, say
from epsmu.clients.cli.waiting import progress_bar
from epsmu.clients.output.formats import format_of
from epsmu.clients.output.words import describe_check, describe_loss, describe_offsets
from epsmu.core.errors import EpsmuError, InputError
from epsmu.core.files.write import make_folder
from epsmu.core.options import Options
from epsmu.core.quantities import parse_length, parse_size
from epsmu.core.result import Result
from epsmu.core.system import require_allowed_name
from epsmu.core.tags import tags_from_words, updated

_OUTPUT_HELP = OUTPUT_HELP + " With several samples, a folder, or a name that holds {name}."


@with_options(FILE_OPTIONS)
def extract(
    samples: Annotated[
        list[str],
        typer.Argument(metavar="SAMPLE...", callback=expand_wildcards, help="Sweeps of the sample, or of several."),
    ],
    options: dict[str, Any],
    length: Annotated[str | None, quantity("The sample's length along the line, such as 20mm.")] = None,
    short: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE@POSITION", help="A short. Give three or more, or one plate in free space."),
    ] = None,
    short_thickness: Annotated[str | None, quantity("The short's thickness, so that port 2 is used too.")] = None,
    empty: Annotated[str | None, typer.Option(metavar="FILE", help="The empty line.")] = None,
    form: Annotated[
        str | None, typer.Option(metavar="'Hz DB'", help="For files with no header: unit, and RI, MA or DB.")
    ] = None,
    average: Annotated[bool, typer.Option("--average", help="The files are repeats of one sample.")] = False,
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT_HELP)] = None,
    check: Annotated[
        str | None, typer.Option(metavar="FILE", help="A later sweep of the empty line, to check and correct drift.")
    ] = None,
    orientation: Orientation = "",
    tag: Tag = None,
    spec: SpecFile = None,
    derived: Derived = False,
    layer: Layer = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Work out ε and μ from files."""
    from epsmu.clients.sweep_files import Standards
    from epsmu.core.files.read import group_files

    Options.of(**options)
    tags = updated({}, tags_from_words(tag or ()))
    limits = limits_from(spec)
    size = None if length is None else parse_size(length, "length")
    placed = [_file_and_position(text) for text in short or []]
    sweeps = group_files(samples, form)  # the files of each
    groups = [sweeps] if average else [[files] for files in sweeps]
    inputs = [*samples, *(path for path, _ in placed), *filter(None, [empty, check])]
    targets = _targets(output, [group[0][0] for group in groups], inputs)
    standards = Standards(options, shorts=placed, empty=empty, short_thickness=short_thickness, check=check, form=form)
    about_the_standards: list[str] = []
    calibration = standards.calibration
    if calibration and calibration.offsets.any() and output != "-" and not as_json:
        about_the_standards = describe_offsets(calibration.declared_positions, calibration.offsets)
        about_the_standards += describe_loss(calibration.frequency, calibration.loss)
    if standards.check:
        standards.details["check"] = f"{describe_check(standards.check)} That drift is corrected, from {check}."
        say(standards.details["check"])

    failures = 0
    not_good: list[Result] = []  # the first is enough
    with progress_bar() as progress:
        for group, target in progress.track(list(zip(groups, targets, strict=True)), description="Extracting"):
            try:
                result = replace(standards.extract(group, size, orientation), tags=tags).judged(limits)
                details = {"files": " ".join(path for files in group for path in files)} | standards.details
                deliver(result, target, as_json, details, derived, layer)
                if not not_good and fault_of(result):
                    not_good.append(result)
            except EpsmuError as error:
                if len(groups) == 1:
                    raise
                failures += 1
                report_error(error.code, str(error), file=group[0][0])
                say(f"epsmu: {error}" if group[0][0] in str(error) else f"epsmu: {group[0][0]}: {error}")
    for line in about_the_standards:
        print(line)
    if failures:
        raise InputError(f"{failures} of {len(groups)} samples failed.")
    require_good(strict, *not_good)


def _file_and_position(text: str) -> tuple[str, str]:
    path, at, position = text.rpartition("@")
    if not at or not path:
        raise InputError(f"--short {text} should be a file and its position, as in short.s2p@28.6mm.")
    parse_length(position, f"position of {path}")
    return path, position


def _targets(output: str | None, samples: list[str], inputs: list[str]) -> list[str | None]:
    """Settled before any work, so that no result is lost to a bad name, or overwrites another."""
    if output is None or (output == "-" and len(samples) == 1):
        return [output] * len(samples)
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        output = str(Path(output) / "{name}.csv")
    if len(samples) > 1 and "{name}" not in output:
        raise InputError("With several samples, -o is a folder (ending in /), or a name that holds {name}.")
    targets = [Path(output.replace("{name}", Path(sample).stem)) for sample in samples]
    taken = {Path(path).resolve() for path in inputs}
    for target in targets:
        format_of(target)
        require_allowed_name(target)
        if target.resolve() in taken:
            raise InputError(f"{target} would overwrite an input or another result. Choose another name.")
        taken.add(target.resolve())
    if "{name}" in output:
        for target in targets:
            make_folder(target.parent)
    return [str(target) for target in targets]
