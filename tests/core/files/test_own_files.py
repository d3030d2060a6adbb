"""Every result that we write can be read again, also after a spreadsheet has had it."""

import csv
import io
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from epsmu.clients import save
from epsmu.core import InputError, Sweep, combine_lengths, extract, read_sweep
from epsmu.core.coded import CodedWarning
from epsmu.core.files.result_table import read_result
from support.data import CASES
from support.model import BAND, slab

TEXT = 'Lot 7, "grey",1.50,=2+2; 3,5 µm,\tTRUE\nsecond line,'


@pytest.fixture(scope="module")
def result():
    frequency = BAND[::5]
    found = extract(slab(frequency, 0.02, 3 + 2 / (1 + 1j * frequency / 1e9)), "20mm", method="causal")
    warnings = tuple(CodedWarning("air", f"{number}, {TEXT}") for number in range(11))
    doubt = {"standing": "doubtful", "standing_reason": TEXT}
    return replace(found, name=TEXT, notes=TEXT, warnings=warnings, warning_codes=(), **doubt)


def opened(path):
    """As a spreadsheet does: split at commas, with whatever looks like a number made one."""

    def cell(text):
        try:
            return float(text) if text not in ("nan", "inf") else text
        except ValueError:
            return text or None

    rows = [[cell(each) for each in row] for row in csv.reader(io.StringIO(path.read_text()))]
    return [row + [None] * (max(map(len, rows)) - len(row)) for row in rows]


def saved(rows, path, separator):
    if separator is None:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    mark = "," if separator == ";" else "."
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        cells = ([f"{each:.15g}".replace(".", mark) if isinstance(each, float) else each for each in r] for r in rows)
        csv.writer(file, delimiter=separator).writerows(cells)


def assert_is(again, result):
    for name in ("name", "notes", "warnings", "warning_codes", "standing", "standing_reason", "model", "options"):
        assert getattr(again, name) == getattr(result, name), name
    np.testing.assert_allclose([again.frequency, again.eps, again.flags], [result.frequency, result.eps, result.flags])
    np.testing.assert_allclose(again.uncertainty.eps_loss, result.uncertainty.eps_loss)


@pytest.mark.parametrize("separator", [",", ";", "\t", None], ids=["commas", "semicolons", "tabs", "workbook"])
@pytest.mark.parametrize("sort_all", [False, True])
def test_an_export_survives_a_spreadsheet_and_a_sort(tmp_path, result, separator, sort_all):
    save(result, tmp_path / "result.csv", derived=True)
    rows = opened(tmp_path / "result.csv")
    numbers = sorted((row for row in rows if isinstance(row[0], float)), key=lambda row: -row[2])
    words = [row for row in rows if not isinstance(row[0], float)]
    saved(numbers + sorted(words, key=lambda row: row[0]) if sort_all else words + numbers, tmp_path / "b", separator)
    assert_is(read_result(tmp_path / "b"), result)


def test_an_archive_is_read_back_with_its_s_parameters(tmp_path, result):
    save(result, tmp_path / "result.npz")
    assert_is(again := read_result(tmp_path / "result.npz"), result)
    np.testing.assert_array_equal(again.s, result.s)


def test_a_combinations_file_says_that_its_length_and_method_are_its_first_parts(tmp_path):
    parts = [extract(slab(BAND[::10], length, 3 - 0.1j), length) for length in (0.01, 0.02)]
    save(parts[0], tmp_path / "part.csv")
    save(combine_lengths(parts), tmp_path / "both.csv")
    assert "first_part" not in read_result(tmp_path / "part.csv").facts
    facts = read_result(tmp_path / "both.csv").facts
    assert "length, method" in facts["first_part"] and facts["length"] == "10 mm"


def test_the_second_releases_files_survive_too():
    before, after = (read_result(CASES / "result-through-spreadsheet" / f"{name}.csv") for name in ("before", "after"))
    assert after.warnings == before.warnings and "Check the length (5 mm), the position, and" in after.warnings[0]
    folder = CASES / "result-sorted"
    sweep = read_sweep(folder / "sample.s2p")
    layers = (("1mm", read_result(folder / f"{name}.csv")) for name in ("before", "by_loss", "descending"))
    first, *others = (extract(sweep, "4mm", front=layer).eps for layer in layers)
    np.testing.assert_allclose(others, [first, first], rtol=1e-9)


@pytest.mark.parametrize("given", ["as numbers", "as a result"])
def test_a_layer_before_metal_comes_back_and_serves_a_combination(tmp_path, given):
    frequency, glue = BAND[40::4], 3 - 0.1j
    measured = replace(extract(slab(frequency, 0.01, glue), "10mm"), name="glue, lot 2 | x=1")
    layer = ("3mm", glue if given == "as numbers" else measured)
    k = 2 * np.pi * frequency / 299_792_458
    behind = 1j * np.tan(k * np.sqrt(glue) * 0.003) / np.sqrt(glue)
    turn, own = 1j * np.tan(k * np.sqrt(5 - 0.5j) * 0.02), 1 / np.sqrt(5 - 0.5j)
    impedance = own * (behind + own * turn) / (own + behind * turn)
    backed = extract(Sweep(frequency, (impedance - 1) / (impedance + 1)), "20mm", back=[layer, "metal"])
    save(backed, tmp_path / "backed.csv")
    again = read_result(tmp_path / "backed.csv")
    assert [str(each) for each in again.options.back] == [str(each) for each in backed.options.back]
    combined = combine_lengths([again, extract(slab(frequency, 0.02, 5 - 0.5j), "20mm")])
    assert combined.valid.all() and np.allclose(combined.eps, 5 - 0.5j, rtol=1e-5)
    if given == "as a result":  # as the second release wrote it
        lines = (tmp_path / "backed.csv").read_text().splitlines()
        (tmp_path / "old.csv").write_text("\n".join(line for line in lines if not line.startswith("# back_layer")))
        with pytest.raises(InputError, match=r"names the layer .* and doesn't describe it"):
            combine_lengths([read_result(tmp_path / "old.csv"), combined])
