"""Layers, a metal backing, two lengths and causal fits, against cascades of ABCD matrices."""

import numpy as np
import pytest

from benchmarks.accuracy import rexolite
from benchmarks.fits import causal_study
from epsmu.clients import save
from epsmu.core import InputError, Sweep, combine_lengths, extract, read_sweep
from epsmu.core.files.result_table import read_result
from support.data import CASES
from support.model import BAND, NOISE_ALONE, Stripline, absorber, noisy, section, slab, to_s
from support.trials import short_and_long
from support.wording import millimetres_in

CERAMIC = 12 - 0.01j, 2 - 0.004j
WINDOWS = {"front": [("1.7mm", 2.05), "3mm:9.8"], "back": ("2mm", (4.4 - 0.1j, 1.2))}
FERRITE = 13 - 0.02j * BAND / 1e9, 1 + 4 / (1 - (BAND / 9e8) ** 2 + 0.3j * BAND / 9e8)
COLE_COLE = 4 + 20 / (1 + (1j * BAND / 6e8) ** 0.7), 1 + 0 * BAND


@pytest.fixture(scope="module")
def kept():
    return Stripline(noise=1e-4).calibration()


@pytest.fixture
def line():
    return Stripline(noise=1e-4, seed=1)


def errors(result, eps, mu=1):
    return np.maximum(np.abs(result.eps / eps - 1), np.abs(result.mu / mu - 1))


def held(result, eps):
    u, error = result.uncertainty, result.eps - eps
    return np.mean(((abs(error.real) <= 2 * u.eps_real) & (abs(error.imag) <= 2 * u.eps_loss))[result.valid])


def between_windows(line, slip=0.0, window=9.8):
    layers = [(0.003, window, 1), (0.0017, 2.05, 1), (0.01, *absorber(BAND)), (0.002, 4.4 - 0.1j, 1.2)]
    return line.layers(layers, slip - 0.0047)


@pytest.mark.parametrize(
    ("slip", "options"), [(0, {"forward_only": True}), (0.001, {}), (0.03, {}), (0, {"method": "causal"})]
)
def test_a_magnetic_sample_between_unlike_windows(line, kept, slip, options):
    result = extract(between_windows(line, slip), "10mm", kept, **WINDOWS, **options)
    assert np.median(errors(result, *absorber(BAND))) < 0.001 and result.valid.all()
    assert (result.offset or 0) == pytest.approx(slip, abs=1e-5)


def test_a_windows_uncertainty_is_in_the_budget_and_matches_its_effect(line, kept):
    options = NOISE_ALONE | {"refine": False, "front": ["1.7mm:2.05", "3mm:9.8"], "back": WINDOWS["back"]}
    right, wrong = (extract(between_windows(line, window=eps), "10mm", kept, **options) for eps in (9.8, 9.8 * 1.01))
    assert np.median(np.abs(wrong.eps_real - right.eps_real) / right.budget["layers"].eps_real) == pytest.approx(
        0.9, abs=0.15
    )


def test_an_earlier_result_describes_a_layer(line, kept):
    substrate = extract(line.sample(0.02, *absorber(BAND)), "20mm", kept)
    film = line.layers([(0.002, 30 - 3j, 1), (0.005, *absorber(BAND))])
    result = extract(film, "2mm", kept, back=[("5mm", substrate)], method="iterative")
    assert np.median(errors(result, 30 - 3j)) < 0.005 and held(result, 30 - 3j) > 0.9
    assert result.budget["layers"].eps_real.min() > 0
    with pytest.raises(InputError, match="valid from"):
        extract(slab(BAND * 2, 0.002, 3), "2mm", back=[("5mm", substrate)])


@pytest.mark.parametrize("with_empty", [False, True])
def test_powder_between_windows(with_empty):
    sample, empty = (read_sweep(CASES / "powder-between-windows" / f"{name}.s2p") for name in ("sample", "empty"))
    result = extract(sample, "20mm", front="1.7mm:2.05", back="1.7mm:2.05", empty=empty if with_empty else None)
    assert result.summary()[:4] == pytest.approx([3, 0.05, 1, 0], abs=0.004)
    assert ("layers-in-empty" in result.warning_codes) == with_empty
    assert "path-reflects" in extract(sample, "20mm", empty=empty).warning_codes


def test_layers_in_a_guide_with_the_sample_somewhere_in_its_holder():
    band, width = np.linspace(8.2e9, 12.4e9, 101), 0.02286
    parts = [section(band, *part, width=width) for part in [(0.011,), (0.001, 4), (0.004, 6 - 0.3j), (0.024,)]]
    sweep = Sweep(band, to_s(parts[0] @ parts[1] @ parts[2] @ parts[3]))
    result = extract(sweep, "4mm", front="1mm:4", holder="40mm", waveguide=width)
    assert errors(result, 6 - 0.3j).max() < 1e-6


def test_the_metal_backed_case():
    result = extract(read_sweep(CASES / "metal-backed" / "sample.s1p"), "5mm", back="metal")
    assert result.summary()[:2] == pytest.approx([4, 0.2], abs=0.03) and held(result, 4 - 0.2j) > 0.9


@pytest.mark.parametrize(
    ("length", "eps"), [(0.02, 4.4 - 0.1j), (0.1, 2.05), (0.05, 25 - 0.1j), (0.08, 30 - 20j), (0.03, COLE_COLE[0])]
)
@pytest.mark.parametrize("spacer", [[], [(0.01, 2.5, 1)]])
def test_a_dielectric_on_metal(line, kept, length, eps, spacer):
    back = [*((layer[0], layer[1]) for layer in spacer), "metal"]
    result = extract(line.on_metal([(length, eps, 1), *spacer]), length, kept, back=back)
    assert np.median(errors(result, eps)) < 0.005 and result.valid.mean() > 0.8 and held(result, eps) > 0.9


@short_and_long("count", 6, 30)
def test_no_sample_on_metal_is_silently_on_the_wrong_root(count):
    random, valid = np.random.default_rng(0), []
    for _ in range(count):
        band = np.linspace(*[(1e8, 6e9), (8e9, 12e9), (26e9, 40e9)][random.integers(3)], 101)
        eps = random.uniform(1.5, 20) * (1 + 10 ** random.uniform(-3, -0.5) / (1 + 1j * band / band[50]))
        length = 10 ** random.uniform(0, 1.3) * 4.8e7 / band[-1] / eps[0].real ** 0.5
        (_, b), (_, d) = section(band, length, eps).transpose(1, 2, 0)
        result = extract(Sweep(band, noisy((b - d) / (b + d), 1e-3, random)), length, back="metal")
        assert not result.valid.any() or held(result, eps) > 0.9
        valid.append(result.valid.any())
    assert np.mean(valid) > 0.8


def test_a_backed_and_an_unbacked_reading_give_both_eps_and_mu(line, kept):
    backed = extract(line.on_metal([(0.04, *CERAMIC)]), "40mm", kept, back="metal")
    both = combine_lengths([backed, extract(line.sample(0.04, *CERAMIC), "40mm", kept)])
    assert np.mean(errors(both, *CERAMIC) < 0.01) > 0.98 and both.standing == "good" and both.valid.all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"front": "metal"}, "last layer at the back"),
        ({"front": "2mm"}, "thickness and its ε"),
        ({"back": "2:4"}, "no unit"),
        ({"back": "metal"}, "no metal behind it"),
    ],
)
def test_a_stack_that_cant_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        extract(slab(BAND, 0.02, 2), "20mm", **options)


def two(line, kept, lengths=(0.04, 0.057), stated=None, second=CERAMIC):
    pairs = zip(lengths, stated or lengths, (CERAMIC, second), strict=True)
    return [extract(line.sample(true, *material), said, kept) for true, said, material in pairs]


def test_two_lengths_fill_each_others_resonances_from_files_too(line, kept, tmp_path):
    results = two(line, kept)
    for index, result in enumerate(results):
        assert np.mean(errors(result, *CERAMIC) < 0.01) < 0.995
        save(result, tmp_path / f"{index}.csv")
    for given in (results, [read_result(tmp_path / f"{index}.csv") for index in range(2)]):
        both = combine_lengths(given)
        assert (
            np.mean(errors(both, *CERAMIC) < 0.01) > 0.995 and held(both, CERAMIC[0]) > 0.95 and both.standing == "good"
        )


def test_two_lengths_settle_a_branch_that_neither_could():
    line = Stripline(np.linspace(500e6, 2000e6, 11), noise=1e-4)
    results = two(line, line.calibration(), (0.17, 0.233))
    assert np.median(errors(results[1], *CERAMIC)) > 0.3
    both = combine_lengths(results)
    assert errors(both, *CERAMIC).max() < 0.01 and both.valid.mean() > 0.8


@pytest.mark.parametrize("stated", [(0.044, 0.057), (0.04, 0.0513)])
def test_a_length_that_is_wrong_by_a_tenth_is_reported(line, kept, stated):
    both = combine_lengths(two(line, kept, stated=stated))
    assert both.warning_codes[0] == "samples-disagree" and not both.valid.any() and both.standing == "doubtful"
    true_length = 40 if stated[0] != 0.04 else 57
    assert pytest.approx(true_length, rel=0.005) in millimetres_in(both.warnings[0])


def test_two_materials_and_one_length_twice_are_reported(line, kept):
    warning = combine_lengths(two(line, kept, second=(11, 2))).warnings[0]
    assert warning.code == "samples-disagree"
    assert millimetres_in(warning) == [], "no other length would make them agree"
    with pytest.raises(InputError, match="Other lengths"):
        combine_lengths(two(line, kept, (0.04, 0.04)))


@pytest.mark.parametrize("material", [FERRITE, COLE_COLE, absorber(BAND)], ids=["ferrite", "Cole-Cole", "absorber"])
@pytest.mark.parametrize("length", [0.005, 0.03])
def test_a_causal_fit_finds_its_own_start_and_order(line, kept, material, length):
    result = extract(line.sample(length, *material), length, kept, method="causal")
    assert np.mean(errors(result, *material) < 0.01) > 0.95 and result.valid.mean() > 0.9
    assert held(result, material[0]) > 0.9
    np.testing.assert_allclose([result.model.eps(BAND), result.model.mu(BAND)], [result.eps, result.mu], rtol=1e-9)


def test_the_model_is_in_physical_terms(line, kept):
    eps = 5 + 8 / (1 + 1j * BAND / 7e8) - 0.05j / (2 * np.pi * BAND * 8.854e-12)
    model = extract(line.sample(0.01, eps, FERRITE[1]), "10mm", kept, method="causal").model
    (relaxation,), (resonance,) = model.eps_poles, model.mu_poles
    assert (model.eps_infinity, model.conductivity, relaxation.frequency) == pytest.approx((5, 0.05, 7e8), rel=0.02)
    assert (resonance.strength, resonance.frequency, resonance.damping) == pytest.approx((4, 9e8, 0.3), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "eps", [6 - 3j + 0 * BAND, 4 + (BAND > 1e9), 4 + 0.3 * np.sin(BAND / 1e8)], ids=["flat loss", "step", "wave"]
)
def test_what_no_causal_model_fits_is_flagged(line, kept, eps):
    result = extract(line.sample(0.02, eps), "20mm", kept, method="causal")
    assert (
        result.flagged("misfit").all() and "no-causal-model" in result.warning_codes and result.standing == "doubtful"
    )


def test_a_causal_fit_on_metal_and_through_air_gaps(line, kept):
    backed = extract(line.on_metal([(0.03, *COLE_COLE)]), "30mm", kept, back="metal", method="causal")
    assert np.median(errors(backed, *COLE_COLE)) < 0.005 and held(backed, COLE_COLE[0]) > 0.9
    (eps, mu), gap = absorber(BAND), 1 - np.log(6.95 / 3.06) / np.log(7 / 3.04)
    sweep = slab(BAND, 0.01, 1 / ((1 - gap) / eps + gap), mu * (1 - gap) + gap)
    result = extract(sweep, "10mm", method="causal", coax_diameters=["3.04mm", "3.06mm", "6.95mm", "7mm"])
    assert errors(result, eps, mu).max() < 0.002 and "gaps" in result.budget


def test_the_real_rexolite_is_fitted_through_all_its_resonances(data):
    result = rexolite(data, method="causal")
    assert np.mean(errors(result, 2.4754) < 0.01) >= 0.99 and not result.flagged("misfit").any()


def test_a_causal_fits_uncertainty_holds_on_the_careful_bench():
    coverage, flagged, wrong, _ = causal_study(range(6))
    assert coverage > 0.9 and len(flagged) < 2 and not wrong
