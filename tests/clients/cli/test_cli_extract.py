import csv
import io
import json

import numpy as np
import pytest

from epsmu.core import Sweep
from epsmu.core.files.write import touchstone
from support.lab import run
from support.model import FOUR, Stripline

COLUMNS = "frequency_hz,eps_real,eps_loss,mu_real,mu_loss,u_eps_real,u_eps_loss,u_mu_real,u_mu_loss,flags"
STANDARDS = [*(f"--short=s{n}.s2p@{position}m" for n, position in enumerate(FOUR)), "--empty", "empty.s2p"]
WITH_A_FULL_DISK = """
import resource, sys
from epsmu.clients.cli import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
main()
"""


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
    facts = json.loads(run("extract", "fr4.s2p", "--length", "20mm", *STANDARDS, "--json", cwd=folder).stdout)
    warning = facts["warnings"][facts["warning_codes"].index("reverse-unused")]
    assert warning in " ".join(done.stderr.split())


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


def test_several_samples_go_on_past_a_bad_one_and_leave_only_whole_files(folder, tmp_path):
    (tmp_path / "cut.s2p").write_text((folder / "ptfe.s2p").read_text()[:5000].rpartition(" ")[0] + "\n1")
    samples = ("ptfe.s2p", tmp_path / "cut.s2p", "other.s2p", "fr4.s2p")
    done = run("extract", *samples, "--length", "20mm", *STANDARDS, "--json", "-o", f"{tmp_path}/out/", cwd=folder)
    assert done.returncode == 2 and "cut.s2p, line" in done.stderr and "2 of 4 samples failed" in done.stderr
    assert [json.loads(line)["eps_real"] for line in done.stdout.splitlines()] == pytest.approx([2.05, 4.4], rel=0.002)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["fr4.csv", "ptfe.csv"]


def test_a_write_that_fails_halfway_leaves_the_old_file(folder, tmp_path):
    (old := tmp_path / "out.csv").write_text("the old one")
    words = ("extract", "ptfe.s2p", "--length", "20mm", "-o", old)
    done = run("-c", WITH_A_FULL_DISK, *words, program="python", fresh=False, cwd=folder)
    assert done.returncode == 2 and "Can't write" in done.stderr
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "the old one"


def test_one_port_shorts_on_a_grid_rounded_to_six_digits_serve(tmp_path):
    line = Stripline(np.geomspace(130e6, 2e9, 101))
    for n, position in enumerate(FOUR):
        rounded = Sweep([float(f"{f:.6g}") for f in line.empty().frequency], line.short(position).s[:, :1, :1])
        (tmp_path / f"s{n}.s2p").write_text(touchstone(rounded, {}))
    for name, sweep in {"empty": line.empty(), "fr4": line.sample(0.02, 4.4)}.items():
        (tmp_path / f"{name}.s2p").write_text(touchstone(sweep, {}))
    done = run("extract", "fr4.s2p", "--length", "20mm", *STANDARDS, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["eps_real"] == pytest.approx(4.4, rel=1e-5)


def test_flags_override_the_geometry_in_an_85071_header(data):
    sample = data / "coax-magnetic" / "22-2.txt"
    lengths = [
        json.loads(run("extract", sample, "--json", *flags).stdout)["length"] for flags in ([], ["--length=3mm"])
    ]
    assert lengths == [0.002, 0.003]


def test_a_console_with_no_greek_still_gets_the_summary(folder):
    done = run("extract", "ptfe.s2p", "--length=20mm", *STANDARDS, cwd=folder, env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "= 2.0" in done.stdout
