"""The analyser's side of the service, through real processes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from epsmu.clients import Client, Hands
from epsmu.core import AnalyserError, CalibrationError, InputError, InterruptedCommandError
from epsmu.daemon.emulator import QUIRKS
from support.emulator import running_emulator
from support.lab import Daemon, answer, free_port, read_prompt, refusal, run, running_lab, started, until
from support.trials import as_trials

# The one that is left out makes every trigger wait, and has a test of its own beside the driver's.
QUICK_QUIRKS = tuple(name for name in QUIRKS if name != "split-replies")
BRISK = "[analyser]\nreply_timeout = 0.8"  # for tests that must wait out a silence


@pytest.mark.parametrize(
    ("prologix", "quirks"),
    [
        pytest.param(False, (), id="VXI-11, as assumed"),
        pytest.param(True, QUICK_QUIRKS, id="Prologix, the other way"),
        pytest.param(True, (), id="Prologix, as assumed", marks=pytest.mark.trial),
        pytest.param(False, tuple(QUIRKS), id="VXI-11, the other way", marks=pytest.mark.trial),
    ],
)
def test_the_papers_four_steps(tmp_path, prologix, quirks):
    with running_lab(tmp_path, BRISK if quirks else "", prologix=prologix, quirks=quirks) as lab:
        made = lab.calibrate_analyser()
        transitions = lab.calibrate(("0mm", "28.6mm", "-28.6mm"))
        result = lab.measure("ptfe", forward_only=True, refine=False)
        assert result.summary()[:4] == pytest.approx((2.05, 0, 1, 0), abs=0.003)
        assert np.median(np.abs(transitions.forward[2])) == pytest.approx(1, abs=0.03)
        assert lab.bench.sweep().correction == made.fingerprint
        seen = lab.hands.inspect()
        assert seen["hold"] and not seen["errors"]


def test_the_analysers_calibration_is_loaded_back_after_a_power_cut_and_a_restart(tmp_path):
    with running_lab(tmp_path, BRISK) as lab:
        lab.bench.configure(points=51)
        made = lab.calibrate_analyser()
        lab.calibrate()
        lab.hands.inject("power_loss", seconds=0.3)
        assert isinstance(refusal(lab.measure), AnalyserError)
        lab.daemon.restart()
        until(lambda: lab.bench.status().analyser)
        assert lab.measure().summary().eps_real == pytest.approx(2.05, rel=0.002)
        assert lab.bench.sweep().correction == made.fingerprint


def test_a_calibration_redone_on_the_front_panel_is_never_mixed_with_the_old_one(lab):
    lab.bench.configure(points=101)
    lab.hands.calibrate_on_front_panel()
    lab.calibrate()
    first = lab.bench.correction()
    assert first.kit == "front panel" and lab.bench.sweep().raw is not None
    lab.hands.calibrate_on_front_panel()
    with pytest.raises(CalibrationError, match="the analyser's correction"):
        lab.measure()
    lab.daemon.restart()
    until(lambda: lab.bench.status().analyser)
    assert lab.bench.status().calibration is None
    lab.bench.load_correction(first.id)
    assert lab.measure().summary().eps_real == pytest.approx(2.05, rel=0.002)
    lab.bench.switch_correction_off()
    with pytest.raises(CalibrationError, match="correction off"):
        lab.measure()


def test_the_command_line_leads_through_the_analysers_calibration(lab):
    with started("calibrate", "--connect", lab.address, "analyser", "--kit", "7mm") as calibrating:
        for standard in ("open1", "short1", "load1", "open2", "short2", "load2", "thru"):
            assert standard[:-1] in read_prompt(calibrating) or standard == "thru"
            lab.hands.connect_standard(standard)
            answer(calibrating)
        assert "is on, and stored" in calibrating.stdout.read()
    assert "off" in lab.run("calibrate", "analyser", "--off").stdout
    with pytest.raises(InputError, match="nearest is 130 MHz"):
        lab.bench.configure(start="100MHz")


def test_a_long_sweep_shows_progress_and_can_be_cancelled_while_status_answers(tmp_path):
    with running_lab(tmp_path, speed=1) as lab, ThreadPoolExecutor() as threads:
        lab.bench.configure(if_bandwidth="10Hz", averages=16)
        sweeping = threads.submit(lab.client(timeout=3).record_empty)
        until(lambda: lab.bench.status().progress > 0.003)
        assert lab.bench.cancel()
        assert isinstance(sweeping.exception(30), InterruptedCommandError)
        assert lab.bench.configure(if_bandwidth="3kHz", averages=1).latest["sweep"] == 0
        assert lab.hands.inspect()["hold"]


def test_monitoring_is_forward_only_not_stored_and_ends_when_nobody_watches(lab):
    lab.calibrate()
    lab.hands.place_sample("plexiglas", "20mm")
    before = lab.bench.declare_sample("watched", "20mm")
    lab.bench.begin_analyser_calibration()
    lab.bench.release_control()  # abandoned, it mustn't hold the monitor up
    traces = lab.bench.traces()
    lab.bench.set_monitoring(True)
    first = traces.get(30)
    throws = lab.hands.inspect()["switch_operations"]
    second = traces.get(30)
    assert second.result.summary().eps_real == pytest.approx(2.5, rel=0.002)
    assert second.sweep.time - first.sweep.time > 0.45
    assert lab.hands.inspect()["switch_operations"] == throws
    assert lab.bench.status().latest == before.latest
    traces.close()
    until(lambda: not lab.bench.status().monitoring)


def test_a_command_goes_ahead_of_a_long_monitor_sweep(tmp_path):
    with running_lab(tmp_path, speed=1) as lab:
        lab.bench.configure(if_bandwidth="10Hz", averages=999)  # hours for each trace
        traces = lab.bench.traces()
        with pytest.raises(TimeoutError):
            traces.get(0)
        lab.bench.set_monitoring(True)
        until(lambda: lab.hands.inspect()["sweeps"])
        assert lab.bench.configure(if_bandwidth="3kHz", averages=1, points=11).monitoring
        assert len(traces.get(30).sweep.frequency) == 11


def test_the_daemon_waits_for_an_analyser_finds_it_by_itself_and_gives_its_front_panel_back(tmp_path):
    port = free_port()
    daemon = Daemon(tmp_path, f"TCPIP::127.0.0.1,{port}::gpib0,16::INSTR")
    daemon.start()
    try:
        assert "Waiting" in run("status", "--connect", daemon.address).stdout
        with (
            running_emulator(port=port) as emulator,
            Hands(emulator.hands_address) as hands,
            Client(daemon.address, timeout=30) as bench,
        ):
            assert "8720B" in until(lambda: bench.status().analyser)
            assert hands.inspect()["remote"]
            daemon.process.terminate()
            assert daemon.process.wait(30) == 0
            assert not hands.inspect()["remote"]
    finally:
        daemon.kill()


@pytest.mark.parametrize("quirks", [(), *as_trials(tuple(QUIRKS))], ids=["as assumed", "the other way"])
def test_the_doctor_says_what_held_and_puts_everything_back(tmp_path, quirks):
    with running_lab(tmp_path, quirks=quirks) as lab:
        lab.bench.configure(points=101, power=-15)
        made = lab.calibrate_analyser()
        lab.daemon.kill()
        done = run("doctor", "--config", lab.daemon.config, "-o", tmp_path / "t.txt", program="epsmud")
        assert done.returncode == 0, done.stdout
        assert ("differs " in done.stdout) == bool(quirks)
        assert "not tried " not in done.stdout
        assert "> b'OUTPIDEN;'" in (tmp_path / "t.txt").read_text()
        seen = lab.hands.inspect()
        assert seen["correction"] and not seen["errors"]
        lab.daemon.start()
        assert lab.bench.record_empty().correction == made.fingerprint


def test_a_front_panel_calibration_on_other_frequencies_is_kept_and_spoken_of(lab):
    lab.hands.front_panel("STAR 200 MHZ;STOP 1200 MHZ;POIN 51")
    lab.hands.calibrate_on_front_panel()
    theirs = lab.hands.inspect()["calibration"]
    sweep = lab.bench.record_empty()
    assert sweep.warning_codes == lab.bench.sweep(sweep.id).warning_codes == ("analyser-correction-off",)
    (warning,) = sweep.warnings
    assert "200 MHz to 1.2 GHz" in warning and "correction 1" in warning
    assert lab.bench.status().analyser_notice == warning
    lab.hands.front_panel("PRES")
    assert lab.bench.configure(start="200MHz", stop="1200MHz", points=51).analyser_notice == ""
    lab.bench.begin_calibration()
    assert lab.bench.record_empty().correction == lab.bench.correction(1).fingerprint
    assert lab.hands.inspect()["calibration"] == theirs
