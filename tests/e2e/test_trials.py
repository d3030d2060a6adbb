"""Checks of the empty line, and verifications with a known sample, on an imperfect bench."""

import json
import re
import shlex

import numpy as np
import pytest

from epsmu.clients import export
from epsmu.core import CalibrationError, InputError, NotFoundError
from epsmu.core.files.result_table import read_result
from support.lab import run, running_lab, until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab"), bench="typical") as lab:
        yield lab


def check(lab):
    lab.hands.clear()
    return lab.bench.check()


def verify(lab, material=2.05, **keywords):
    lab.hands.place_sample(material, "20mm")
    return lab.bench.verify("reference", "20mm", **{"eps": 2.05, "tolerance": "1%"} | keywords)


def test_a_passed_check_corrects_what_follows_and_can_be_exchanged(lab, tmp_path):
    bench = lab.bench
    errors = []
    assert lab.calibrate().loss.min() > 0
    before = lab.measure()
    for _ in range(3):
        lab.hands.wait()
        passed = check(lab)
        result = lab.measure()
        bare = bench.recompute(result.id, check_id=0)
        assert (result.check_id, bare.check_id) == (passed.id, 0)
        errors.append([np.mean(np.abs(each.eps[each.valid] / 2.05 - 1) ** 2) for each in (result, bare)])
    corrected, drifted = np.sqrt(np.mean(errors, axis=0))
    assert corrected < 0.8 * drifted
    assert bench.sweep(passed.sweep_id).has_reverse

    later = check(lab)
    np.testing.assert_array_equal(bench.recompute(result.id).eps, result.eps)
    assert bench.recompute(sweep_id=result.sweep_id).check_id == passed.id
    assert bench.recompute(before.id).check_id == 0
    assert json.loads(lab.run("recompute", result.id, "--check", later.id, "--json").stdout)["check_id"] == later.id
    assert bench.recompute(result.id, correction="phase-short").check_id == 0
    assert lab.measure(forward_only=True, refine=False).check_id == 0

    given = bench.recompute(result.id, u_s=0.002)
    text = export(bench, given.id, tmp_path)[-2].read_text()
    assert f'# check_id: "{passed.id}"' in text
    command = shlex.split(json.loads(re.search(r"# command: (.*)", text)[1]))
    printed = run(*command[1:], "-o", "again.csv", cwd=tmp_path).stdout
    np.testing.assert_allclose(read_result(tmp_path / "again.csv").eps, result.eps, rtol=1e-6)
    shown = re.search(r"ε′ = \S+ ± (\S+)", printed)[1]
    assert float(shown) == pytest.approx(2 * np.median(given.uncertainty.eps_real[given.valid]), rel=0.05)
    assert all(words in printed for words in ("two standard deviations", "(given)", "(assumed)", "(measured)"))


def test_a_check_serves_the_monitor_and_outlives_a_restart_but_not_a_failure_or_a_move(lab):
    bench = lab.bench
    lab.calibrate()
    other = check(lab)
    lab.calibrate()
    lab.hands.wait()
    passed = check(lab)
    lab.daemon.restart()
    until(lambda: bench.status().analyser)
    result = lab.measure(forward_only=True)
    assert result.check_id == passed.id
    traces = bench.traces()
    bench.set_monitoring(True)
    seen = traces.get(timeout=30).result
    bench.set_monitoring(False)
    traces.close()
    bare = bench.recompute(result.id, check_id=0)
    assert np.median(np.abs(seen.s - result.s)[:, 1, 0]) < np.median(np.abs(seen.s - bare.s)[:, 1, 0])

    assert bench.check().occupied and lab.measure().check_id == passed.id  # the sample was still in
    lab.hands.set_ground_spacing("78mm")
    failed = check(lab)
    assert not failed.passed and lab.measure().check_id == 0
    lab.hands.set_ground_spacing("75mm")
    assert check(lab).passed
    bench.set_ground_spacing("60mm")
    bench.set_ground_spacing("75mm")
    assert lab.measure().check_id == 0
    moved = check(lab)
    for refused, cause in ((failed, "failed"), (other, "other standards"), (moved, "grounds moved")):
        with pytest.raises(CalibrationError, match=cause):
            bench.recompute(result.id, check_id=refused.id)
    with pytest.raises(NotFoundError, match="no check 999"):
        bench.recompute(result.id, check_id=999)


def test_a_forward_check_such_as_the_first_release_made_corrects_both_directions(lab):
    lab.recover()
    lab.bench.configure(forward_only=True)
    passed = check(lab)
    lab.bench.configure(forward_only=False)
    result = lab.measure()
    assert not lab.bench.sweep(passed.sweep_id).has_reverse
    assert result.both_directions and result.check_id == passed.id
    assert result.summary().eps_real == pytest.approx(2.05, rel=0.005)


def test_a_runs_checks_correct_the_samples_that_follow(lab, tmp_path):
    lab.recover()
    first = lab.bench.status().latest["check"] + 1
    plan = tmp_path / "plan.csv"
    plan.write_text("name,slot,length\n" + "".join(f"{n},3,10mm\n" for n in "abcde"))
    changer = ("--changer", "epsmu.clients:EmulatedChanger", "--option", f"hands={lab.emulator.hands_address}")
    assert lab.run("run", plan, *changer, "--check-every", 2).returncode == 0
    used = [lab.bench.result(entry.id).check_id for entry in lab.bench.history(limit=5)[::-1]]
    assert used == [first, first, first + 1, first + 1, first + 2]


def test_a_failed_verification_stands_until_one_passes_or_the_standards_are_new(lab):
    bench = lab.bench
    calibration = lab.calibrate()
    good = verify(lab)
    assert good.passed and good.found.eps_real == bench.result(good.result_id).summary().eps_real
    assert (good.stated.eps_real, good.tolerance, good.calibration_id) == (2.05, 0.01, calibration.id)

    lab.hands.place_sample(2.1, "20mm")
    wrong = lab.run("verify", "reference", "--length", "20mm", "--eps", "2.05", "--tolerance", "1%")
    assert wrong.returncode == 1 and "FAILED" in wrong.stdout
    assert check(lab).passed
    bench.calibrate()
    lab.daemon.restart()
    until(lambda: bench.status().analyser)
    result = lab.measure()
    assert result.unverified and f"verification {good.id + 1}" in result.warnings[0]
    assert bench.verification(good.id) == good and not bench.status().calibration.verified

    again = verify(lab, 4.4 - 0.09j, eps=4.4 - 0.09j)
    assert again.passed and not bench.result(again.result_id).unverified and not lab.measure().unverified
    assert not verify(lab, mu=1.03).passed
    lab.calibrate()
    assert not lab.measure().unverified


def test_a_known_sample_shows_a_bad_short_that_the_empty_line_cant(lab):
    bench = lab.bench
    hands = lab.hands
    bench.begin_calibration()
    for position, slip in ((0, 0), (0.0286, 0.003), (-0.0286, 0)):
        hands.place_short(position + slip)
        bench.record_short(position)
    hands.clear()
    bench.record_empty()
    bench.calibrate()
    assert bench.check().passed
    verdict = verify(lab)
    assert not verdict.passed and max(verdict.eps_error, verdict.mu_error) > 0.01


def test_a_handful_of_points_verifies_nothing_and_a_slip_costs_no_sweep(lab):
    lab.bench.configure(points=3)
    lab.calibrate()
    verdict = verify(lab, tolerance="20%")
    assert not verdict.passed and verdict.eps_error < 0.2
    before = lab.bench.status().latest
    for slip in ({"tolerance": 1}, {"tolerance": "0%"}, {"eps": "teflon"}, {"eps": 2 + 0.1j}, {"eps": float("nan")}):
        with pytest.raises(InputError, match=r"tolerance|stated ε"):
            verify(lab, **slip)
    assert lab.bench.status().latest == before
    lab.bench.configure(points=201)
