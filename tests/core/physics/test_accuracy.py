"""The targets of docs/accuracy.md."""

import numpy as np
import pytest
import skrf

from benchmarks import accuracy
from epsmu.core import Sweep, calibrate, extract, read_sweep
from epsmu.core.physics.calibration.transitions import reflection_at_sample, solve_one_port
from epsmu.core.physics.noise import estimate_noise
from support.model import BAND, NOISE_ALONE, PAPER, Stripline, absorber, noisy, slab
from support.trials import short_and_long


@pytest.mark.slow
@pytest.mark.parametrize("material", accuracy.MATERIALS)
@short_and_long("trials", 6, 30)
def test_placing_by_hand_costs_next_to_nothing(material, trials):
    in_1993, refined, exact = accuracy.placement_study(material, trials)
    assert in_1993 > 5 * refined
    assert refined < 1.3 * exact


@short_and_long("count", 40, 2000)
def test_no_causal_sample_is_silently_on_the_wrong_branch(count):
    flagged, silent = accuracy.branch_study(count)
    assert silent == 0
    assert flagged <= 0.03 * count


@pytest.mark.slow
@pytest.mark.parametrize("material", accuracy.MATERIALS)
@pytest.mark.parametrize(
    "case", ["refined, placed by hand", "unrefined, exact placement", "1993 procedure, exact placement"]
)
@short_and_long("trials", 12, 25)
def test_two_standard_deviations_hold_the_truth(material, case, trials):
    shares = accuracy.coverage_study(material, trials, **accuracy.COVERAGE_CASES[case])
    assert ((shares > 0.93) & (shares < 0.975)).all(), shares


IN_COAX = {"coax_diameters": ("3.04mm", "3.045mm", "6.995mm", "7mm")}
CUT = {"air_gap": "0.2mm", "ground_spacing": "75mm"}  # its length acts as that of a like sample that fills the line


@pytest.mark.parametrize(
    ("method", "forward_only", "gap", "within"),
    [
        *((method, each, IN_COAX, 0.01) for method in ("nrw", "nonmagnetic", "iterative") for each in (False, True)),
        ("iterative", False, CUT, 0.01),
        pytest.param("nrw", False, CUT, 0.05, marks=pytest.mark.trial),
    ],
)
def test_the_budget_for_length_and_positions_is_what_those_errors_do(method, forward_only, gap, within):
    line, step = Stripline(feedthrough=True), 1e-7
    eps, mu = absorber(BAND) if method == "nrw" else (4.4 - 0.1j, 1)
    options = {"method": method, "forward_only": forward_only, "refine": False, **gap}

    def measured(errors, **more):
        calibration = line.calibration(PAPER, errors[:3], 0.006 + errors[3], refine=False)
        return extract(line.sample(0.02 + errors[5], eps, mu, errors[4]), 0.02, calibration, **options, **more)

    nominal = measured(np.zeros(6), u_position=1e-4, u_length=2e-5)
    moved = np.array([measured(step * unit, uncertainty=False).eps for unit in np.eye(6)])
    slopes = (moved - nominal.eps).real / step
    np.testing.assert_allclose(
        nominal.budget["positions"].eps_real, 1e-4 * np.linalg.norm(slopes[:5], axis=0), rtol=0.01, atol=1e-6
    )
    np.testing.assert_allclose(nominal.budget["length"].eps_real, 2e-5 * np.abs(slopes[5]), rtol=within, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "iterative"])
@pytest.mark.parametrize("fixture", ["holder", "empty"])
def test_the_noise_in_a_waveguide_agrees_with_monte_carlo(method, fixture):
    frequency, random, width = np.linspace(8.2e9, 12.4e9, 41), np.random.default_rng(0), 0.02286
    clean = (
        slab(frequency, 0.003, 4.4 - 0.1j, before=0.02, after=0.02, width=width),
        slab(frequency, 0.043, 1, width=width),
    )

    def measured(**more):
        sample, empty = (Sweep(frequency, noisy(sweep.s, 1e-3, random)) for sweep in clean)
        where = {"empty": empty} if fixture == "empty" else {"holder": 0.043, "distance": 0.02}
        return extract(sample, 0.003, waveguide=width, method=method, noise=1e-3, **where, **more)

    results = [measured(**NOISE_ALONE), *(measured(uncertainty=False) for _ in range(59))]
    scatter = np.std([result.eps_loss for result in results], axis=0, ddof=1)
    assert np.mean(scatter / results[0].uncertainty.eps_loss) == pytest.approx(1, abs=0.06)
    assert np.median([result.eps_real for result in results]) == pytest.approx(4.4, rel=0.002)


@pytest.mark.parametrize("points", [51, 201, 1601])
def test_noise_is_found_in_a_trace_that_turns_fast(points):
    frequency = np.linspace(130e6, 2130e6, points)
    cables = np.exp(-2j * np.pi * frequency * 37e-9)
    line = Stripline(frequency, noise=3e-4)
    # One estimate from 51 points scatters by an eighth, so this judges many.
    found = [estimate_noise(line.sample(0.02, 2.05).s[:, 1, 0] * cables) for _ in range(40)]
    assert np.median(found) == pytest.approx(3e-4, rel=0.25)


@pytest.mark.parametrize("points", [26, 51, 101, 201, 401, 1601])
def test_the_predictor_doesnt_take_any_of_the_noise_for_signal(points):
    random = np.random.default_rng(0)
    powers = [np.mean(estimate_noise(noisy(np.zeros(points), 1, random)) ** 2) for _ in range(200)]
    assert np.mean(powers) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("name", ["22-2", "11-4.74"])
def test_real_magnetic_samples_agree_with_another_program_with_no_position_given(data, name):
    assert max(accuracy.magnetic_distance(data, name)) < 0.005


def test_real_rexolite_from_2_ghz_has_no_spikes(data):
    result = accuracy.rexolite(data, 2e9, method="nonmagnetic")
    assert np.abs(result.eps_real / 2.4754 - 1).max() < 0.0075
    assert not result.flagged().any()


def test_real_samples_in_a_waveguide(data):
    results = accuracy.waveguide_results(data)
    for name, (eps, mu) in {
        "air": (0.997, 1),
        "FR4": (4.9, 0.97),
        "glass": (5.9, 1.03),
        "Teflon": (2.12, 0.998),
    }.items():
        assert results[name].summary().eps_real == pytest.approx(eps, rel=0.02)
        assert results[name].summary().mu_real == pytest.approx(mu, abs=0.03)
    assert results["air"].branch == 3
    assert [name for name, result in results.items() if "directions-differ" in result.warning_codes] == ["40NZF"]


def test_three_real_shorts_are_flagged_where_they_fail(data):
    folder = data / "raw-solt"
    names = {0.0057: "short", 0.015: "offsetshort", 0.0288: "thru_short"}
    shorts = [(position, read_sweep(folder / "raw" / f"{name}_p1_S_param_001.s2p")) for position, name in names.items()]
    calibration = calibrate(shorts, read_sweep(folder / "raw" / "thru_S_param_001.s2p"))
    frequency = calibration.frequency
    within = frequency <= 40e9

    def defined(pattern):
        network = skrf.Network(next((folder / "definitions").glob(pattern)))
        return network.interpolate(skrf.Frequency.from_f(frequency[within], unit="Hz"), coords="polar")

    known = [defined("short*"), defined("OFFSET*"), defined("Thru*") ** defined("short*")]
    solved = solve_one_port(
        np.array([each.s[:, 0, 0] for each in known]), np.array([sweep.s[within, 0, 0] for _, sweep in shorts])
    )
    raw = read_sweep(folder / "raw" / "mismatch_p1_S_param_001.s2p").s[within, 0, 0]
    error = np.abs(reflection_at_sample(solved, raw) - defined("MISMATCH*").s[:, 0, 0])
    assert (error > 0.2).sum() > 5
    assert calibration.weak[within][error > 0.2].all()
    assert calibration.weak[frequency <= 0.5e9].all()
    assert not calibration.weak[(frequency >= 2e9) & (frequency <= 5e9)].any()
