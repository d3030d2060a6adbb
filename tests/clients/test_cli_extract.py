import csv
import io
import json

import numpy as np
import pytest

from epsmu.core.files.write import touchstone
from support.lab import run
from support.model import FOUR, Stripline

COLUMNS = "frequency_hz,eps_real,eps_loss,mu_real,mu_loss,u_eps_real,u_eps_loss,u_mu_real,u_mu_loss,flags"
STANDARDS = [*(f"--short=s{n}.s2p@{position}m" for n, position in enumerate(FOUR)), "--empty", "empty.s2p"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, line = tmp_path_factory.mktemp("files"), Stripline(noise=3e-4)
    sweeps = {f"s{n}": line.short(position) for n, position in enumerate(FOUR)}
    sweeps |= {"empty": line.empty(), "ptfe": line.sample(0.02, 2.05), "fr4": line.sample(0.02, 4.4 - 0.088j)}
    sweeps["other"] = Stripline(np.linspace(1e9, 2e9, 51)).empty()
    for name, sweep in sweeps.items():
        (folder / f"{name}.s2p").write_text(touchstone(sweep, {}))
    return folder


def test_standard_output_holds_only_csv_and_warnings_go_elsewhere(folder):
    done = run("extract", "fr4.s2p", "--length", "20mm", *STANDARDS, "-o", "-", cwd=folder)
    assert done.stdout.startswith(COLUMNS + "\n")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert len(rows) == 201
    assert np.median([float(row["eps_loss"]) for row in rows]) == pytest.approx(0.088, abs=0.002)
    assert "short's thickness" in done.stderr


def test_rexolite_from_the_command_line(data):
    done = run("extract", data / "coax-rexolite" / "rexolite_PAL.txt", "--length", "149.89mm", "--json")
    summary = json.loads(done.stdout)
    assert (summary["eps_real"], summary["mu_real"]) == pytest.approx((2.478, 1), rel=0.005)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing.s2p", "--length", "20mm"], "nothing.s2p: No such file"),
        (["ptfe.s2p", "--length", "20"], "has no unit"),
        (["ptfe.s2p"], "length is needed"),
        (["other.s2p", "--length", "20mm", *STANDARDS], "other.s2p has 51 points"),
        (["ptfe.s2p", "--length", "20mm", *STANDARDS[2:]], "three or more distinct"),
        (["ptfe.s2p", "--length", "20mm", "--short", "s0.s2p"], "short.s2p@28.6mm"),
        (["ptfe.s2p", "--length", "20mm", *STANDARDS, "--holder", "1m"], "--holder) doesn't apply"),
        (["ptfe.s2p", "--length", "20mm", "-o", "ptfe.s2p"], "would overwrite"),
        (["ptfe.s2p", "--length", "20mm", "-o", "out.xls"], ".csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(folder, arguments, cause):
    done = run("extract", *arguments, cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert cause in done.stderr
