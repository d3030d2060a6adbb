"""Placements of one sample, whose scatter is known because it was put there."""

from dataclasses import replace

import numpy as np
import pytest

from epsmu.core import InputError, combine_repeats, extract
from support.model import BAND, NOISE_ALONE, Stripline
from support.trials import short_and_long

EPS = 4.4 - 0.1j


def placements(seed, count, scatter, noise=3e-4, off=(), **options):
    """Each placement sees another ε, as it does with another air gap."""
    line = Stripline(BAND[::2], noise=noise, seed=seed)
    calibration = line.calibration()
    factors = 1 + scatter * line.random.normal(size=count)
    factors[: len(off)] += off
    return [
        extract(line.sample(0.02, EPS * each), 0.02, calibration, method="iterative", **options) for each in factors
    ]


def test_noise_averages_away_once_and_shared_errors_dont():
    results = placements(1, 4, scatter=0)
    mean = combine_repeats(results)
    np.testing.assert_allclose(mean.eps, np.mean([each.eps for each in results], axis=0))

    def ratio(source):
        return np.median(mean.budget[source].eps_real / results[0].budget[source].eps_real)

    assert ratio("sample noise") == pytest.approx(0.5, abs=0.05)
    assert [ratio(each) for each in ("length", "drift", "standards noise")] == pytest.approx([1, 1, 1], abs=0.01)
    assert np.median(mean.budget["placements"].eps_real / mean.budget["sample noise"].eps_real) < 0.5


def test_the_scatter_is_a_source_of_its_own_and_is_widened_for_few_repeats():
    results = placements(2, 5, scatter=0.01)
    standard_error = np.std([each.mean().eps_real for each in results], ddof=1) / np.sqrt(5)
    found = np.median(combine_repeats(results).budget["placements"].eps_real)
    assert found == pytest.approx(2.869 / 2 * standard_error, rel=0.05)  # t for 95.45 % and four degrees of freedom


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 5])
@short_and_long("trials", 12, 200)
def test_the_mean_holds_the_truth_and_sound_placements_are_seldom_blamed(count, trials):
    means = [combine_repeats(placements(seed, count, 0.01, **NOISE_ALONE)) for seed in range(100, 100 + trials)]
    held = np.mean([abs(each.mean().eps_real - EPS.real) < 2 * each.mean().u_eps_real for each in means])
    blamed = np.mean(["outlier" in each.warning_codes for each in means])
    print(f"{count} placements: 2σ holds {held:.0%}, and {blamed:.1%} have an outlier")
    assert held > 0.9545 - 3 * np.sqrt(0.044 / trials) and blamed < 0.02 + 3 * np.sqrt(0.02 / trials)


def test_an_outlier_is_named_and_stays_in_the_uncertainty():
    results = [
        replace(each, name=name) for each, name in zip(placements(3, 5, 0.002, off=(0, 0.05)), "abcde", strict=True)
    ]
    mean = combine_repeats(results)
    assert mean.warning_codes[0] == "outlier" and mean.warnings[0].startswith("b, placement 2 of 5")
    assert abs(mean.mean().eps_real - EPS.real) < 2 * mean.mean().u_eps_real


def test_a_point_is_valid_where_most_placements_are_and_what_is_no_repeat_is_refused():
    first, second, third = placements(4, 3, 0)
    spoilt = [
        replace(each, flags=np.arange(101, dtype=np.uint8) < end, eps=each.eps.copy())
        for each, end in ((first, 20), (second, 10))
    ]
    spoilt[0].eps[:20] = np.nan
    mean = combine_repeats([*(replace(each, flags=each.flags.astype(np.uint8)) for each in spoilt), third])
    assert not mean.valid[:10].any() and mean.valid[10:20].all() and np.allclose(mean.eps[10:20], EPS, rtol=0.02)
    with pytest.raises(InputError, match="same sweep"):
        combine_repeats([first, second, first])
    with pytest.raises(InputError, match="aren't one sample"):
        combine_repeats([first, replace(second, length=0.01)])
    with pytest.raises(InputError, match="other orientations"):
        combine_repeats([replace(first, orientation="xy"), replace(second, orientation="yx")])
