"""Reports, read back as a colleague's PDF reader would."""

from dataclasses import replace

import pytest
from pypdf import PdfReader

from epsmu.clients import report
from epsmu.core import InputError, extract
from support.model import BAND, slab

NAME = '<b>A&B</b> $x^2$ <img src="/etc/passwd"/> 試料 µ'


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def test_a_report_holds_what_is_needed_to_repeat_the_work_and_marks_every_page(calibrated, tmp_path):
    lab = calibrated
    lab.hands.clear()
    lab.bench.check()
    first = lab.measure(4.0, name="mistyped", length="150mm", notes="long " * 390)
    lab.bench.amend(first.id, name=NAME)
    second = lab.bench.recompute(first.id, length="149mm", air_gap="0.2mm")
    done = lab.run(
        "report", first.id, second.id, "-o", tmp_path / "a.pdf", "--at", "1GHz", "--at", "500MHz", "--strict"
    )
    found = pages(tmp_path / "a.pdf")
    assert done.returncode == 3 and len(found) >= 5 and all("EMULATED" in page for page in found)
    text = " ".join(found)
    row = f"500 MHz {first.eps_real[37]:.2f}"[:-1]
    wanted = [
        "2 results compared",
        NAME[:-5],
        "SUPERSEDED",
        "from “mistyped”",
        row,
        "sample noise",
        "flagged “resonance”",
    ]
    wanted += [
        "149 mm long",
        "0.1 mm of air at each ground",
        "nrw, both directions",
        "at 0 mm, 58 mm",
        "which corrects this result",
    ]
    wanted += ["8720B", "201 points, IF 3 kHz", "epsmu 0."]
    assert [words for words in wanted if words not in text] == []
    assert sum(len(page.images) for page in PdfReader(tmp_path / "a.pdf").pages) == 5


def test_a_result_from_files_has_a_report_with_no_daemon_and_no_mark(tmp_path):
    result = replace(extract(slab(BAND, 0.02, 2.05), "20mm"), name="PTFE 😀")
    report(result, tmp_path / "a.pdf", details={"files": "ptfe.s2p"})
    text = " ".join(pages(tmp_path / "a.pdf"))
    assert "PTFE [U+1F600]" in text and "ptfe.s2p" in text and "1.8" in text and "EMULATED" not in text
    for arguments, cause in [({"frequencies": ["5GHz"]}, "outside the sweep"), ({"frequency": []}, "Did you mean")]:
        with pytest.raises(InputError, match=cause):
            report(result, tmp_path / "b.pdf", **arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["a.pdf"]
