"""The command that an export gives can't clear a doubt."""

import json
import shlex
from dataclasses import replace
from unittest.mock import patch

import pytest

from epsmu.clients import export
from epsmu.core import read_sweep
from epsmu.core.files.result_table import read_result
from epsmu.core.result_data import MISFIT_REASON
from support.lab import run


def exported(lab, result, folder):
    """The comments of its CSV."""
    table = export(lab.bench, result.id, folder)[-2]
    lines = [line[2:].partition(": ") for line in table.read_text().splitlines() if line.startswith("# ")]
    return {key: json.loads(value) for key, _, value in lines}


def run_command(comments, folder):
    return run(*shlex.split(comments["command"])[1:], "-o", "again.csv", cwd=folder)


def test_a_superseded_result_comes_back_doubtful_and_its_correction_good(coarse, tmp_path):
    wrong = coarse.measure(repeats=2, u_length="0.1mm")
    right = coarse.bench.recompute(wrong.id, length="20.1mm")
    of_right, of_wrong = exported(coarse, right, tmp_path), exported(coarse, wrong, tmp_path)
    assert "--average" in of_wrong["command"] and of_wrong["standing"] == "superseded"

    assert run_command(of_wrong, tmp_path).returncode == 0
    again = read_result(tmp_path / "again.csv")
    assert again.standing == "doubtful" and of_wrong["standing_reason"] in again.standing_reason
    assert run_command(of_right, tmp_path).returncode == 0
    assert read_result(tmp_path / "again.csv").standing == "good"


@pytest.mark.parametrize(("reason", "is_written"), [("Check 3 failed.", True), (MISFIT_REASON, False)])
def test_a_doubt_is_written_into_the_sweeps_unless_it_is_a_misfit(coarse, tmp_path, reason, is_written):
    result = replace(coarse.measure(), standing="doubtful", standing_reason=reason)
    with patch.object(coarse.bench, "result", return_value=result):
        sample, *standards, _, _ = export(coarse.bench, result.id, tmp_path)
    assert (reason in sample.read_text()) == is_written
    assert read_sweep(sample).doubt == (reason if is_written else "")
    assert not any(read_sweep(path).doubt for path in standards)


def test_a_layer_that_is_no_longer_good_is_named_by_the_export_and_by_its_command(coarse, tmp_path):
    substrate = coarse.measure(method="nonmagnetic")
    film = coarse.bench.measure("film", "10mm", back=[("10mm", substrate)])
    coarse.bench.amend(substrate.id, withdraw="It was cracked.")
    comments = exported(coarse, film, tmp_path)
    assert "withdrawn: It was cracked." in comments[f"command_needs_{substrate.id}"]
    done = run_command(comments, tmp_path)
    assert done.returncode != 0 and f"result-{substrate.id}.csv" in done.stderr and "isn't good" in done.stderr
