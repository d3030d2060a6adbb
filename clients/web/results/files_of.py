"""Results as files to download."""

import io
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from epsmu.clients import Client, ResultRecord, export, report, save
from epsmu.clients.output.bundle import file_stem
from epsmu.clients.output.formats import FORMATS
from epsmu.clients.output.simulators import SIMULATORS, write_for_simulator
from epsmu.clients.web.results.unstored import details_of
from epsmu.clients.web.site import Site
from epsmu.core import Result
from epsmu.core.files.write import safe_file_name
from epsmu.core.limits import Spec

ENDINGS = (*FORMATS, "zip", *SIMULATORS)  # of /download/ID.ENDING


class File(NamedTuple):
    name: str
    content: bytes


def of_stored(site: Site, number: int, ending: str) -> File:
    """One format; or a zip, of a simulator's files or of all formats with the raw sweeps and the standards."""
    with Client(site.address, key=site.key) as bench, tempfile.TemporaryDirectory() as folder:
        if ending in SIMULATORS:
            return for_simulator(bench.result(number), ending)[0]
        files = export(bench, number, folder, FORMATS if ending == "zip" else [ending])
        if ending != "zip":
            return File(files[-1].name, files[-1].read_bytes())
        return File(files[-1].with_suffix(".zip").name, _zipped(files))


def of_any(site: Site, result: Result, ending: str) -> File:
    if isinstance(result, ResultRecord):
        return of_stored(site, result.id, ending)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{_stem(result)}.{ending}"
        save(result, path, details_of([result]))
        return File(path.name, path.read_bytes())


def for_simulator(result: Result, simulator: str) -> tuple[File, list[str]]:
    """A zip, and what its user must be told."""
    with tempfile.TemporaryDirectory() as folder:
        files, remarks = write_for_simulator(result, simulator, folder, _stem(result))
        return File(f"{_stem(result)}-{simulator}.zip", _zipped(files)), remarks


def report_on(site: Site, results: Sequence[Result], frequencies: Sequence[float], spec: Spec, by: str = "") -> File:
    first = results[0]
    name = f"report-{_stem(first)}.pdf" if len(results) == 1 else f"report-of-{len(results)}-results.pdf"
    inside = [
        each for each in frequencies if len(first.frequency) and first.frequency[0] <= each <= first.frequency[-1]
    ]
    with Client(site.address, key=site.key) as bench, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        report(results, path, bench=bench, frequencies=inside, details=details_of(results), spec=spec or None, by=by)
        return File(name, path.read_bytes())


def _stem(result: Result) -> str:
    return file_stem(result) if isinstance(result, ResultRecord) else safe_file_name(result.name)


def _zipped(files: Sequence[Path]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, path.name)
    return content.getvalue()
