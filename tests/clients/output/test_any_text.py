"""No character in a name or a note can stop a file from being written."""

import csv
import io
import json
import random
import sys
import unicodedata
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader

from epsmu.clients import report, save
from epsmu.clients.output.formats import FORMATS
from epsmu.clients.output.logger import log_results
from epsmu.clients.web.results.files_of import of_stored
from epsmu.clients.web.site import Site
from epsmu.core import extract, read_sweep
from epsmu.core.files.result_table import read_result
from epsmu.core.files.write import safe_file_name
from epsmu.core.showing.figures import plot_results
from support.model import BAND, slab
from support.trials import short_and_long

pytestmark = pytest.mark.filterwarnings("ignore::epsmu.core.errors.MissingFontWarning")

# A lone surrogate is how Python holds a byte of a file's name that isn't UTF-8.
AWKWARD = "\ufeff\udc80\0\x1b\x85\r\n\u2028\u200b\u202e\u0301\uffff\U0010ffff$\\<&\"'😀試א"
NOT_IN_STORED_NAMES = ("Cc", "Cs", "Zl", "Zp")
FIRST_PLANES = 0x20000  # beyond them, nearly all is ideographs or unassigned


def random_text(seed):
    """The awkward characters and 25 others, in any order. It fits in a plot's title."""
    generator = random.Random(seed)
    ends = [0x300, 0x3000, 0x10000, FIRST_PLANES, sys.maxunicode + 1] * 5
    characters = [*AWKWARD, *(chr(generator.randrange(end)) for end in ends)]
    generator.shuffle(characters)
    return "".join(characters)


def through_json(text):
    """Which joins two lone surrogates that happen to make a pair."""
    return json.loads(json.dumps(text))


def comment(table, key):
    (line,) = [line for line in table.splitlines() if line.startswith(f"# {key}: ")]
    return json.loads(line.partition(": ")[2])


def text_of(pdf):
    return "".join("".join(page.extract_text().split()) for page in PdfReader(pdf).pages)


@pytest.mark.parametrize(
    ("name", "file_name"),
    [
        ("नमूना ७", "नमूना_७"),
        ("ตัวอย่าง", "ตัวอย่าง"),
        ("Te\u0301flon", "Te\u0301flon"),
        ("\u0301a ❤\ufe0f b", "a_b"),
        ("../a_ / b.", "a__b"),
    ],
)
def test_a_files_name_keeps_the_marks_of_its_letters_and_no_others(name, file_name):
    assert safe_file_name(name) == file_name


@pytest.mark.slow
@short_and_long("seeds", range(1), range(1, 21))
def test_any_text_goes_into_every_format_and_a_report(tmp_path, no_figures, seeds):
    plain = extract(slab(BAND[::10], 0.02, 2.05), "20mm", uncertainty=False)
    for text in map(random_text, seeds):
        result = replace(plain, name=text, warnings=(text,), standing="doubtful", standing_reason=text)
        paths = {ending: tmp_path / f"{safe_file_name(text)}.{ending}" for ending in FORMATS}
        for path in paths.values():
            save(result, path, {"files": text, "time": text})
        report(result, tmp_path / "report.pdf", details={"files": text})

        kept = through_json(text)
        assert comment(paths["csv"].read_text(), "name") == kept
        assert read_result(paths["csv"]).standing == "doubtful"
        assert read_sweep(paths["s2p"]).doubt == kept
        assert json.loads(str(np.load(paths["npz"])["provenance"]))["name"] == kept
        assert json.loads(PdfReader(paths["pdf"]).metadata.subject)["name"] == kept
        assert all(code in text_of(tmp_path / "report.pdf") for code in ("[U+FEFF]", "[U+DC80]", "[U+0000]"))


def test_a_long_word_is_broken_across_lines_and_can_be_copied_as_it_was(tmp_path, no_figures):
    word = "Filename0123456789" * 12
    result = extract(slab(BAND[::10], 0.02, 2.05), "20mm", uncertainty=False)
    report(result, tmp_path / "report.pdf", details={"files": word})
    assert word in text_of(tmp_path / "report.pdf")
    assert word not in PdfReader(tmp_path / "report.pdf").pages[0].extract_text()


@pytest.mark.slow
@short_and_long("seeds", range(1), range(1, 11))
def test_any_stored_name_and_note_go_into_the_zip_and_the_log(coarse, tmp_path, seeds):
    for text in map(random_text, seeds):
        name = "".join(each for each in text if unicodedata.category(each) not in NOT_IN_STORED_NAMES)
        notes = f"{name}\r\n\x85\u2028\t{name}"
        result = coarse.measure(name=name, notes=notes)

        _, content = of_stored(Site(coarse.address), result.id, "zip")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            (table,) = [archive.read(each).decode() for each in archive.namelist() if each.endswith(".csv")]
        *_, logged = log_results(coarse.bench, tmp_path, once=True)
        for written in (table, logged.read_text()):
            assert (comment(written, "name"), comment(written, "notes")) == (name, notes)
        with (tmp_path / "index.csv").open(newline="") as index:
            *_, row = csv.DictReader(index)
        assert row["file"] == logged.name and "\ufeff" in row["name"]


@short_and_long("seeds", range(1), range(1, 11))
def test_any_names_go_into_the_legend_of_a_comparison(seeds):
    plain = extract(slab(BAND[::10], 0.02, 2.05), "20mm", uncertainty=False)
    for text in map(random_text, seeds):
        (legend,) = plot_results([replace(plain, name=text), plain]).legends
        label = legend.texts[0].get_text()
        assert not {"\ufeff", "\udc80", "\0", "\u202e"} & set(label) and "[U+" in label
