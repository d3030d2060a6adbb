"""Nothing acknowledged is lost."""

import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest

from epsmu.core import CalibrationError, EpsmuError, StoreError
from epsmu.daemon.bench.jobs import MAX_ATTEMPTS
from epsmu.daemon.store.database import Store
from support.bus import Wire
from support.lab import POSITIONS, free_port, paused, refusal, run, running_lab, started, until


def serve(*arguments):
    return run("serve", "--emulate", "--listen", f"tcp://127.0.0.1:{free_port()}", *arguments, program="epsmud")


def test_the_state_and_a_half_finished_calibration_survive_being_killed(lab):
    bench = lab.bench
    hands = lab.hands
    bench.configure(points=101)
    bench.set_ground_spacing("60mm")
    hands.set_ground_spacing("60mm")
    bench.begin_calibration("6mm")
    for position in POSITIONS:
        hands.place_short(position)
        bench.record_short(position)
        if position == POSITIONS[1]:
            before = bench.status()
            lab.daemon.restart()
            after = bench.status()
            assert (after.applicator, after.stimulus, after.standards) == (
                before.applicator,
                before.stimulus,
                before.standards,
            )
    hands.clear()
    bench.record_empty()
    bench.calibrate()
    first = lab.measure(3.0)
    lab.daemon.restart()
    np.testing.assert_array_equal(bench.result(first.id).eps, first.eps)
    assert lab.measure(4.0).summary().eps_real == pytest.approx(4, rel=0.002)


def test_sweeps_left_without_a_result_are_finished_after_a_restart(calibrated):
    lab = calibrated
    before = calibrated.measure()
    worker = lab.daemon.worker_pid()
    with ThreadPoolExecutor() as threads, paused(worker):
        waiting = []
        for count, eps in enumerate((3, 4), 1):  # acquisition goes on with no worker
            lab.hands.place_sample(eps, "20mm")
            waiting.append(threads.submit(lab.client().measure, f"eps {eps}", "20mm"))
            until(lambda count=count: lab.bench.status().waiting_jobs == count)
        lab.daemon.restart()
        results = [each.result(60) for each in waiting]
    assert [(each.id - before.id, each.name) for each in results] == [(1, "eps 3"), (2, "eps 4")]
    assert [each.summary().eps_real for each in results] == pytest.approx([3, 4], rel=0.002)


def test_a_worker_that_dies_or_hangs_is_restarted(tmp_path):
    with running_lab(tmp_path, "worker_timeout = 3") as lab:
        lab.calibrate()
        for number in (signal.SIGKILL, signal.SIGSTOP):
            os.kill(lab.daemon.worker_pid(), number)
            assert lab.measure().summary().eps_real == pytest.approx(2.05, rel=0.002)
        assert {"worker died", "worker hung"} <= {event["event"] for event in lab.daemon.events()}


def test_a_sweep_that_kills_every_worker_gets_an_error_result_and_can_be_recomputed(tmp_path):
    with running_lab(tmp_path, 'worker = "remote"') as lab, Wire(lab.address) as wire, ExitStack() as stack:
        token_file = lab.daemon.data / "worker.token"
        worker = ("worker", "--connect", lab.address, "--token-file", token_file)
        with started(*worker, program="epsmud"):
            lab.calibrate()
        lab.hands.place_sample("ptfe", "20mm")
        measuring = stack.enter_context(started("measure", "poison", "--length=20mm", "--connect", lab.address))
        assert "no worker is answering" in measuring.stderr.readline()
        taken = [
            wire.exchange(wire.request("take_job") | {"token": token_file.read_text()}) for _ in range(MAX_ATTEMPTS + 1)
        ]
        assert taken[0]["ok"] and taken[-1]["ok"] is None
        assert "can be recomputed" in measuring.stderr.read()
        failed = lab.bench.result()
        assert "crashed or hung" in failed.error and failed.name == "poison" and not len(failed.eps)
        with started(*worker, program="epsmud"):
            assert lab.bench.recompute(failed.id).summary().eps_real == pytest.approx(2.05, rel=0.002)


def test_a_sweep_that_cant_be_worked_out_gives_an_error_result_and_the_worker_lives(tmp_path):
    with running_lab(tmp_path, noise=0, perfect_test_set=True) as lab:
        lab.calibrate()
        worker = lab.daemon.worker_pid()
        lab.hands.place_short("0mm")  # nothing at all gets through
        with pytest.raises(EpsmuError, match=r"S21.*The sweep is stored"):
            lab.bench.measure("opaque", "6mm")
        assert lab.bench.result().error
        assert lab.measure().error is None and lab.daemon.worker_pid() == worker


def test_a_disk_that_fills_refuses_the_measurement_and_harms_nothing(calibrated):
    lab = calibrated
    first = calibrated.measure()
    pid = lab.daemon.process.pid
    before = lab.bench.status()
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, limits[1]))  # no file can grow, the log included
    try:
        with pytest.raises(StoreError, match="disk full"):
            lab.measure(name="refused")
        during = lab.bench.status()
        assert (during.latest, during.applicator) == (before.latest, before.applicator)
        np.testing.assert_array_equal(lab.bench.result(first.id).eps, first.eps)
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    assert lab.measure().id == first.id + 1
    with closing(sqlite3.connect(lab.daemon.data / "epsmu.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)


def test_a_nearly_full_disk_is_noticed_before_any_sweep(tmp_path, monkeypatch):
    with closing(Store(tmp_path)) as store:
        store.require_room()
        monkeypatch.setattr("epsmu.daemon.store.database.RESERVE_BYTES", 1 << 62)
        with pytest.raises(StoreError, match="disk is full"):
            store.require_room()


def test_two_daemons_cant_share_a_store(calibrated):
    done = serve("--data", calibrated.daemon.data)
    assert done.returncode == 1 and "Another daemon" in done.stderr


@pytest.mark.parametrize(
    ("change", "cause"), [("user_version = 4", "format 4"), ("application_id = 7", "isn't a store")]
)
def test_a_newer_or_foreign_store_is_refused_and_left_alone(tmp_path, change, cause):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "epsmu.sqlite")) as db:
        db.execute(f"PRAGMA {change}")
    before = (tmp_path / "epsmu.sqlite").read_bytes()
    assert cause in str(refusal(Store, tmp_path))
    assert (tmp_path / "epsmu.sqlite").read_bytes() == before


def test_a_backup_made_while_measuring_opens_whole(calibrated, tmp_path):
    first = calibrated.measure(5.0)
    with ThreadPoolExecutor() as threads:
        copying = threads.submit(
            run, "backup", tmp_path / "data", "--config", calibrated.daemon.config, program="epsmud"
        )
        while not copying.done():
            calibrated.measure(5.0)
    assert copying.result().returncode == 0
    with running_lab(tmp_path) as restored:
        np.testing.assert_array_equal(restored.bench.result(first.id).eps, first.eps)
        assert restored.measure(5.0).summary().eps_real == pytest.approx(5, rel=0.002)


def test_any_sweep_can_be_recomputed_and_the_first_result_stays(calibrated):
    bench = calibrated.bench
    calibrated.hands.place_sample(4.0, "20mm")
    slip = bench.measure("mistyped", "25mm", notes="kept")
    later = calibrated.calibrate()
    mended = bench.recompute(slip.id, length="20mm", method="iterative", calibration_id=later.id)
    assert mended.summary().eps_real == pytest.approx(4, rel=0.002)
    assert (mended.recomputed_from, mended.sweep_ids, mended.notes) == (slip.id, slip.sweep_ids, "kept")
    assert (mended.calibration_id, bench.result(slip.id).length) == (later.id, 0.025)
    air = bench.recompute(sweep_id=later.standards.empty_id, length="100mm", method="nonmagnetic")
    assert air.summary().eps_real == pytest.approx(1, abs=0.002)

    bench.configure(power=-20)
    other = calibrated.calibrate()
    bench.configure(power=-10)
    with pytest.raises(CalibrationError, match="-20 dBm"):
        bench.recompute(slip.id, calibration_id=other.id)
