"""The page's slower controls, one at a time: its wizards, downloads, and what is cancelled or left."""

import io
import signal
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from epsmu.clients.output.formats import FORMATS
from support.browser import (
    choose,
    connection_dropped,
    download,
    expect_eps,
    fill,
    open_panel,
    press,
    upload,
)
from support.lab import started, until

pytestmark = pytest.mark.trial


def test_an_emulated_block_is_put_in_and_declared_with_its_shape_and_orientation(open_tab, calibrated):
    tab = open_tab()
    choose(tab, "Cut or turned sample", "turned-magnetic yz")
    press(tab, "Put it in")
    expect(tab.locator("[data-tile=Applicator]")).to_contain_text("turned-magnetic")
    declared = calibrated.bench.status().applicator.contents
    assert (declared.orientation, declared.shape) == ("yz", {"sample_width": 0.13, "slabs": True})
    as_if_filling = calibrated.bench.measure("block", "20mm")
    assert 6 < as_if_filling.eps_real[:20].mean() < 8  # ε is 8 along y, and 5 along x


def test_every_format_downloads(open_tab, url, calibrated):
    result = calibrated.measure(name="../viewed")
    tab = open_tab()
    for words in ("The sample's S, as Touchstone", "Everything, for NumPy", "The plot, as PNG", "The plot, as PDF"):
        press(tab, "Download")
        assert download(tab, words).path().stat().st_size > 5000
        expect(tab.get_by_role("dialog")).to_have_count(0)
    for simulator in ("cst", "comsol"):
        archive = zipfile.ZipFile(io.BytesIO(tab.request.get(f"{url}/download/{result.id}.{simulator}").body()))
        assert archive.namelist()[-1].endswith(f"{simulator}-notes.txt")
    press(tab, "Download")
    whole = download(tab, "All, with raw sweeps and standards")
    assert whole.suggested_filename == f"{result.id:06d}-viewed.zip"
    assert {Path(name).suffix for name in zipfile.ZipFile(whole.path()).namelist()} == {f".{each}" for each in FORMATS}


def test_a_tab_that_is_long_away_gives_up_the_bench_and_keeps_its_uploads(open_tab, calibrated):
    result = calibrated.measure(3.3, tags={"lot": "4"})
    tab = open_tab()
    open_panel(tab, "Files")
    upload(tab, {"kept.csv": tab.request.get(urljoin(tab.url, f"/download/{result.id}.csv")).body()})
    expect(tab.locator(".file")).to_contain_text("a result")
    open_panel(tab, "Calibrate")
    press(tab.locator("[data-wizard=Applicator]"), "Continue the last one")
    until(lambda: calibrated.bench.status().controller)
    with connection_dropped(tab):
        until(lambda: not calibrated.bench.status().controller)
        calibrated.measure(5.0)
    expect_eps(tab, 5)
    press(tab, "Leave for now")
    open_panel(tab, "Files")
    press(tab, "Work it out")
    expect_eps(tab, 3.3)
    expect(tab.locator(".tags")).to_have_text("Tags: lot = 4")
    expect(tab.locator(".facts")).to_contain_text("Not stored · emulated")


def test_a_long_sweep_is_cancelled_and_the_monitor_stopped(open_tab, calibrated):
    tab, before = open_tab(), calibrated.bench.status().latest["result"]
    press(tab, "Start monitor")
    press(tab, "Stop monitor")
    tab.get_by_text("Orientation and averaging").click()
    fill(tab, Name="slow", Length="20 mm", Sweeps_to_average="100")
    calibrated.hands.inject("late", after=3, seconds=4)
    press(tab, "Measure")
    press(tab, "Cancel")
    expect(tab.get_by_role("alert").filter(has_text="cancelled")).to_be_visible()
    assert calibrated.bench.status().latest["result"] == before


def test_the_history_has_pages(open_tab, calibrated):
    first, *_ = [calibrated.measure(name="paged") for _ in range(21)]
    tab = open_tab()
    open_panel(tab, "History")
    fill(tab, Search_names_and_notes="paged")
    expect(tab.locator(".entry")).to_have_count(20)
    tab.wait_for_function("[...document.querySelectorAll('.entry')].every(each => each.innerText.includes('paged'))")
    press(tab, "Older")
    expect(tab.locator(".entry").first).to_contain_text(f"{first.id}: paged")
    press(tab, "Newer")
    expect(tab.locator(".entry")).to_have_count(20)


def test_calibrating_and_measuring_from_the_page(open_tab, calibrated):
    """Last, since it changes the analyser's correction."""
    tab = open_tab()
    tab.get_by_role("tab", name="Set up").click()
    tab.get_by_label("Points").fill("100")
    press(tab, "Apply")
    expect(tab.get_by_text("The nearest is 101 points")).to_be_visible()
    press(tab, "Dismiss")
    fill(tab, Ground_spacing="70 mm")
    press(tab, "I have moved the grounds")
    expect(tab.locator("[data-tile=Applicator]")).to_contain_text("70 mm")
    calibrated.client().take_control("a forgotten script")
    press(tab, "Take control by force")
    expect(tab.locator("[data-tile=Control]")).to_contain_text("Free")
    tab.get_by_label("Points").fill("101")
    press(tab, "Apply")
    expect(tab.locator("[data-tile=Calibration]")).to_contain_text("No calibration for")

    tab.get_by_role("tab", name="Calibrate").click()
    tab.get_by_text("Calibrate the analyser itself").click()
    for name, steps, verdict in (("Analyser", 7, "is on"), ("Applicator", 5, "Calibrated.")):
        wizard = tab.locator(f"[data-wizard={name}]")
        press(wizard, "Begin")
        for done in range(1, steps + 1):
            press(wizard, "Record")
            expect(wizard.locator(".step .good")).to_have_count(done)
            if done == 2:  # as when the tablet falls asleep
                press(wizard, "Leave for now")
                press(wizard, "Continue the last one")
        expect(tab.locator("[data-tile=Control]")).to_contain_text("calibrating")
        if name == "Applicator":
            before = calibrated.bench.status().standards
            wizard.get_by_role("button", name="Redo").first.click()
            until(lambda before=before: calibrated.bench.status().standards != before)
            expect(wizard.get_by_role("button", name="Redo").first).to_be_enabled()
        press(wizard, "Finish")
        expect(wizard).to_contain_text(verdict)
    expect(tab.locator("[data-tile=Control]")).to_contain_text("Free")

    calibrated.hands.place_sample(4.4, "12mm")
    tab.get_by_role("tab", name="Measure").click()
    fill(tab, Name="board", Length="1,2 cm")
    press(tab, "Measure")
    expect_eps(tab, 4.4)
    assert calibrated.bench.result().both_directions and calibrated.bench.sweep().correction != "none"


def test_the_demo_ends_on_a_page_that_follows_an_emulated_sample(open_tab, tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER", "true")
    with started("demo", cwd=tmp_path, stderr=subprocess.DEVNULL) as demo:
        tab = open_tab(next(line.strip() for line in demo.stdout if line.startswith("http")))
        for material, eps in (("Plexiglas", 2.5), ("PTFE", 2.05)):
            press(tab, material)
            expect_eps(tab, eps)
        expect(tab.locator(".head .badge:not(.standing)").first).to_have_text("LIVE")
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert len(list(tmp_path.glob("demo-output/fig*.png"))) == 4 and (tmp_path / "demo-output/report.pdf").exists()
