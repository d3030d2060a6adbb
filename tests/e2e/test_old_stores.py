"""What a release stored must open in every later one. A fixture is never changed; a new format adds its own."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from epsmu.clients.output.logger import log_results
from epsmu.core import StoreError
from epsmu.core.bus.codec import encode
from epsmu.core.files.result_table import read_result
from epsmu.daemon.store.database import Store
from epsmu.daemon.store.tables import FILE_NAME, FORMAT_VERSION, KINDS, open_tables
from support.lab import run, running_lab, until
from support.releases import FIXTURES, unpack
from support.trials import short_and_long

KILLED_AT_A_STEP = """
import os, sys
from pathlib import Path
from epsmu.daemon.store.database import Store

def migrate_until(left):
    def count(frame, event, _):
        nonlocal left
        migrating = frame.f_code.co_name in ("migrate", "sync", "identify", "_rows")
        if event == "line" and migrating and not (left := left - 1):
            os._exit(9)
        return count
    sys.settrace(count)
    Store(Path(folder))
    os._exit(0)

for folder in sys.argv[1:]:
    step = int(Path(folder).name)
    if not (child := os.fork()):
        migrate_until(step * step // 6 + step)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=sys.stderr)
"""


def contents(folder):
    with closing(open_tables(folder / FILE_NAME)) as tables:
        records = [tables.body(kind, number) for kind in KINDS for number in range(1, tables.latest(kind) + 1)]
        return [encode(record) for record in records]


@short_and_long("stride", 5, 1)
def test_a_migration_killed_at_any_step_is_finished_by_the_next_start_and_keeps_the_old_store(tmp_path, stride):
    data = unpack("format-1", tmp_path) / "data"
    before = contents(data)
    copies = [shutil.copytree(data, tmp_path / f"{n}") for n in range(stride, 41, stride)]
    statuses = run("-c", KILLED_AT_A_STEP, *copies, program="python", fresh=False).stderr.split()
    assert statuses[: 20 // stride] == ["9"] * (20 // stride) and statuses[-1] == "0"
    for copy in copies:
        Store(copy).close()
        assert contents(copy) == contents(copy / "format-1") == before and len(before) == 17
        with closing(sqlite3.connect(copy / "format-1" / FILE_NAME)) as db:
            assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_a_migration_is_refused_without_room_for_both_stores(tmp_path, monkeypatch):
    data = unpack("format-1", tmp_path) / "data"
    before = (data / FILE_NAME).read_bytes()
    monkeypatch.setattr("epsmu.daemon.store.copying.RESERVE_BYTES", 1 << 60)
    with pytest.raises(StoreError, match=r"must be migrated.*needs"):
        Store(data)
    assert (data / FILE_NAME).read_bytes() == before


def test_every_format_has_its_fixture():
    assert len(list(FIXTURES.glob("format-*"))) == FORMAT_VERSION


def test_a_store_and_a_loggers_folder_of_format_3_open_whole(tmp_path):
    with running_lab(unpack("format-3", tmp_path)) as lab:
        bench = lab.bench
        assert all(contents(tmp_path / "data"))
        results = [bench.result(entry.id) for entry in bench.history()[::-1]]
        assert [(each.name, each.standing) for each in results] == [
            *[("PTFE", "good"), ("typo", "good"), ("board", "superseded"), ("board", "good")],
            *[("cracked", "withdrawn"), ("knocked", "doubtful"), *[("placed twice", "good")] * 3],
        ]
        assert results[-1].parts == (7, 8) and results[-1].tags == {"lot": "8", "temperature": "80 C"}
        assert bench.stored_check(2).occupied and bench.stored_check(4).closing and bench.verification(1).withdrawn
        for result, path in zip(results, sorted(tmp_path.glob("log/0*.csv")), strict=True):
            np.testing.assert_equal(read_result(path).columns(), result.columns())


def test_a_store_a_loggers_folder_and_an_unfinished_run_of_format_2_open_whole(tmp_path):
    """They are of the emulator, with every kind of record and every standing."""
    with running_lab(unpack("format-2", tmp_path)) as lab:
        bench = lab.bench
        assert [bench.status().latest[kind] for kind in KINDS] == [15, 1, 1, 4, 7, 1, 2]
        assert all(contents(tmp_path / "data"))
        results = [bench.result(entry.id) for entry in bench.history()[::-1]]
        assert [(each.name, each.standing) for each in results] == [
            *[("PTFE", "good"), ("board", "superseded"), ("board µ", "good"), ("dropped", "withdrawn")],
            *[("absorber", "good"), ("knocked", "doubtful"), ("ptfe", "good")],
        ]
        assert [each.warning_codes for each in results] == [entry.warning_codes for entry in bench.history()[::-1]]
        assert results[1].warning_codes == ("result-superseded", "other")
        assert results[2].amendments[0].earlier == {"name": "board"} and results[2].check_id == 1
        assert results[1].options.sample_width == 0.15 and results[3].options.front[0].thickness == 0.001
        assert results[4].model.mu(1e9) == pytest.approx(3 - 2j, rel=0.01) and bench.verification(1).passed
        for result, path in zip(results, sorted(tmp_path.glob("log/0*.csv")), strict=True):
            np.testing.assert_equal(read_result(path).columns(), result.columns())

        flags = ("--changer", "epsmu.clients:EmulatedChanger", "--option", f"hands={lab.emulator.hands_address}")
        resumed = lab.run("run", "plan.csv", "--json", *flags, cwd=tmp_path)
        assert [row["result"]["id"] for row in json.loads(resumed.stdout)] == [7, 8]
        assert [path.name for path in log_results(bench, tmp_path / "log", once=True)] == ["000008-plexiglas.csv"]
        assert bench.recompute(3).summary().eps_real == pytest.approx(4.4, rel=0.002)


def test_a_store_and_a_loggers_folder_of_format_1_open_whole(tmp_path):
    """They are of the emulator, and were left in the middle of a calibration, with a sweep waiting for the worker."""
    with running_lab(unpack("format-1", tmp_path)) as lab:
        bench = lab.bench
        state = until(lambda: (state := bench.status()).waiting_jobs == 0 and state)
        assert [state.latest[kind] for kind in KINDS] == [11, 1, 1, 1, 4, 0, 0]
        assert (state.stimulus.points, len(state.standards.shorts), state.calibration.verified) == (21, 1, True)
        entries = bench.history()[::-1]
        assert [entry.name for entry in entries] == ["PTFE µ", "board", "board", "unfinished"]
        assert [entry.standing for entry in entries] == ["good"] * 4
        assert [entry.eps_real for entry in entries] == pytest.approx([2.05, 4.4, 4.4, 3], rel=0.002)
        assert all(bench.sweep(number).s.shape == (21, 2, 2) for number in range(1, 12))
        assert bench.calibration(1).reverse.shape == (5, 21) and bench.correction(1).terms.shape == (12, 21)

        first = bench.measure("PTFE µ", "20mm", idempotency_key="kept", orientation="xy", notes="first")
        assert (first.id, first.notes, first.orientation, first.emulated) == (1, "first", "xy", True)
        assert bench.result(3).recomputed_from == 2 and bench.result(3).options.u_length == 2e-5
        logged = read_result(tmp_path / "log" / "000001-PTFE_µ.csv")
        np.testing.assert_equal(logged.columns(), first.columns())
        assert logged.warning_codes == first.warning_codes == entries[0].warning_codes == ("other",)
        assert [path.name for path in log_results(bench, tmp_path / "log", once=True)] == ["000004-unfinished.csv"]

        assert bench.recompute(2).summary().eps_loss == pytest.approx(0.088, abs=0.005)
        assert bench.calibration(1).loss is None and first.check_id == 0
        later = lab.measure(5.0)
        assert later.check_id == 1 and later.summary().eps_real == pytest.approx(5, rel=0.002)
