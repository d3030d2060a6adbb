"""A student's whole day on the page: at three sizes, and by keyboard alone."""

import io
import re
from importlib.resources import files

import numpy as np
import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect
from pypdf import PdfReader

from epsmu.clients.web.results.views import MATERIAL, VIEWS
from epsmu.core.files.result_table import read_result
from support.browser import (
    DESKTOP,
    PHONE,
    TABLET,
    choose,
    compare,
    download,
    expect_eps,
    expect_the_plot_high_up,
    fill,
    inspect,
    open_panel,
    press,
    serving,
)
from support.data import CASES
from support.lab import free_port, run

pytestmark = pytest.mark.trial

EXAMPLES = files("epsmu.clients.examples")


def measure(tab, lab, material, true_length, **typed):
    lab.hands.place_sample(material, true_length)
    before = lab.bench.status().latest["result"]
    fill(tab, **typed)
    press(tab, "Measure")
    expect(tab.locator(".facts")).to_contain_text(f"Result {before + 1} ")
    return before + 1


@pytest.mark.timeout(900)
@pytest.mark.parametrize(("size", "points"), [(PHONE, 101), (TABLET, 51), (DESKTOP, 401)], ids=["390", "768", "1366"])
def test_a_whole_day(open_tab, calibrated, size, points):
    lab = calibrated
    lab.bench.configure(points=points, power="-15dBm")  # for which there is no calibration yet
    tab = open_tab(size=size)
    calibrate(tab)
    verify(tab, lab)
    press(tab, "New sample")
    mended = mend_a_typo(tab, lab)
    look_at_each_view(tab)
    withdraw_compare_and_report(tab, lab, mended)
    judge_a_series(tab, lab, f"lot {points}")
    check_and_withdraw_the_check(tab, lab)
    work_from_files(tab)


def calibrate(tab):
    expect(tab.locator(".next")).to_contain_text("Calibrate the line")
    inspect(tab, "first")

    press(tab, "Calibrate first")
    expect(tab.get_by_role("textbox", name="Short's thickness")).to_have_value("6 mm")
    inspect(tab, "calibrate")
    wizard = tab.locator("[data-wizard=Applicator]")
    press(wizard, "Begin")
    for done in range(1, 6):
        press(wizard, "Record")
        expect(wizard.locator(".step .good")).to_have_count(done)
        if done == 1:
            expect(wizard.get_by_role("img", name=re.compile("from 0, toward port 1"))).to_be_visible()
            expect(tab.locator(".chart-title").first).to_have_text("Reflection (dB)")
            inspect(tab, "short")
    press(wizard, "Finish")
    expect(wizard).to_contain_text("Calibrated.")
    expect(tab.locator(".chart-title").nth(2)).to_contain_text("Noise gain")


def verify(tab, lab):
    number = lab.bench.status().latest["verification"] + 1
    lab.hands.place_sample(2.05, "20mm")
    tab.get_by_text("Verify with a known sample").click()
    fill(tab, Its_length="20 mm")
    press(tab, "Verify")
    expect(tab.get_by_text(f"Verification {number} passed")).to_be_visible()
    inspect(tab, "calibrated")


def mend_a_typo(tab, lab):
    typo = measure(tab, lab, (6.0, 1.5), "40mm", Name="ferite", Length="44 mm", Notes="batch 7")
    expect(tab.get_by_role("textbox", name="Notes")).to_have_value("")
    press(tab, "Rename or tag")
    fill(tab, New_name="Ferrite")
    inspect(tab, "rename")
    press(tab, "Save")
    expect(tab.locator(".title").first).to_have_text("Ferrite")
    press(tab, "Mend or recompute")
    fill(window := tab.get_by_role("dialog"), Length="40 mm")
    window.get_by_text("Shape, if").click()
    inspect(tab, "recompute")
    press(tab, "Recompute it")
    expect_eps(tab, 6)
    expect(tab.locator(".compared")).to_contain_text(f"SUPERSEDED {typo}: Ferrite44 mm")
    fill(tab, Marker_at="1.03 GHz")
    press(tab, "Add marker")
    expect(tab.locator(".markers")).to_contain_text(re.compile(r"Ferrite(5\.9|6\.0)\d* ± "))
    inspect(tab, "side-by-side")
    press(tab, "Clear overlays")
    expect(tab.locator(".compared")).to_be_hidden()
    return typo + 1


def look_at_each_view(tab):
    for view in [*list(VIEWS)[1:], MATERIAL]:
        choose(tab, "Plot", view)
        expect(tab.locator(".meaning")).to_contain_text(re.compile(rf"(^|flagged\. ){re.escape(VIEWS[view].meaning)}"))
        inspect(tab, view, themes=["light"] if view == "Smith chart" else [])
    press(tab, "Enlarge ε′")
    expect(tab.get_by_role("figure")).to_have_count(1)
    inspect(tab, "enlarged", themes=[])
    press(tab, "Show all the plots")
    press(tab, "Values")
    inspect(tab, "values")
    press(tab, "Close")
    press(tab, "More")
    expect(tab.get_by_role("button", name="Report", exact=True)).to_be_in_viewport()
    inspect(tab, "more", themes=[])
    tab.locator(".state summary").click()
    expect(tab.locator("[data-tile=Analyser]")).to_be_visible()
    inspect(tab, "state")
    tab.locator(".state summary").click()


def judge_a_series(tab, lab, lot):
    for share in range(4):
        lab.measure(3 + share, f"Mixture {share}", tags={"lot": lot, "filler": f"{10 * share} %"})
    fill(tab, With_the_tags=f"lot={lot}")
    press(tab, "Table and plot of all found")
    expect(tab.locator(".series .title")).to_contain_text("4 results")
    expect_the_plot_high_up(tab)
    press(tab, "Limits")
    limits = {"name": "limits.csv", "mimeType": "text/csv", "buffer": b"quantity,start,stop,min,max\neps_real,,,2,4.5"}
    inspect(tab, "limits")
    with tab.expect_file_chooser() as chooser:
        press(tab, "Upload a file")
    chooser.value.set_files(limits)
    expect(tab.locator(".remarks")).to_contain_text("2 pass, 0 undecided, 2 fail")
    fill(tab, At="0,5 GHz, 1 GHz to 2 GHz")
    choose(tab, "Against", "name")
    choose(tab, "Quantity", "tan δ")
    expect(tab.locator(".series .table tbody tr")).to_have_count(8)
    expect(tab.locator(".series")).to_have_attribute("aria-busy", "false")
    inspect(tab, "series")
    assert len(list(load_workbook(io.BytesIO(download(tab, "Table as a workbook").path().read_bytes())).active)) == 9
    assert download(tab, "Plot as PNG").path().read_bytes().startswith(b"\x89PNG")
    report = PdfReader(download(tab, "Report on these").path()).pages[0].extract_text()
    assert "Mixture 3" in report and "fail" in report.lower()
    press(tab, "Back to the curves")
    expect(tab.locator(".series")).to_be_hidden()  # it has a button "Limits" too
    press(tab, "Limits")
    press(tab, "Use no limits")
    expect(tab.locator(".verdict")).to_be_hidden()


def withdraw_compare_and_report(tab, lab, mended):
    wrong = measure(tab, lab, 2.05, "20mm", Name="dropped", Length="20 mm")
    press(tab, "Withdraw")
    tab.get_by_role("textbox", name="Why is it wrong?").fill("it fell")
    press(tab, "Withdraw it")
    expect(tab.locator(".display .standing").first).to_have_text("WITHDRAWN")
    longer = measure(tab, lab, (6.0, 1.5), "57mm", Name="Ferrite", Length="57 mm")
    compare(tab, mended)
    expect(tab.locator(".entry").filter(has_text=f"{wrong}: dropped")).to_contain_text("WITHDRAWN")
    expect_the_plot_high_up(tab)
    inspect(tab, "history")
    if tab.viewport_size != DESKTOP:
        press(tab, "Plots")
    expect(tab.locator(".u-over").first).to_be_in_viewport()
    report = " ".join(page.extract_text() for page in PdfReader(download(tab, "Report").path()).pages)
    assert all(words in report for words in (f"Result {longer}: Ferrite", f"Result {mended}: Ferrite", "1.03 GHz"))
    press(tab, "Combine lengths")
    expect(tab.locator(".facts")).to_contain_text("57 mm and 40 mm")
    expect_eps(tab, 6)
    press(tab, "Clear overlays")
    tab.get_by_role("button", name="Remove the marker").click()


def check_and_withdraw_the_check(tab, lab):
    open_panel(tab, "Calibrate")
    checks = lab.bench.status().latest["check"]
    press(tab, "Check the empty line")
    inspect(tab, "is-it-empty")
    press(tab, "Not yet")
    assert lab.bench.status().latest["check"] == checks
    wizard = tab.locator("[data-wizard=Applicator]")
    press(wizard, "Make a closing check first")
    press(tab, "It is empty: check")
    expect(tab.get_by_text("The calibration passed")).to_be_visible()
    tab.get_by_text("Withdraw a mistaken check").click()
    fill(tab, Its_number=str(checks + 1))
    tab.get_by_role("textbox", name="What was the slip?").fill("a loose cable")
    inspect(tab, "withdraw-a-check")
    press(tab, "Withdraw the trial")
    expect(tab.get_by_text(f"Check {checks + 1} is withdrawn.")).to_be_visible()
    open_panel(tab, "Set up")
    inspect(tab, "set-up")


def work_from_files(tab):
    open_panel(tab, "Files")
    with tab.expect_file_chooser() as chooser:
        press(tab, "Choose files")
    chooser.value.set_files(CASES / "thickness-in-header" / "sample.s2p")
    expect(tab.locator(".file")).to_have_count(1)
    press(tab, "Work it out")
    expect_eps(tab, 4)
    expect(tab.locator(".u-over").first).to_be_in_viewport()
    inspect(tab, "from-a-file")
    assert "sample.s2p" in "".join(page.extract_text() for page in PdfReader(download(tab, "Report").path()).pages)
    press(tab, "Back to the newest")
    expect(tab.locator(".title").first).to_have_text("Mixture 3")


def test_the_main_path_by_keyboard(open_tab, calibrated):
    calibrated.bench.configure(points=51, power="-10dBm")
    tab = open_tab()

    def reach(role, name, key="Tab"):
        target = tab.get_by_role(role, name=name, exact=True)
        expect(target).to_be_enabled()
        for _ in range(120):
            if target.evaluate("element => element == document.activeElement"):
                return target
            tab.keyboard.press(key)
        raise AssertionError(f"The keyboard doesn't reach {name}")

    reach("button", "Calibrate first").press("Enter")
    reach("button", "Begin").press("Enter")
    for step in ["Record"] * 5 + ["Finish"]:
        done = tab.locator(".step .good").count()
        expect(button := tab.get_by_role("button", name=step)).to_be_focused()
        expect(button).to_be_enabled()
        tab.keyboard.press("Enter")
        expect(tab.locator(".step .good")).to_have_count(done + 1 if step == "Record" else 0)
    reach("button", "New sample", "Shift+Tab").press("Enter")
    calibrated.hands.place_sample(3.3, "10mm")
    expect(tab.get_by_role("textbox", name="Name", exact=True)).to_be_focused()
    for text, key in (("by keys", "Tab"), ("10 mm", "Enter")):
        tab.keyboard.type(text)
        tab.keyboard.press(key)
    expect_eps(tab, 3.3)
    number = calibrated.bench.result().id
    calibrated.measure(5.0)
    expect_eps(tab, 5)
    reach("tab", "Measure", "Shift+Tab")
    reach("tab", "History", "ArrowRight").press("Enter")
    reach("checkbox", f"Compare {number}: by keys")
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")
    expect_eps(tab, 3.3)
    reach("button", "Report", "Shift+Tab")
    with tab.expect_download():
        tab.keyboard.press("Enter")


def test_a_link_opens_a_result_and_orientations_are_combined(open_tab, url, calibrated):
    calibrated.calibrate()
    first, second = (calibrated.measure(eps, orientation=axes) for eps, axes in ((3.0, "xy"), (4.0, "yx")))
    calibrated.bench.amend(first.id, withdraw="by mistake")
    tab = open_tab(f"{url}/result/{first.id}")
    expect_eps(tab, 3)
    press(tab, "Take the withdrawal back")
    expect(tab.locator(".display .standing").first).to_have_text("GOOD")
    press(tab, "Share")
    expect(tab.get_by_role("textbox", name="Link")).to_have_value(f"{url}/result/{first.id}")
    press(tab, "Close")
    compare(tab, second.id)
    press(tab, "Combine orientations")
    expect(tab.get_by_role("dialog").get_by_role("status")).to_contain_text("solving the field")
    press(tab, "Cancel")
    expect(tab.get_by_role("dialog")).to_have_count(0)
    press(tab, "Combine orientations")
    along_y = re.compile(r"y4\.[12]\d* ± ")  # unmixed from x
    expect(tab.locator(".headline")).to_contain_text(along_y, timeout=120_000)
    press(tab, "Store this combination")
    expect(tab.locator(".facts")).to_contain_text(f"combined from results {first.id}–{second.id}", timeout=120_000)
    expect(tab.locator(".headline")).to_contain_text(along_y)
    expect(tab.locator(".legend").first.locator(".curve")).to_have_text([re.compile(f"along {axis}") for axis in "xyz"])
    inspect(tab, "orientations")
    press(tab, "Download")
    assert "eps_real_x" in download(tab, "ε and μ, as CSV").path().read_text()
    expect(open_tab(f"{url}/result/99999").get_by_role("alert").filter(has_text="no result 99999")).to_be_visible()


def test_an_upload_gives_what_the_command_gives_with_no_daemon(open_tab, tmp_path):
    shorts = {f"short_{place}.s2p": f"{place}mm" for place in (0, 24, 96, -100)}
    with serving(tmp_path, f"tcp://127.0.0.1:{free_port()}") as server:
        tab = open_tab(server.url)
        press(tab, "Open files")
        names = ["gg0.5_9.8.s2p", "empty.s2p", *shorts]
        (tmp_path / "junk.txt").write_text("no numbers")
        tab.locator("input[type=file]").set_input_files(
            [*(str(EXAMPLES / name) for name in names), tmp_path / "junk.txt"]
        )
        expect(tab.locator(".file")).to_have_count(7)
        for part in ("Shape, if", "The line and"):
            tab.get_by_text(part).last.click()
        fill(tab, Length="20 mm", Air_at_the_grounds="1 mm", Grounds_apart_by="75 mm")
        choose(tab, "Method", "nonmagnetic")
        tab.set_default_timeout(120_000)  # a field solution, as long as the page allows a job
        press(tab, "Work it out")
        expect_eps(tab, 9.8, within=0.01)
        expect(tab.locator(".toast")).to_contain_text(re.compile("^junk.txt"))
        press(tab, "Dismiss")
        inspect(tab, "files")
        press(tab, "Download")
        ours = read_result(download(tab, "ε and μ, as CSV").path())
    flags = [word for name, place in shorts.items() for word in ("--short", f"{name}@{place}")]
    flags += ["--empty", "empty.s2p", "--length", "20mm", "--air-gap", "1mm", "--ground-spacing", "75mm"]
    run("extract", names[0], *flags, "--method", "nonmagnetic", "-o", tmp_path / "theirs.csv", cwd=EXAMPLES)
    theirs = read_result(tmp_path / "theirs.csv")
    np.testing.assert_allclose([ours.eps, ours.flags], [theirs.eps, theirs.flags], rtol=1e-7)
    np.testing.assert_allclose(ours.uncertainty.eps_real, theirs.uncertainty.eps_real, rtol=1e-3)
