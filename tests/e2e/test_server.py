"""The units as they are shipped, under a real systemd, by the commands of docs/server.md."""

import json
import re
from pathlib import Path
from textwrap import dedent

import pytest

from support.lab import until
from support.manual import ROOT, page
from support.server import booted

STORE = "/var/lib/epsmu/main"
LOG = "/var/lib/epsmu-log/main"
BACKUPS = "/var/lib/epsmu-backup/main"
SERVICES = ["epsmud@main", "epsmu-web@main", "epsmu-log@main"]
# No module can be loaded here. Like linux-gpib's, this makes its devices, and takes a moment.
MODPROBE = """
[Service]
Type=oneshot
ExecStart=sh -c 'sleep 0.2; touch /run/loaded-%i'
ExecStart=sh -c 'test %i != gpib_common || for n in 0 1; do cp -a /dev/zero /dev/gpib$$n; done'
"""
MEASURE = """
import sys
from epsmu.clients import Client, Hands

with Client(timeout=30) as bench, Hands(bench.status().hands) as hands:
    if not bench.status().calibration:
        bench.begin_calibration()
        for position in ("0mm", "58mm", "196mm", "-247mm"):
            hands.place_short(position)
            bench.record_short(position)
        hands.clear()
        bench.record_empty()
        bench.calibrate()
    hands.place_sample(2.05, "20mm")
    result = bench.measure(sys.argv[1], "20mm")
    assert abs(result.summary().eps_real - 2.05) < 0.01
    print(result.id)
"""
CHECK = """
from epsmu.clients import Client, Hands

with Client(timeout=30) as bench, Hands(bench.status().hands) as hands:
    hands.clear()
    assert bench.check().passed
"""
GET = """
import http.client, sys

connection = http.client.HTTPConnection("127.0.0.1", 8780, timeout=60)
connection.request("GET", sys.argv[1])
response = connection.getresponse()
print(response.status, response.read().decode(errors="replace"))
"""


def commands_under(heading):
    return dedent(re.search(rf"# {heading}\n.*?\n\n((?:    [^\n]*\n)+)", page("server.md"), re.DOTALL)[1])


def get(server, path):
    status, _, body = server.attempt(f"python -S - {path}", GET).stdout.partition(" ")
    return status, body


def logged(server, pattern):
    return server.attempt(f"cat {LOG}/{pattern}").stdout


def assert_no_restart(server):
    assert set(server.run(f"systemctl show -P NRestarts {' '.join(SERVICES)}").split()) == {"0"}, server.journal()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with booted(tmp_path_factory.mktemp("server")) as server:
        server.run("cat >/etc/systemd/system/modprobe@.service", MODPROBE)
        _venv, _pip, *installing, enabling = commands_under("Install under systemd").splitlines()
        server.run("\n".join(installing))
        server.run("echo 'emulate = true' >/etc/epsmu/main.toml; echo EPSMU_BACKUP_KEEP=1 >>/etc/epsmu/main.env")
        server.run(enabling)
        # So that it can't fire in the middle of a test.
        assert server.run("systemctl is-active epsmu-backup@main.timer; systemctl stop epsmu-backup@main.timer")
        yield server


@pytest.mark.slow
def test_a_measurement_passes_through_the_three_services_in_their_sandboxes(server):
    until(lambda: assert_no_restart(server) or "no calibration yet" in get(server, "/health")[1])
    assert get(server, "/health")[0] == "503"
    number = int(server.run("python - PTFE", MEASURE))
    until(lambda: "PTFE" in logged(server, f"{number:06d}-PTFE.csv"))
    for path in ("/", f"/download/{number}.csv", f"/download/{number}.png"):
        assert get(server, path)[0] == "200", server.journal()
    until(lambda: get(server, "/health")[0] == "200")
    server.run("epsmu status --strict")
    assert_no_restart(server)
    for service in SERVICES:
        pid = server.run(f"systemctl show -P MainPID {service}")
        status = server.run(f"cat /proc/{pid}/status")
        assert "Seccomp:\t2" in status and "Uid:\t0" not in status
        assert "Read-only" in server.attempt(f"nsenter --target {pid} --mount touch /etc/x").stderr


def test_the_drivers_of_the_allowed_devices_are_loaded_before_the_daemon_starts(server):
    drivers = {"/dev/gpib": "gpib_common", "char-ttyUSB": "usbserial", "char-ttyACM": "cdc_acm"}
    for device in re.findall(r"^DeviceAllow=([^\d ]+)", (ROOT / "systemd/epsmud@.service").read_text(), re.MULTILINE):
        assert f"modprobe@{drivers[device]}.service" in server.run("systemctl show -P After epsmud@main")
        server.run(f"test -e /run/loaded-{drivers[device]}")
    assert "Couldn't stat device" not in server.run("journalctl --no-pager")


@pytest.mark.trial
def test_after_a_restore_as_root_the_daemon_writes_and_the_logger_goes_on_and_loses_nothing(server):
    server.run("python - first", MEASURE)  # so that the backup has a calibration, whichever tests ran before
    server.run("systemctl start epsmu-backup@main; systemctl start epsmu-backup@main")
    (backup,) = server.run(f"ls {BACKUPS}").split()
    number = int(server.run("python - twice", MEASURE))
    until(lambda: json.loads(logged(server, ".logger.json"))["last"] == number)
    before = logged(server, "*.csv")

    server.run(commands_under("Restore").replace("BACKUP", backup))
    assert server.run(f"stat -c %U {STORE}/epsmu.sqlite") == "epsmu"
    assert int(server.run("python - twice", MEASURE)) == number
    until(lambda: f"\n{number}," in logged(server, "restored-*/index.csv"))
    assert len(logged(server, "restored-*/index.csv").splitlines()) == number + 1
    assert logged(server, "*.csv") == before
    until(lambda: "the store was restored" in get(server, "/health")[1])
    server.run("python -", CHECK)
    until(lambda: get(server, "/health")[0] == "200")
    assert_no_restart(server)


def test_the_daemon_aborts_if_its_filter_denies_what_libzmq_needs(server):
    """Which shows that the filters are in force here."""
    unit = Path("/etc/systemd/system/epsmud@denied.service")
    server.run(f"sed '/=sched_setscheduler/d; s/^Restart=.*/LimitCORE=0/' systemd/epsmud@.service >{unit}")
    server.run("cat >/etc/epsmu/denied.toml", 'emulate = true\nlisten = "tcp://127.0.0.1:8730"\n')
    server.attempt("systemctl start epsmud@denied")
    until(lambda: server.run("systemctl show -P ActiveState epsmud@denied") == "failed")
    assert server.run("systemctl show -P ExecMainStatus epsmud@denied") == "6"  # SIGABRT
