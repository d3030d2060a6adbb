"""A recomputation starts from the newest facts, and doubt flows from what a result was made from."""

import pytest

from epsmu.core.result_data import MISFIT_REASON
from support.lab import running_lab

FILM = {"front": [("0.01mm", 2.0)]}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(points=51)
        lab.calibrate()
        yield lab


def standings(lab, *results):
    return [lab.bench.result(result.id).standing for result in results]


def mistyped(lab):
    lab.hands.place_sample(2.05, "20mm")
    return lab.bench.measure("PTEF", "22mm")


def test_recomputing_a_sweep_keeps_its_mends_its_layers_and_its_calibration(lab):
    typo = mistyped(lab)
    mended = lab.bench.recompute(typo.id, length="20mm", **FILM)
    lab.bench.amend(mended.id, name="PTFE")
    lab.calibrate()
    again = lab.bench.recompute(sweep_id=typo.sweep_id)
    assert (again.name, again.length, again.options.front) == ("PTFE", 0.02, mended.options.front)
    assert again.calibration_id == typo.calibration_id
    assert standings(lab, typo, mended, again) == ["superseded", "good", "good"]


def test_no_number_of_repetitions_clears_a_withdrawal(lab):
    result = lab.measure()
    lab.bench.amend(result.id, withdraw="cracked")
    for _ in range(3):
        result = lab.bench.recompute(result.id)
        assert result.standing == "doubtful"
    assert lab.bench.recompute(sweep_id=result.sweep_id).standing == "doubtful"


def test_a_result_falls_with_its_layer_and_the_command_says_so(lab):
    layer = lab.measure()
    user = lab.measure(back=[("0.01mm", layer)])
    done = lab.run("amend", layer.id, "--withdraw", "cracked")
    assert str(user.id) in done.stdout and standings(lab, user) == ["doubtful"]
    lab.bench.amend(layer.id, withdraw="")
    assert standings(lab, user) == ["good"]


@pytest.mark.parametrize(
    "change", [{"front": [("0.01mm", 3.0)]}, {"length": "21mm", "correction": "phase-short"}], ids=["layer", "both"]
)
def test_a_changed_fact_supersedes_whatever_else_changes(lab, change):
    first = lab.measure(**FILM)
    assert standings(lab, lab.bench.recompute(first.id, **change), first) == ["good", "superseded"]


def test_a_length_that_differs_in_its_last_bit_corrects_nothing(lab):
    first = lab.measure()
    again = lab.bench.recompute(first.id, length=0.1 + 0.2 - 0.28)
    assert again.length != first.length and standings(lab, first, again) == ["good", "good"]


def test_withdrawing_a_mend_tells_that_the_first_stands_again_and_a_whole_measurement_can_be_withdrawn(lab):
    typo = mistyped(lab)
    mended = lab.bench.recompute(typo.id, length="20mm")
    assert lab.bench.result(typo.id).warning_codes[0] == "result-superseded"
    told = lab.run("amend", mended.id, "--withdraw", "cracked").stdout
    assert str(typo.id) in told and "whole measurement" in told
    assert "cracked" in lab.bench.result(typo.id).warnings[0]
    assert lab.bench.result(typo.id).warning_codes[0] == "result-reinstated"
    lab.bench.amend(mended.id, withdraw="cracked", measurement=True)
    assert standings(lab, typo, mended, lab.bench.recompute(typo.id, length="21mm")) == ["withdrawn"] * 3


def test_a_misfit_belongs_to_one_computation(lab):
    misfit = lab.measure((6.0, 1.5), method="nonmagnetic")
    assert misfit.standing_reason == MISFIT_REASON
    assert lab.bench.recompute(misfit.id, method="nrw").standing == "good"
