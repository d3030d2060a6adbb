"""The branch, the cause and the local error, on the cases of tests/data/cases and on random strangers' sweeps."""

import numpy as np
import pytest

from benchmarks import hypotheses, shapes
from benchmarks.hypotheses import CAUSES
from epsmu.core import InputError, Sweep, calibrate, extract, read_sweep
from support.data import CASES
from support.emulated_bench import EmulatedBench
from support.model import BAND, FOUR, NOISE_ALONE, Stripline, absorber, noisy, slab
from support.strangers import magnetic_foam, stranger
from support.trials import as_trials, short_and_long
from support.wording import millimetres_in

X_BAND = np.linspace(8.2e9, 12.4e9, 101)
WR90 = 0.02286


def case(name, length, file="sample.s2p", **options):
    """With whatever standards its folder holds."""
    folder = CASES / name
    if (folder / "empty.s2p").exists():
        options["empty"] = read_sweep(folder / "empty.s2p")
    if shorts := [(f"{path.stem[6:]}mm", read_sweep(path)) for path in folder.glob("short_*")]:
        options |= {"shorts": shorts, "short_thickness": "6mm"}
    return extract(read_sweep(folder / file), length, **options)


def causes(result):
    return sorted(CAUSES & set(result.warning_codes))


def held(result, eps):
    u, error = result.uncertainty, result.eps - eps
    return np.mean(((abs(error.real) <= 2 * u.eps_real) & (abs(error.imag) <= 2 * u.eps_loss))[result.valid])


WIDE_GUIDE = {"waveguide": "22.95mm", "method": "iterative"}
ADAPTERS = {"waveguide": "22.86mm", "holder": "527mm", "method": "nonmagnetic"}


@pytest.mark.parametrize(
    ("name", "length", "options", "eps", "within", "cause"),
    [
        ("guide-width-branch", "280mm", WIDE_GUIDE, 1, 0.005, ["guide-width"]),
        ("guide-width-branch", "250mm", WIDE_GUIDE | {"file": "foam.s2p"}, 1.06, 0.005, ["guide-width"]),
        ("guide-with-adapters", "40mm", ADAPTERS, 2.6 - 0.06j, 0.02, ["adapters"]),
        ("high-eps", "20mm", {"file": "ceramic.s2p"}, 1000 - 1j, 0.002, []),
        ("poor-analyser-calibration", "7mm", {"waveguide": "40.39mm"}, 2.8 - 0.01j, 0.02, []),
        ("echo-called-asymmetry", "5mm", {}, 2.33, 0.005, []),
        ("guide-width-advice", "70mm", {"waveguide": "22.95mm"}, 2.9 - 0.08j, 0.01, ["guide-width"]),
        ("sign-run", "10mm", {}, 4 - 0.2j, 0.002, ["s11-sign"]),
        ("cable-flex", "20mm", {"method": "iterative"}, 2.05, 0.002, ["cable-moved"]),
    ],
)
def test_a_case_gives_its_material_within_its_uncertainty_and_names_its_cause(
    name, length, options, eps, within, cause
):
    result = case(name, length, **options)
    assert result.valid.mean() > 0.8 and held(result, eps) > 0.9
    assert result.summary().eps_real == pytest.approx(np.real(eps), rel=within)
    assert causes(result) == cause and result.standing == "good"


@pytest.mark.parametrize(
    ("name", "length", "options", "cause", "material"),
    [
        ("s11-sign-flipped", "5mm", {}, "s11-sign", "ε = 2.33"),
        ("guide-renormalised", "3mm", {"waveguide": "22.86mm"}, "renormalised", "ε = 4 − j0.2"),
    ],
)
def test_a_slip_in_the_file_leaves_no_valid_point_and_the_material_is_said(name, length, options, cause, material):
    result = case(name, length, **options)
    assert causes(result) == [cause] and material in result.warnings[0] and not result.valid.any()


def test_the_other_cases():
    assert causes(case("two-layer", "10mm")) == ["asymmetric"]
    assert "120 mm from port 1" in str(case("holder-found-at", "5mm", holder="200mm", waveguide="22.86mm"))
    ferrite = case("ferrite-narrow", "50mm", "ferrite.s2p")
    assert np.abs(ferrite.eps / 15 - 1).max() < 0.01 or ferrite.flagged("branch").all()
    film = case("conductive-film", "0.1mm", waveguide="15.8mm", method="iterative")
    assert film.valid.all() and film.summary()[:2] == pytest.approx((119, 202), rel=0.01)
    sea = case("seawater", "50mm", "sea.s2p")
    assert (sea.valid | sea.flagged("noise")).all() and sea.summary().eps_real == pytest.approx(73, rel=0.01)
    assert np.median(sea.conductivity[sea.valid]) == pytest.approx(5, rel=0.05)


def test_a_fixture_that_resonates_at_the_top_costs_only_those_points():
    result = case("bad-top-of-band", "20mm", ground_spacing="10mm", method="iterative")
    low = result.frequency < 14e9
    assert result.valid[low].all() and not result.valid[result.frequency > 16e9].any() and result.standing == "good"
    assert np.abs(result.eps[low] / 2.3 - 1).max() < 0.03 and np.median(result.uncertainty.eps_real[low]) < 0.05


@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "iterative"])
@pytest.mark.parametrize("spoilt", [slice(0, 25), slice(80, 110), slice(150, None)], ids=["low", "middle", "top"])
def test_a_spoilt_stretch_is_flagged_and_changes_nothing_elsewhere(method, spoilt):
    random = np.random.default_rng(spoilt.start)
    frequency = np.linspace(1e9, 12e9, 201)
    sound = noisy(slab(frequency, 0.03, 4 - 0.2j).s, 3e-4, random)
    s = sound.copy()
    s[spoilt] = noisy(np.zeros_like(s[spoilt]), 0.4, random)
    expected, result = (extract(Sweep(frequency, each), 0.03, method=method) for each in (sound, s))
    elsewhere = np.convolve(np.isin(np.arange(201), np.arange(201)[spoilt]), np.ones(17), "same") == 0
    assert result.valid[spoilt].mean() < 0.1 and result.standing == "good" and not causes(result)
    assert np.array_equal(result.valid[elsewhere], expected.valid[elsewhere])
    np.testing.assert_allclose(result.eps[elsewhere], expected.eps[elsewhere], rtol=1e-6)
    assert np.median((result.uncertainty.eps_real / expected.uncertainty.eps_real)[elsewhere]) < 1.2


def test_a_band_takes_only_its_points_from_the_sample_and_the_standards():
    line = Stripline(noise=3e-4)
    sweep, calibration = line.sample(0.02, 2.05), line.calibration()
    s = sweep.s.copy()
    s[BAND > 1.2e9] = 1
    for standards in ({"calibration": calibration}, {"shorts": line.shorts(), "empty": line.empty()}):
        result = extract(Sweep(BAND, s), 0.02, band=("0.5GHz", "1.2GHz"), **standards)
        assert np.array_equal(result.frequency, BAND[(BAND >= 0.5e9) & (BAND <= 1.2e9)])
        assert result.valid.all() and held(result, 2.05) > 0.9
    with pytest.raises(InputError, match="No point lies in the band"):
        extract(sweep, 0.02, calibration, band=("5GHz", "6GHz"))


@pytest.mark.parametrize("placing", [{}, {"holder": 0.1, "distance": 0.04}])
def test_the_budget_for_a_guides_width_is_what_that_error_does(placing):
    sweep = slab(X_BAND, 0.02, 2.5 - 0.1j, before=0.04 * bool(placing), after=0.04 * bool(placing), width=WR90)
    options = NOISE_ALONE | placing | {"method": "iterative", "u_waveguide": "1um"}
    stated, wider = (extract(sweep, 0.02, waveguide=WR90 + more, **options) for more in (0, 1e-6))
    moved = np.abs(wider.eps_real - stated.eps_real)
    np.testing.assert_allclose(stated.budget["guide's width"].eps_real, moved, rtol=0.02, atol=1e-8)


@pytest.mark.parametrize("port", [0, 1])
def test_a_moved_cable_is_taken_out_for_mu_of_one_and_is_in_the_budget_of_nrw(port):
    line = Stripline(noise=3e-4, feedthrough=True)
    passes = np.array([[2, 1], [1, 0]])[:: 1 - 2 * port, :: 1 - 2 * port]
    s = line.sample(0.02, 4.4 - 0.1j).s * np.exp(-2j * np.pi * BAND * 3e-12)[:, None, None] ** passes
    plain, magnetic = (extract(Sweep(BAND, s), 0.02, line.calibration(), method=each) for each in ("iterative", "nrw"))
    assert causes(plain) == ["cable-moved"] and millimetres_in(plain.warnings[0])[0] == pytest.approx(0.9, abs=0.1)
    assert np.median(np.abs(plain.eps / (4.4 - 0.1j) - 1)) < 0.002 and held(plain, 4.4 - 0.1j) > 0.9
    assert held(magnetic, 4.4 - 0.1j) > 0.9 and "fixture as fitted" in magnetic.budget


def test_the_noise_of_a_logarithmic_sweep_and_of_a_ringing_sample_is_the_real_one():
    line = Stripline(np.geomspace(1e8, 6e9, 101), noise=3e-4)
    ringing = Sweep(BAND, noisy(slab(BAND, 0.02, 1000 - 1j).s, 3e-4, line.random))
    standards = {"shorts": line.shorts((0, 0.02, 0.067, -0.083)), "empty": line.empty()}
    for sweep, given in ((line.sample(0.02, 4), standards), (ringing, {})):
        found, told = (extract(sweep, 0.02, noise=noise, **given) for noise in (None, 3e-4))
        for source in ("sample noise", "standards noise")[: 1 + bool(given)]:
            assert 0.65 < np.median(found.budget[source].eps_real / told.budget[source].eps_real) < 1.5


def test_a_small_transmission_has_an_error_of_its_own_size():
    eps = 8 - 6j
    result = extract(slab(X_BAND, 0.03, eps), 0.03, method="iterative", noise=1e-6, u_length=0)
    assert np.abs(result.s[:, 1, 0]).max() < 0.01 and result.uncertainty.eps_real.max() < 0.1


@pytest.mark.parametrize("with_shorts", [False, True])
def test_leakage_isnt_taken_for_the_sample(with_shorts):
    line, (eps, mu) = Stripline(noise=1e-5), absorber(BAND)
    crosstalk = 1e-3 * np.exp(-2j * np.pi * BAND * 2e-9)[:, None, None] * (1 - np.eye(2))

    def leaking(sweep):
        return Sweep(BAND, sweep.s + crosstalk)

    calibration = calibrate([(x, leaking(short)) for x, short in line.shorts()], leaking(line.empty()), "6mm")
    sweep = leaking(line.sample(0.15, eps, mu) if with_shorts else slab(BAND, 0.15, eps, mu))
    result = extract(sweep, 0.15, calibration if with_shorts else None)
    assert result.valid.sum() > 20 and np.abs(result.eps / eps - 1)[result.valid].max() < 0.1
    assert set(causes(result)) <= {"leakage"} and result.standing == "good" and held(result, eps) > 0.85


@pytest.mark.slow
@short_and_long("count", 10, 2000)
def test_no_strangers_sweep_is_silently_on_a_wrong_branch_and_few_are_flagged_or_blamed(count):
    counts = hypotheses.branch_study(range(hypotheses.UNSEEN, hypotheses.UNSEEN + count))
    print("SIMULATED, random strangers' sweeps:", dict(counts))
    assert counts["all"] == count and counts["silent"] == 0, counts
    assert counts["wide and flagged"] <= max(1, 0.02 * counts["wide"]), counts
    assert counts["sound and blamed"] <= max(1, 0.02 * counts["sound"]), counts


@pytest.mark.parametrize("seed", [11_000_006, 11_000_596])
def test_a_magnetic_foam_in_a_narrow_band_isnt_taken_for_a_denser_magnet_on_the_next_branch(seed):
    foam = magnetic_foam(seed)
    result = extract(foam.sweep, **foam.arguments, uncertainty=False)
    assert not hypotheses.is_on_a_wrong_branch(result, foam).any()
    assert np.median(np.abs(result.eps / foam.eps - 1)) < 0.05


@pytest.mark.parametrize(
    "seed",
    [
        *(1_000_099, 2_001_428, 6_000_747, 6_001_226, 6_001_511),
        *as_trials(2_000_971, 3_000_368, 3_000_491, 3_001_843, 3_001_933, 6_000_491, 6_001_784, 7_001_074),
    ],
)
def test_a_sweep_that_comes_near_to_a_silently_wrong_branch_is_right_or_flagged(seed):
    counts = hypotheses.branch_study([seed])
    assert counts["all"] == 1 and counts["silent"] == 0, counts


@pytest.mark.parametrize("seed", [4_000_353, 4_000_624, 5_000_351, 5_000_534])
def test_a_thin_dielectric_with_a_flipped_reflection_and_an_echo_doesnt_pass_for_a_magnet(seed):
    sweep, arguments = hypotheses.slipped("s11-sign", stranger(seed, faults=False), np.random.default_rng(seed))
    result = extract(sweep, **arguments)
    assert {"s11-sign", "ambiguous-magnetism"} & set(result.warning_codes) and "S11 and S22" in str(result.warnings)


@pytest.mark.trial
def test_the_shorts_dont_blame_a_width_that_is_within_its_uncertainty():
    layered = stranger(5_000_156, faults=False)
    sweep, arguments = hypotheses.slipped("asymmetric", layered, np.random.default_rng(layered.seed))
    assert causes(extract(sweep, **arguments)) == ["asymmetric"]


@pytest.mark.trial
def test_nine_slips_in_ten_are_named():
    counts = [hypotheses.cause_study(code, 40, hypotheses.UNSEEN) for code in hypotheses.SLIPS]
    for code, outcomes in zip(hypotheses.SLIPS, counts, strict=True):
        print(f"{code}:", dict(outcomes))
    assert sum(each["right"] for each in counts) >= 0.9 * sum(each.total() for each in counts), counts


def test_a_causal_fit_is_sound_at_the_ends_of_the_band():
    result = case("causal-low-end", "1.6mm", method="causal")
    assert np.abs(result.mu / (1 + 4 / (1 + 1j * result.frequency / 5e9)) - 1).max() < 0.03
    assert np.abs(result.eps / (17 - 0.3j) - 1).max() < 0.08
    assert [pole.kind for pole in result.model.mu_poles] == ["debye"]


@pytest.mark.parametrize("seed", range(3))
def test_one_debye_comes_out_as_one_debye(seed):
    bench, random = EmulatedBench("careful", seed), np.random.default_rng(seed)
    calibration = calibrate([(x, bench.short(x)) for x in FOUR], bench.empty(), "6mm")
    places = random.uniform(3e8, 3e9, 2)
    eps, mu = (base + 3 / (1 + 1j * bench.frequency / place) for base, place in zip((6, 1), places, strict=True))
    model = extract(bench.any_sample(eps, mu, 0.01), 0.01, calibration, method="causal").model
    poles = model.eps_poles + model.mu_poles
    assert [pole.kind for pole in poles] == ["debye", "debye"] and not model.conductivity
    assert [pole.frequency for pole in poles] == pytest.approx(places, rel=0.05)


def test_a_turned_block_isnt_blamed_for_being_no_isotropic_slab():
    result = shapes.block("turn_fill_zx", "20mm", method="iterative", orientation="zx")
    assert [code for code in result.warning_codes if not code.startswith("flag-")] == ["mixture"]
    assert not result.flagged("misfit").any()


def test_a_slip_that_isnt_sure_is_said_if_it_makes_most_of_the_uncertainty():
    bench = EmulatedBench("careful", 0)
    calibration = calibrate([(x, bench.short(x)) for x in FOUR], bench.empty(), "6mm")
    one = np.ones(len(bench.frequency), complex)
    sweep = bench.any_sample(2.5 * one, one, 0.025)
    right, mistyped = (extract(sweep, length, calibration) for length in ("25mm", "26mm"))
    assert "uncertain-fixture" not in right.warning_codes and mistyped.warning_codes[0] == "uncertain-fixture"
    assert millimetres_in(mistyped.warnings[0])[0] == pytest.approx(25, abs=0.2) and held(mistyped, 2.5) > 0.9
