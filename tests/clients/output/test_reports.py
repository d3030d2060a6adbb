"""Reports, read back as a colleague's PDF reader would."""

import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from epsmu.clients import report, save
from epsmu.core import InputError, extract, read_result
from epsmu.core.bus.records import failed_result
from epsmu.core.limits import RULE
from epsmu.core.result_data import Axis
from support.model import BAND, slab

NAME = '<b>A&B</b> $x^2$ #read("a") *µ*'
LIMITS = "quantity,start,stop,min,max\neps_real,0.5GHz,1GHz,2.5,4.5\n"


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def lacking(text, *wanted):
    return [words for words in wanted if words not in text]


def shares_filled(path):
    """Of each page's height, down to its last line above the footer."""
    shares = []
    for page in PdfReader(path).pages:
        heights = []

        def note(text, outer, inner, font, size, heights=heights):
            if text.strip():
                heights.append(inner[4] * outer[1] + inner[5] * outer[3] + outer[5])

        page.extract_text(visitor_text=note)
        shares.append(1 - min(height for height in heights if height > 45) / float(page.mediabox.height))
    return shares


@pytest.fixture(scope="module")
def plain():
    return replace(extract(slab(BAND[::5], 0.02, 2.05), "20mm"), name="PTFE")


@pytest.mark.slow
def test_a_report_holds_what_is_needed_to_repeat_the_work_and_marks_every_page(calibrated, tmp_path):
    lab = calibrated
    lab.hands.clear()
    lab.bench.check()
    first = lab.measure(4.0, name="mistyped", length="150mm", notes="long " * 390)
    lab.bench.amend(first.id, name=NAME)
    second = lab.bench.recompute(first.id, length="149mm", air_gap="0.2mm")
    path = tmp_path / "a.pdf"
    done = lab.run("report", first.id, second.id, "-o", path, "--at", "1GHz", "--at", "500MHz", "--strict")
    found = pages(path)
    assert done.returncode == 3 and len(found) >= 3 and all("EMULATED" in page for page in found)
    text = " ".join(found)
    row = f"500 MHz {first.eps_real[37]:.2f}"[:-1]
    assert not lacking(text, "2 results compared", NAME, "SUPERSEDED", "from “mistyped”", row, "sample noise")
    assert not lacking(text, "flagged “resonance”", "149 mm long", "0.1 mm of air at each ground", "tan δ")
    assert not lacking(text, "corrected for drift by check", "201 points, IF 3 kHz", "epsmu 0.", "Across the stripline")
    assert [text.count(words) for words in ("nrw, both directions", "at 0 mm, 58 mm", "8720B")] == [1, 1, 1]


@pytest.mark.trial
def test_twelve_results_open_with_their_verdicts_and_take_a_page_each(calibrated, tmp_path, no_figures):
    save(calibrated.measure(2.4), tmp_path / "a.csv")
    measured = read_result(tmp_path / "a.csv")
    results = [
        replace(
            measured,
            eps=measured.eps + 0.2 * step,
            name=f"Mixture {step}",
            tags={"lot": "A7", "filler": f"{2 * step} %"},
            notes="A long note. " * (150 if step == 3 else 400 if step == 5 else 0),
        )
        for step in range(12)
    ]
    (tmp_path / "limits.csv").write_text(LIMITS)
    Image.new("RGB", (30, 10), "blue").save(tmp_path / "logo.png")
    path = tmp_path / "a.pdf"
    branding = {"lab": "Materials Lab", "logo": tmp_path / "logo.png"}
    report(reversed(results), path, spec=tmp_path / "limits.csv", by="filler", **branding)

    first, *others = found = pages(path)
    assert 13 <= len(found) <= 16 and min(shares_filled(path)) > 0.3
    assert all("Materials Lab" in page for page in found) and all(page.images for page in PdfReader(path).pages)
    assert not lacking(first, "10 pass, 0 undecided, 2 fail", "lot = A7", "Mixture 11 22 %", RULE)
    judged = [page for page in others if "Verdict:" in page]
    assert [re.search(r"Verdict: (\w+)", page)[1] for page in judged] == ["FAIL", *["PASS"] * 10, "FAIL"]
    assert all(RULE in page and f"filler = {2 * step} %" in page for step, page in enumerate(judged))


def test_tags_choose_the_results_and_strict_follows_the_limits(calibrated, tmp_path, monkeypatch):
    first = calibrated.measure(2.05, name="chosen", tags={"lot": "B1"})
    calibrated.bench.recompute(first.id, length="20.1mm")
    (tmp_path / "limits.csv").write_text(LIMITS)
    path = tmp_path / "a.pdf"
    monkeypatch.setenv("EPSMU_LAB", "Our Lab")
    done = calibrated.run("report", "--tag", "lot=B1", "--spec", tmp_path / "limits.csv", "--strict", "-o", path)
    assert done.returncode == 3 and not lacking(done.stderr, "1 superseded result is left out", "is fail", RULE)
    assert not lacking(pages(path)[0], f"Result {first.id + 1}: chosen", "1 superseded result is left out", "Our Lab")
    for arguments, cause in [([], "Name the results"), (["--tag", "lot=none"], "No result with those tags")]:
        done = calibrated.run("report", *arguments, "-o", path)
        assert done.returncode == 2 and cause in done.stderr


def words_of(path):
    """Without what tells a file's report from the store's: the title's number, and the time of writing."""
    return re.sub(r"Written at \S+|Result \d+: (?!.*which is)", "", "\n".join(pages(path))).split()


def test_a_csv_says_as_much_as_the_store(calibrated, tmp_path, no_figures):
    lab = calibrated
    stored = lab.measure(6 - 3j, name="lossy", notes="batch 7", tags={"oven": "80 C"})
    lab.bench.amend(stored.id, notes="batch 8")
    lab.run("export", stored.id, "-o", tmp_path / "a.csv")
    again = read_result(tmp_path / "a.csv")
    report(stored, tmp_path / "stored.pdf", bench=lab.bench)
    report(again, tmp_path / "file.pdf")

    # The ± of tan δ comes back to a fraction of a per cent, so its last digit may be rounded the other way.
    np.testing.assert_allclose(again.u_loss_tangent, stored.u_loss_tangent, rtol=0.01)
    assert not np.allclose(replace(again, facts={}).u_loss_tangent, stored.u_loss_tangent, rtol=0.05)
    from_file, from_store = (words_of(tmp_path / name) for name in ("file.pdf", "stored.pdf"))
    for ours, theirs in zip(from_file, from_store, strict=True):
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), rel=0.11)
    assert not lacking(" ".join(from_file), "sample noise measured ± 0.0", "from a short", "8720B", "“batch 7”")


def test_correlations_are_not_used_once_rows_have_been_deleted(plain, tmp_path, no_figures):
    save(plain, tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("".join((tmp_path / "a.csv").read_text().splitlines(keepends=True)[:-3]))
    report(read_result(tmp_path / "b.csv"), tmp_path / "b.pdf")
    assert "to be independent" in pages(tmp_path / "b.pdf")[0]


def test_a_stored_combination_names_its_parts_and_their_calibration(calibrated, tmp_path, no_figures):
    lab = calibrated
    parts = [lab.measure(length=length).id for length in ("10mm", "20mm")]
    report(lab.bench.combine(parts, "lengths"), tmp_path / "a.pdf", bench=lab.bench)
    text = " ".join(pages(tmp_path / "a.pdf"))
    assert not lacking(text, f"Result {parts[1]}: sample, which is 20 mm long", "Combined lengths", "from a short")
    assert "first part" not in text.lower()  # it gives no length and no method, so it needn't say whose they are
    assert "swept at" not in text and "to scale" not in text  # those would be its first part's


def test_a_tensor_is_given_by_its_axes(plain, tmp_path, no_figures):
    unknown = np.full_like(plain.eps, np.nan)
    values = {"x": plain.eps + 1, "y": plain.eps + 2, "z": unknown}
    axes = {axis: Axis(eps, plain.mu, plain.uncertainty) for axis, eps in values.items()}
    report(replace(plain, axes=axes), tmp_path / "a.pdf")
    text = pages(tmp_path / "a.pdf")[0]
    assert not lacking(text, " x 3.05", " y 4.05", " z unknown", "along y 4.05") and " nan" not in text


def test_a_dispersive_result_has_values_at_a_few_frequencies_and_its_model(tmp_path, no_figures):
    frequency = BAND[::5]
    result = extract(slab(frequency, 0.02, 3 + 2 / (1 + 1j * frequency / 1e9)), "20mm", method="causal")
    report(result, tmp_path / "a.pdf")
    text = pages(tmp_path / "a.pdf")[0]
    assert not lacking(text, "changes with frequency", "+ Debye 2.0") and "Medians" not in text


def test_failed_and_emulated_results_are_told_from_the_others(plain, tmp_path, no_figures):
    failed = failed_result("It has no sweep.", name="broken", length=0.02, options=plain.options, standing="doubtful")
    report([failed, plain, replace(plain, name="model", emulated=True)], tmp_path / "a.pdf")
    first, measured, emulated = pages(tmp_path / "a.pdf")
    assert not lacking(first, "It has no sweep.", "some figures in this report") and first.count("good, emulated") == 1
    assert "Its figures come from an emulator" in emulated and "Its figures come" not in measured


def test_a_result_from_files_has_a_report_with_no_daemon_and_no_mark(plain, tmp_path, no_figures):
    report(plain, tmp_path / "a.pdf", details={"files": "ptfe.s2p"})
    text = " ".join(pages(tmp_path / "a.pdf"))
    assert "ptfe.s2p" in text and "2.05" in text and "EMULATED" not in text and "Verdict" not in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"frequencies": ["5GHz"]}, "outside the sweep"),
        ({"frequency": []}, "Did you mean"),
        ({"logo": __file__}, "isn't a whole PNG or JPEG"),
        ({"logo": "nowhere.png"}, "No such file"),
        ({"lab": "x" * 200}, "120 characters"),
        ({"by": "colour"}, "has a tag 'colour'"),
    ],
)
def test_a_report_that_is_refused_leaves_no_file(plain, tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        report(plain, tmp_path / "a.pdf", **arguments)
    assert not list(tmp_path.iterdir())
