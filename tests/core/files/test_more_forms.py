"""Forms that spread one sweep over blocks, sheets or files, and corners of the specifications."""

import json
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epsmu.core import InputError, Sweep, extract, read_sweep
from epsmu.core.files.read import group_files
from epsmu.core.files.write import touchstone
from support.data import CASES
from support.lab import run
from support.savings import SAVINGS, saved_as
from support.wording import millimetres_in

TEXTS = {
    "Anritsu": ["anritsu-csv/sample.csv"],
    "CST": ["cst-blocks/sample.txt"],
    "a file for each": ["one-file-per-parameter/s11.csv", "one-file-per-parameter/s21.csv"],
}
WORKBOOK = CASES / "xlsx" / "sample.xlsx"
CLEAN = read_sweep(CASES / "thickness-in-header" / "sample.s2p")
NUMBERS = [f"{x!r}" for row in range(3) for x in [row + 1.0, *np.linspace(0.1, 0.8, 8).round(2).tolist()]]
VERSION_2 = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n{}[Network Data]\n{}\n[End]\n"


def wrapped(width):
    return "\n".join(" ".join(NUMBERS[start : start + width]) for start in range(0, 27, width))


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


def assert_is_the_sample(sweep):
    np.testing.assert_allclose(sweep.s[:, :, 0], CLEAN.s[:, :, 0], atol=2e-6)
    np.testing.assert_allclose(sweep.frequency, CLEAN.frequency)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", TEXTS)
def test_each_form_gives_the_sample_however_it_was_saved(tmp_path, form, saving):
    assert_is_the_sample(read_sweep(saved_as(saving, TEXTS[form], tmp_path)))


def test_a_workbook_may_have_notes_titles_and_a_sheet_for_each_parameter(tmp_path):
    assert_is_the_sample(read_sweep(WORKBOOK))
    book = openpyxl.Workbook()
    book.active.append(["Notes", "batch 7"])
    for row, name in enumerate(("S11", "S21")):
        sheet = book.create_sheet(name)
        for line in (["Sample 7"], [], [None, "Frequency (Hz)", f"{name} real", f"{name} imag"]):
            sheet.append(line)
        for frequency, value in zip(CLEAN.frequency, CLEAN.s[:, row, 0], strict=True):
            sheet.append([None, frequency, value.real, value.imag])
    book.save(tmp_path / "book.xlsx")
    assert_is_the_sample(read_sweep(tmp_path / "book.xlsx"))
    sheet["C9"] = None
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="2 values, but the header names 3"):
        read_sweep(tmp_path / "book.xlsx")


def repacked(path, change):
    with zipfile.ZipFile(WORKBOOK) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + bytes(65 << 20), "unpacks"),
        (lambda xml: xml.replace(b"<row>", b'<row r="999999999">', 1), "rows"),
    ],
)
def test_a_workbook_past_a_limit_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_sweep(repacked(tmp_path / "large.xlsx", change))


@pytest.mark.parametrize("line", ["!thickness[mm]=3.000", "! Sample thickness: 0,3 cm", "!THICKNESS (um) = 3000"])
def test_a_thickness_in_the_header_is_used_with_a_word(tmp_path, line):
    sweep = read_sweep(written(tmp_path, "a.s2p", f"{line}\n" + touchstone(CLEAN, {})))
    result = extract(sweep)
    assert result.length == 0.003
    assert result.warning_codes[0] == "length-from-file" and millimetres_in(result.warnings[0]) == [3]
    np.testing.assert_allclose(result.eps, 4 - 0.2j, rtol=1e-4)


def test_a_length_that_is_given_overrules_the_header():
    assert extract(replace(CLEAN, geometry={"length": 0.004}), "3mm").length == 0.003


@pytest.mark.parametrize("line", ["!thickness=3", "!substrate thickness = 3 mm", "!thickness=3mm\n!thickness=4mm"])
def test_a_thickness_that_may_mean_something_else_isnt_used(tmp_path, line):
    assert read_sweep(written(tmp_path, "a.s2p", f"{line}\n" + touchstone(CLEAN, {}))).geometry == {}


def test_files_are_one_sample_only_if_they_hold_different_parameters(tmp_path):
    s11, s21 = ((CASES / name).read_text() for name in TEXTS["a file for each"])
    a11, b11, a21, b21 = (
        written(tmp_path, *each) for each in [("a_S11", s11), ("b_S11", s11), ("a_S21", s21), ("b_S21", s21)]
    )
    whole = str(CASES / TEXTS["CST"][0])
    assert group_files([a11, b11, a21, b21, whole]) == [[a11, a21], [b11, b21], [whole]]
    assert group_files([a11, b21]) == [[a11, b21]]
    done = run("extract", a21, a11, "--length", "3mm", "--strict", "--json")
    assert done.returncode == 0 and "files-joined" in json.loads(done.stdout)["warning_codes"]
    assert_is_the_sample(read_sweep([a11, whole]))
    with pytest.raises(InputError, match="S11 is there twice, and the two differ"):
        read_sweep([written(tmp_path, "other", s21.replace("S21", "S11")), whole])
    with pytest.raises(InputError, match="grids differ"):
        read_sweep([a11, written(tmp_path, "other", s21.replace("\n8000000000,", "\n7000000000,"))])
    with pytest.raises(InputError, match="no S11"):
        extract(read_sweep(a21), "3mm")


def test_a_one_port_file_whose_comment_names_s21_holds_s21(tmp_path):
    parts = [
        f"!S1P File: Measurement: {name}:\n" + touchstone(Sweep(CLEAN.frequency, CLEAN.s[:, row, 0]), {})
        for row, name in enumerate(("S11", "S21"))
    ]
    assert_is_the_sample(read_sweep([written(tmp_path, f"{n}.s1p", part) for n, part in enumerate(parts)]))


@pytest.mark.parametrize(
    "text",
    [
        "# GHz S RI R 5.000000e+001\n" + wrapped(9),
        "# GHz S RI R 50 50\n" + wrapped(9),
        VERSION_2.format("[Reference] 5.0e+01\n5.0e+01\n", wrapped(9)),
        VERSION_2.format("[Begin Information]\n[Device] a\nsome text, 1 2 3\n[End Information]\n", wrapped(9)),
        *(VERSION_2.format("", wrapped(width)) for width in (1, 3, 4, 27)),
    ],
    ids=range(8),
)
def test_what_the_touchstone_specification_allows_is_read(tmp_path, text):
    sweep = read_sweep(written(tmp_path, "a.ts", text + "\n"))
    assert sweep.frequency.tolist() == [1e9, 2e9, 3e9] and sweep.warnings == ()
    assert (sweep.s == [[0.1 + 0.2j, 0.5 + 0.6j], [0.3 + 0.4j, 0.7 + 0.8j]]).all()


def test_a_citifile_of_one_unnamed_trace_is_a_one_port(tmp_path):
    text = "CITIFILE A.01.00\nVAR FREQ MAG 2\nDATA S RI\nVAR_LIST_BEGIN\n1e9\n2e9\nVAR_LIST_END\n"
    text += "BEGIN\n0.1,0\n0,0.2\nEND\n"
    assert read_sweep(written(tmp_path, "a.cti", text)).s.ravel().tolist() == [0.1, 0.2j]


def test_our_touchstone_is_ascii():
    assert touchstone(CLEAN, {"name": "Téflon µ"}).isascii()


SOURCES = [(CASES / name).read_bytes() for names in TEXTS.values() for name in names] + [WORKBOOK.read_bytes()]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(
    source=st.sampled_from([b"", *SOURCES]),
    where=st.floats(0, 1),
    cut=st.integers(0, 40),
    noise=st.binary(max_size=40),
    inside=st.booleans(),
)
def test_any_bytes_give_a_sweep_or_an_input_error(tmp_path, source, where, cut, noise, inside):
    def damage(raw):
        place = int(len(raw) * where**2)
        return raw[:place] + noise + raw[place + cut :]

    path = (
        repacked(tmp_path / "a", damage) if inside and source[:2] == b"PK" else written(tmp_path, "a", damage(source))
    )
    with suppress(InputError):
        assert np.isfinite(read_sweep(path).s).all()
