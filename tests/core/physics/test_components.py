"""One uncertainty: every derived ± follows from a result's components."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import figures
from epsmu.clients import save
from epsmu.core import InputError, Result, combine_lengths, combine_orientations, extract, read_sweep
from epsmu.core.bus.codec import decode, encode
from epsmu.core.bus.loading import load
from epsmu.core.files.result_table import read_result
from support.data import CASES
from support.model import BAND, NOISE_ALONE, Stripline, absorber, slab
from support.trials import short_and_long


@pytest.fixture(scope="module")
def line():
    return Stripline(noise=3e-4)


@pytest.fixture(scope="module")
def kept(line):
    return line.calibration()


@pytest.fixture(scope="module")
def result(line, kept):
    return extract(line.sample(0.02, *absorber(BAND)), 0.02, kept)


@pytest.mark.slow
@short_and_long("seeds", 8, 60)
@pytest.mark.parametrize("grade", ["careful", "typical"])
def test_two_standard_deviations_of_each_figure_hold_the_truth_without_padding(grade, seeds):
    for figure, coverage in figures.study(grade, range(seeds), causal=seeds > 8).items():
        assert coverage.held >= 0.9 and coverage.ratio > 0.3, (figure, coverage)


def test_noise_averages_away_over_a_band_as_repeated_trials_show():
    means, stated = [], []
    for seed in range(60):
        line = Stripline(BAND[::4], noise=3e-4, seed=seed)
        found = extract(line.sample(0.02, 4 - 0.1j), 0.02, line.calibration(refine=False), noise=3e-4, **NOISE_ALONE)
        mean = found.mean("1GHz", "2GHz")
        means.append([mean.eps_real, mean.eps_loss, mean.loss_tangent])
        stated.append([mean.u_eps_real, mean.u_eps_loss, mean.u_loss_tangent])
    np.testing.assert_allclose(np.std(means, axis=0), np.mean(stated, axis=0), rtol=0.25)
    assert mean.u_eps_real < found.at("1.5GHz").u_eps_real / 3


def test_a_shared_error_doesnt_average_away_and_cancels_in_the_loss_tangent():
    sweep, exact = slab(BAND, 0.02, 10 - 3j), NOISE_ALONE | {"noise": 0, "method": "nonmagnetic"}
    found = extract(sweep, 0.02, **exact | {"u_length": 2e-5})
    mean, longer = found.mean(), extract(sweep, 0.02002, **exact).mean()
    assert mean.u_eps_real == pytest.approx(mean.eps_real - longer.eps_real, rel=0.01)
    assert mean.u_loss_tangent < 1e-6 and found.u_loss_tangent.max() < 1e-6 < mean.u_eps_loss / mean.eps_real


def test_at_gives_a_point_itself_and_draws_no_line_across_a_flag(result):
    point = result.at(BAND[50])
    assert (point.eps_real, point.mu_loss) == (result.eps_real[50], result.mu_loss[50])
    assert point.u_mu_loss == pytest.approx(result.uncertainty.mu_loss[50], rel=1e-5)
    assert point.u_loss_tangent == pytest.approx(result.u_loss_tangent[50], rel=1e-5)
    between = (BAND[50] + BAND[51]) / 2
    assert result.at(between).eps_real == pytest.approx(result.eps_real[50:52].mean())
    flagged = replace(result, flags=(np.arange(len(BAND)) == 51).astype(np.uint8))
    assert np.isnan(flagged.at(between).eps_real) and np.isnan(flagged.mean(BAND[51], BAND[51]).u_eps_real)
    assert flagged.mean(BAND[50], BAND[51]).eps_real == point.eps_real
    for outside in (lambda: result.at("3GHz"), lambda: result.mean("3GHz", "4GHz"), lambda: result.at(1)):
        with pytest.raises(InputError, match="outside the sweep"):
            outside()


@pytest.mark.parametrize("options", [{}, {"method": "causal"}, {"front": ["0.01mm:2:1.1"] * 4}], ids=str)
def test_components_survive_the_bus_and_at_most_double_a_result(line, kept, options):
    made = extract(line.sample(0.02, *absorber(BAND)), 0.02, kept, **options)
    frames = encode(made)
    assert sum(map(len, frames)) < 2 * sum(map(len, encode(replace(made, components=None))))
    back = load(Result, decode(frames))
    np.testing.assert_allclose(back.components.variances(), made.components.variances(), rtol=2e-3)
    assert back.mean().u_eps_real == pytest.approx(made.mean().u_eps_real, rel=0.05)


def test_a_result_with_no_components_takes_every_error_as_shared(result, tmp_path):
    save(result, tmp_path / "result.csv")
    mean = read_result(tmp_path / "result.csv").mean()
    assert mean.u_eps_real == pytest.approx(result.uncertainty.eps_real.mean(), rel=1e-3)
    assert mean.u_eps_real > result.mean().u_eps_real
    assert np.isnan(extract(slab(BAND, 0.02, 4), 0.02, uncertainty=False).at("1GHz").u_eps_real)


def test_a_ceramics_loss_is_within_its_uncertainty_on_a_lossy_line():
    folder = CASES / "lowloss-ceramic"
    shorts = [(f"{path.stem[6:]}mm", read_sweep(path)) for path in sorted(folder.glob("short_*"))]
    standards = {"shorts": shorts, "empty": read_sweep(folder / "empty.s2p"), "short_thickness": "6mm"}
    found = extract(read_sweep(folder / "sample.s2p"), "60mm", method="iterative", **standards)
    scores = np.abs(found.loss_tangent - 1e-4) / found.u_loss_tangent
    assert np.mean(scores < 2) > 0.95 and scores.max() < 3


@pytest.mark.parametrize("through_csv", [False, True])
def test_a_gap_that_two_lengths_share_stays_in_the_part_that_it_moves(tmp_path, through_csv):
    coax = {"method": "nonmagnetic", "coax_diameters": ["3.04mm", "3.08mm", "6.96mm", "7mm"]}
    parts = [extract(read_sweep(CASES / "combine-gap" / f"s{mm}.s2p"), mm / 1e3, **coax) for mm in (30, 43)]
    if through_csv:
        for index, part in enumerate(parts):
            save(part, tmp_path / f"{index}.csv")
        parts = [read_result(tmp_path / f"{index}.csv") for index in range(2)]
    both = combine_lengths(parts)
    assert 2 * np.median(both.uncertainty.eps_real) == pytest.approx(0.49, abs=0.01)
    assert 2 * np.median(both.uncertainty.eps_loss) == pytest.approx(0.045, abs=0.01)


@pytest.mark.parametrize(("name", "method"), [("air", "nrw"), ("mag", "nonmagnetic")])
def test_a_combination_keeps_its_parts_warnings_flags_and_standing(name, method):
    folder = CASES / "combine-drops-doubts"
    parts = [extract(read_sweep(folder / f"{name}{mm}.s2p"), mm / 1e3, method=method) for mm in (5, 8)]
    both = combine_lengths(parts)
    assert parts[0].warning_codes and set(parts[0].warning_codes) <= set(both.warning_codes)
    assert not both.valid[~parts[0].valid & ~parts[1].valid].any() and both.standing == parts[0].standing


def test_orientations_arent_mixed_by_mistake_and_keep_their_warnings():
    def sample(length, orientation):
        return extract(replace(slab(BAND, length, 4), warnings=("Odd.",)), length, orientation=orientation)

    with pytest.raises(InputError, match="other orientations"):
        combine_lengths([sample(0.01, ""), sample(0.02, "xy"), sample(0.03, "yz")])
    assert "Odd." in combine_orientations([sample(0.02, "xy"), sample(0.02, "yz")]).warnings
