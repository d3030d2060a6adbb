"""Python in a notebook, and the command line in a script."""

import inspect
import json
import math
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest

import epsmu.clients
import epsmu.core
from epsmu.clients.bus.link import Link
from epsmu.core import InputError, calibrate, extract
from support.lab import run
from support.model import BAND, Stripline, slab

CHATTY = """
import subprocess
from epsmu.clients import EmulatedChanger

class Chatty(EmulatedChanger):
    def load(self, sample):
        print("moving")
        subprocess.run(["echo", "from a program"])
        super().load(sample) if sample.name == "first" else self.lod(sample)
"""


def test_everything_has_a_short_repr(calibrated):
    bench, result = calibrated.bench, calibrated.measure(name="PTFE")
    things = [
        result,
        result.uncertainty,
        bench.sweep(),
        bench.calibration(),
        Stripline().calibration(),
        slab(BAND, 0.01, 2),
    ]
    assert max(len(repr(thing)) for thing in things) < 400
    assert "PTFE: ε′ 2.0" in repr(result) and "emulated" in repr(result) and "two standard deviations" in str(result)


def test_a_notebook_gets_a_summary_and_a_plot_and_a_name_stays_text():
    result = replace(extract(slab(BAND, 0.02, 2.05), "20mm"), name="<script>$\\frac$")
    shown = result._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown and "data:image/png" in shown
    figure = result.plot(extract(slab(BAND, 0.02, 3), "20mm"))
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[::2]] == pytest.approx([2.05, 3])
    figure.canvas.draw()


def test_every_public_name_has_a_docstring():
    exported = [getattr(module, name) for module in (epsmu.core, epsmu.clients) for name in module.__all__]
    members = [
        member for kind in exported if inspect.isclass(kind) for name, member in vars(kind).items() if name[0] != "_"
    ]
    named = exported + [
        each for each in members if inspect.isfunction(each) or isinstance(each, property | classmethod)
    ]
    assert [
        each for each in named if not each.__doc__ or each.__doc__.startswith(f"{getattr(each, '__name__', '')}(")
    ] == []


def test_a_mistyped_keyword_is_named_with_the_nearest(calibrated):
    bench, sweep = calibrated.bench, slab(BAND, 0.02, 2)
    for call, meant in [
        (lambda: extract(sweep, lenght="20mm"), "length"),
        (lambda: bench.measure("x", lenght="20mm"), "length"),
        (lambda: bench.measure("x", "20mm", airgap="1mm"), "air_gap"),
        (lambda: bench.configure(point=51), "points"),
        (lambda: calibrate([], sweep, thickness="6mm"), "short_thickness"),
    ]:
        with pytest.raises(InputError, match=f"Did you mean '{meant}'") as raised:
            call()
        assert isinstance(raised.value, TypeError)


def test_a_client_that_closes_hears_that_it_has_given_up_control(calibrated, monkeypatch):
    answered = []
    ask = Link.ask

    async def noting(link, command, *_, **arguments):
        answer = await ask(link, command, **arguments)
        answered.append(command)
        return answer

    monkeypatch.setattr(Link, "ask", noting)
    monkeypatch.setattr("epsmu.clients.bus.link._RECONNECT_SECONDS", math.inf)  # a new socket would hide the fault
    with calibrated.client() as client:
        client.take_control()
    assert answered[-1] == "release_control"


def test_history_takes_dates(calibrated):
    result, day = calibrated.measure(), timedelta(days=1)
    for since in (date.today() - day, datetime.now() - day, str(date.today() - day), result.time - 1):
        assert calibrated.bench.history(since=since, until=date.today() + 2 * day)[0].id == result.id
    assert calibrated.bench.history(since=date.today() + day) == []


def test_under_json_an_error_is_json_too(calibrated, tmp_path):
    for done, code in [
        (run("extract", tmp_path / "none.s2p", "--json"), "input"),
        (run("extract", "--json", "--lenght", "2mm"), "input"),
        (calibrated.run("recompute", 9999, "--json"), "not_found"),
    ]:
        assert (done.returncode, json.loads(done.stdout)["error"]["code"]) == (2, code) and done.stderr


def test_a_changers_output_doesnt_spoil_the_json_and_its_bug_has_a_traceback(calibrated, tmp_path):
    (tmp_path / "chatty.py").write_text(CHATTY)
    (tmp_path / "plan.csv").write_text("name,slot,length\nfirst,3,10mm\nsecond,3,10mm\n")
    flags = ("--changer", "chatty:Chatty", "--option", f"hands={calibrated.emulator.hands_address}")
    done = calibrated.run("run", "plan.csv", "--json", *flags, cwd=tmp_path, tracebacks=True)
    assert [row["status"] for row in json.loads(done.stdout)] == ["measured", "failed"]
    assert all(words in done.stderr for words in ("moving", "from a program", 'chatty.py", line 9'))


def test_export_to_standard_output_prints_the_csv_and_makes_no_folder(calibrated, tmp_path):
    result = calibrated.measure()
    done = calibrated.run("export", result.id, "-o", "-", cwd=tmp_path)
    header, *rows = done.stdout.splitlines()
    assert header.startswith("frequency_hz,") and len(rows) == len(result.frequency) and "emulated" in done.stderr
    assert calibrated.run("export", result.id, "-o", "-", "--format", "s2p", cwd=tmp_path).returncode == 2
    assert list(tmp_path.iterdir()) == []


def test_export_adds_derived_columns_and_configure_takes_the_spacing(calibrated, tmp_path):
    calibrated.measure()
    calibrated.run("export", "-o", tmp_path, "--format", "csv", "--derived", "--layer", "2mm")
    assert "conductivity_s_per_m,reflection_loss_db" in next(tmp_path.iterdir()).read_text()
    assert calibrated.bench.configure(ground_spacing="75mm", averages=1).applicator.ground_spacing == 0.075
