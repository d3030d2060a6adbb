import json

import pytest

from support.lab import Daemon, answer, free_port, read_prompt, run, started, until

IMPATIENT = """
from epsmu.clients import Client
from epsmu.clients.cli import main
Client.__init__.__kwdefaults__["timeout"] = 0.1
main()
"""


def test_a_first_measurement_from_the_command_line(lab):
    assert "101 points" in lab.run("configure", "--points", "101", "--ground-spacing", "75mm").stdout
    with started("calibrate", "--connect", lab.address) as calibrating:
        assert "How thick" in read_prompt(calibrating)
        answer(calibrating, "6mm")
        for _ in range(4):
            lab.hands.place_short(read_prompt(calibrating).rpartition(" at ")[2].partition(",")[0])
            answer(calibrating)
        assert "Take the short out" in read_prompt(calibrating)
        lab.hands.clear()
        answer(calibrating)
        assert "Calibration 1 is in use" in calibrating.stdout.read()

    with started("watch", "--count", "1", "--json", "--connect", lab.address) as watching:
        assert "Waiting" in watching.stderr.readline()
        assert (
            lab.run("hands", "sample", "ptfe", "--length", "20mm", "--hands", lab.emulator.hands_address).returncode
            == 0
        )
        measured = lab.run("measure", "PTFE", "--length", "20mm")
        seen = json.loads(watching.stdout.read())
    assert "EMULATED" in measured.stdout
    assert (seen["name"], seen["eps_real"]) == ("PTFE", pytest.approx(2.05, rel=0.002))
    assert json.loads(lab.run("status", "--json").stdout)["applicator"]["contents"]["name"] == "PTFE"


def assert_one_message(done, cause):
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1
    assert cause in done.stderr


def test_no_daemon_is_one_clear_message():
    words = ("status", "--connect", f"tcp://127.0.0.1:{free_port()}")
    assert_one_message(run("-c", IMPATIENT, *words, program="python", fresh=False), "No daemon answers")


def test_no_analyser_and_a_busy_port_are_each_one_clear_message(tmp_path):
    daemon = Daemon(tmp_path, f"TCPIP::127.0.0.1,{free_port()}::gpib0,16::INSTR")
    daemon.start()
    try:
        until(lambda: "can't be reached" in run("status", "--connect", daemon.address).stdout)
        strict = run("status", "--strict", "--json", "--connect", daemon.address)
        assert_one_message(strict, "can't be reached")
        assert (strict.returncode, json.loads(strict.stdout)["analyser"]) == (3, None)
        assert_one_message(run("measure", "x", "--length", "2mm", "--connect", daemon.address), "switched on")
        second = run("serve", "--emulate", "--listen", daemon.address, "--data", tmp_path / "other", program="epsmud")
        assert_one_message(second, "the port is in use")
    finally:
        daemon.kill()
    assert "Traceback" not in daemon.log.read_text()
