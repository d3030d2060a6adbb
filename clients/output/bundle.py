"""A stored result as files, with all that is needed to make it again."""

import os
import re
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.clients.output.formats import FIGURES, FORMATS, save
from epsmu.clients.output.provenance import sweep_provenance
from epsmu.clients.output.simulators import SIMULATORS, Exported, write_for_simulator
from epsmu.clients.output.simulators.material import material_of
from epsmu.core.bus.records import HistoryEntry, RecordedStandards, ResultRecord
from epsmu.core.errors import InputError
from epsmu.core.extras import require_extra
from epsmu.core.files.write import make_folder, safe_file_name, touchstone, write_text
from epsmu.core.keywords import checks_keywords
from epsmu.core.option_declaration import flag_of
from epsmu.core.options import DECLARED, SIDES
from epsmu.core.quantities import Quantity, format_ranges
from epsmu.core.result import Result
from epsmu.core.result_data import MISFIT_REASON


def file_stem(result: ResultRecord | HistoryEntry) -> str:
    return safe_file_name(result.name, prefix=f"{result.id:06d}-")


@checks_keywords
def export(
    bench: Client,
    result_id: int,
    folder: str | os.PathLike[str],
    formats: Collection[str] = ("csv", "s2p"),
    *,
    derived: bool = False,
    layer: Quantity | None = None,
) -> list[Path]:
    """Write a result in each format, and give the files.

    `s2p` also writes the raw sweeps and the standards; the others then hold the command that makes them again.
    `hfss`, `cst` and `comsol` write what `write_for_simulator` does. Their remarks are in their files of notes.
    """
    require_formats(formats)
    return export_stored(bench, bench.result(result_id), Path(folder), formats, derived=derived, layer=layer).files


def require_formats(formats: Collection[str]) -> None:
    known = (*FORMATS, *SIMULATORS)
    if unknown := set(formats) - set(known):
        raise InputError(f"There is no format {min(unknown)[:20]!r}. There are: {', '.join(known)}.")
    if set(FIGURES) & set(formats):
        require_extra("plot")


def export_stored(
    bench: Client, result: ResultRecord, folder: Path, formats: Collection[str], derived: bool, layer: Quantity | None
) -> Exported:
    if set(formats) & set(SIMULATORS):
        material_of(result)  # so that one which is refused leaves no files
    make_folder(folder)
    details = bench_provenance(bench, result)
    sources: list[Path] = []
    remarks = []
    if "s2p" in formats and result.parts:
        formats = [each for each in formats if each != "s2p"] or ["csv"]
        remarks.append(
            f"It has no sweeps of its own, so no s2p. Its parts have: {format_ranges(sorted(result.parts))}."
        )
    elif "s2p" in formats:
        sources, recipe = _write_sources(bench, result, folder)
        details |= recipe
    if result.error:  # it has only its error to show
        formats = ["csv"]
    own = write_formats(result, folder / file_stem(result), formats, details, derived=derived, layer=layer)
    return Exported([*sources, *own.files], [*remarks, *own.remarks])


def write_formats(
    result: Result,
    start: Path,
    formats: Collection[str],
    details: Mapping[str, str],
    derived: bool,
    layer: Quantity | None,
) -> Exported:
    """Any result, stored or not. Each file's name begins with `start`."""
    files = []
    remarks = []
    for name in dict.fromkeys(formats):
        if name in SIMULATORS:
            written = write_for_simulator(result, name, start.parent, start.name)
            files += written.files
            remarks += written.remarks
        else:
            make_folder(start.parent)
            files.append(start.with_name(f"{start.name}.{name}"))
            save(result, files[-1], details, derived=derived, layer=layer)
    return Exported(files, list(dict.fromkeys(remarks)))


def _write_sources(bench: Client, result: ResultRecord, folder: Path) -> tuple[list[Path], dict[str, str]]:
    """Its sweeps, standards and layers. It gives their files, and the facts that say how to make it again from them."""
    written = []

    def write_sweep(number: int, name: str, **marks: str) -> str:
        sweep = bench.sweep(number)
        write_text(folder / name, touchstone(sweep, {"sweep": str(number), **marks, **sweep_provenance(sweep)}))
        written.append(folder / name)
        return name

    standards = bench.calibration(result.calibration_id).standards
    # These are named for the result, so another result from the same sweeps has files of its own.
    marks = _standing_of_sweeps(result)
    samples = [write_sweep(number, f"{file_stem(result)}.sweep-{number}.s2p", **marks) for number in result.sweep_ids]
    shorts = [write_sweep(short.sweep_id, f"short-{short.sweep_id}.s2p") for short in standards.shorts]
    empty = write_sweep(standards.empty_id or 0, f"empty-{standards.empty_id}.s2p")
    command = _command(result, standards, samples, shorts, empty)
    tags = [word for name, value in result.tags.items() for word in ("--tag", f"{name}={value}")]
    recipe = {"command": f"{command} {shlex.join(tags)}" if tags else command}
    for number in sorted(set(re.findall(r":result-(\d+)\.csv", command))):
        material = bench.result(int(number))
        path = folder / f"result-{number}.csv"
        save(material, path)
        written.append(path)
        if material.standing != "good":
            recipe[f"command_needs_{number}"] = (
                f"A good result in place of {path.name}, which describes a layer and is {material.standing}: "
                f"{material.standing_reason}"
            )
    if result.check_id:
        number = bench.stored_check(result.check_id).sweep_id
        recipe["command"] += f" --check {write_sweep(number, f'check-{number}.s2p')}"
    return written, recipe


def _standing_of_sweeps(result: ResultRecord) -> dict[str, str]:
    """The comments from which a reader takes `Sweep.doubt`. A misfit or a failure is one computation's own."""
    is_its_own = result.standing_reason == MISFIT_REASON or (result.error is not None and not result.unverified)
    if result.standing == "good" or (result.standing == "doubtful" and is_its_own):
        return {}
    return {"standing": result.standing, "standing_reason": result.standing_reason}


def _command(
    result: ResultRecord, standards: RecordedStandards, samples: list[str], shorts: list[str], empty: str
) -> str:
    words = ["epsmu", "extract", *samples]
    if len(samples) > 1:
        words.append("--average")
    words += ["--length", f"{result.length!r}m"]
    for name, short in zip(shorts, standards.shorts, strict=True):
        words += ["--short", f"{name}@{short.position!r}m"]
    words += ["--empty", empty]
    for name, value in result.options.given().items():
        words += _option_words(name, value)
    if result.orientation:
        words += ["--orientation", result.orientation]
    if standards.short_thickness is not None and result.options.correction in (None, "deembed", "plate"):
        words += ["--short-thickness", f"{standards.short_thickness}m"]
    return shlex.join(words)


def _option_words(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag_of(name if value else f"no_{name}")]
    if name not in SIDES:
        return [flag_of(name), *DECLARED[name].kind.to_words(value)]
    words = []
    for layer in value:
        words += [flag_of(name), re.sub(r":result (\d+)$", r":result-\1.csv", str(layer))]
    return words
