"""The live page, in headless Chromium."""

import asyncio
import csv
import http.client
import json
import os
import re
import tempfile
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from epsmu.clients import AsyncClient, MonitorTrace
from epsmu.clients.web.feed import Feed
from epsmu.clients.web.results.views import VIEWS, Subject
from epsmu.clients.web.site import Site
from epsmu.core.files.write import touchstone
from epsmu.core.limits import RULE
from support.browser import (
    PHONE,
    choose,
    compare,
    connection_dropped,
    download,
    expect_eps,
    expect_the_plot_high_up,
    fill,
    inspect,
    open_panel,
    press,
    upload,
    wait_for,
)
from support.lab import until
from support.model import BAND, slab

pytestmark = pytest.mark.slow


def scale(tab, axis):
    return tab.evaluate(f"[...epsmu.charts].map(chart => [chart.scales.{axis}.min, chart.scales.{axis}.max])")


def writing_end(pipe):
    """None until something reads from it."""
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
    return None


@contextmanager
def upload_being_worked_out(tab, sweep):
    """A pipe in place of the server's copy of the file holds the job up until the block ends."""
    name, content = f"{uuid.uuid4().int}.s2p", touchstone(sweep, {}).encode()
    open_panel(tab, "Files")
    upload(tab, {name: content})
    expect(tab.locator(".file")).to_have_count(1)
    fill(tab.get_by_role("tabpanel", name="Files"), Length="20 mm")
    (copy,) = Path(tempfile.gettempdir()).glob(f"epsmu-upload-*/*/{name}")
    copy.unlink()
    os.mkfifo(copy)
    press(tab, "Work it out")
    with os.fdopen(until(lambda: writing_end(copy)), "wb") as pipe:
        yield
        copy.unlink()
        copy.write_bytes(content)  # for any later reading
        pipe.write(content)


def test_a_scripts_result_arrives_in_two_tabs_during_an_upload_and_its_name_stays_text(open_tab, calibrated):
    name = "<img src=x onerror=fail()> {{ 6*7 }} **b**"
    uploader = open_tab()
    viewer = open_tab()
    with upload_being_worked_out(uploader, slab(BAND[::10], 0.02, 7.0)):
        result = calibrated.measure(3.3, name=name, notes="<script>fail()</script>")
        for tab in (uploader, viewer):
            expect(tab.locator(".title").first).to_have_text(name)
            expect_eps(tab, 3.3)
            tab.get_by_role("tab", name="History").click()
            expect(tab.locator(".entry").first).to_contain_text(name)
            expect(tab.locator(".masthead").get_by_text("EMULATED", exact=True)).to_be_visible()
            assert tab.locator("img").count() == 0
        assert name in viewer.request.get(urljoin(viewer.url, f"/download/{result.id}.csv")).text()
    expect_eps(uploader, 7)


def test_zoom_survives_updates_and_overlays_and_spikes_dont_wreck_the_scale(open_tab, calibrated):
    result = calibrated.measure(4.0, name="resonant", length="150mm")
    tab = open_tab()
    expect_eps(tab, 4)
    until(lambda: len(y := scale(tab, "y")) == 4 and None not in y[0] and 3.8 < y[0][0] < y[0][1] < 4.2)
    assert abs(result.eps_real - 4).max() > 0.2
    assert tab.evaluate("[...epsmu.charts][0].data[6].filter(x => x != null).length") == (~result.valid).sum() > 0

    expect(tab.locator(".meaning")).to_contain_text("flagged for resonance")

    box = until(tab.locator(".u-over").first.bounding_box)
    tab.mouse.move(box["x"] + 100, box["y"] + 50)
    expect(tab.locator(".readout").first).to_contain_text(re.compile(r"GHz[34]\.?\d* ± "))
    tab.mouse.down()
    tab.mouse.move(box["x"] + 200, box["y"] + 50, steps=5)
    tab.mouse.up()
    zoomed = until(lambda: (x := scale(tab, "x")) == [x[0]] * 4 and x[0][1] < 1.5 and x)
    calibrated.measure(6.0, name="later")
    expect_eps(tab, 6)
    tab.get_by_role("tab", name="History").click()
    tab.get_by_label("Search names and notes").fill("RESON")
    expect(tab.locator(".entry")).to_have_count(1)
    tab.locator(".entry").get_by_role("checkbox").click()
    until(lambda: (y := scale(tab, "y")[0])[0] < 4 and y[1] > 6)
    until(lambda: scale(tab, "x") == zoomed)
    expect(tab.locator(".legend").first.locator(".curve")).to_have_text([re.compile("later"), re.compile("resonant")])
    press(tab, "Reset zoom")
    until(lambda: scale(tab, "x") == [[0.13, 2.13]] * 4)

    tab.locator(".u-over").first.scroll_into_view_if_needed()
    box = tab.locator(".u-over").first.bounding_box()
    touch = tab.context.new_cdp_session(tab)
    for kind, spread in (("touchStart", 20), ("touchMove", 50), ("touchMove", 100)):
        fingers = [{"x": box["x"] + 200 + side * spread, "y": box["y"] + 50} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    until(lambda: (x := scale(tab, "x")[2])[1] - x[0] == pytest.approx(0.4, rel=0.05))

    expect_a_combination_to_follow_its_part(tab, calibrated.bench, result)


def expect_a_combination_to_follow_its_part(tab, bench, part):
    """The results that the tab compares are of two materials, so together they are doubtful at best."""
    standing = tab.locator(".display .standing").first
    press(tab, "Combine lengths")
    expect(tab.locator(".facts")).to_contain_text("20 mm and 150 mm")
    expect(standing).to_have_text("DOUBTFUL")
    bench.amend(part.id, withdraw="It was cracked.")
    expect(standing).to_have_text("WITHDRAWN")
    press(tab, "Download")
    table = download(tab, "ε and μ, as CSV").path().read_text()
    assert '# standing: "withdrawn"' in table and "It was cracked." in table and "# combined_from:" in table
    bench.amend(part.id, withdraw="")
    expect(standing).to_have_text("DOUBTFUL")


def test_every_view_has_its_curves(calibrated):
    result = calibrated.measure("absorber", length="10mm")
    wanted = {
        "tan δ and conductivity": "tan δ",
        "Raw S": "S₂₂",
        "Calibration": "a₂₂",
        "Sample's S": "S₁₁",
        "Uncertainty": "in all",
    }

    async def first_panels():
        async with AsyncClient(calibrated.address, timeout=30) as bench:
            subject = Subject(bench, result, [], None)
            return [next(iter((await VIEWS[view].panels(subject)).items())) for view in wanted]

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        panels = thread.submit(asyncio.run, first_panels()).result()
    for text, (title, curves) in zip(wanted.values(), panels, strict=True):
        assert text in " ".join([title, *(curve.label for curve in curves)])
        assert all(np.isfinite(curve.values).any() for curve in curves)


def test_each_kind_of_chart_draws_and_a_result_downloads(open_tab, calibrated):
    result = calibrated.measure("absorber", name="../viewed", length="10mm")
    tab = open_tab()
    expect(tab.locator(".title").first).to_have_text("../viewed")
    expect(tab.locator(".headline")).to_contain_text(f"1 GHz{result.at('1GHz').eps_real:.2f}"[:-1])
    expect(tab.locator("[data-median=mu_real]")).to_be_hidden()
    for axis in ("Log f", "Log y"):
        tab.get_by_role("checkbox", name=axis).click()
    wait_for(tab, "[...epsmu.charts].filter(({scales: {x, y}}) => x.distr + y.distr == 6 && y.min).length == 4")
    for view, text in [
        ("Smith chart", "j0.5"),
        ("Phase shift", "from the short"),
        ("Reflection loss", "10 mm on metal"),
    ]:
        choose(tab, "Plot", view)
        expect(tab.locator(".chart").first).to_contain_text(text, use_inner_text=True)
    assert calibrated.bench.result().id == result.id
    fill(tab, **{"Layer's thickness": "7 mm"})
    expect(tab.locator(".chart").first).to_contain_text("7 mm on metal")
    press(tab, "Values")
    cell = tab.get_by_role("dialog").locator("td").nth(1)
    assert float(cell.inner_text()) == pytest.approx(result.reflection_loss("7mm")[0], rel=1e-4)
    press(tab, "Close")

    press(tab, "Download")
    assert f"{result.id:06d}-viewed-hfss-notes.txt" in zipfile.ZipFile(download(tab, "HFSS").path()).namelist()
    expect(tab.get_by_role("dialog").get_by_role("status")).to_contain_text("emulated")


@pytest.mark.trial
def test_on_a_phone_six_results_leave_the_plot_high_up_and_a_report_has_those_that_count(open_tab, calibrated):
    bench = calibrated.bench
    *overlays, shown = [calibrated.measure(3 + each, name=f"{each} " + "a long name " * 9).id for each in range(6)]
    tab = open_tab(size=PHONE)
    compare(tab, *overlays)
    inspect(tab, "six-results")
    for number in overlays[1:-1]:
        bench.amend(number, withdraw="cracked")
    bench.recompute(overlays[0], length="21mm")
    bench.amend(shown, withdraw=(reason := "Run `epsmu check` (--first), " * 8 + "they said."))
    tab.get_by_role("button", name=f"{shown}: 5 a long").click()
    expect(tab.locator(".caution")).to_have_text(reason)
    expect(tab.locator(".legend").first).to_contain_text(f"SUPERSEDED {overlays[0]}:")
    expect(tab.locator(".u-over").first).to_be_in_viewport()
    expect_the_plot_high_up(tab)
    report = " ".join(page.extract_text() for page in PdfReader(download(tab, "Report").path()).pages)
    assert [number for number in [*overlays, shown] if f"Result {number}:" in report] == [overlays[-1], shown]


def test_tagged_repeats_are_judged_combined_and_stored(open_tab, calibrated):
    tab = open_tab()
    calibrated.hands.place_sample(3.3, "20mm")
    fill(tab, Name="<b>board</b>", Length="20 mm", Tags="lot=R7, oven=100 C")
    press(tab, "Measure")
    expect(tab.locator(".tags")).to_have_text("Tags: lot = R7, oven = 100 C")
    press(tab, "Measure again")
    fill(tab.get_by_role("dialog"), Tags="lot = R7, oven = 20 C")
    press(tab, "It is in: measure")
    expect(tab.locator(".tags")).to_contain_text("20 C")
    second = calibrated.bench.result()

    open_panel(tab, "History")
    fill(tab, With_the_tags="lot=r7")
    expect(tab.locator(".entry")).to_have_count(2)
    listed = tab.get_by_role("button", name=f"{second.id}: <b>board").element_handle()
    press(tab, "Table and plot of all found")
    expect(tab.locator(".series .chart-title")).to_have_text("ε′ against oven")
    expect(tab.locator(".series .table tbody tr").first).to_contain_text("<b>board</b>R720 C")
    found = second.at("1GHz")
    places, lows, _, values = tab.locator(".series .uplot").evaluate(
        "plot => getElement(plot.parentElement).chart.data"
    )
    assert places == [20, 100]
    assert [values[0], lows[0]] == pytest.approx([found.eps_real, found.eps_real - 2 * found.u_eps_real])
    press(tab, "Limits")
    fill(tab, A_limit_on_each_line="quantity,start,stop,min,max\neps_real,1 GHz,2 GHz,3.4,")
    press(tab, "Judge by these")
    expect(tab.locator(".remarks")).to_contain_text("0 pass, 0 undecided, 2 fail")
    expect(tab.locator(".remarks")).to_contain_text(RULE)
    expect(tab.locator(".series td:first-child")).to_have_text(["fail", "fail"])
    rows = list(csv.DictReader(download(tab, "Table as CSV").path().read_text().splitlines()))
    assert [(row["oven"], row["verdict"]) for row in rows] == [("20 C", "fail"), ("100 C", "fail")]

    press(tab, "Combine repeats")
    press(tab, "Store this combination")
    expect(tab.locator(".facts")).to_contain_text(f"combined from results {second.id - 1}–{second.id}")
    expect(tab.locator(".verdict")).to_contain_text(re.compile(f"^FAIL.*{re.escape(RULE)}"))
    assert calibrated.bench.result().combination == "repeats"
    choose(tab, "Plot", "Raw S")
    expect(tab.get_by_text("no sweep of its own")).to_be_visible()

    expect(tab.locator(".entry")).to_have_count(3)
    listed.click()  # it has outlasted a change of the list, so no press on it can have been lost
    expect(tab.locator(".facts")).not_to_contain_text("combined from")
    press(tab, "Rename or tag")
    fill(tab.get_by_role("dialog"), Tags="lot = R8")
    choose(tab, "Orientation", "yz")
    press(tab, "Save")
    expect(tab.locator(".tags")).to_have_text("Tags: lot = R8")
    assert calibrated.bench.result(second.id).orientation == "yz"


def test_a_dropped_connection_keeps_uploads_and_typing_and_says_that_a_press_was_lost(open_tab, calibrated):
    tab = open_tab()
    sweeps = {f"проба {eps}.s2p": touchstone(slab(BAND[::10], 0.02, eps), {}).encode() for eps in (3, 7)}
    first, second = ({name: content} for name, content in sweeps.items())
    open_panel(tab, "Files")
    upload(tab, first)
    expect(tab.locator(".file")).to_have_count(1)

    files = tab.get_by_role("tabpanel", name="Files")
    with connection_dropped(tab):
        with tab.expect_event("requestfailed", lambda request: "/upload/" in request.url):
            upload(tab, second)
        fill(files, Length="20 mm", Tags="lot=9")
        press(tab, "Work it out")
    expect(tab.locator(".toast")).to_contain_text("press may have been lost")
    expect(tab.locator(".file")).to_have_count(2)
    assert tab.locator(".worked-out .entry").count() == 0

    press(tab, "Work it out")
    expect_eps(tab, 3)
    expect(tab.locator(".legend").first.locator(".curve")).to_have_text([re.compile(f"проба {eps}") for eps in (3, 7)])
    press(tab, "Table and plot of these")
    expect(tab.locator(".series .table tbody tr").last).to_contain_text(re.compile(r"9.*GHz(7\.0|6\.99)"))

    files.get_by_text("Shape, if").click()
    files.get_by_text("The line and").click()
    fill(files, Grounds_apart_by="50 mm", Ground_width="200 mm", Air_at_the_grounds="10 mm")
    expect(files.locator(".to-scale")).to_contain_text("10 mm of air")
    sample = files.locator(".to-scale .sample").first.bounding_box()
    assert sample["width"] / sample["height"] == pytest.approx(200 / 40, rel=0.02)


def health(url):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=40)) as connection:
        connection.request("GET", "/health")
        response = connection.getresponse()
        return response.status, json.load(response)


def test_the_page_says_when_the_daemon_is_gone_and_recovers(open_tab, url, calibrated):
    tab = open_tab()
    press(tab, "Start monitor")
    expect(tab.get_by_role("button", name="Stop monitor")).to_be_enabled()
    press(tab, "Plexiglas")
    expect_eps(tab, 2.5)
    expect(tab.locator(".head .badge:not(.standing)").first).to_have_text("LIVE")
    calibrated.daemon.kill()
    expect(tab.locator(".alarm")).to_contain_text("Nothing here is live")
    expect(tab.locator(".head .badge:not(.standing)").first).to_have_text("NOT LIVE")
    expect(tab.get_by_role("button", name="Measure", exact=True)).to_be_disabled()
    status, verdict = health(url)
    assert (status, verdict["ok"], list(verdict["problems"])) == (503, False, ["daemon"])
    calibrated.daemon.start()
    until(lambda: health(url) == (200, {"ok": True, "problems": {}}))
    expect(tab.locator(".alarm")).to_be_hidden()
    press(tab, "PTFE")
    expect(tab.locator("[data-tile=Applicator]")).to_contain_text("PTFE")
    press(tab, "Measure")
    expect_eps(tab, 2.05)
    calibrated.bench.set_monitoring(False)


def test_a_trace_of_the_sample_before_is_never_the_newest(calibrated):
    feed, sweep = Feed(Site(calibrated.address)), calibrated.bench.sweep(calibrated.measure().sweep_id)
    feed._trace, feed._trace_came, feed.state = MonitorTrace(sweep), 1e9, calibrated.bench.status()
    assert feed.newest is feed._trace
    feed.state = calibrated.bench.declare_sample("the next", "20mm")
    assert feed.newest is None


def test_an_unknown_ending_is_not_found_and_the_known_ones_are_named(url):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=40)) as connection:
        connection.request("GET", "/download/1.xls")
        response = connection.getresponse()
        assert response.status == 404 and "comsol" in response.read().decode()
