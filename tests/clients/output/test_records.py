"""History and exports."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from epsmu.clients import export
from epsmu.core import read_sweep
from epsmu.core.files.result_table import read_result
from support.lab import run, started
from support.manual import code_in


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"repeats": 3, "method": "iterative", "u_length": "0.02mm", "position": "-0.05mm", "orientation": "xy"},
        {"forward_only": True, "refine": False, "noise": 3e-4, "branch": 0, "air_gap": "0.1mm"},
        {"correction": "phase-short"},
        {"correction": "phase-empty"},
    ],
    ids=lambda options: " ".join(map(str, options)),
)
def test_extract_on_the_exported_files_gives_the_live_result_again(calibrated, tmp_path, options):
    live = calibrated.measure("plexiglas", name="it's; $(odd)", **options)
    (table,) = [path for path in export(calibrated.bench, live.id, tmp_path) if path.suffix == ".csv"]
    (command,) = [line for line in table.read_text().splitlines() if line.startswith("# command: ")]
    done = run(*shlex.split(json.loads(command.partition(": ")[2]))[1:], "-o", "again.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    again = read_result(tmp_path / "again.csv")
    np.testing.assert_allclose([again.eps, again.mu], [live.eps, live.mu], rtol=1e-9)
    np.testing.assert_allclose(again.uncertainty.eps_real, live.uncertainty.eps_real, rtol=1e-6)
    assert again.emulated and (again.flags == live.flags).all()


def test_every_format_can_be_traced_and_says_that_it_is_emulated(calibrated, tmp_path):
    live = calibrated.measure(name="$x^$ 試料")
    done = calibrated.run("export", "-o", tmp_path, "--format", "csv,s2p,npz", "--format", "png", "--format", "pdf")
    files = [Path(line) for line in done.stdout.splitlines()]
    assert sorted(files) == sorted(tmp_path.iterdir()) and len(files) == 11
    for path in files:
        text = str(np.load(path)["provenance"]).encode() if path.suffix == ".npz" else path.read_bytes()
        assert b"8720B,EMULATED" in text and b"ground_spacing" in text, path
    stem = files[-1].with_suffix("")
    np.testing.assert_array_equal(np.load(f"{stem}.npz")["eps_loss"], live.eps_loss)
    np.testing.assert_array_equal(read_sweep(f"{stem}.s2p").s, live.to_network().s)
    np.testing.assert_array_equal(live.to_pandas()["mu_real"], live.mu_real)
    assert calibrated.run("export", live.id, live.id, "-o", tmp_path / "one.csv").returncode == 2


def test_history_lists_and_filters(calibrated):
    first, second = calibrated.measure(name="Needle 100%"), calibrated.measure(name="other", notes="a NEEDLE too")
    assert [entry.id for entry in calibrated.bench.history("needle")] == [second.id, first.id]
    assert [entry.id for entry in calibrated.bench.history("0%")] == [first.id]
    assert [entry.id for entry in calibrated.bench.history("needle", until=second.time)] == [first.id]
    assert [
        entry["id"]
        for entry in json.loads(calibrated.run("history", "needle", "--since", "2020-01-01", "--json").stdout)
    ] == [first.id, second.id]
    assert "Needle 100%" in calibrated.run("history").stdout
    assert "Write it like" in calibrated.run("history", "--since", "1/2/26").stderr


def test_the_manuals_scripts_measure_and_plot(calibrated, tmp_path):
    measuring, *_, plotting = code_in("scripting.md")
    calibrated.hands.place_sample("ptfe", "20mm")
    code = measuring.replace("tcp://127.0.0.1:8720", calibrated.address)
    number, eps, *_ = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=90).split()
    assert float(eps) == pytest.approx(2.05, rel=0.002)
    headless = "import matplotlib; matplotlib.use('agg')\n" + plotting
    with started("-c", headless, calibrated.address, program="python") as plot:
        assert plot.stdout.readline() == f"{number} PTFE\n"
        later = calibrated.measure(name="next")
        assert plot.stdout.readline() == f"{later.id} next\n"
