"""What is learnt of the line reaches every sweep that it bears on, and no other."""

import json

import pytest

from epsmu.core import CalibrationError
from support.lab import POSITIONS, run, running_lab, until
from support.releases import FIRST_RELEASE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def lab(shared):
    shared.bench.configure(points=51)
    shared.recover()
    return shared


def knock(lab):
    lab.hands.set_ground_spacing("78mm")


def check(lab):
    lab.hands.clear()
    return lab.bench.check()


def verify(lab, eps=2.05, tolerance="1%"):
    lab.hands.place_sample(2.05, "20mm")
    return lab.bench.verify("PTFE", "20mm", eps=eps, tolerance=tolerance)


def standing(lab, result):
    return lab.bench.result(result.id).standing


def run_plan(lab, folder, changer="epsmu.clients:EmulatedChanger"):
    (folder / "plan.csv").write_text("name,slot,length\nPTFE,2.05,20mm\n")
    hands = f"hands={lab.emulator.hands_address}"
    return lab.run("run", "plan.csv", "--json", "--changer", changer, "--option", hands, cwd=folder)


def test_a_check_at_other_frequencies_speaks_for_the_same_line(lab):
    lab.bench.configure(points=101)
    lab.calibrate()
    lab.bench.configure(points=51)
    knock(lab)
    result = lab.measure()
    lab.bench.configure(points=101)
    assert not check(lab).passed and standing(lab, result) == "doubtful"


@pytest.mark.parametrize(("points", "knocked"), [(101, False), (101, True), (51, True)])
def test_a_new_empty_line_is_a_check_of_the_calibration_before_it(lab, points, knocked):
    if knocked:
        knock(lab)
    result = lab.measure()
    lab.bench.configure(points=points)
    closing = lab.bench.stored_check(lab.calibrate().closing_check_id)
    assert closing.closing and closing.passed != knocked
    assert standing(lab, result) == ("doubtful" if knocked else "good")
    assert lab.measure().standing == "good"


def test_a_loose_verification_doesnt_vouch_for_the_line(lab):
    knock(lab)
    result = lab.measure()
    assert verify(lab, tolerance="20%").passed and not check(lab).passed
    assert standing(lab, result) == "doubtful"


def test_a_new_empty_line_doesnt_clear_the_shorts_that_failed_a_verification(lab):
    lab.calibrate()  # an earlier test's failed check may have dropped the recorded shorts
    assert not verify(lab, eps=2.5).passed
    lab.hands.clear()
    lab.bench.record_empty()
    lab.bench.calibrate()
    assert lab.measure().standing == "doubtful"
    lab.calibrate()
    assert lab.measure().standing == "good"


@pytest.mark.parametrize("left_in", ["sample", "short"])
def test_a_check_with_something_left_in_says_so_and_casts_no_doubt(lab, left_in):
    result = lab.measure()
    if left_in == "short":
        lab.hands.place_short("58mm")
    done = lab.run("check")
    assert done.returncode == 1 and ("58 mm" if left_in == "short" else "Something in the line") in done.stdout
    assert standing(lab, result) == "good" and lab.bench.status().calibration.verified


@pytest.mark.parametrize("kind", ["check", "verification"])
def test_a_mistaken_trial_is_withdrawn_with_a_name_and_a_reason_and_the_command_says_what_that_changes(lab, kind):
    result = lab.measure()
    if kind == "check":
        knock(lab)
    trial = check(lab) if kind == "check" else verify(lab, eps=2.5)
    assert standing(lab, result) == "doubtful"
    done = lab.run("amend", f"--{kind}", trial.id, "--withdraw", "a slip")
    assert str(result.id) in done.stdout.splitlines()[-1] and "good" in done.stdout
    lab.daemon.restart()
    stored = lab.bench.stored_check(trial.id) if kind == "check" else lab.bench.verification(trial.id)
    assert stored.withdrawn == "a slip" and stored.amendments[0].who and standing(lab, result) == "good"
    getattr(lab.bench, f"withdraw_{kind}")(trial.id, "")
    assert standing(lab, result) == "doubtful"


def test_calibrating_offers_a_closing_check(lab):
    lab.measure()
    lab.hands.clear()
    checks = lab.bench.status().latest["check"]
    command = "calibrate", "--short-thickness=6mm", *(f"--position={position}" for position in POSITIONS)
    assert "--closing-check" in lab.run(*command).stderr
    assert "passed" in lab.run(*command, "--closing-check").stderr
    assert lab.bench.status().latest["check"] == checks + 1


def test_no_calibration_is_made_with_foam_in_its_empty_line(lab):
    lab.bench.begin_calibration("6mm")
    for position in POSITIONS:
        lab.hands.place_short(position)
        lab.bench.record_short(position)
    lab.hands.place_sample(1.05, "20mm")
    lab.bench.record_empty()
    with pytest.raises(CalibrationError, match="wasn't empty"):
        lab.bench.calibrate()


def test_a_run_checks_first_and_calibrates_a_knocked_line(lab, tmp_path):
    before = lab.bench.status().calibration.id
    knock(lab)
    (row,) = json.loads(run_plan(lab, tmp_path).stdout)
    assert row["result"]["eps_real"] == pytest.approx(2.05, rel=0.002)
    assert lab.bench.result().standing == "good" and lab.bench.result().calibration_id > before


@pytest.mark.parametrize("stuck", [1.05, 2.05])
def test_a_run_stops_when_its_changer_leaves_something_in_the_line(lab, tmp_path, stuck):
    (tmp_path / "sticky.py").write_text(
        "from epsmu.clients import EmulatedChanger\n"
        f"class Sticky(EmulatedChanger):\n    def unload(self): self._hands.place_sample({stuck}, '20mm')\n"
    )
    before = lab.bench.status().latest
    done = run_plan(lab, tmp_path, "sticky:Sticky")
    after = lab.bench.status().latest
    assert done.returncode == 1 and "doesn't seem to be empty" in done.stderr
    assert (after["calibration"], after["result"]) == (before["calibration"], before["result"])


def test_after_a_restore_nothing_is_known_of_the_line_and_the_first_releases_logger_skips_nothing(lab, tmp_path):
    released = {"env": FIRST_RELEASE.environment}
    earlier = lab.measure()
    assert run("backup", tmp_path / "backup", "--data", lab.daemon.data, program="epsmud").returncode == 0
    lab.measure()
    assert lab.run("log", tmp_path / "log", "--once", **released).returncode == 0
    lab.daemon.kill()
    assert run("restore", tmp_path / "backup", "--data", lab.daemon.data, program="epsmud").returncode == 0
    lab.daemon.start()
    later = lab.measure()
    assert (standing(lab, earlier), later.standing) == ("good", "doubtful") and "restored" in later.standing_reason
    refused = lab.run("log", tmp_path / "log", "--once", **released)
    assert refused.returncode and "store" in refused.stderr
    assert check(lab).passed and lab.measure().standing == "good"


def test_an_old_calibration_gets_a_warning_until_it_is_checked(tmp_path):
    with running_lab(tmp_path, "unchecked_days = 1e-9") as lab:
        lab.bench.configure(points=21)
        lab.calibrate()
        assert "never checked" in until(lambda: lab.bench.status().calibration).warning
        result = lab.measure()
        assert result.standing == "good" and result.warning_codes == ("calibration-unchecked",)
        assert check(lab).passed and "last checked" in lab.measure().warnings[0]
