"""A slow job holds up no quick one, and its progress shows."""

import csv
import os
import pty
import select
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from epsmu.clients.output.logger import log_results
from epsmu.clients.web.status import _describe
from epsmu.core import EpsmuError
from epsmu.core.bus.jobs import Job, is_quick
from epsmu.core.bus.records import SILENCE_SECONDS, RecordedStandards, WorkerProgress
from epsmu.daemon.bench.jobs import MAX_ATTEMPTS
from support.held_worker import FATAL_LENGTH, SLOW, held_worker, lab_with_no_worker
from support.lab import running_lab, started, until


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_with_no_worker(tmp_path_factory.mktemp("lab"), points=51, stop="900MHz") as lab:
        yield lab


@pytest.fixture
def worker(lab):
    with held_worker(lab) as worker:
        yield worker


@pytest.fixture
def submit(lab):
    """Sends a command, and gives its future once its job is waiting. No worker may be free to finish it."""
    threads = ThreadPoolExecutor()

    def submit(call, *arguments, **keywords):
        before = lab.bench.status().waiting_jobs
        future = threads.submit(call, *arguments, **keywords)
        until(lambda: lab.bench.status().waiting_jobs > before)
        return future

    yield submit
    threads.shutdown(wait=False)


def pause_twice(lab, worker):
    """The second report proves that the worker has done whatever it was given at the first."""
    for fraction in (0.11, 0.12):
        wanted = WorkerProgress("solving the field", fraction)
        worker.step_until(lambda wanted=wanted: lab.bench.status().worker_progress == wanted, fraction)


@pytest.mark.parametrize(
    ("kind", "options", "quick"),
    [
        ("result", {"method": "iterative", "ground_spacing": 0.075, "slabs": False, "air_gap": None}, True),
        ("calibration", {"microstrip": 0.005}, True),
        ("result", {"microstrip": 0.005}, False),
        ("result", {"air_gap": 0.0}, False),
        ("monitor", {"slabs": True}, False),
        ("result", {"method": "causal"}, False),
    ],
)
def test_a_job_is_quick_unless_it_may_solve_a_field_or_fit_poles(kind, options, quick):
    assert is_quick(Job(id="a", kind=kind, standards=RecordedStandards(), options=options)) == quick


def test_quick_jobs_overtake_and_every_reader_gets_each_result_once(lab, worker, submit, tmp_path):
    stream = lab.bench.results()
    slow = submit(lab.measure, 4, "slow", **SLOW)
    worker.wait_until_held()
    second_slow = submit(lab.measure, 5, "second slow", **SLOW)
    quick = submit(lab.measure, 2, "quick")
    lab.hands.clear()
    check = submit(lab.bench.check)
    calibration = submit(lab.bench.calibrate)
    worker.step_until(calibration.done)
    assert check.result(30).passed and not slow.done()
    assert not lab.bench.status().results_problem  # which a second attempt would be
    list(log_results(lab.bench, tmp_path, once=True))

    worker.release()
    worker.wait_until_held()
    worker.release()
    results = [future.result(30) for future in (quick, slow, second_slow)]
    assert [result.summary().eps_real for result in results] == pytest.approx([2, 4, 5], rel=0.01)
    assert [result.standing for result in results] == ["good"] * 3
    assert [stream.get(timeout=30).id for _ in results] == [result.id for result in results]
    list(log_results(lab.bench, tmp_path, once=True))
    rows = list(csv.DictReader((tmp_path / "index.csv").read_text("utf-8-sig").splitlines()))
    assert [row["name"] for row in rows[-3:]] == ["quick", "slow", "second slow"]


def test_a_failed_check_that_overtakes_a_result_still_casts_doubt_on_it(lab, worker, submit):
    slow = submit(lab.measure, **SLOW)
    worker.wait_until_held()
    lab.hands.clear()
    lab.hands.set_ground_spacing("60mm")
    check = submit(lab.bench.check)
    worker.step_until(check.done)
    lab.hands.set_ground_spacing("75mm")
    worker.release()
    assert slow.result(30).standing == "doubtful"
    lab.bench.withdraw_check(check.result().id, "the grounds were moved for a test")


def test_the_recomputation_that_was_asked_for_last_stands(lab, worker, submit):
    first = lab.measure()
    slow = submit(lab.bench.recompute, first.id, length="21mm", **SLOW)
    worker.wait_until_held()
    quick = submit(lab.bench.recompute, first.id, length="22mm")
    pause_twice(lab, worker)
    worker.release()
    standings = [lab.bench.result(future.result(30).id).standing for future in (quick, slow)]
    assert standings == ["good", "superseded"]


def test_a_result_waits_for_the_verification_before_it(lab, worker, submit):
    lab.hands.place_sample(4, "20mm")
    verification = submit(lab.bench.verify, "known", "20mm", eps=3, tolerance="1%", **SLOW)
    worker.wait_until_held()
    quick = submit(lab.measure)
    pause_twice(lab, worker)
    worker.release()
    assert quick.result(30).standing == "doubtful"
    lab.bench.withdraw_verification(verification.result(30).id, "its ε was wrong for a test")


def test_the_monitor_goes_on_beside_a_slow_trace_which_is_then_dropped(lab, worker):
    lab.hands.place_sample(4, "20mm")
    lab.bench.declare_sample("slow", "20mm", **SLOW)
    traces = lab.bench.traces()
    with ThreadPoolExecutor() as threads:
        first = threads.submit(traces.get, timeout=30)
        lab.bench.set_monitoring(True)
        worker.wait_until_held()
        lab.bench.declare_sample("quick", "20mm")
        worker.step_until(first.done)
    assert first.result().sweep.name == "quick" and first.result().result
    worker.release()
    lab.bench.declare_sample("last", "20mm")
    while (name := traces.get(timeout=30).sweep.name) != "last":
        assert name == "quick"
    lab.bench.set_monitoring(False)


def test_a_quick_job_that_kills_the_worker_is_the_one_that_fails(lab, worker, submit):
    slow = submit(lab.measure, **SLOW)
    worker.wait_until_held()
    fatal = submit(lab.measure, length=FATAL_LENGTH)
    until(lambda: not worker.step())
    with held_worker(lab) as second:
        second.wait_until_held()
        pause_twice(lab, second)
        second.release()
        assert slow.result(30).error is None
        second.process.wait(30)
    for _ in range(MAX_ATTEMPTS - 2):
        with held_worker(lab) as doomed:
            doomed.process.wait(30)
    with held_worker(lab), pytest.raises(EpsmuError, match="crashed"):
        fatal.result(30)


def test_the_status_and_a_waiting_measurement_show_the_progress(lab, worker):
    lab.hands.place_sample(4, "20mm")
    shown = bytearray()
    with ExitStack() as stack:
        screen, terminal = pty.openpty()
        stack.callback(os.close, screen)
        stack.callback(os.close, terminal)

        def is_on_screen():
            while select.select([screen], [], [], 0)[0]:
                shown.extend(os.read(screen, 1 << 16))
            return b"solving the field: 40 %" in shown

        command = "measure", "slow", "--length=20mm", "--sample-width=150mm", "--connect", lab.address
        measuring = stack.enter_context(started(*command, stderr=terminal, env=os.environ | {"TERM": "xterm"}))
        worker.wait_until_held()
        worker.step_until(is_on_screen)
        assert "solving the field: 40 %" in lab.run("status").stdout
        assert _describe(lab.bench.status())["Control"][1] == "solving the field: 40 %"  # the page's tile
        worker.step_until(lambda: lab.bench.status().worker_progress.fraction == 1, fraction=1.2)
        worker.release()
        assert measuring.wait(30) == 0
    assert lab.bench.status().worker_progress is None


@pytest.mark.slow
def test_a_busy_worker_is_alive_while_it_makes_progress_and_a_stuck_one_is_noticed_though_quick_jobs_wait(tmp_path):
    with (
        running_lab(tmp_path, 'worker = "remote"\nworker_timeout = 3') as lab,
        ThreadPoolExecutor() as threads,
        held_worker(lab) as worker,
    ):
        lab.bench.configure(points=51, stop="900MHz")
        lab.calibrate()
        slow = threads.submit(lab.measure, **SLOW)
        worker.wait_until_held()
        worker.step_until(lambda: lab.bench.status().worker_progress)
        began = time.monotonic()

        def has_outlived_a_silence():
            assert lab.bench.status().worker_alive
            return time.monotonic() > began + SILENCE_SECONDS

        worker.step_until(has_outlived_a_silence)
        quick = threads.submit(lab.bench.measure, "quick", "20mm")
        until(lambda: not lab.bench.status().worker_alive)  # though its heartbeat goes on
        assert lab.bench.status().worker_progress is None
        worker.release()
        assert slow.result(30).id < quick.result(30).id
