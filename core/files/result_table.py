"""Read back a result that epsmu wrote: a CSV, as it is or through a spreadsheet, or a .npz."""

import json
import os
import zipfile
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from epsmu.core.components import Components, Uncertainty
from epsmu.core.errors import InputError
from epsmu.core.files.facts import read_facts
from epsmu.core.files.numbers import Notation, starts_as_number, uncommented
from epsmu.core.files.stated_fields import fields_from
from epsmu.core.files.stated_uncertainty import components_from
from epsmu.core.files.text import MAX_BYTES, Line, TextFile
from epsmu.core.files.workbook import read_text_or_workbook
from epsmu.core.orientation import AXES
from epsmu.core.result import Result
from epsmu.core.result_data import FLAGS, QUANTITIES, Axis

RESULT_ENDINGS = (".csv", ".npz", ".xlsx")
_FREQUENCY = "frequency_hz"
_VALUES = [*QUANTITIES, *(f"u_{name}" for name in QUANTITIES)]
_VALUES_BY_AXIS = [f"{name}_{axis}" for axis in AXES for name in _VALUES]
_LARGEST_ARCHIVE = 2 * MAX_BYTES  # unpacked

Columns = Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultFromFile(Result):
    """`facts` are the file's # lines. They also hold what a `Result` has no field for, such as its calibration."""

    facts: dict[str, str] = field(default_factory=dict)

    def _known_components(self) -> Components | None:
        if self.components is None and self.uncertainty:
            return components_from(self.facts, self.uncertainty)
        return self.components


def read_result(path: str | os.PathLike[str]) -> Result:
    """With all that the file says of it. A CSV has no S-parameters, so `s` is NaN."""
    name = os.fspath(path)
    columns, facts = _columns_and_facts(name, takes_axes_alone=False)
    return _result_of(columns, facts, name)


def read_result_or_axes(path: str | os.PathLike[str]) -> Result:
    """It takes the CSV of combined orientations too. That gives `axes` alone: no length, and NaN for their mean."""
    name = os.fspath(path)
    columns, facts = _columns_and_facts(name, takes_axes_alone=True)
    if "eps_real" not in columns:
        columns = dict.fromkeys(_VALUES, np.full(len(columns["flags"]), np.nan)) | dict(columns)
        facts["length"] = "0m"
    return _result_of(columns, facts, name)


def _columns_and_facts(path: str, takes_axes_alone: bool) -> tuple[Columns, dict[str, str]]:
    return _of_an_archive(path) if _is_archive(path) else _of_a_table(read_text_or_workbook(path), takes_axes_alone)


def _result_of(columns: Columns, facts: dict[str, str], name: str) -> Result:
    if "length" not in facts:
        raise InputError(f"{name}: it doesn't state the sample's length. The lines that start with # are needed too.")
    order = np.argsort(columns[_FREQUENCY])  # a spreadsheet may have sorted the rows
    frequency = columns[_FREQUENCY][order]
    if not (frequency[0] > 0 and (np.diff(frequency) > 0).all()):
        raise InputError(f"{name}: a frequency is missing, or is there twice. A file holds one result.")
    flags = [sum(1 << FLAGS.index(word) for word in set(words.split())) for words in columns["flags"]]
    whole = _values(columns, order)
    return ResultFromFile(
        facts=facts,
        frequency=frequency,
        eps=whole.eps,
        mu=whole.mu,
        flags=np.array(flags, np.uint8)[order],
        s=columns.get("s", np.full((len(order), 2, 2), np.nan + 0j))[order],
        uncertainty=whole.uncertainty,
        axes={axis: _values(columns, order, f"_{axis}") for axis in AXES if f"eps_real_{axis}" in columns},
        **fields_from(facts, Path(name).name),
    )


def _values(columns: Columns, order: np.ndarray, ending: str = "") -> Axis:
    """From the columns whose names have that ending."""
    eps_real, eps_loss, mu_real, mu_loss, *deviations = (columns[name + ending][order] for name in _VALUES)
    return Axis(eps_real - 1j * eps_loss, mu_real - 1j * mu_loss, Uncertainty(*deviations))


def _axes_among(names: Container[str]) -> list[str]:
    """The columns of the axes, if they are all there."""
    return _VALUES_BY_AXIS if all(name in names for name in _VALUES_BY_AXIS) else []


def _of_a_table(file: TextFile, takes_axes_alone: bool) -> tuple[Columns, dict[str, str]]:
    facts = read_facts(file)
    lines = list(uncommented(file.lines()))
    header = next((line for line in lines if _FREQUENCY in line.text.lower()), Line(0, ""))
    separator = max(",;\t", key=header.text.count)
    names = _cells(header, separator)
    # Sorting puts the header among the rows. So all that has its separators is a row, and a title above it isn't.
    rows = [line for line in lines if line is not header and _is_row(line, header, separator)]
    if "error" in facts:
        raise file.error(f"that result failed, so it has no values. {facts['error']}")
    has_axes_alone = "results" in facts and "eps_real" not in names
    if has_axes_alone and not (takes_axes_alone and _axes_among(names)):
        raise file.error("it holds combined orientations, and no single result. Name the results that it came from.")
    numbers = [_FREQUENCY, *([] if has_axes_alone else _VALUES), *_axes_among(names)]
    if not rows or not {*numbers, "flags"} <= set(names):
        raise file.error("this isn't a CSV of ε and μ as `epsmu extract -o FILE.csv` writes it, with its # lines.")
    notation = Notation(file, decimal_comma=separator != "," and any("," in row.text for row in rows))
    table = []
    flags = []
    for row in rows:
        cells = dict(zip_longest(names, _cells(row, separator), fillvalue=""))
        if cells.get("") or not set(cells["flags"].split()) <= set(FLAGS):
            raise file.error("it doesn't match the header.", row.number)
        texts = [cells[each].replace("inf", "nan") or "nan" for each in numbers]  # pandas writes nothing for NaN
        table.append(notation.values(row, texts, allow_nan=True))
        flags.append(cells["flags"])
    return dict(zip(numbers, np.transpose(table), strict=True)) | {"flags": flags}, facts


def _is_row(line: Line, header: Line, separator: str) -> bool:
    is_full = line.text.strip(separator).count(separator) >= len(QUANTITIES)
    return line.number > header.number or (is_full and starts_as_number(line.text))


def _cells(line: Line, separator: str) -> list[str]:
    return [cell.strip('" ').lower() for cell in line.text.split(separator)]


def _is_archive(path: str) -> bool:
    with suppress(OSError, ValueError, zipfile.BadZipFile, NotImplementedError):
        if Path(path).is_file():  # a pipe can be read only once
            with zipfile.ZipFile(path) as archive:
                return "provenance.npy" in archive.namelist()
    return False


def _of_an_archive(path: str) -> tuple[Columns, dict[str, str]]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            if sum(part.file_size for part in archive.zip.infolist()) > _LARGEST_ARCHIVE:
                raise InputError(f"{path} unpacks to more than the limit of {_LARGEST_ARCHIVE >> 20} MB.")
            columns = {name: archive[name] for name in (_FREQUENCY, *_VALUES, *_axes_among(archive), "flags", "s")}
            facts = {str(key): str(value) for key, value in json.loads(str(archive["provenance"])).items()}
        is_whole = len({len(each) for each in columns.values()}) == 1 and len(columns["s"])
        if not (is_whole and set(" ".join(columns["flags"]).split()) <= set(FLAGS)):
            raise ValueError("its arrays don't match")
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any layer
        raise InputError(f"{path} isn't a result as `epsmu extract -o FILE.npz` writes it ({error!s:.80}).") from None
    return columns, facts
