"""The 1993 procedure, against a physical model, scikit-rf and real data."""

from functools import cache

import numpy as np
import pytest
import skrf
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from epsmu.core import CalibrationError, InputError, Sweep, calibrate, extract, read_sweep
from epsmu.core.physics.calibration.transitions import reflection_at_sample, solve_one_port
from support.model import BAND, PAPER, C, Stripline, absorber

AS_IN_1993 = {"forward_only": True, "refine": False}


@cache
def bench(feedthrough):
    line = Stripline(feedthrough=feedthrough)
    return line, line.calibration(PAPER)


@pytest.mark.slow
@pytest.mark.parametrize("options", [AS_IN_1993, {}], ids=["1993", "default"])
@settings(max_examples=30)
@given(
    eps=st.floats(1, 40),
    mu=st.floats(1, 8),
    tangents=st.tuples(st.floats(0, 0.8), st.floats(0, 0.8)),
    length=st.floats(0.002, 0.15),
    position=st.floats(-0.1, 0.1),
    feedthrough=st.booleans(),
)
def test_passive_samples_are_recovered_exactly(options, eps, mu, tangents, length, position, feedthrough):
    eps, mu = eps * (1 - 1j * tangents[0]), mu * (1 - 1j * tangents[1])
    theta = 2 * np.pi * BAND / C * np.sqrt(eps * mu) * length
    assume(theta[0].real < np.pi)
    line, calibration = bench(feedthrough)
    sweep = line.sample(length, eps, mu, position)
    result = extract(sweep, length, calibration, position=position, **options)
    judged = (np.abs(sweep.s[:, 1, 0]) > 0.01) & ((np.abs(np.sin(theta)) > 0.05) | (theta.real < 1))
    assume(judged.any())
    assert np.abs(result.eps / eps - 1)[judged].max() < 1e-9
    assert np.abs(result.mu / mu - 1)[judged].max() < 1e-9


def test_one_calibration_serves_samples_of_any_length():
    line = Stripline()
    calibration, (eps, mu) = line.calibration(PAPER), absorber(BAND)
    for length in (0.003, 0.02, 0.05):
        result = extract(line.sample(length, eps, mu), length, calibration, **AS_IN_1993)
        np.testing.assert_allclose([result.eps, result.mu], [eps, mu], rtol=1e-9)


def test_the_procedure_is_the_papers_own_equations_even_with_noise_and_misplacement():
    line, length, k = Stripline(noise=3e-4), 0.02, 2 * np.pi * BAND / C
    shorts, empty = line.shorts(PAPER, [3e-4, -2e-4, 4e-4]), line.empty()
    sample = line.sample(length, 2.05, position=5e-4)
    (m1, m2, m3), (g1, g2, g3) = [s.s[:, 0, 0] for _, s in shorts], [-np.exp(-2j * k * d) for d in PAPER]
    kc = (m3 - m1) * (g2 - g1) / ((m2 - m1) * (g3 - g1))
    a22 = (kc - 1) / (kc * g3 - g2)
    a21_2 = (m2 - m1) * (1 - a22 * g1) * (1 - a22 * g2) / (g2 - g1)
    a11 = m1 - a21_2 * g1 / (1 - a22 * g1)
    ge, p = ((m - a11) / ((m - a11) * a22 + a21_2) for m in (empty.s[:, 0, 0], sample.s[:, 0, 0]))
    b11, ab = ge * np.exp(2j * k * length), empty.s[:, 1, 0] * (1 - ge * a22) * np.exp(1j * k * length)
    q = sample.s[:, 1, 0] * (1 - p * a22) / ab
    s11, s21 = (p - b11 * q**2) / (1 - (b11 * q) ** 2), q * (1 - b11 * p) / (1 - (b11 * q) ** 2)
    big_k = (1 + (s11 + s21) * (s11 - s21)) / (2 * s11)
    gamma = big_k + np.sqrt(big_k**2 - 1)
    gamma = np.where(np.abs(gamma) < 1, gamma, 1 / gamma)
    n = 1j * np.log((s11 + s21 - gamma) / (1 - gamma * (s11 + s21))) / (k * length)

    result = extract(sample, length, shorts=shorts, empty=empty, short_thickness="6mm", **AS_IN_1993)
    np.testing.assert_allclose(result.eps, n * (1 - gamma) / (1 + gamma), rtol=1e-9)
    np.testing.assert_allclose(result.mu, n * (1 + gamma) / (1 - gamma), rtol=1e-9)


@pytest.mark.parametrize("correction", ["phase-short", "phase-empty"])
def test_phase_shifting_breaks_down_behind_the_feedthrough(correction):
    line = Stripline(feedthrough=True)
    sweep = line.sample(0.02, 2.05, position=0 if correction == "phase-short" else -0.01)
    result = extract(sweep, 0.02, line.calibration(PAPER), correction=correction, **AS_IN_1993)
    assert np.median(np.abs(result.eps / 2.05 - 1)) > 0.2


@pytest.mark.parametrize("options", [AS_IN_1993, {}])
@pytest.mark.parametrize(("correction", "position"), [("phase-short", 0), ("phase-empty", -0.01)])
def test_phase_shifting_is_exact_where_the_transitions_are_perfect(monkeypatch, correction, position, options):
    monkeypatch.setattr(Stripline, "_launch", lambda *_: np.eye(2))
    line = Stripline(impedance=1)
    result = extract(
        line.sample(0.02, 2.05, 1, position), 0.02, line.calibration(PAPER), correction=correction, **options
    )
    np.testing.assert_allclose(result.eps, 2.05, rtol=1e-9)


def _one_port(frequency, reflection):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=reflection)


def _assert_agrees_with_scikit_rf(found, measured, ideals):
    terms = skrf.calibration.OnePort(measured=measured, ideals=ideals).coefs
    expected = [terms[name] for name in ("directivity", "source match", "reflection tracking")]
    np.testing.assert_allclose(found[:3], expected, atol=1e-10)


@pytest.mark.parametrize("positions", [PAPER, (0, 0.058, 0.196, -0.247, 0.1)])
def test_the_transitions_agree_with_scikit_rf(positions):
    line = Stripline(noise=3e-4, feedthrough=True)
    shorts = line.shorts(positions)
    _assert_agrees_with_scikit_rf(
        calibrate(shorts, line.empty(), refine=False).forward,
        [_one_port(BAND, sweep.s[:, 0, 0]) for _, sweep in shorts],
        [_one_port(BAND, -np.exp(-4j * np.pi * BAND / C * position)) for position in positions],
    )


def test_the_solver_takes_real_lossy_standards(data):
    folder = data / "offset-shorts" / "tier2"
    measured = [skrf.Network(folder / "measured" / f"ds{n},0.s1p") for n in range(1, 6)]
    ideals = [skrf.Network(folder / "ideals" / f"ds{n}.s1p") for n in range(1, 6)]
    known, readings = (np.array([network.s[:, 0, 0] for network in group]) for group in (ideals, measured))
    _assert_agrees_with_scikit_rf(solve_one_port(known, readings), measured, ideals)
    from_three = solve_one_port(known[::2], readings[::2])
    theirs = skrf.calibration.OnePort(measured=measured[::2], ideals=ideals[::2]).apply_cal(measured[1])
    np.testing.assert_allclose(reflection_at_sample(from_three, readings[1]), theirs.s[:, 0, 0], atol=1e-10)


def test_real_rexolite(data):
    result = extract(read_sweep(data / "coax-rexolite" / "rexolite_PAL.txt"), "149.89mm")
    above = result.frequency > 100e6
    assert np.median(result.eps_real[above]) == pytest.approx(2.478, rel=0.005)
    assert np.median(result.mu_real[above]) == pytest.approx(1, rel=0.005)


def test_repeats_of_one_position_do_not_count_as_three():
    line = Stripline(noise=1e-4)
    with pytest.raises(CalibrationError, match=r"three or more distinct positions, but has 2 \(0 mm, 28.6 mm\)"):
        calibrate(line.shorts((0, 0.0286, 0)), line.empty())


def test_one_file_given_for_two_positions_is_refused():
    line = Stripline()
    with pytest.raises(CalibrationError, match="the same readings"):
        calibrate([(0, line.short(0)), (0.03, line.short(0)), (0.06, line.short(0.06))], line.empty())


def test_a_sweep_on_another_grid_is_refused_naming_both():
    other = Stripline(np.linspace(140e6, 2000e6, 201)).sample(0.02, 2.05)
    with pytest.raises(InputError, match=r"140 MHz.*130 MHz"):
        extract(other, 0.02, Stripline().calibration())


@pytest.mark.parametrize(
    ("frequency", "s", "cause"),
    [
        ([1, 2], np.ones((3, 2, 2)), "shaped"),
        ([2, 1], np.ones((2, 2, 2)), "rise"),
        ([0, 1], np.ones((2, 2, 2)), "above 0 Hz"),
        ([1, 2], np.full((2, 2, 2), np.nan), "NaN"),
        ([], np.ones((0, 2, 2)), "points"),
    ],
)
def test_a_malformed_sweep_is_refused(frequency, s, cause):
    with pytest.raises(InputError, match=cause):
        Sweep(frequency, s)
