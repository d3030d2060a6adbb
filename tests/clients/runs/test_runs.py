"""`epsmu run`, with real changers on the emulator."""

import csv
import json
import os

import pytest

from support.lab import answer, read_prompt, run, running_lab, started
from support.manual import code_in
from support.trials import short_and_long

pytestmark = pytest.mark.slow

EMULATED = ("--changer", "epsmu.clients:EmulatedChanger")
FAULTY = """
import os, threading
from pathlib import Path
from epsmu.clients import EmulatedChanger

class Faulty(EmulatedChanger):
    def load(self, sample):
        if sample.name == "jams" and not Path("freed").exists():
            raise RuntimeError("the motor stalled")
        super().load(sample)
        if sample.name == "opaque":
            self._hands.place_short(0.0)
        if sample.name == "knocks":
            self._hands.set_ground_spacing("76mm")
        if sample.name == "cuts":
            self._hands.inject("power_loss", seconds=0.3)

    def read_tags(self, sample):
        if sample.name == "sample 30" and not Path("killed").exists():  # about when it is swept
            Path("killed").touch()
            threading.Timer(0.01, os.kill, (os.getpid(), 9)).start()
"""


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(points=51)
        lab.calibrate()
        yield lab


@pytest.fixture
def carry_out(calibrated, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)

    def carry_out(plan, *flags, name="plan.csv"):
        (tmp_path / name).write_text(plan)
        environment = os.environ | {"EPSMU_HANDS": calibrated.emulator.hands_address}
        done = calibrated.run("run", name, "--json", *flags, cwd=tmp_path, env=environment)
        done.rows = [] if done.returncode == 2 else json.loads(done.stdout)
        done.statuses = [row.get("status") for row in done.rows]
        return done

    return carry_out


def plan_of(*names):
    return "name,slot,length\n" + "".join(f"{name},3,10mm\n" for name in names)


@short_and_long("count", 10, 50)
def test_samples_at_two_spacings_killed_midway_and_resumed_are_each_logged_once(lab, tmp_path, count):
    lab.bench.configure(points=51)
    truth = {f"sample {n}": 2 + n / 10 for n in range(0, 50, 50 // count)}
    rows = [f"{name},{eps},10,{75 if eps < 4.5 else 60}\n" for name, eps in truth.items()]
    (tmp_path / "plan.csv").write_text("Name,Slot,Length (mm),Ground spacing (mm)\n" + "".join(rows))
    flags = ("--option", f"hands={lab.emulator.hands_address}", "--option", "slip=0.2mm", "--check-every", 10)
    command = ("run", tmp_path / "plan.csv", "--changer", "faulty:Faulty", *flags, "--connect", lab.address)
    (tmp_path / "faulty.py").write_text(FAULTY)
    with started("log", tmp_path / "log", "--connect", lab.address) as logger:
        assert run(*command, cwd=tmp_path).returncode == -9
        assert 0.6 * count <= lab.bench.status().latest["result"] < count
        resumed = run(*command, cwd=tmp_path)
        assert resumed.returncode == 0 and "Resuming" in resumed.stderr, resumed.stderr
        assert resumed.stdout.count("measured") == count and "left]" in resumed.stderr
        assert all(logger.stdout.readline() for _ in range(count))
    logged = list(csv.DictReader((tmp_path / "log" / "index.csv").read_text().splitlines()))
    assert lab.bench.status().latest["result"] == len(logged) == count
    assert {row["name"]: float(row["eps_real"]) for row in logged} == pytest.approx(truth, rel=0.002)
    assert [row["ground_spacing"] for row in logged] == ["0.075"] * (count // 2) + ["0.06"] * (count // 2)
    assert {row["unverified"] for row in logged} == {"False"}
    assert not (tmp_path / "plan.csv.progress").exists()


def test_a_jam_stops_the_run_and_it_resumes_where_it_was(carry_out, tmp_path):
    stopped = carry_out(plan_of("a", "jams", "a"), "--changer", "faulty:Faulty")
    assert (stopped.returncode, stopped.statuses) == (1, ["measured", "failed", "waiting"])
    assert "motor stalled" in stopped.stderr
    (tmp_path / "freed").touch()
    resumed = carry_out(plan_of("a", "jams", "a"), "--changer", "faulty:Faulty")
    first = stopped.rows[0]["result"]["id"]
    assert resumed.returncode == 0 and [row["result"]["id"] - first for row in resumed.rows] == [0, 1, 2]


def test_a_jam_and_a_bad_sample_are_skipped_if_the_plan_says_so_and_a_power_cut_is_waited_out(carry_out):
    plan = 'on_error = "skip"\nslot = "3"\nlength = "10mm"\n'
    plan += "".join(f'[[sample]]\nname = "{name}"\n' for name in ("jams", "opaque", "cuts"))
    done = carry_out(plan, "--changer", "faulty:Faulty", name="plan.toml")
    assert (done.returncode, done.statuses) == (3, ["failed", "failed", "measured"])
    assert done.rows[2]["result"]["eps_real"] == pytest.approx(3, rel=0.002)


def test_a_failed_check_casts_doubt_on_what_came_before_and_calibrates_again(carry_out, calibrated):
    done = carry_out(plan_of("a", "b", "knocks", "c", "d"), "--changer", "faulty:Faulty", "--check-every", 2)
    assert (done.returncode, done.statuses) == (3, ["measured", "measured", "doubtful", "doubtful", "measured"])
    assert done.rows[4]["result"]["eps_real"] == pytest.approx(3, rel=0.002)


def test_resuming_neither_hides_a_knock_nor_confuses_rows_that_differ_in_their_notes(carry_out, tmp_path):
    head = "name,notes,slot,length,ground spacing\n"
    dry, *rest = (f"{row},3,10mm,75mm\n" for row in ("x,dry", "knocks,", "jams,", "x,wet"))
    flags = ("--changer", "faulty:Faulty", "--check-every", 10)
    assert carry_out(head + dry + "".join(rest), *flags).returncode == 1
    (tmp_path / "freed").touch()
    resumed = carry_out(head + "".join(rest), *flags)
    assert (resumed.returncode, resumed.statuses) == (3, ["doubtful", "measured", "measured"])
    assert resumed.rows[2]["result"]["notes"] == "wet"


def test_a_wrong_plan_or_changer_is_refused_before_anything_moves(carry_out, calibrated):
    before = calibrated.bench.status().latest
    for plan, flags, cause in [
        (plan_of("a", "b") + "c,3,10\n", EMULATED, "line 4"),
        (plan_of("a") + "b,cheese,10mm\n", EMULATED, "cheese"),
        (plan_of("a"), ("--changer", "nowhere:Thing"), "nowhere"),
        (plan_of("a"), ("--changer", "pathlib:Path"), "isn't a changer"),
    ]:
        done = carry_out(plan, *flags)
        assert done.returncode == 2 and cause in done.stderr and cause in json.loads(done.stdout)["error"]["message"]
    assert carry_out(plan_of("a"), *EMULATED, "--dry-run").rows[0]["length"] == 0.01
    assert calibrated.bench.status().latest == before


def test_a_person_is_prompted_while_the_bench_is_held(calibrated, tmp_path):
    (tmp_path / "plan.csv").write_text("name,slot,length,orientation\nfoam,7,10mm,xy\n")
    with started("run", tmp_path / "plan.csv", "--connect", calibrated.address) as running:
        assert "Empty" in read_prompt(running)
        assert "running 'plan.csv'" in calibrated.bench.status().controller
        answer(running)
        assert "foam from slot 7" in read_prompt(running)
        calibrated.hands.place_sample(1.5, "10mm")
        answer(running)
        read_prompt(running)
        answer(running)
        assert running.wait(60) == 0
    assert calibrated.bench.result().summary().eps_real == pytest.approx(1.5, rel=0.002)


def test_a_changer_gets_its_options_and_may_lack_what_the_plan_needs(carry_out, calibrated, tmp_path):
    hands = ("--option", f"hands={calibrated.emulator.hands_address}")
    given = (
        "class Given(Carousel):\n    def __init__(self, hands): self.arm = Hands(hands)\n    def start(self, *_): pass"
    )
    (tmp_path / "carousel.py").write_text(f"{code_in('runs.md')[-1]}\n{given}")
    done = carry_out("name,slot,length\na,1,20mm\nb,2,20mm\n", "--changer", "carousel:Given", *hands)
    assert [row["result"]["eps_real"] for row in done.rows] == pytest.approx([2.05, 2.5], rel=0.002)
    spaced = "name,slot,length,ground spacing\na,2,20mm,60mm\n"
    assert "can't both move the grounds" in carry_out(spaced, "--changer", "carousel:Given", *hands).stderr
