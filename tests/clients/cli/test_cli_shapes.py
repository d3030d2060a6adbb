"""The example files, and planning a sample."""

import json
import os
import re
import subprocess

import pytest

from support.lab import BIN, run
from support.manual import ROOT


@pytest.mark.slow
def test_the_readmes_example_runs_as_typed_and_finds_the_simulated_value(tmp_path):
    typed = re.search(r"^    epsmu examples.*?\n(.*?)\n\n", (ROOT / "README.md").read_text(), re.M | re.S)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    shown = subprocess.check_output(["bash", "-ec", typed[0]], cwd=tmp_path, env=environment, text=True)
    assert typed[1] in shown and "Shape: " in shown
    assert float(re.search(r"ε′ = (\S+)", shown)[1]) == pytest.approx(6, rel=0.01)
    headers = [path.read_text().splitlines()[0] for path in tmp_path.glob("examples/*.s2p")]
    assert len(headers) == 12 and all("simulation, not a measurement" in header for header in headers)


def test_the_examples_overwrite_nothing_of_the_users(tmp_path):
    (tmp_path / "empty.s2p").write_text("mine")
    assert run("examples", tmp_path).returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.trial
def test_a_samples_plan_foresees_what_the_full_wave_solver_shows():
    plan = json.loads(run("plan", "--eps=9.8", "--length=20mm", "--air-gap=1mm", "--json").stdout)
    assert plan["trapped_mode"] == pytest.approx(1.1e9, rel=0.05)
    assert plan["eps_correction"] == pytest.approx(0.075, abs=0.005)
    assert plan["usable_to"] > 1.8e9 and plan["positions"]
    assert sum(high - low for low, high in plan["flagged_bands"]) < 0.1 * plan["usable_to"]
    assert "--eps and --length" in run("plan", "--air-gap=1mm").stderr
