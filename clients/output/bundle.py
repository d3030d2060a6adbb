"""A stored result as files, with all that is needed to make it again."""

import os
import re
import shlex
from collections.abc import Collection
from pathlib import Path

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.formats import FORMATS, save
from epsmu.clients.output.provenance import sweep_provenance
from epsmu.core.bus.records import HistoryEntry, RecordedStandards, ResultRecord
from epsmu.core.errors import InputError
from epsmu.core.extras import require_extra
from epsmu.core.files.write import make_folder, safe_file_name, touchstone, write_text
from epsmu.core.keywords import naming_slips
from epsmu.core.options import SIDES, is_length
from epsmu.core.quantities import Quantity


def file_stem(result: ResultRecord | HistoryEntry) -> str:
    return f"{result.id:06d}-{safe_file_name(result.name)}"


@naming_slips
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
    """
    if unknown := set(formats) - set(FORMATS):
        raise InputError(f"There is no format {min(unknown)[:20]!r}. There are: {', '.join(FORMATS)}.")
    if {"png", "pdf"} & set(formats):
        require_extra("plot")
    result, folder = bench.result(result_id), Path(folder)
    stem = file_stem(result)
    make_folder(folder)
    details, written = sweep_provenance(bench.sweep(result.sweep_id)), []

    def write_sweep(number: int, name: str) -> str:
        sweep = bench.sweep(number)
        write_text(folder / name, touchstone(sweep, {"sweep": str(number), **sweep_provenance(sweep)}))
        written.append(folder / name)
        return name

    if "s2p" in formats:
        standards = bench.calibration(result.calibration_id).standards
        samples = [write_sweep(number, f"{stem}.sweep-{number}.s2p") for number in result.sweep_ids]
        shorts = [write_sweep(short.sweep_id, f"short-{short.sweep_id}.s2p") for short in standards.shorts]
        empty = write_sweep(standards.empty_id or 0, f"empty-{standards.empty_id}.s2p")
        details["command"] = _command(result, standards, samples, shorts, empty)
        for number in set(re.findall(r":result-(\d+)\.csv", details["command"])):
            save(bench.result(int(number)), path := folder / f"result-{number}.csv")
            written.append(path)
        if result.check_id:
            number = bench.stored_check(result.check_id).sweep_id
            details["command"] += f" --check {write_sweep(number, f'check-{number}.s2p')}"
    for ending in ["csv"] if result.error else dict.fromkeys(formats):  # one that failed has only its error to show
        save(result, path := folder / f"{stem}.{ending}", details, derived=derived, layer=layer)
        written.append(path)
    return written


def _command(
    result: ResultRecord, standards: RecordedStandards, samples: list[str], shorts: list[str], empty: str
) -> str:
    words = ["epsmu", "extract", *samples, *["--average"] * (len(samples) > 1), "--length", f"{result.length!r}m"]
    for name, short in zip(shorts, standards.shorts, strict=True):
        words += ["--short", f"{name}@{short.position!r}m"]
    words += ["--empty", empty]
    options = result.options.given() | ({"orientation": result.orientation} if result.orientation else {})
    if standards.short_thickness is not None and result.options.correction in (None, "deembed", "plate"):
        options["short_thickness"] = standards.short_thickness
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif name in SIDES:
            for layer in value:
                words += [f"--{flag}", re.sub(r":result (\d+)$", r":result-\1.csv", str(layer))]
        else:
            unit = "m" * (name == "short_thickness" or (name != "orientation" and is_length(name)))
            words += [f"--{flag}", f"{value}{unit}"]
    return shlex.join(words)
