"""The uncertainty, the fit and the check on a bench that has loss, contacts and drift."""

import numpy as np
import pytest

from benchmarks import accuracy, benches
from epsmu.core import CalibrationError, InputError, Sweep, average, calibrate, check_calibration, extract, read_sweep
from epsmu.core.physics.noise import estimate_noise
from support.emulated_bench import EmulatedBench
from support.model import BAND, FOUR, NOISE_ALONE, Stripline, absorber, noisy, slab
from support.rough import RoughBench
from support.trials import short_and_long
from support.wording import millimetres_in


def calibrated(bench, positions=FOUR):
    return calibrate([(position, bench.short(position)) for position in positions], bench.empty(), "6mm")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "grade", "case", "limits"),
    [
        pytest.param(benches.emulated, "careful", "four shorts", (0.0022, 0.002), marks=pytest.mark.trial),
        (benches.emulated, "typical", "four shorts", (0.0055, 0.005)),
        pytest.param(benches.emulated, "typical", "after a check", (0.003, 0.003), marks=pytest.mark.trial),
        pytest.param(benches.simulated, "typical", "three shorts", None, marks=pytest.mark.trial),
        pytest.param(benches.simulated, "typical", "one direction", None, marks=pytest.mark.trial),
    ],
)
def test_the_error_is_small_and_two_standard_deviations_hold_it_without_padding(make, grade, case, limits):
    found = benches.study(make(grade), range(20), **benches.CASES[case])
    assert not limits or (np.array(found.errors) < limits).all(), found
    assert min(found.coverage) >= 0.9 and min(found.ratio) >= 0.4 and found.valid >= 0.75, found
    assert found.warned <= 0.1 and found.failed <= 0.1, found


@pytest.mark.parametrize("noise", [1e-3, 3e-3])
@short_and_long("benches_tried", 4, 40)
def test_noise_that_hides_how_loose_a_bench_is_doesnt_shrink_the_uncertainty_or_fail_the_check(noise, benches_tried):
    found = benches.study(benches.emulated("typical", noise=noise), range(benches_tried))
    assert found.coverage_of_means >= 0.9 and found.failed <= 0.05, found


@pytest.mark.parametrize("noise", [1e-3, 3e-3])
def test_a_noisy_check_still_fails_grounds_that_are_a_millimetre_off(noise):
    bench = EmulatedBench("careful", noise=noise)
    calibration = calibrated(bench)
    bench.set_ground_spacing(0.076)
    assert not check_calibration(calibration, bench.empty()).passed


def test_the_lines_loss_is_reported_only_where_there_is_one():
    true = 0.02 * np.sqrt(BAND / 1e9) + 0.03 * (BAND / 2e9) ** 2
    found = np.mean([calibrated(RoughBench("careful", seed)).loss for seed in range(4)], axis=0)
    np.testing.assert_allclose(found, true, atol=0.012)
    assert Stripline(noise=3e-4).calibration().loss is None


@pytest.mark.parametrize("seed", range(3))
def test_grounds_a_millimetre_off_fail_the_check_and_no_result_comes_through_it(seed):
    bench = RoughBench("typical", seed)
    calibration = calibrated(bench, FOUR[: 3 + seed % 2])
    bench.wait()
    bench.move_grounds(1e-3 * (-1) ** seed)
    later = bench.empty()
    assert not check_calibration(calibration, later).passed
    with pytest.raises(CalibrationError, match="FAILED"):
        extract(bench.sample(2.05, 1), 0.02, calibration, check=later)


def test_a_check_needs_a_calibration():
    with pytest.raises(InputError, match="applies only"):
        extract(slab(BAND, 0.02, 2.05), 0.02, check=slab(BAND, 0.02, 1))


@pytest.mark.parametrize("fault", ["short-misplaced", "short-contact", "short-leaks"])
def test_a_faulty_short_is_named_on_a_typical_bench(fault):
    bench = RoughBench("typical", 5)
    shorts = [(position, bench.short(position)) for position in FOUR]
    s = bench.short(FOUR[2] + 0.004 * (fault == "short-misplaced")).s
    if fault != "short-misplaced":
        s = s * 0.96 if fault == "short-contact" else s + 0.05 * (1 - np.eye(2))
    shorts[2] = FOUR[2], Sweep(BAND, s)
    warning = calibrate(shorts, bench.empty(), "6mm").warnings[0]
    assert warning.code == fault and millimetres_in(warning)[0] == 196


def test_the_budget_says_what_each_source_rests_on_and_u_s_replaces_those_of_s():
    bench = RoughBench("typical", 0)
    calibration, sample = calibrated(bench), bench.sample(2.05, 1)
    basis = extract(sample, 0.02, calibration, u_length="5um").budget_basis
    expected = {"length": "given", "drift": "assumed", "disagreement": "measured", "shorts' residual": "measured"}
    assert expected.items() <= basis.items()
    given = extract(sample, 0.02, calibration, u_s=0.01)
    assert list(given.budget) == ["sample noise", "standards noise", "length", "positions", "error of S"]
    alone = extract(sample, 0.02, calibration, **NOISE_ALONE)
    noise = np.hypot(alone.budget["sample noise"].eps_real, alone.budget["standards noise"].eps_real)
    np.testing.assert_allclose(alone.uncertainty.eps_real, noise, rtol=0.25)


def test_repeats_shrink_the_noise_and_nothing_else():
    line = Stripline(noise=3e-4)
    calibration = line.calibration()
    one, many = (extract(average([line.sample(0.02, 2.05) for _ in range(n)]), 0.02, calibration) for n in (1, 25))
    assert np.median(many.budget["sample noise"].eps_real / one.budget["sample noise"].eps_real) < 0.25
    for source in ("length", "drift"):
        np.testing.assert_allclose(many.budget[source].eps_real, one.budget[source].eps_real, rtol=0.1)


@pytest.mark.parametrize("points", [201, 1601])
@pytest.mark.parametrize("damping", [0.003, 0.02])
def test_a_sharp_resonance_isnt_taken_for_noise(points, damping):
    frequency = np.linspace(130e6, 2000e6, points)
    x = frequency / 1.1e9
    trace = Stripline(frequency, noise=1e-4).sample(0.01, 4, 1 + 0.3 / (1 - x * x + 1j * damping * x)).s[:, 1, 0]
    assert np.percentile(estimate_noise(trace), 98) < 3e-4


def test_noise_that_grows_toward_the_end_of_the_band_and_a_single_glitch_are_both_seen():
    size = np.where(BAND < 500e6, 2e-3, 3e-4)
    trace = noisy(slab(BAND, 0.02, 2.05).s[:, 1, 0], size, np.random.default_rng(0))
    trace[150] += 0.03
    found = estimate_noise(trace)
    assert found[:30].mean() > 1e-3 and np.median(found[110:]) < 5e-4
    assert found[150] == pytest.approx(0.03, rel=0.2)


def test_a_default_sweep_on_a_good_bench_marks_the_second_mode_and_gives_no_warning():
    bench = RoughBench("careful", 1, frequency=np.linspace(130e6, 2130e6, 201))
    result = extract(bench.sample(*absorber(bench.frequency)), 0.02, calibrated(bench), ground_spacing="75mm")
    assert result.flagged("modes").any() and result.warnings == ()


def test_two_standard_deviations_hold_mu_of_one_for_real_plastics(data):
    shares = accuracy.real_coverage(data)
    assert len(shares) == 5 and min(shares.values()) >= 0.8, shares


def test_a_forgotten_waveguide_is_named_with_its_width(data):
    air, fr4 = (read_sweep(next(data.glob(f"wr90-sheets/{name}*"))) for name in ("AIR", "FR4"))
    warning = extract(fr4, "2mm", empty=air).warnings[0]
    assert warning.code == "waveguide-undeclared" and 22.8 <= millimetres_in(warning)[0] < 22.9
    assert "waveguide-undeclared" not in extract(fr4, "2mm", empty=air, waveguide="22.86mm").warning_codes


@pytest.mark.parametrize(("start", "stop"), [(1e9, 2e9), (8e9, 12e9)])
def test_a_tem_line_with_mismatched_launches_isnt_taken_for_a_guide(start, stop):
    for feedthrough in (False, True):
        line = Stripline(np.linspace(start, stop, 401), noise=3e-4, feedthrough=feedthrough)
        assert "waveguide-undeclared" not in extract(line.sample(0.005, 2.05), 0.005, empty=line.empty()).warning_codes


def test_noise_that_an_analysers_calibration_puts_in_every_trace_doesnt_hide_a_loose_bench():
    for seed in range(4):
        bench = EmulatedBench("typical", seed)
        pattern = noisy(np.zeros((len(bench.frequency), 2, 2)), 8e-4, np.random.default_rng(seed)) * np.eye(2)

        def corrected(sweep, pattern=pattern):
            return Sweep(sweep.frequency, sweep.s + pattern)

        calibration = calibrate([(x, corrected(bench.short(x))) for x in FOUR], corrected(bench.empty()), "6mm")
        bench.wait()
        assert check_calibration(calibration, corrected(bench.empty())).passed


@pytest.mark.parametrize("points", [201, 1601, 6401])
def test_shorts_with_nothing_but_noise_leave_no_residual(points):
    calibration = Stripline(np.linspace(BAND[0], BAND[-1], points), noise=3e-4).calibration()
    assert calibration.reading_noise == pytest.approx(3e-4, rel=0.1) and calibration.repeatability < 6e-5


@pytest.mark.parametrize("points", [201, 1601])
def test_noise_that_every_trace_shares_isnt_taken_for_that_of_a_reading(points):
    """An analyser's own calibration leaves such noise, and it would hide a misfit of the shorts."""
    line = Stripline(np.linspace(BAND[0], BAND[-1], points), noise=3e-4)
    shared = noisy(np.zeros((points, 2, 2)), 6e-4, line.random) * np.eye(2)
    shorts = [(position, Sweep(line.frequency, short.s + shared)) for position, short in line.shorts()]
    calibration = calibrate(shorts, Sweep(line.frequency, line.empty().s + shared), "6mm")
    assert calibration.reading_noise == pytest.approx(3e-4, rel=0.15)
