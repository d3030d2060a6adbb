"""Inputs on which other tools have given a plausible wrong number."""

import numpy as np
import pytest
import skrf

from benchmarks.accuracy import rexolite
from epsmu.core import Sweep, extract, read_sweep
from support.model import BAND, NOISE_ALONE, Stripline, slab

METHODS = ("nrw", "nonmagnetic", "iterative")


def test_the_ideal_empty_line_is_air():
    s = slab(BAND, 0.02, 1).s * [[0, 1], [1, 0]]
    result = extract(Sweep(BAND, s), 0.02)
    np.testing.assert_allclose([result.eps, result.mu], 1, atol=1e-12)
    assert np.isfinite(result.uncertainty.eps_real).all()


def test_a_sweep_that_starts_past_half_a_turn():
    result = extract(slab(np.linspace(5.9e9, 6.1e9, 21), 0.01, 9), 0.01)
    np.testing.assert_allclose([result.eps / 9, result.mu], 1, atol=1e-9)
    assert not result.flagged("branch").any()


@pytest.mark.parametrize(("start", "stop"), [(1e9, np.inf), (0, 0.5e9), (6e9, 7e9)])
def test_rexolite_cut_anywhere(data, start, stop):
    assert rexolite(data, start, stop).summary().eps_real == pytest.approx(2.475, rel=0.005)


@pytest.mark.parametrize("spoilt", [100, slice(None)], ids=["one point", "every point"])
def test_a_half_wave_resonance_is_flagged_with_an_uncertainty_to_match(spoilt):
    frequency = np.linspace(3.188e9, 5.188e9, 201)
    s = slab(frequency, 0.025, 2.05).s
    s[spoilt, 0, 0] += 0.002j
    result = extract(Sweep(frequency, s), 0.025, forward_only=True)
    error = abs(result.eps[100] - 2.05)
    assert error > 1
    assert result.flagged("resonance")[100]
    assert 2 * np.hypot(result.uncertainty.eps_real[100], result.uncertainty.eps_loss[100]) > error
    assert "try-nonmagnetic" in result.warning_codes
    for method in METHODS[1:]:
        np.testing.assert_allclose(extract(Sweep(frequency, s), 0.025, method=method).eps, 2.05, rtol=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_loss_is_positive_from_every_method(method):
    np.testing.assert_allclose(extract(slab(BAND, 0.01, 4.4 - 0.088j), 0.01, method=method).eps_loss, 0.088, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [0.01, 0.1])
def test_the_other_time_convention_is_named(method, length):
    result = extract(Sweep(BAND, slab(BAND, length, 4.4 - 0.088j).s.conj()), length, method=method)
    assert result.warning_codes[0] == "time-convention"
    assert not result.valid.any()


def test_millimetres_typed_as_metres_are_named():
    assert "is 6 mm long. Check the length (6000 mm)" in extract(slab(BAND, 0.006, 2.05), "6m").warnings[0]
    line = Stripline()
    assert "length-unit" in extract(line.sample(0.006, 2.05), "6m", line.calibration()).warning_codes


@pytest.mark.parametrize("before", [0, 0.005, 0.0085, 0.017])
def test_air_left_in_the_holder(before):
    sweep = slab(np.linspace(1e9, 8e9, 201), 0.006, 2.05, before=before, after=0.017 - before)
    s = sweep.s + np.diag([0, 1e-12])  # two directions that were really measured are never the same
    np.testing.assert_allclose(extract(Sweep(sweep.frequency, s), "6mm", holder="23mm").eps, 2.05, rtol=1e-6)
    for forward_only in (False, True):
        warning = extract(sweep, "6mm", forward_only=forward_only).warnings[0]
        assert warning.code == "undeclared-air" and "23 mm apart" in warning


def test_shorts_too_close_or_half_a_wave_apart_are_flagged():
    line = Stripline(np.linspace(0.1e9, 9e9, 179), noise=3e-4)
    result = extract(line.sample(0.005, 2.05), 0.005, line.calibration((0, 0.01, 0.02)))
    assert result.flagged("calibration")[np.isin(line.frequency, [0.1e9, 7.5e9])].tolist() == [True, True]
    assert not result.flagged("calibration")[(line.frequency > 2e9) & (line.frequency < 6e9)].any()
    assert "flag-calibration" in result.warning_codes
    assert np.abs(result.eps[result.valid] / 2.05 - 1).max() < 0.03


@pytest.mark.parametrize("copied", [False, True])
def test_reverse_columns_that_were_not_measured_are_not_data(copied):
    s = slab(BAND, 0.01, 4.4, before=0.01, after=0.03).s
    s[:, 1, 1], s[:, 0, 1] = s[:, 0, 0] * copied, s[:, 1, 0] * copied
    result = extract(Sweep(BAND, s), 0.01, holder=0.05, distance=0.01)
    assert not result.both_directions
    np.testing.assert_allclose(result.eps, 4.4, rtol=1e-9)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("unit", ["Hz", "GHz"])
def test_one_network_in_every_form(tmp_path, form, unit):
    network = slab(BAND, 0.01, 4.4 - 0.088j, 1.5).to_network()
    network.frequency = skrf.Frequency.from_f(BAND / {"Hz": 1, "GHz": 1e9}[unit], unit=unit)
    network.write_touchstone(tmp_path / "sample.s2p", form=form)
    np.testing.assert_allclose(extract(read_sweep(tmp_path / "sample.s2p"), 0.01).eps, 4.4 - 0.088j, rtol=1e-9)


@pytest.mark.trial
def test_uncertainties_in_degrees_agree_with_monte_carlo(data):
    path, random = data / "coax-rexolite" / "rexolite_PAL.txt", np.random.default_rng(0)
    table = np.loadtxt(path, skiprows=1, encoding="utf-8")
    size, u_size, angle, u_angle = (table[:, first::4][:, [0, 2, 1, 3]].reshape(-1, 2, 2) for first in range(1, 5))
    stated = extract(read_sweep(path), "149.89mm", **NOISE_ALONE)
    trials = [
        extract(
            Sweep(table[:, 0], random.normal(size, u_size) * np.exp(1j * np.radians(random.normal(angle, u_angle)))),
            "149.89mm",
            uncertainty=False,
        ).eps_real
        for _ in range(100)
    ]
    assert np.median((np.std(trials, axis=0) / stated.uncertainty.eps_real)[stated.valid]) == pytest.approx(1, abs=0.03)
