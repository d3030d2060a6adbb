"""One pair of hands, limits that hold, and a store that goes back."""

import csv
import json
import os
import pty
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from epsmu.clients.output.logger import log_results
from epsmu.core import BusyError, Stimulus, StoreError
from epsmu.core.bus.codec import MAX_FRAMES, decode
from epsmu.core.files.result_table import read_result
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.store.database import Store
from support.bus import Wire
from support.lab import paused, read_prompt, run, running_lab, started, until, zero_a_sector

pytestmark = pytest.mark.slow

CHANGERS = """
import asyncio
from pathlib import Path
from epsmu.clients import EmulatedChanger

class Slow(EmulatedChanger):
    async def load(self, sample):
        await asyncio.sleep(0.01)
        with Path("moves").open("a") as moves:
            print(sample.name, file=moves)
        if sample.name == "jams":
            raise RuntimeError("stuck")
        if sample.name != "dropped":
            super().load(sample)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.calibrate()
        yield lab


@pytest.fixture
def command(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "changers.py").write_text(CHANGERS)

    def command(*rows):
        (tmp_path / "plan.csv").write_text("name,slot,length,repeats,allow empty\n" + "\n".join(rows))
        hands = f"hands={lab.emulator.hands_address}"
        return "run", "plan.csv", "--json", "--changer", "changers:Slow", "--option", hands, "--connect", lab.address

    return command


def statuses(done):
    return done.returncode, [row["status"] for row in json.loads(done.stdout)]


def logged(lab, folder):
    list(log_results(lab.bench, folder, once=True))
    with (folder / "index.csv").open(newline="") as file:
        return {int(row["id"]): row for row in csv.DictReader(file)}


def test_what_was_typed_before_a_prompt_doesnt_answer_it(lab, tmp_path):
    (tmp_path / "plan.csv").write_text("name,length\nPTFE,20mm\nAbsorber,20mm\n")
    keyboard, terminal = pty.openpty()
    with started("run", tmp_path / "plan.csv", "--connect", lab.address, stdin=terminal) as running:
        for material, keys in ((None, b"\n\n\n"), (2.05, b"\n\n\n"), (None, b"\n\n"), (9.0, b"\n"), (None, b"\n")):
            read_prompt(running)
            if material:
                lab.hands.place_sample(material, "20mm")
            else:
                lab.hands.clear()
            os.write(keyboard, keys)
        assert running.wait(60) == 0
    os.close(keyboard)
    os.close(terminal)
    assert [entry.eps_real for entry in lab.bench.history(limit=2)] == pytest.approx([9, 2.05], rel=0.002)


def test_an_async_changer_is_awaited_and_a_dropped_sample_fails_unless_air_is_meant(command):
    done = run(*command("a,3,10mm", "dropped,3,10mm", "air,1,10mm,1,yes"), "--skip-errors")
    assert statuses(done) == (3, ["measured", "failed", "measured"]) and "empty line" in done.stderr


@pytest.mark.parametrize("how", ["taken", "lapsed"])
def test_a_run_that_loses_control_keeps_no_sweep_and_moves_nothing_more(lab, command, tmp_path, how):
    before = lab.bench.status().latest["sweep"]
    lab.bench.configure(averages=999)
    try:
        with started(*command("a,3,10mm,100", "b,3,10mm")) as running:
            until(lambda: lab.bench.status().activity == "measure")
            with paused(lab.emulator.process.pid):
                if how == "taken":
                    lab.bench.take_control(force=True)
                else:
                    with paused(running.pid):
                        until(lambda: lab.bench.status().controller is None)
            assert running.wait(60) == 1 and "lost control" in running.stderr.read()
    finally:
        lab.bench.release_control()
        lab.bench.configure(averages=1)
    assert (tmp_path / "moves").read_text() == "a\n"
    assert lab.bench.status().latest["sweep"] == lab.bench.stored_check().sweep_id == before + 1  # its opening check


def test_force_stops_a_sweep_whose_sender_held_nothing(lab):
    with ThreadPoolExecutor() as threads, paused(lab.emulator.process.pid):
        measuring = threads.submit(lab.client().measure, "x", "20mm")
        until(lambda: lab.bench.status().activity == "measure")
        with lab.bench.control(force=True), pytest.raises(BusyError, match="abandoned"):
            measuring.result(30)


def test_a_check_that_fails_while_a_run_is_stopped_reaches_its_results_and_every_list(lab, command, tmp_path):
    lab.hands.clear()
    assert lab.bench.check().passed
    assert statuses(run(*command("a,3,10mm", "jams,3,10mm"))) == (1, ["measured", "failed"])
    number = max(logged(lab, tmp_path / "log"))
    for spacing in ("78mm", "75mm"):
        lab.hands.clear()
        lab.hands.set_ground_spacing(spacing)
        lab.bench.check()
    assert statuses(run(*command("a,3,10mm", "b,3,10mm"))) == (3, ["doubtful", "measured"])
    row = logged(lab, tmp_path / "log")[number]
    assert row["standing"] == read_result(tmp_path / "log" / row["file"]).standing == "doubtful"
    assert "DOUBTFUL: Check" in lab.run("history", "--limit", 2).stdout
    exports = [lab.run("export", each, "-o", tmp_path / "x.csv", "--strict") for each in (number, number + 1)]
    assert [done.returncode for done in exports] == [3, 0]
    assert [lab.run("recompute", number, *flags).returncode for flags in ([], ["--strict"])] == [0, 3]
    assert "withdrew it: cracked" in lab.run("amend", number, "--name", "=A", "--withdraw", "cracked").stdout
    rows = logged(lab, tmp_path / "log")
    assert (rows[number]["name"], rows[number]["standing"], rows[number]["file"]) == ("'=A", "withdrawn", row["file"])
    (tmp_path / "log" / "index.csv").unlink()
    assert logged(lab, tmp_path / "log") == rows


def test_room_is_judged_for_the_job(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20e6))
    with closing(Store(tmp_path)) as store:
        bench = SimpleNamespace(store=store, setup=SimpleNamespace(stimulus=Stimulus(points=1601)))
        Bench.require_room(bench, 1)
        with pytest.raises(StoreError, match=r"this needs 6\d MB"):
            Bench.require_room(bench, 100)


def test_a_result_that_cant_be_stored_is_an_error_and_is_stored_later(lab):
    pid = lab.daemon.process.pid
    before = lab.bench.status().latest["result"]
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    with ThreadPoolExecutor() as threads:
        with paused(lab.daemon.worker_pid()):
            measuring = threads.submit(lab.measure)
            until(lambda: lab.bench.status().waiting_jobs)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        error = measuring.exception(60)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    assert isinstance(error, StoreError) and "sweep itself is stored" in str(error)
    until(lambda: lab.bench.status().latest["result"] == before + 1)


def test_a_huge_message_is_refused_by_a_daemon_that_has_no_room_to_copy_it(lab):
    frames = [bytes(7 << 20)] * (MAX_FRAMES + 1)
    pid = lab.daemon.process.pid
    mapped = int(Path(f"/proc/{pid}/statm").read_text().split()[0]) * resource.getpagesize()
    room = int(1.7 * sum(map(len, frames)))
    limits = resource.prlimit(pid, resource.RLIMIT_AS)
    resource.prlimit(pid, resource.RLIMIT_AS, (mapped + room, limits[1]))
    with Wire(lab.address) as wire:
        wire.commands.send_multipart(frames, copy=False)
        assert "frames" in decode(wire.commands.recv_multipart())["error"]["message"]
    resource.prlimit(pid, resource.RLIMIT_AS, limits)
    assert lab.measure().standing == "good"


def test_a_plain_copy_put_back_is_noticed_by_the_logger_runs_and_streams(lab, command, tmp_path):
    copy = shutil.copytree(lab.daemon.data, tmp_path / "copy")
    watching = lab.client().results()
    assert run(*command("lost,3,10mm", "jams,3,10mm")).returncode == 1
    number = watching.get(30).id
    rows = logged(lab, tmp_path / "log")
    lab.daemon.kill()
    shutil.rmtree(lab.daemon.data)
    copy.rename(lab.daemon.data)
    lab.daemon.start()
    until(lambda: lab.bench.status().controller is None)
    assert [lab.measure(name="other").id for _ in range(2)] == [number, number + 1]
    with pytest.raises(StoreError, match="another store"):
        watching.get(30)
    assert logged(lab, tmp_path / "log") == rows
    assert (tmp_path / "log" / "restored-copy" / f"{number:06d}-other.csv").exists()
    refused = run(*command("lost,3,10mm"))
    assert refused.returncode == 2 and "--restart" in refused.stderr


def test_a_damaged_result_is_named_and_all_else_goes_on(lab, tmp_path):
    hit = lab.measure(7.3)
    after = lab.measure(3.0)
    lab.daemon.kill()
    for ending in ("-wal", "-shm"):
        (lab.daemon.data / f"epsmu.sqlite{ending}").unlink()
    zero_a_sector(lab.daemon.data / "epsmu.sqlite", hit)
    lab.daemon.start()
    with pytest.raises(StoreError, match=rf"result {hit.id} is damaged.*epsmud verify"):
        lab.bench.result(hit.id)
    rows = logged(lab, tmp_path / "log")
    results = lab.bench.results(after=hit.id - 1)
    assert "damaged" in rows[hit.id]["error"] and "damaged" in results.get(30).error and results.get(30).id == after.id
    for arguments in (("verify",), ("backup", tmp_path / "saved"), ("verify", tmp_path / "saved")):
        done = run(*arguments, "--config", lab.daemon.config, program="epsmud")
        assert done.returncode == 1 and f"result {hit.id}." in done.stdout + done.stderr
    assert lab.bench.recompute(sweep_id=hit.sweep_id).summary().eps_real == pytest.approx(7.3, rel=0.002)

    shutil.rmtree(lab.daemon.data)
    with pytest.raises(StoreError, match="deleted, cut short or replaced"):
        lab.measure()
    assert "deleted" in lab.run("status", "--strict").stderr
