"""The cases of tests/data/cases/README.md, and other inputs of the same kinds."""

import numpy as np
import pytest

from benchmarks.accuracy import W_BAND, echo_study, w_band
from benchmarks.hypotheses import CAUSES
from epsmu.core import CalibrationError, Sweep, extract, read_sweep
from support.data import CASES
from support.model import Stripline, slab
from support.trials import short_and_long

X_BAND = np.linspace(8e9, 12e9, 101)


def case(name, length=None, file="sample.s2p", **options):
    return extract(read_sweep(CASES / name / file), length, **options)


def found(result):
    return complex(result.summary().eps_real, -result.summary().eps_loss)


def held(result, eps):
    u, error = result.uncertainty, result.eps - eps
    return np.mean(((abs(error.real) <= 2 * u.eps_real) & (abs(error.imag) <= 2 * u.eps_loss))[result.valid])


@pytest.mark.parametrize("loss", ["1dB", "20dB"])
@pytest.mark.parametrize("forward_only", [False, True])
def test_the_empty_lines_loss_isnt_given_to_the_sample(loss, forward_only):
    empty = read_sweep(CASES / "lossy-empty-line" / f"empty_{loss}.s2p")
    result = case("lossy-empty-line", "5mm", f"sample_{loss}.s2p", empty=empty, forward_only=forward_only)
    assert found(result) == pytest.approx(2.6 - 0.03j, abs=0.003) and abs(result.summary().mu_loss) < 0.002


@pytest.mark.parametrize(
    ("name", "length", "options", "eps", "within"),
    [
        ("smooth-trace", "18mm", {"method": "iterative"}, 4.5 - 0.3j, 0.002),
        (
            "branch-guide-ripple",
            "30mm",
            {"method": "nonmagnetic", "waveguide": "22.86mm", "holder": "530mm"},
            3 - 0.09j,
            0.01,
        ),
        ("branch-echo", "8mm", {"method": "iterative"}, 2.1 - 0.15j, 0.001),
        ("false-phase-advance", "2mm", {"method": "iterative"}, 2.8 - 0.025j, 0.001),
        ("magnitudes-high", "7mm", {"waveguide": "40.39mm"}, 2.85, 0.02),
    ],
)
def test_an_imperfect_sweep_gives_its_material_within_its_uncertainty(name, length, options, eps, within):
    result = case(name, length, **options)
    assert result.valid.mean() > 0.9 and found(result) == pytest.approx(eps, rel=within)
    assert result.summary().eps_real == pytest.approx(eps.real, rel=min(within, 0.011))
    assert held(result, eps) > 0.9
    assert CAUSES & set(result.warning_codes) == {name} & CAUSES


def test_a_left_handed_slab_is_valid_and_gets_no_advice():
    result = case("left-handed", "2.5mm")
    f = result.frequency / 1e9
    np.testing.assert_allclose(result.eps, 1 - 144 / (f**2 - 0.1j * f), atol=0.01)
    np.testing.assert_allclose(result.mu, 1 - 0.3 * f**2 / (f**2 - 90.25 - 0.2j * f), atol=0.01)
    assert result.valid.mean() > 0.9 and result.warnings == ()


def test_a_flipped_sign_of_s21_is_named():
    result = case("s21-sign-flipped", "15mm", waveguide="3.0988mm", method="nonmagnetic")
    assert "s21-sign" in result.warning_codes and not result.valid.any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "iterative"])
@pytest.mark.parametrize(("length", "eps"), [(0.002, 4 - 0.1j), (0.02, 2.05), (0.05, 6 - 0.5j)])
def test_a_flipped_sign_is_named_for_any_slab_and_never_for_a_sound_one(method, length, eps):
    s = slab(X_BAND, length, eps).s
    flipped = extract(Sweep(X_BAND, s * [[1, -1], [-1, 1]]), length, method=method)
    assert "s21-sign" in flipped.warning_codes and not flipped.valid.any()
    assert not CAUSES & set(extract(Sweep(X_BAND, s), length, method=method).warning_codes)


@pytest.mark.parametrize("thickness", [None, "3mm"])
def test_a_plate_and_the_empty_path_calibrate_free_space(thickness):
    empty, plate = (read_sweep(CASES / "plate-and-empty" / f"{name}.s2p") for name in ("empty", "plate"))
    result = case("plate-and-empty", "3mm", empty=empty, shorts=[("0mm", plate)], short_thickness=thickness)
    assert found(result) == pytest.approx(7 - 0.3j, rel=0.005) and held(result, 7 - 0.3j) > 0.9
    assert result.both_directions and "path" in result.budget and "one-short" in result.warning_codes
    with pytest.raises(CalibrationError, match="given twice"):
        case("plate-and-empty", "3mm", empty=empty, shorts=[("0mm", empty)])


@pytest.mark.parametrize("forward_only", [False, True])
def test_what_a_plate_leaves_of_horns_that_reflect_is_in_the_uncertainty(forward_only):
    horns = Stripline(X_BAND, noise=1e-4)
    standards = {"shorts": [(0.004, horns.short(0.004))], "empty": horns.empty(), "forward_only": forward_only}
    result = extract(horns.sample(0.003, 5 - 0.2j), 0.003, **standards)
    assert held(result, 5 - 0.2j) > 0.9 and found(result) == pytest.approx(5 - 0.2j, rel=0.05)


def test_an_impedance_that_doesnt_fit_is_said_and_no_value_stands_as_good():
    empty = read_sweep(CASES / "two-line-lengths" / "short.s2p")
    result = case("two-line-lengths", "100mm", "long.s2p", empty=empty, method="nonmagnetic")
    assert result.warning_codes[0] == "not-nonmagnetic" and "matched line" in result.warnings[0]
    assert not result.valid.any() and result.standing == "doubtful"
    magnetic = extract(slab(X_BAND, 0.003, 8 - 0.5j, 2 - 1j), 0.003, method="iterative")
    assert magnetic.warning_codes[0] == "not-nonmagnetic" and not magnetic.valid.any()


def test_where_two_branches_fit_both_values_are_named():
    result = extract(slab(np.linspace(10e9, 10.02e9, 21), 0.1, 4 - 0.1j), 0.1, method="iterative")
    assert result.flagged("branch").all() and "two-branches" in result.warning_codes


@pytest.mark.slow
@short_and_long("count", 5, 80)
def test_no_sample_with_an_echo_is_silently_on_the_wrong_branch(count):
    for method in ("iterative", "nonmagnetic", "nrw"):
        flagged, silent = echo_study(count, method)
        assert silent == 0 and flagged < count / 4


@pytest.mark.parametrize("name", W_BAND)
def test_real_slabs_agree_with_the_makers_fits(data, name):
    result = w_band(data, name)
    assert result.summary().eps_real == pytest.approx(W_BAND[name], rel=0.005) and result.valid.mean() > 0.9
    assert 1e-3 < np.median(result.uncertainty.eps_real) / W_BAND[name] < 0.05
    assert "length-from-file" in result.warning_codes
