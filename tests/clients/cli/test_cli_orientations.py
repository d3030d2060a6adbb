"""What `epsmu combine` says of a turned block, and `epsmu plan` of a sample's band."""

import io
import json
import re
import sys

import pytest

from benchmarks import shapes
from epsmu.clients import save
from epsmu.clients.cli.waiting import showing_progress
from epsmu.core import combine_orientations, extract, plan_sample
from epsmu.core.progress import report_progress
from support.lab import run
from support.model import BAND, slab


def saved(folder, orientations, **options):
    for axes in orientations:
        save(extract(slab(BAND, 0.01, 3 - 0.1j), 0.01, orientation=axes, **options), folder / f"{axes}.csv")
    return [folder / f"{axes}.csv" for axes in orientations]


def test_the_table_says_what_it_holds_and_the_csv_keeps_the_warnings(tmp_path):
    files = saved(tmp_path, ("xy", "yz", "zx"), method="iterative")
    heading, _, along_x, *_, note = run("combine", *files, "-o", tmp_path / "tensor.csv").stdout.splitlines()
    assert re.fullmatch(rf"Medians over \d+ of {len(BAND)} points from .*:", heading)
    assert re.fullmatch(r"x +3\.\d+ ± \S+ +0\.\d+ ± \S+ +1 \(assumed\) +0 \(assumed\)", along_x)
    assert note.startswith("μ is taken to be 1 along x, y, z")
    lines = re.findall(r"(?m)^# (\w+): (.*)", (tmp_path / "tensor.csv").read_text())
    facts = {key: json.loads(value) for key, value in lines}
    assert (facts["standing"], facts["mu_assumed"]) == ("good", "x y z")
    assert facts["codes_of_warnings"].startswith("axes-unmixed") and facts["warning_1"].startswith("Nothing says")


def test_a_measured_mu_isnt_called_assumed_and_a_missing_axis_is_unknown(tmp_path):
    shown = run("combine", *saved(tmp_path, ["xy"])).stdout
    assert "assumed" not in shown and "taken to be" not in shown
    assert re.search(r"(?m)^z( +unknown){4}$", shown)


def test_a_combination_has_its_own_words_for_gain_and_shape():
    part = extract(slab(BAND, 0.01, 3), 0.01, orientation="xy")
    part.flags[:5] = 0xFF
    combined = combine_orientations([part])
    said = dict(zip(combined.warning_codes, combined.warnings, strict=True))
    assert "block resonates" in said["flag-gain"] and "Check the calibration" not in said["flag-gain"]
    assert "shorter block" in said["flag-shape"] and "epsmu plan" not in said["flag-shape"]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_shown_only_at_a_terminal(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress("Combining"):
        report_progress("solving the field", 0.4)
        report_progress("solving the field")
    assert bool(re.search("Combining: solving the field.*40%", screen.getvalue())) == is_terminal


def test_a_plan_starts_with_the_usable_band_and_says_why_it_ends():
    first, second, *_ = run("plan", "--eps=2", "--length=20mm").stdout.splitlines()
    assert first == "For 130–2130 MHz, grounds 75 mm apart: usable 130–1919 MHz (89%)."
    assert "second mode" in second and "1999 MHz" in second
    assert "second mode" not in run("plan", "--eps=2", "--length=20mm", "--stop=1GHz").stdout
    assert "no part of this band" in run("plan", "--eps=2", "--length=20mm", "--start=1950MHz").stdout


@pytest.mark.trial
def test_a_plans_usable_bands_lie_between_its_flagged_ones():
    plan = plan_sample(9.8, "20mm", air_gap="1mm", **shapes.STRIPLINE)
    (start, below), (above, end) = plan.usable_bands
    ((low, high),) = plan.flagged_bands
    assert start < below < low < high < above < end == plan.usable_to
    assert plan.limited_by == "second-mode"
    assert plan.usable_share == pytest.approx((below - start + end - above) / 2e9, abs=0.01)
