"""No slip is stored as a good result."""

from dataclasses import replace

import numpy as np
import pytest

from epsmu.core import CalibrationError, InputError, average, calibrate, combine_orientations, extract
from support.emulated_bench import EmulatedBench
from support.lab import POSITIONS, running_lab
from support.model import FOUR
from support.trials import short_and_long


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(points=51)
        yield lab


@pytest.fixture
def lab(shared):
    shared.recover()
    return shared


def check(lab):
    lab.hands.clear()
    return lab.bench.check().passed


def standings(lab, *results):
    found = [lab.bench.result(result.id) for result in results]
    entries = {entry.id: entry for entry in lab.bench.history(limit=100)}
    assert [(r.standing, r.standing_reason) for r in found] == [
        (entries[r.id].standing, entries[r.id].standing_reason) for r in found
    ]
    return [result.standing for result in found]


def test_a_failed_check_reaches_back_to_the_last_pass_and_no_recomputation_clears_it(lab):
    before = lab.measure()
    assert check(lab)
    between = lab.measure(orientation="xy")
    lab.hands.set_ground_spacing("78mm")
    knocked = lab.measure()
    revision = lab.bench.status().revision
    assert knocked.standing == "good" and not check(lab)
    after = lab.measure()
    assert lab.bench.status().revision > revision and after.standing == "doubtful"
    assert standings(lab, before, between, knocked) == ["good", "doubtful", "doubtful"]
    assert lab.bench.result(knocked.id).unverified and "failed after" in lab.bench.result(knocked.id).standing_reason
    again = lab.bench.recompute(before.id, method="iterative")
    assert (again.standing, again.unverified) == ("good", False)

    lab.hands.set_ground_spacing("75mm")
    assert check(lab) and lab.measure().standing == "good"
    new = lab.calibrate()
    for source in ({"result_id": knocked.id}, {"sweep_id": after.sweep_id}):
        assert lab.bench.recompute(**source).standing == "doubtful"
    assert lab.bench.recompute(between.id, calibration_id=new.id).standing == "doubtful"
    part = lab.bench.result(between.id)
    in_no_named_line = replace(part, options=replace(part.options, ground_spacing=None))  # so no field is solved
    assert combine_orientations([in_no_named_line]).standing != "good"
    lab.daemon.restart()
    assert standings(lab, before, again, knocked, after) == ["good", "good", "doubtful", "doubtful"]


def test_a_failed_verification_reaches_back_past_checks_to_the_last_good_verification(lab):
    first = lab.measure()
    assert lab.bench.verify("piece", "20mm", eps=2.05, tolerance="1%").passed
    second = lab.measure()
    assert check(lab)
    lab.hands.place_sample(2.2, "20mm")
    assert not lab.bench.verify("piece", "20mm", eps=2.05, tolerance="1%").passed
    assert standings(lab, first, second) == ["good", "doubtful"]


@pytest.mark.parametrize("mended", [False, True])
def test_old_shorts_cant_be_joined_with_a_new_empty_line_after_a_failed_check(lab, mended):
    lab.calibrate()
    lab.hands.set_ground_spacing("78mm")
    assert not check(lab) and lab.bench.status().standards.shorts == ()
    lab.bench.record_empty()
    if mended:
        lab.hands.set_ground_spacing("75mm")
        assert check(lab) and lab.bench.status().calibration.verified
    with pytest.raises(CalibrationError, match=r"needs shorts.*failed check.*measure them again"):
        lab.bench.calibrate()
    if not mended:
        for position in POSITIONS:
            lab.hands.place_short(position)
            lab.bench.record_short(position)
        lab.bench.calibrate()
        assert lab.measure().summary().eps_real == pytest.approx(2.05, rel=0.002)


def test_a_correction_supersedes_and_another_method_doesnt(lab):
    lab.hands.place_sample(2.05, "20mm")
    typo = lab.bench.measure("PTFE", "22mm")
    opinion = lab.bench.recompute(typo.id, method="nonmagnetic")
    assert standings(lab, typo, opinion) == ["good", "good"]
    mended = lab.bench.recompute(typo.id, length="20mm")
    assert standings(lab, typo, opinion, mended) == ["superseded", "superseded", "good"]
    lab.bench.amend(mended.id, withdraw="it was 22 mm after all")
    assert standings(lab, typo, mended) == ["good", "withdrawn"]
    lab.bench.amend(mended.id, withdraw="")
    later = lab.bench.recompute(typo.id, method="iterative")
    assert (later.length, later.standing) == (0.02, "good")


def test_an_amendment_keeps_who_when_and_what_was_there_and_search_finds_the_new_name(lab):
    first = lab.measure(name="PTEF", notes="batch 7")
    lab.client(name="desk").amend(first.id, name="Téflon")
    lab.daemon.restart()
    result = lab.bench.result(first.id)
    (amendment,) = result.amendments
    assert (result.name, result.notes, result.standing) == ("Téflon", "batch 7", "good")
    assert (amendment.who, amendment.earlier) == ("desk", {"name": "PTEF"}) and amendment.time > first.time
    np.testing.assert_array_equal(result.eps, first.eps)
    assert [entry.id for entry in lab.bench.history("TÉFLON")] == [first.id] and not lab.bench.history("PTEF")
    assert lab.bench.recompute(first.id).name == "Téflon"
    with pytest.raises(InputError, match="Say why"):
        lab.bench.amend(first.id, withdraw=" ")


@pytest.mark.parametrize("other", [{"name": "b"}, {"length": "21mm"}, {"method": "iterative"}, {"repeats": 2}], ids=str)
def test_a_key_that_comes_back_with_other_arguments_is_refused(shared, other):
    if not shared.bench.status().calibration:
        shared.calibrate()
    first = shared.measure(name="a", idempotency_key=str(other))
    assert shared.bench.measure("a", 0.02, idempotency_key=str(other), correction="deembed").id == first.id
    with pytest.raises(InputError, match=f"other arguments: the {next(iter(other))}"):
        shared.bench.measure(**{"name": "a", "length": "20mm"} | other, idempotency_key=str(other))


def test_what_cant_fit_the_line_is_refused_with_the_unit_that_was_meant(shared):
    for call, meant in [
        (lambda: shared.bench.measure("x", length=20), "20mm"),
        (lambda: shared.bench.measure("x", "20mm", position=-5), "-5mm"),
        (lambda: shared.bench.record_short(58), "58mm"),
    ]:
        with pytest.raises(InputError, match=f"Did you mean {meant}"):
            call()


@short_and_long("seeds", 1, 8)
@pytest.mark.parametrize("grade", ["ideal", "typical"])
def test_changed_repeats_and_a_missing_sample_are_doubted_and_sound_ones_are_not(grade, seeds):
    for seed in range(seeds):
        bench = EmulatedBench(grade, seed)
        standards = {"shorts": [(x, bench.short(x)) for x in FOUR], "empty": bench.empty(), "short_thickness": "6mm"}
        standards = {"calibration": calibrate(**standards)}
        same = [bench.sample(2.05, 0.02), bench.sweep(), bench.sweep()]
        assert extract(average(same), 0.02, **standards, expect_sample=True).standing == "good"
        changed = extract(average([*same, bench.sample(2.15, 0.02)]), 0.02, **standards)
        assert changed.warning_codes[0] == "sweep-doubted" and "number 4" in changed.standing_reason
        missing = extract(bench.empty(), 0.02, **standards, expect_sample=True)
        assert missing.warning_codes[0] == "no-sample"
        assert (missing.standing, missing.standing_reason) == ("doubtful", missing.warnings[0])
        assert extract(bench.sample(1.1, 0.02), 0.02, **standards, expect_sample=True).standing == "good"
