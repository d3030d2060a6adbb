"""The 8720B's relatives through the real daemon: on the emulator, and on a mock that shares nothing with it."""

from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from epsmu.clients import Client
from epsmu.core import InputError
from support.lab import Daemon, calibrate, calibrate_analyser, running_lab, until
from support.mock_hp import running_mock

EPS = 4.3 - 0.2j
POINTS = 21
STOP = 2e9


@contextmanager
def mock_lab(folder, model):
    with ExitStack() as stack:
        resource, analyser = stack.enter_context(running_mock(model))
        daemon = Daemon(folder, resource)
        stack.callback(daemon.kill)
        daemon.start()
        bench = stack.enter_context(Client(daemon.address, timeout=30))
        until(lambda: bench.status().analyser)
        yield bench, analyser


def expect_eps(bench, hands, start):
    """Measure a sample, and find its ε within 0.1 % at every point, flagged or not."""
    hands.place_sample(EPS, "20mm")
    result = bench.measure("sample", "20mm")
    assert result.frequency == pytest.approx(np.linspace(start, STOP, POINTS))
    assert result.valid[1:].all()  # at the lowest frequency the shorts are too alike for a noisy analyser
    assert result.eps == pytest.approx(EPS, rel=0.001)


def expect_four_steps(bench, hands, start):
    bench.configure(start=start, stop=STOP, points=POINTS)
    made = calibrate_analyser(bench, hands)
    assert calibrate(bench, hands).reverse is not None
    expect_eps(bench, hands, start)
    assert bench.sweep().correction == made.fingerprint


def expect_forward_only(bench, hands):
    assert bench.status().forward_only
    bench.configure(start=50e6, stop=STOP, points=POINTS)
    with pytest.raises(InputError, match=r"8720ET.*forward"):
        bench.begin_analyser_calibration()
    assert calibrate(bench, hands).reverse is None
    expect_eps(bench, hands, 50e6)


@pytest.mark.parametrize(
    ("model", "start"), [("8722ES", 50e6), ("8753D", 20e6), pytest.param("8720D", 50e6, marks=pytest.mark.trial)]
)
def test_the_four_steps_give_eps_within_a_thousandth_on_the_emulator(tmp_path, model, start):
    with running_lab(tmp_path, model=model, noise=0) as lab:
        assert model in lab.bench.status().analyser
        expect_four_steps(lab.bench, lab.hands, start)
        assert not lab.hands.inspect()["errors"]


@pytest.mark.parametrize(("model", "start"), [("8722ES", 50e6), ("8753D", 20e6)])
@pytest.mark.trial
def test_the_four_steps_give_eps_within_a_thousandth_on_the_mock(tmp_path, model, start):
    with mock_lab(tmp_path, model) as (bench, analyser):
        assert model in bench.status().analyser
        expect_four_steps(bench, analyser.bench, start)
        assert not analyser.errors


def test_an_emulated_et_measures_forward_and_says_why_it_has_no_two_port_calibration(tmp_path):
    with running_lab(tmp_path, model="8720ET", noise=0) as lab:
        expect_forward_only(lab.bench, lab.hands)
        assert not lab.hands.inspect()["errors"]


def test_a_mock_et_measures_forward_and_is_never_asked_for_the_reverse(tmp_path):
    with mock_lab(tmp_path, "8720ET") as (bench, analyser):
        expect_forward_only(bench, analyser.bench)
        assert set(analyser.refused) <= {"AVEROFF"}  # the 8720B's spelling, which the driver also tries


def test_a_trl_calibration_from_the_front_panel_is_stored_and_loaded_back_after_a_preset(tmp_path):
    with running_lab(tmp_path, model="8720ES", noise=0) as lab:
        lab.bench.configure(start=50e6, stop=STOP, points=POINTS)
        lab.hands.calibrate_on_front_panel(kind="trl")
        lab.calibrate()
        stored = lab.bench.correction()
        assert "front panel" in stored.kit and stored.terms.shape == (12, POINTS)
        expect_eps(lab.bench, lab.hands, 50e6)
        lab.hands.front_panel("PRES")
        assert not lab.hands.inspect()["correction"]
        expect_eps(lab.bench, lab.hands, 50e6)
        assert lab.bench.sweep().correction == stored.fingerprint
        assert lab.hands.inspect()["correction"]
