"""Analysers that the built-in driver doesn't know: a user's class, and scikit-rf's drivers."""

import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

from epsmu.clients import Client
from epsmu.core import AnalyserError, InputError, InterruptedCommandError, Stimulus, Sweep
from epsmu.daemon.analyser import DriverSettings
from epsmu.daemon.analyser.choice import choose_driver
from epsmu.daemon.analyser.others.foreign import ForeignDriver
from support.emulator import running_emulator
from support.lab import Daemon, run, running_lab, until
from support.manual import code_in
from support.mock_vnas import FieldFox, lopsided, serving

HP8720B = "skrf.vi.vna.hp:HP8720B"
SMALL = Stimulus(points=11)
FREQUENCY = np.linspace(*SMALL.grid)
S = np.tile([[0.1, 0.2], [0.3, 0.4]], (11, 1, 1)).astype(complex)


def take(driver, stimulus=SMALL, reverse=True, cancel=None, progress=lambda _: None):
    return driver.sweep(stimulus, None, reverse=reverse, cancel=cancel or threading.Event(), progress=progress)


def scripted(*outcomes):
    """A driver around a class whose sweeps are `outcomes`, and the calls that the class gets."""
    calls = []
    remaining = iter(outcomes)

    def sweep(reverse):
        calls.append("sweep")
        outcome = next(remaining)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    analyser = SimpleNamespace(
        connect=lambda: calls.append("connect") or "ACME,1",
        configure=calls.append,
        sweep=sweep,
        close=lambda: calls.append("close"),
    )
    return ForeignDriver("Acme", lambda: analyser), calls


@pytest.mark.parametrize(
    "settings",
    [f'[analyser]\ndriver = "{HP8720B}"', code_in("other-analysers.md", "toml")[-1]],
    ids=["scikit-rf", "the manual's class"],
)
def test_a_calibration_and_a_measurement_pass_through(tmp_path, settings):
    (tmp_path / "my_analyser.py").write_text(code_in("other-analysers.md")[0])
    with running_lab(tmp_path, settings) as lab:
        lab.bench.configure(points=101, power=-15, if_bandwidth=1000)
        with pytest.raises(InputError, match="set"):
            lab.bench.configure(power=-12)
        with pytest.raises(InputError, match="front panel"):
            lab.bench.begin_analyser_calibration()
        lab.calibrate()
        assert np.median(lab.measure(2.05).eps.real) == pytest.approx(2.05, rel=0.01)
        sweep = lab.bench.sweep()
        assert sweep.emulated and sweep.has_reverse
        assert (sweep.stimulus.power, len(sweep.frequency)) == (-15, 101)
        assert ("scikit-rf" in sweep.analyser) == (HP8720B in settings)


def test_a_new_bench_starts_with_settings_that_its_analyser_has(tmp_path):
    with serving(FieldFox()) as resource:
        daemon = Daemon(tmp_path, resource, '[analyser]\ndriver = "skrf.vi.vna.keysight:FieldFox"')
        try:
            daemon.start()
            with Client(daemon.address, timeout=30) as bench:
                bench.record_empty()
                sweep = bench.sweep()
                assert sweep.stimulus == bench.status().stimulus == Stimulus(if_bandwidth=1000)
        finally:
            daemon.kill()
    np.testing.assert_allclose(sweep.s, lopsided(sweep.frequency), atol=1e-4)


def test_a_result_warns_of_a_repeated_sweep_and_of_a_calibration_with_another_analyser(tmp_path):
    def call_it(name):
        source = code_in("other-analysers.md")[0].replace('self.visa.query("OUTPIDEN;")', repr(name))
        (tmp_path / "my_analyser.py").write_text(source)

    call_it("ACME,1")
    with running_lab(tmp_path, code_in("other-analysers.md", "toml")[-1], noise=0) as lab:
        lab.bench.configure(points=21)
        lab.calibrate()
        assert [lab.measure(2.05).warning_codes for _ in range(2)] == [("analyser-repeats",)] * 2
        call_it("ACME,number 2")
        lab.daemon.restart()
        until(lambda: "number 2" in (lab.bench.status().analyser or ""))
        assert "calibration-other-analyser" in lab.measure(2.05).warning_codes


def test_the_adaptor_undoes_the_front_panel_and_refuses_what_its_driver_cannot_do():
    with (
        running_emulator(seed=1) as emulator,
        closing(choose_driver(DriverSettings(driver=HP8720B))(emulator.resource)) as driver,
    ):
        before = take(driver)
        with pyvisa.ResourceManager("@py").open_resource(emulator.resource) as panel:
            panel.query("LOGFREQ;POWE -30;IFBW 300;STOP 3GHZ;POIN?")
            after = take(driver, reverse=False)
            assert [float(panel.query(query)) for query in ("POWE?", "IFBW?")] == [-10, 3000]
        np.testing.assert_allclose(after.s[:, :, 0], before.s[:, :, 0], atol=0.02)
        assert not driver.notices
        for change, cause in [
            ({"points": 100}, "100 points"),
            ({"points": 1601}, "multiple of 100 kHz"),
            ({"if_bandwidth": 500}, "IF"),
            ({"start": 1e6}, "but set"),
        ]:
            with pytest.raises(InputError, match=cause):
                driver.configure(replace(SMALL, **change))


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (OSError("cable out"), "OSError: cable out"),
        (SystemExit(1), "SystemExit"),
        (InputError("it holds NaN"), "NaN"),
        (None, "returned NoneType"),
        (Sweep(FREQUENCY * 1.001, S), "grids differ"),
        (Sweep(FREQUENCY, S[:, 0, 0]), "no S21"),
        (Sweep(FREQUENCY, S, emulated=True), "EMULATED"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause_and_the_next_reconnects(outcome, cause):
    driver, calls = scripted(outcome, Sweep(FREQUENCY, S))
    with pytest.raises(AnalyserError, match=f"Acme failed to sweep.*{cause}"):
        take(driver)
    np.testing.assert_array_equal(take(driver).s, S)
    assert calls == ["connect", SMALL, "sweep", "close", "connect", SMALL, "sweep"]


@pytest.mark.parametrize(("reverse", "second"), [(False, 3 * S), (True, 3 * S * [1, 0])])
def test_sweeps_are_averaged_here_and_reverse_is_kept_only_if_wanted_and_whole(reverse, second):
    driver, calls = scripted(Sweep(FREQUENCY, S), Sweep(FREQUENCY, second))
    done = []
    trace = take(driver, replace(SMALL, averages=2), reverse, progress=done.append)
    np.testing.assert_allclose(trace.s, 2 * S * [1, 0])
    assert (done, trace.stimulus.averages) == ([0.5, 1], 2)
    assert calls == ["connect", SMALL, "sweep", SMALL, "sweep"]


@pytest.mark.parametrize("averages", [1, 3])
def test_a_cancelled_sweep_is_never_returned(averages):
    driver, calls = scripted(Sweep(FREQUENCY, S))
    cancel = threading.Event()
    with pytest.raises(InterruptedCommandError):
        take(driver, replace(SMALL, averages=averages), cancel=cancel, progress=lambda _: cancel.set())
    assert calls.count("sweep") == 1


@pytest.mark.parametrize("change", [{"averages": 0}, {"points": 0}, {"stop": 1e6}, {"if_bandwidth": 0}])
def test_an_impossible_sweep_never_reaches_the_class(change):
    driver, calls = scripted()
    with pytest.raises(InputError):
        driver.configure(replace(SMALL, **change))
    assert not calls


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("HP8720B", {}, "package.module:Class"),
        ("no_such_package:Vna", {}, "No module named"),
        ("no_such_file.py:Vna", {}, "No such file"),
        ("skrf.vi.vna.hp:HP8720", {}, "has no class HP8720"),
        ("io:StringIO", {}, "lacks connect, configure, sweep"),
        ("skrf.vi.vna.keysight:PNA", {"bakend": "@py"}, "bakend"),
        ("", {"backend": "@py"}, "Name one"),
    ],
)
def test_a_wrong_driver_is_named(name, options, cause):
    with pytest.raises(InputError, match=cause):
        choose_driver(DriverSettings(driver=name, options=options))


def test_a_wrong_driver_stops_the_daemon_before_it_makes_a_store(tmp_path):
    (tmp_path / "broken.py").write_text("class Vna(")
    (tmp_path / "bench.toml").write_text('data = "data"\n[analyser]\ndriver = "broken.py:Vna"')
    done = run("serve", "--emulate", "--config", tmp_path / "bench.toml", program="epsmud")
    assert done.returncode == 2 and "SyntaxError" in done.stderr
    assert not (tmp_path / "data").exists()
