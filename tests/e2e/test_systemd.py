"""What systemd needs of the daemon, and the units themselves."""

import json
import os
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.lab import BIN, running_lab, until
from support.manual import ROOT

UNITS = ["epsmud@.service", "epsmu-web@.service", "epsmu-log@.service", "epsmu-backup@.service"]


def analyze(*arguments):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze isn't installed")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, timeout=120)


@pytest.fixture(params=UNITS)
def unit(request, tmp_path):
    """An instance, whose program is the one under test."""
    path = tmp_path / request.param.replace("@", "@main")
    path.write_text((ROOT / "systemd" / request.param).read_text().replace("/opt/epsmu/bin", str(BIN)))
    return path


def test_each_unit_verifies_and_a_misspelt_one_doesnt(unit):
    done = analyze("verify", "--recursive-errors=no", unit)
    assert done.returncode == 0, done.stderr
    unit.write_text(unit.read_text().replace("ProtectHome", "ProtectHone"))
    assert analyze("verify", "--recursive-errors=no", unit).returncode != 0


def test_each_units_exposure_is_two_or_less(unit):
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.0


def test_the_daemon_notifies_feeds_the_watchdog_and_logs_for_the_journal(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0epsmu-test-{os.getpid()}")
        systemd.settimeout(30)
        lab.daemon.kill()
        lab.daemon.log.unlink()
        lab.daemon.popen["env"] = os.environ | {"NOTIFY_SOCKET": f"@epsmu-test-{os.getpid()}", "JOURNAL_STREAM": "1:1"}
        lab.daemon.start()
        assert systemd.recv(999) == b"READY=1"
        until(lambda: re.fullmatch(b"WATCHDOG=1\nSTATUS=.*8720B.*", systemd.recv(999)))
        sweep = lab.bench.record_empty()
        assert lab.daemon.stop() == 0
    lines = lab.daemon.log.read_text().splitlines()
    (stored,) = [json.loads(line.removeprefix("<6>")) for line in lines if "sweep stored" in line]
    assert stored["sweep"] == sweep.id and len(stored["request"]) == 32
    assert all(re.match(r"<[2-7]>\{", line) for line in lines)


def test_sigterm_in_an_endless_sweep_leaves_the_analyser_in_hold_and_no_worker(tmp_path):
    with running_lab(tmp_path, speed=1) as lab, ThreadPoolExecutor() as threads:
        lab.bench.configure(if_bandwidth="10Hz", averages=999)
        worker = lab.daemon.worker_pid()
        sweeping = threads.submit(lab.client().record_empty)
        until(lambda: lab.bench.status().progress)
        assert lab.daemon.stop() == 0
        assert "recorded nothing" in str(sweeping.exception(60))
        assert lab.hands.inspect()["hold"]
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)
