"""Each of scikit-rf's drivers that the manual names, on a mock of its analyser. The HP8720B has the emulator."""

import re
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from skrf.vi.vna import VNA
from skrf.vi.vna.keysight import PNA

from epsmu.core import AnalyserError, InputError, Stimulus
from epsmu.daemon.analyser import DriverSettings
from epsmu.daemon.analyser.choice import choose_driver
from epsmu.daemon.analyser.others import families
from support import mock_vnas
from support.manual import page
from support.mock_vnas import NOISE, lopsided, serving

DRIVERS = {
    "PNA": ("skrf.vi.vna.keysight:PNA", mock_vnas.Pna),
    "FieldFox": ("skrf.vi.vna.keysight:FieldFox", mock_vnas.FieldFox),
    "ZNA": ("skrf.vi.vna.rohde_schwarz:ZNA", mock_vnas.Zna),
    "ZVA": ("skrf.vi.vna.rohde_schwarz:ZVA", mock_vnas.Zva),
    "Cobalt": ("skrf.vi.vna.cmt.cobalt:Cobalt", mock_vnas.Cobalt),
    "HP8510C": ("skrf.vi.vna.hp:HP8510C", mock_vnas.Hp8510C),
    "NanoVNAv2": ("skrf.vi.vna.nanovna:NanoVNAv2", mock_vnas.NanoVna),
}
FORWARD = [1, 0]


@contextmanager
def connected(name, vna=None, **settings):
    path, mock = DRIVERS[name]
    vna = vna or mock()
    with serving(vna) as resource:
        make = choose_driver(DriverSettings(**{"driver": path} | settings))
        with closing(make(resource)) as driver:
            yield driver, vna


def take(driver, reverse=True, **changes):
    stimulus = replace(driver.default_stimulus, **{"points": 51} | changes)
    return driver.sweep(stimulus, None, reverse=reverse, cancel=threading.Event(), progress=lambda _: None)


def assert_is(trace, device, columns=1):
    np.testing.assert_allclose(trace.frequency, np.linspace(*trace.stimulus.grid))
    np.testing.assert_allclose(trace.s, device(trace.frequency) * columns, rtol=0, atol=10 * NOISE)


def codes(driver):
    return [notice.text.code for notice in driver.notices]


def test_every_driver_that_the_manual_names_is_tried():
    named = set(re.findall(r"`(skrf\.vi\.vna\.[\w.]+:\w+)`", page("other-analysers.md")))
    assert named == {"skrf.vi.vna.hp:HP8720B", *(path for path, _ in DRIVERS.values())}


@pytest.mark.parametrize("name", DRIVERS)
def test_each_parameter_is_in_its_place_and_of_what_is_connected_now_and_a_stale_one_is_refused(name):
    with connected(name) as (driver, vna):
        assert_is(take(driver, averages=2), lopsided, FORWARD if name == "NanoVNAv2" else 1)
        vna.device = partial(lopsided, gain=0.7)
        assert_is(take(driver, reverse=False), vna.device, FORWARD)
        assert vna.errors == []
        vna.frozen = True
        with pytest.raises(AnalyserError, match="stale"):
            take(driver)


@pytest.mark.parametrize("name", ["PNA", "FieldFox", "ZNA", "Cobalt"])
def test_the_settings_are_made_and_one_that_is_not_kept_is_refused(name):
    with connected(name) as (driver, vna):
        driver.configure(Stimulus(200e6, 4e9, 21, if_bandwidth=100, power=-20))
        assert vna.values == {"STAR": 200e6, "STOP": 4e9, "POIN": 21, "BWID": 100, "POW": -20}
        assert vna.words.get("SENS1:SWE:TYPE", "LIN") == "LIN"
        assert vna.words.get("SENS1:AVER:STATE", "0") == "0"
        with pytest.raises(InputError, match="but set"):
            driver.configure(Stimulus(stop=30e9, if_bandwidth=100))


@pytest.mark.parametrize("swaps", [True, False], ids=["faulty", "mended"])
def test_a_pna_is_read_rightly_whether_or_not_its_driver_swaps_s21_and_s12(monkeypatch, swaps):
    theirs = PNA.Channel.get_snp_network

    def get_snp_network(channel, ports):
        network = theirs(channel, ports)
        if (abs(network.s[0, 1, 0]) < abs(network.s[0, 0, 1])) != swaps:  # so this holds whatever scikit-rf does
            network.s = network.s.transpose(0, 2, 1)
        return network

    monkeypatch.setattr(PNA.Channel, "get_snp_network", get_snp_network)
    with connected("PNA") as (driver, _):
        assert_is(take(driver), lopsided)
        by_the_driver = driver._analyser._vna.ch1.get_snp_network((1, 2))
        assert abs(by_the_driver.s[0, 1, 0]) == pytest.approx(0.3 if swaps else 0.8, abs=0.01)
        assert codes(driver) == ["analyser-driver-bypassed"]


@pytest.mark.parametrize(("name", "changes", "seconds"), [("PNA", {"if_bandwidth": 10}, 25), ("HP8510C", {}, 50)])
def test_a_slow_sweep_is_waited_for(name, changes, seconds):
    with connected(name) as (driver, vna):
        vna.sweep_seconds = seconds
        assert_is(take(driver, points=801, **changes), lopsided)


def test_a_pna_keeps_its_own_measurements_and_one_that_it_cannot_add_is_never_read():
    with connected("PNA") as (driver, vna):
        vna.most_measurements = 4
        with pytest.raises(AnalyserError, match="Delete some traces"):
            take(driver)
        assert_is(take(driver, reverse=False), lopsided, FORWARD)
        assert vna.measurements == {"CH1_S11_1": "S11"}
        assert codes(driver) == []


@pytest.mark.parametrize("name", ["PNA", "FieldFox", "ZNA", "HP8510C"])
@pytest.mark.parametrize("kept", [1, 50])
def test_a_trace_of_the_wrong_length_is_refused(name, kept):
    with connected(name) as (driver, vna):
        vna.device = lambda frequency: lopsided(frequency[:kept])
        with pytest.raises(AnalyserError, match="failed to sweep"):
            take(driver)


def test_a_fieldfox_with_one_path_measures_forward():
    with connected("FieldFox", mock_vnas.FieldFox(parameters=("S11", "S21"))) as (driver, _):
        assert_is(take(driver), lopsided, FORWARD)
        assert codes(driver) == ["analyser-forward-only"]


def test_an_8510_is_never_preset_and_gets_its_front_panel_back():
    with connected("HP8510C") as (driver, vna):
        for _ in range(2):
            assert driver.connect().startswith("HP8510C")
        assert (vna.presets, vna.local) == (0, True)


@pytest.mark.parametrize("change", [{"points": 1025}, {"stop": 4.5e9}, {"start": 10e3}])
def test_a_nanovna_refuses_what_it_cannot_sweep(change):
    with connected("NanoVNAv2") as (driver, _), pytest.raises(InputError, match="at most 1024 points"):
        driver.configure(Stimulus(**change))


def test_with_its_limits_off_a_nanovna_goes_higher_but_the_points_that_it_leaves_out_are_refused():
    with connected("NanoVNAv2", mock_vnas.NanoVna(most_points=51), check_limits=False) as (driver, _):
        assert_is(take(driver, stop=6e9), lopsided, FORWARD)
        with pytest.raises(AnalyserError, match="at 50 of 101 points, from point 52"):
            take(driver, points=101)


@pytest.mark.parametrize("name", ["PNA", "FieldFox", "ZNA"])
def test_a_silent_analyser_is_not_waited_for_without_end_and_its_link_is_closed(name):
    with connected(name) as (driver, vna):
        vna.silent = True
        with pytest.raises(AnalyserError, match="failed to connect"):
            driver.connect()
        assert (vna.errors, vna.local) == ([], True)


def test_an_analyser_that_closes_its_plain_socket_is_an_error_and_is_connected_again():
    """The driver clears the link after its trigger, and pyvisa-py would never end that."""
    with connected("Cobalt") as (driver, vna):
        vna.hangs_up_at_trigger = True
        with pytest.raises(AnalyserError, match="closed the connection"):
            take(driver)
        vna.hangs_up_at_trigger = False
        assert_is(take(driver), lopsided)


def test_a_gateway_that_hangs_up_is_not_taken_for_a_slow_sweep():
    with connected("PNA") as (driver, vna):
        driver.connect()
        vna.hangs_up = True
        with pytest.raises(AnalyserError, match="closed the connection"):
            take(driver, points=801, if_bandwidth=10)  # whose timeout is a quarter of an hour


def test_a_power_that_cannot_be_set_is_said_and_only_the_default_is_taken(monkeypatch):
    monkeypatch.setattr(families.Pna, "ask_power", "SOUR1:UNKNOWN?")
    with connected("PNA") as (driver, _):
        assert "power unknown" in driver.connect()
        take(driver)
        with pytest.raises(InputError, match="can't set the power"):
            take(driver, power=-20)
        driver.configure(Stimulus())
        take(driver)
        assert codes(driver) == ["analyser-setting-unknown"] * 2


def test_a_driver_that_is_not_known_is_said_to_be_untried(monkeypatch):
    monkeypatch.delitem(families._BY_DRIVER, "RSVNA")
    with connected("ZNA") as (driver, _):
        assert_is(take(driver), lopsided)
        assert "analyser-driver-untried" in codes(driver)


def test_a_driver_that_gives_no_two_port_sweep_is_refused_by_name():
    name = f"{VNA.__module__}:VNA"
    with pytest.raises(InputError, match=f"{name} can't be used: it has no get_snp_network"):
        choose_driver(DriverSettings(driver=name))
