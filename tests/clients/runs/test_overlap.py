"""The changer moves while the worker works out the last result."""

import json
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.held_worker import held_worker, lab_with_no_worker
from support.lab import answer, paused, read_prompt, started, until

CHANGERS = """
import time
from pathlib import Path
from epsmu.clients import EmulatedChanger

def note(move):
    with Path("moves").open("a") as moves:
        print(move, file=moves)

class Noting(EmulatedChanger):
    def load(self, sample):
        if sample.name == "jams":
            raise RuntimeError("the motor stalled")
        if sample.name != "dropped":
            super().load(sample)
        note(sample.name)
        while sample.name == "gated" and not Path("go").exists():
            time.sleep(0.01)

    def unload(self):
        super().unload()
        if Path("stuck").exists():
            note("stuck")
            raise RuntimeError("it is stuck")
        note("out")

class Sticking(Noting):
    def load(self, sample):
        super().load(sample)
        Path("stuck").touch()

class Sorting(Noting):
    def measured(self, sample, result):
        note(f"sorted-{result.name}")
"""
HEADER = "name,slot,length,sample width\n"
SLOW = "slow,3,10mm,150mm\n"  # the worker holds a job that has a width
NEXT = "next,5,10mm,\n"
DROPPED = "dropped,3,10mm,\n"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_with_no_worker(tmp_path_factory.mktemp("lab"), points=51) as lab:
        yield lab


@pytest.fixture
def worker(lab):
    with held_worker(lab) as worker:
        yield worker


@pytest.fixture
def running(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("changers.py").write_text(CHANGERS)
    Path("moves").touch()

    @contextmanager
    def running(rows, *flags, changer="Noting"):
        Path("plan.csv").write_text(HEADER + rows)
        if changer:
            flags += ("--changer", f"changers:{changer}", "--option", f"hands={lab.emulator.hands_address}")
        with started("run", "plan.csv", "--json", *flags, "--connect", lab.address) as process:
            yield process

    return running


def moves():
    return Path("moves").read_text().split()


def ending(process):
    """The exit status, and for each sample its ε′, or else its status."""
    output, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors, errors
    found = [round(row["result"]["eps_real"]) if row["result"] else row["status"] for row in json.loads(output)]
    return process.returncode, found


def swept_since(lab, first):
    last = lab.bench.status().latest["sweep"]
    return [lab.bench.sweep(number).name or "empty" for number in range(first.id + 1, last + 1)]


def test_the_next_sample_goes_in_while_a_result_is_worked_out(lab, worker, running):
    with running(SLOW + NEXT) as run:
        worker.wait_until_held()
        until(lambda: moves() == ["out", "slow", "out", "next"])
        assert lab.bench.sweep().name == "slow"
        worker.release()
        assert ending(run) == (0, [3, 5])


def test_a_changer_that_sorts_gets_each_result_before_it_unloads(worker, running):
    with running(SLOW + NEXT, changer="Sorting") as run:
        worker.wait_until_held()
        worker.release()
        assert ending(run) == (0, [3, 5])
    assert moves() == ["out", "slow", "sorted-slow", "out", "next", "sorted-next", "out"]


@pytest.mark.parametrize(("following", "later_moves"), [(NEXT, ["next", "out"]), ("jams,3,10mm,\n", [])])
def test_a_bad_sample_stops_the_run_before_the_next_is_swept(lab, worker, running, following, later_moves):
    before = lab.bench.sweep()
    with running(DROPPED + following) as run:
        assert ending(run) == (1, ["failed", "waiting"])
    assert swept_since(lab, before) == ["empty", "dropped"]
    assert moves() == ["out", "dropped", "out", *later_moves]
    assert json.loads(Path("plan.csv.progress").read_text())["mark"]["last"] == lab.bench.result().id


def test_a_person_hears_of_a_bad_sample_before_being_asked_for_anything_more(lab, worker, running):
    lab.hands.clear()
    with running(DROPPED + NEXT, changer=None) as run:
        for task in ("Empty the applicator", "Put in dropped"):
            assert task in read_prompt(run)
            answer(run)
        _, errors = run.communicate(timeout=120)
    assert run.returncode == 1 and "epsmu: dropped: " in errors and "press Enter" not in errors


def test_a_sample_that_sticks_after_its_sweep_is_still_measured(worker, running):
    with running(SLOW + NEXT, changer="Sticking") as run:
        worker.wait_until_held()
        until(lambda: "stuck" in moves())
        worker.release()
        assert ending(run) == (1, [3, "waiting"])


def test_a_run_interrupted_while_a_result_is_due_sweeps_each_sample_once(lab, worker, running):
    before = lab.bench.sweep()
    rows = "gated,3,10mm,\n" + NEXT
    with running(rows) as run:
        until(lambda: "gated" in moves())
        with paused(worker.process.pid):
            Path("go").touch()
            until(lambda: "next" in moves())
            run.send_signal(signal.SIGINT)
            assert ending(run) == (130, ["waiting", "waiting"])
    with running(rows) as resumed:
        assert ending(resumed) == (0, [3, 5])
    assert swept_since(lab, before) == ["empty", "gated", "empty", "next"]


def test_only_good_results_count_toward_the_next_check(lab, worker, running):
    before = lab.bench.sweep()
    with running(NEXT + DROPPED + NEXT + NEXT, "--check-every", 2, "--skip-errors") as run:
        assert ending(run) == (3, [5, "failed", 5, 5])
    assert swept_since(lab, before) == ["empty", "next", "dropped", "next", "empty", "next", "empty"]


def test_a_daemon_that_goes_away_while_a_result_is_due_gives_it_afterwards(lab, running):
    before = lab.bench.sweep()
    with running(SLOW + NEXT) as run:
        with held_worker(lab) as worker:
            worker.wait_until_held()
            until(lambda: "next" in moves())
        lab.daemon.restart()
        with held_worker(lab) as worker:
            worker.wait_until_held()
            worker.release()
            assert ending(run) == (0, [3, 5])
    assert swept_since(lab, before) == ["empty", "slow", "next"]
