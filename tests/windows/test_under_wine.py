"""A day at a Windows PC. `make windows` runs these."""

import csv
import json
import os
import pty
import select
import shlex
import zipfile
from contextlib import closing, contextmanager
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from epsmu.core import extract, read_sweep
from epsmu.core.files.result_table import read_result
from support.browser import chromium, download, expect_eps, fill, launched, open_panel, press
from support.lab import answer, read_prompt, until
from support.manual import ROOT

pytestmark = pytest.mark.windows
EXAMPLES = ROOT / "clients" / "examples"

SCRIPT = """
import asyncio, os, sys
from epsmu.clients import AsyncClient, Client

address, key = os.environ["EPSMU_CONNECT"], os.environ["EPSMU_KEY"]

async def main():
    print(sys.platform, type(asyncio.get_running_loop()).__name__)
    async with AsyncClient(address, key=key, timeout=30) as bench:
        results = bench.results()
        measured = await bench.measure("async", "20mm")
        assert (await anext(results)).id == measured.id
        await results.aclose()
        print(measured.summary().eps_real)
    with Client(address, key=key, timeout=30) as bench:  # inside a running loop, as in a notebook
        print(bench.measure("blocking", "20mm").summary().eps_real)

asyncio.run(main())
asyncio.run(main())
"""

OVER_THE_LIMIT = """
import asyncio
from epsmu.clients.web import jobs

jobs.UPLOADS.limits = jobs.Limits(megabytes=10)
try:
    asyncio.run(jobs.UPLOADS.run(__import__("time").sleep, 60))
except Exception as error:
    print(error)
"""


def index_of(folder):
    with (folder / "index.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@contextmanager
def at_a_console(pc, *arguments):
    """Wine makes a Windows console of a terminal. This gives the process, a way to type, and a way to await text."""
    ours, theirs = pty.openpty()
    shown = bytearray()

    def has_shown(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 4096))
        return text.encode() in shown

    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    with (
        os.fdopen(ours, "wb", 0) as keys,
        os.fdopen(theirs),
        pc.started("epsmu", *arguments, **streams, preexec_fn=lambda: os.login_tty(0)) as process,
    ):
        yield process, keys.write, lambda text: until(lambda: has_shown(text), timeout=90)


@pytest.mark.parametrize(("encoding", "shown"), [("utf-8", "ε′ = 5.9"), ("cp1252", "eps' = 5.9")])
def test_the_example_runs_as_it_is_printed(pc, encoding, shown):
    pc.use_pipes_in(encoding)
    *_, command = pc.run("epsmu", "examples", ".").stdout.splitlines()
    assert shown in pc.run(*shlex.split(command)).stdout


def test_files_are_named_with_drives_backslashes_and_wildcards(pc):
    pc.run("epsmu", "examples", "in")
    shorts = [f"--short={pc.path(f'in/short_{place}.s2p')}@{place}mm" for place in (0, 24, 96, -100)]
    flags = ["--length=20mm", "--empty", "IN\\Empty.s2p", *shorts]
    done = pc.run("epsmu", "extract", "in\\fill*.s2p", "in\\turn_fill_x?.s2p", *flags, "-o", "out\\", "--json")
    assert [json.loads(line)["eps_real"] for line in done.stdout.splitlines()] == pytest.approx([2.05, 3], rel=0.1)
    assert b"\r" not in (pc.folder / "out/fill_2.05.csv").read_bytes()

    layer = f"2mm:{pc.path('out/fill_2.05.csv')}"
    done = pc.run("epsmu", "extract", "in\\fill_2.05.s2p", *flags[1:], "--length=18mm", "--back", layer, "-o", "-")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert float(rows[len(rows) // 2]["eps_real"]) == pytest.approx(2.05, rel=0.02)

    pc.run("epsmu", "report", "out\\*.csv", "-o", "report.pdf")
    assert "fill_2.05" in PdfReader(pc.folder / "report.pdf").pages[0].extract_text()


def test_names_that_windows_forbids_or_folds_together_are_refused(pc):
    for folder, name in [("a", "PTFE.s2p"), ("b", "ptfe.s2p")]:
        (pc.folder / folder).mkdir()
        (pc.folder / folder / name).write_bytes((EXAMPLES / "fill_2.05.s2p").read_bytes())
    command = ("epsmu", "extract", "--length=20mm", "a\\PTFE.s2p")
    assert "would overwrite" in pc.run(*command, "b\\ptfe.s2p", "-o", "out\\", status=2).stderr
    assert "for a device" in pc.run(*command, "-o", "nul.csv", status=2).stderr
    assert "allows no ':'" in pc.run(*command, "-o", "at 10:30.csv", status=2).stderr


def test_a_script_measures_with_either_client_and_is_warned_of_nothing(pc, lab):
    lab.hands.place_sample(3.0, "20mm")
    done = pc.run("python", "-c", SCRIPT)
    words = done.stdout.split()
    assert words[:2] == ["win32", "ProactorEventLoop"] and done.stderr == ""
    assert [float(word) for word in words[2:4] + words[6:]] == pytest.approx([3.0] * 4, rel=0.01)


def test_a_measurement_keeps_its_words_and_outlasts_a_spreadsheet(pc, lab):
    lab.hands.place_sample(3.0, "20mm")
    (pc.folder / "out.csv").write_text("before")
    with pc.holding("out.csv"):
        done = pc.run("epsmu", "measure", "ε*", "--length=20mm", "--notes", "*", "-o", "out.csv", status=2)
    result = lab.bench.result()
    assert (result.name, result.notes) == ("ε*", "*")
    assert "Excel" in done.stderr and f"epsmu export {result.id}" in done.stderr
    assert [path.read_text() for path in pc.folder.iterdir()] == ["before"]
    pc.run("epsmu", "export", result.id, "-o", "out.csv")
    assert read_result(pc.folder / "out.csv").name == "ε*"
    pc.run("epsmu", "report", result.id, "-o", "report.pdf")
    assert "ε*" in PdfReader(pc.folder / "report.pdf").pages[0].extract_text()


def test_the_logger_goes_on_while_a_spreadsheet_has_its_index(pc, lab):
    folder = pc.folder / "log"
    first = lab.measure(name="CON")
    with pc.started("epsmu", "log", "log") as logger:
        until(lambda: (folder / "index.csv").exists() and len(index_of(folder)) == first.id, timeout=90)
        assert "Another logger" in pc.run("epsmu", "log", "LOG", "--once", status=2).stderr
        with pc.holding("log/index.csv"):
            last = lab.measure(name='ε: a/b? "c".')
            assert "Excel" in logger.stderr.readline()
            assert read_result(folder / f"{last.id:06d}-ε_a_b_c.csv").name == last.name
        until(lambda: len(index_of(folder)) == last.id)
    assert [row["name"] for row in index_of(folder)[-2:]] == [first.name, last.name]


def test_a_plan_that_a_spreadsheet_has_open_is_run_with_prompts(pc, lab):
    pc.use_pipes_in("cp1252")
    (pc.folder / "plan.csv").write_bytes("name;length\r\nTéflon;20 mm\r\n".encode("cp1252"))
    with pc.holding("plan.csv"), pc.started("epsmu", "run", "plan.csv", "--json") as run:
        for words, act in [
            ("Empty", lab.hands.clear),
            ("Put in Téflon", lambda: lab.hands.place_sample(2.05, "20mm")),
            ("Empty", lab.hands.clear),
        ]:
            assert words in read_prompt(run)
            act()
            answer(run)
        (verdict,) = json.loads(run.communicate()[0])
    assert run.returncode == 0 and verdict["result"]["eps_real"] == pytest.approx(2.05, rel=0.01)


def test_at_a_console_a_run_prints_greek_and_stops_at_ctrl_c(pc, lab):
    (pc.folder / "plan.csv").write_text("name,length\nεμ,20mm\n")
    lab.hands.clear()
    with at_a_console(pc, "run", "plan.csv") as (run, type_, wait_for):
        wait_for("Enter.")
        type_(b"\r")
        wait_for("εμ")
        type_(b"\x03\r")  # Wine, even for a plain input(), ends the reading only at Enter
        wait_for("resumes")
        assert run.wait(30) == 130
    assert (pc.folder / "plan.csv.progress").exists()


def test_ctrl_c_ends_a_logger_that_is_waiting(pc, lab):
    last = lab.measure(name="last")
    with at_a_console(pc, "log", "log") as (logger, type_, wait_for):
        wait_for(f"{last.id:06d}-last")
        type_(b"\x03")
        assert logger.wait(30) == 130


def test_a_reader_that_goes_away_leaves_no_traceback(pc, lab):
    lab.measure()
    with pc.started("epsmu", "history", "--json") as history:
        history.stdout.close()
        assert history.stderr.read() == "" and history.wait() == 1


def test_the_page_is_live_and_works_out_an_upload(pc, lab):
    if not chromium():
        pytest.skip("Chromium isn't on the PATH")
    with pc.started("epsmu", "web", "--port", 0) as server, launched() as browser, closing(browser.new_page()) as tab:
        url = server.stdout.readline().strip()
        tab.set_default_timeout(120_000)
        tab.goto(url)
        result = lab.measure(4.4)
        expect_eps(tab, 4.4, within=0.01)
        with urlopen(f"{url}/download/{result.id}.zip") as reply:
            (pc.folder / "all.zip").write_bytes(reply.read())
        assert f"{result.id:06d}-sample.pdf" in zipfile.ZipFile(pc.folder / "all.zip").namelist()

        open_panel(tab, "Files")
        files = {"aux.s2p": "fill_2.05.s2p", "empty.s2p": "empty.s2p"}
        tab.locator("input[type=file]").set_input_files(
            [
                {"name": name, "mimeType": "text/plain", "buffer": (EXAMPLES / source).read_bytes()}
                for name, source in files.items()
            ]
        )
        expect(tab.locator(".file")).to_have_count(2, timeout=40_000)
        fill(tab.get_by_role("tabpanel", name="Files"), Length="20 mm")
        press(tab, "Work it out")
        tab.get_by_text("NOT STORED", exact=True).wait_for()
        press(tab, "Download")
        on_linux = extract(read_sweep(EXAMPLES / "fill_2.05.s2p"), "20mm", empty=read_sweep(EXAMPLES / "empty.s2p"))
        fetched = download(tab, "ε and μ, as CSV")
        assert read_result(fetched.path()).eps == pytest.approx(on_linux.eps, nan_ok=True)
        server.kill()
        assert server.stderr.read() == ""


def test_a_job_of_the_page_has_a_limit_on_its_memory(pc):
    assert "limit of 10 MB" in pc.run("python", "-c", OVER_THE_LIMIT).stdout


@pytest.mark.parametrize("command", [("epsmud", "serve", "--emulate"), ("epsmu", "demo")], ids=["daemon", "demo"])
def test_what_needs_linux_says_so(pc, command):
    (sentence,) = pc.run(*command, status=2).stderr.splitlines()
    assert "runs on Linux" in sentence
