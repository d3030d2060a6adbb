"""The driver with an analyser that is slow, lacks a command, ignores one, or loses its adapter."""

import time

import numpy as np
import pytest
import pyvisa
from pyvisa.constants import StatusCode

from epsmu.core import AnalyserError, InputError
from epsmu.core.stimulus import Stimulus
from support.lab import paused, until
from support.rig import NEVER, SMALL, both_transports, rig

BRISK = {"reply_timeout": 0.6}


@both_transports
@pytest.mark.trial
def test_the_frequencies_of_a_long_sweep_arrive_on_a_bus_of_10_kb_a_second(prologix):
    with rig(prologix=prologix, bus_rate=10e3, perfect_test_set=True, quirks=["pieces"]) as bench:
        bench.hands.connect_standard("thru")
        trace = bench.sweep(stimulus=Stimulus(160e6, 2000e6, 401), reverse=False)
        np.testing.assert_allclose(trace.s[:, 1, 0], 1, atol=0.005)
        assert bench.analyser._dialect.knows["OUTPLIML"] and not bench.hands.inspect()["errors"]


def test_sweeping_through_a_prologix_never_writes_to_its_eeprom():
    with rig(prologix=True, speed=3) as bench:
        for _ in range(2):
            bench.sweep(reverse=False)
            bench.analyser.close()
        assert bench.hands.inspect()["eeprom_writes"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "lacks", ["CORR?", "OUTPERRO", "POWE?", "SWET?", "HOLD", "LINFREQ", "NOOP", "CALIFUL2?", "AVERO", "CALK35MM"]
)
def test_no_doubtful_command_is_fatal_by_itself(lacks):
    with rig(BRISK, lacks=[lacks]) as bench:
        made = bench.calibrate("panel" if lacks == "CALK35MM" else "3.5mm")
        assert bench.assert_sees_the_thru(made).twelve_terms is made
        bench.hands.front_panel("PRES")
        assert bench.assert_sees_the_thru(made).twelve_terms is made


def test_a_kit_that_the_analyser_lacks_is_named():
    with rig(lacks=["CALK7MM"]) as bench, pytest.raises(InputError, match=r"no kit 7mm.*`panel`"):
        bench.calibrate("7mm")


@pytest.mark.parametrize("lacks", ["OUTPCALC", "INPUCALC", "SAVC"])
def test_a_calibration_that_cant_be_loaded_back_serves_until_it_is_lost_and_then_labels_nothing(lacks):
    with rig(BRISK, lacks=[lacks]) as bench:
        made = bench.calibrate()
        assert bench.assert_sees_the_thru(made).twelve_terms is made
        assert bool(made.doubts()) == (lacks == "OUTPCALC")
        bench.hands.front_panel("PRES")
        assert bench.sweep(made).twelve_terms is None
        assert bench.analyser.notices[-1].text.code == "analyser-correction-lost"


def test_an_analyser_that_cant_show_its_correction_still_sweeps_and_says_so():
    with rig(BRISK, lacks=["CORR?", "OUTPRAW"], perfect_test_set=True) as bench:
        bench.assert_sees_the_thru()
        assert bench.analyser.notices[0].text.code == "analyser-correction-unknown"


def test_a_setting_that_has_no_effect_is_an_error():
    with rig(ignores=["POWE"]) as bench, pytest.raises(AnalyserError, match=r"power -20 dBm, but set.*power -10 dBm"):
        bench.sweep(stimulus=Stimulus(points=21, power=-20))


def test_a_log_sweep_that_cant_be_undone_is_an_error_though_the_axis_was_read_before():
    with rig(ignores=["LINFREQ"]) as bench:
        bench.sweep()
        bench.hands.front_panel("LOGFREQ")
        with pytest.raises(AnalyserError, match="evenly"):
            bench.sweep()


@pytest.mark.parametrize("ignores", [[], ["AVERON"], ["AVERON", "AVEROON"], ["AVERFACT"]], ids=str)
def test_a_sweep_labelled_with_averages_has_their_noise(ignores):
    with rig(ignores=ignores, perfect_test_set=True) as bench:
        bench.hands.connect_standard("loads")
        trace = bench.sweep(stimulus=Stimulus(averages=25), reverse=False)
        assert trace.s[:, :, 0].real.std() == pytest.approx(3e-4 / 5, rel=0.12)


def test_the_calibration_waits_for_the_analyser_to_compute():
    with rig(BRISK, slow=["REFD=2.2"]) as bench:  # more than any timeout but that for computing
        bench.assert_sees_the_thru(bench.calibrate())


def test_a_kit_can_be_said_to_open_no_menu():
    with rig(quirks=["no-menus"]) as bench:
        for menus in ([], ["none"]):
            bench.assert_sees_the_thru(bench.calibrate("N", menus=menus))
        assert "STANA" not in bench.hands.inspect()["commands"]


@both_transports
def test_a_reply_split_by_a_timeout_isnt_lost(prologix):
    with rig(prologix=prologix, quirks=["split-replies"], speed=2, perfect_test_set=True) as bench:
        bench.assert_sees_the_thru()


def test_a_board_whose_reads_all_fail_at_once_is_named_and_not_polled(monkeypatch):
    reads = []

    def unplugged(*_):
        reads.append(time.monotonic())
        raise pyvisa.VisaIOError(StatusCode.error_timeout)  # as linux-gpib reports any error

    def unplug(_):
        monkeypatch.setattr(pyvisa.ResourceManager("@py").visalib, "read", unplugged)

    with rig(speed=1) as bench, pytest.raises(AnalyserError, match=r"adapter.*plugged in"):
        bench.sweep(stimulus=Stimulus(if_bandwidth=10), progress=unplug)
    assert len(reads) < 20


@both_transports
def test_an_adapter_that_goes_away_in_an_hours_sweep_is_named(prologix):
    with rig(prologix=prologix, speed=1) as bench, pytest.raises(AnalyserError, match=r"adapter.*plugged in"):
        bench.sweep(stimulus=Stimulus(if_bandwidth=10, averages=999), progress=lambda _: bench.process.kill())


def test_a_prologix_that_falls_silent_is_told_from_a_slow_sweep():
    with rig(prologix=True) as bench:
        bench.sweep()
        with paused(bench.process.pid), pytest.raises(AnalyserError, match=r"adapter.*own commands"):
            bench.sweep()


@both_transports
def test_closing_gives_the_front_panel_back(prologix):
    with rig(prologix=prologix) as bench:
        bench.analyser.set_twelve_terms(SMALL, None, NEVER)
        until(lambda: bench.hands.inspect()["remote"])
        bench.analyser.close()
        until(lambda: not bench.hands.inspect()["remote"])
