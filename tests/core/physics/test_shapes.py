"""Samples that don't fill the line, and turned blocks, against openEMS."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import shapes
from epsmu.clients import save
from epsmu.core import InputError, combine_lengths, combine_orientations, extract, plan_sample
from epsmu.core.files.result_table import read_result
from support.data import OURS
from support.model import BAND, NOISE_ALONE, slab
from support.trials import short_and_long

LINE = OURS / "fullwave-stripline"


def assert_right(name, result, eps, mu, valid=0.7, low=0.01):
    found = shapes.score(result, eps, mu, shapes.own_error(name))
    assert found.low_eps < low and found.low_mu < low, (name, found)
    assert max(found.worst_eps, found.worst_mu) < 0.03, (name, found)
    assert found.coverage >= 0.85 and found.valid >= valid, (name, found)
    assert "lopsided" not in result.warning_codes, name
    return found


@short_and_long("step", 20, 1)
def test_every_centred_sample_in_the_stripline_is_right_where_it_has_no_flag(step):
    paths = [path for path in shapes.samples() if path.parent == LINE]
    assert len(paths) == 19
    scores = [assert_right(shapes.name_of(path), *shapes.extracted(path)) for path in paths[::-step]]
    assert np.median([each.valid for each in scores]) >= 0.9


@short_and_long("material", "2.5", "9.8")
def test_a_dielectric_under_a_microstrip_is_right(material):
    path = OURS / "fullwave-microstrip" / f"w100_{material}.s2p"
    assert_right(shapes.name_of(path), *shapes.extracted(path, method="iterative"))


@pytest.mark.trial
def test_a_known_layer_and_metal_have_the_shape_of_the_sample():
    assert_right("layered_w150", *shapes.stack("layered_w150"))
    assert_right("backed_w150", *shapes.stack("backed_w150"), valid=0.25, low=np.inf)  # the low band is flagged


@pytest.fixture(scope="module")
def turned_parts():
    return shapes.turned_parts("turn_fill")


@pytest.mark.slow
def test_a_block_that_fills_the_line_gives_its_tensor_though_each_part_is_a_mixture(turned_parts):
    assert_right("turn_fill", *shapes.turned("turn_fill", turned_parts))
    assert all("mixture" in part.warning_codes for part in turned_parts)
    assert turned_parts[0].at("300MHz").eps_real == pytest.approx(3.18, abs=0.02)


@pytest.mark.trial
def test_narrow_magnetic_slabs_give_both_their_tensors():
    assert_right("turn_mag", *shapes.turned("turn_mag"))


@pytest.mark.trial
def test_exported_parts_give_the_same_tensor_and_a_missing_axis_widens_the_uncertainty(turned_parts, tmp_path):
    for part in turned_parts:
        save(part, tmp_path / f"{part.orientation}.csv")
    parts = [read_result(path) for path in sorted(tmp_path.iterdir())]
    assert_right("turn_fill", *shapes.turned("turn_fill", parts))
    two = combine_orientations(parts[:2])
    assert "axis-missing" in two.warning_codes and np.isnan(two.eps[:, 2]).all()
    low = two.valid & (two.frequency < 6e8)
    assert (np.abs(two.eps[low, :2].real - [3, 4.5]) < 2 * two.uncertainty.eps_real[low, :2]).all()
    assert (two.uncertainty.eps_real[low, :2] < 0.05 * two.eps[low, :2].real).all()


def test_in_a_line_of_no_known_kind_each_orientation_is_taken_for_one_component(turned_parts):
    parts = [replace(part, options=replace(part.options, ground_spacing=None)) for part in turned_parts]
    combined = combine_orientations(parts)
    assert "axes-unmixed" in combined.warning_codes
    np.testing.assert_allclose(combined.eps.T, [part.eps for part in parts])


@pytest.mark.trial
def test_a_causal_fit_and_two_lengths_use_the_solver():
    fitted, eps, mu = shapes.extracted(LINE / "w150_9.8.s2p", method="causal")
    assert_right("w150_9.8", fitted, eps, mu)
    parts = [shapes.extracted(LINE / f"{name}_9.8.s2p")[0] for name in ("gg0.5", "gg0.5L6")]
    assert_right("gg0.5_9.8", combine_lengths(parts), eps, mu)


@pytest.mark.trial
def test_lopsided_samples_and_poor_shorts_are_caught():
    for path in shapes.samples(shapes.LOPSIDED):
        result, *truth = shapes.extracted(path)
        assert "lopsided" in result.warning_codes and shapes.score(result, *truth).worst_eps < 0.03
    for kind in ("shortgap", "shortw150"):
        assert "signal through" in shapes.calibration(OURS / "fullwave-stripline", kind).warnings[0]
    assert shapes.calibration(OURS / "fullwave-stripline").warnings == ()


@pytest.mark.parametrize(
    "line", [{"ground_spacing": "75mm"}, {"waveguide": "2m", "waveguide_height": "60mm"}], ids=["stripline", "guide"]
)
def test_the_budget_for_a_gap_is_what_that_error_does(line):
    sweep = slab(BAND[:30], 0.02, 9, 2)
    nominal, wider = (extract(sweep, 0.02, air_gap=gap, u_gap=1e-4, **line, **NOISE_ALONE) for gap in (1e-3, 1.1e-3))
    for name in ("eps_real", "mu_real"):
        moved = np.abs(getattr(wider, name) - getattr(nominal, name))
        np.testing.assert_allclose(getattr(nominal.budget["gaps"], name), moved, rtol=0.1)


def test_a_result_says_its_shape_or_that_filling_was_assumed():
    sweep = slab(BAND, 0.02, 2.05)
    assert "assumed to fill" in extract(sweep, 0.02, ground_spacing="75mm").shape
    assert "0.5 mm of air at each ground" in extract(sweep, 0.02, ground_spacing="75mm", air_gap="1mm").shape


def test_a_value_that_no_sample_of_that_shape_could_give_is_flagged():
    assert extract(slab(BAND[:30], 0.002, 400), 0.002, ground_spacing="20mm", air_gap="4mm").flagged("shape").all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_width": "300mm"}, "wider than the ground"),
        ({"air_gap": "40mm", "strip_gap": "34mm"}, "no room"),
        ({"strip_gap": "0.1um"}, "too small for the field solver"),
        ({"slabs": True, "strip_width": "0.3m"}, "narrower than the ground"),
        ({"slabs": True, "strip_thickness": "80mm"}, "doesn't fit"),
        ({"microstrip": "5mm"}, "doesn't apply to a microstrip"),
        ({"slabs": True, "ground_spacing": None}, "give the ground spacing"),
    ],
)
def test_a_shape_that_cant_exist_is_refused_with_the_reason(options, cause):
    with pytest.raises(InputError, match=cause):
        extract(slab(BAND, 0.02, 2.05), 0.02, **{"ground_spacing": "75mm"} | options)


@pytest.mark.trial
def test_a_plan_foresees_the_band_and_the_correction_of_the_simulated_sample():
    result, *_ = shapes.extracted(OURS / "fullwave-stripline" / "gg0.5_9.8.s2p")
    plan = plan_sample(9.8, "20mm", ground_spacing="75mm", air_gap="1mm")
    foreseen = np.any([(result.frequency >= low) & (result.frequency <= high) for low, high in plan.flagged_bands], 0)
    judged = result.frequency < min(plan.usable_to, shapes.HIGHEST)
    assert judged.mean() > 0.8 and np.mean((foreseen == result.flagged("shape"))[judged]) > 0.9
    usable_to, _, _, _, advice = plan  # as a program for the second release may
    assert (usable_to, advice) == (plan.usable_to, plan.advice)
    assert plan.trapped_mode == pytest.approx(1.1e9, rel=0.02)
    assert plan.eps_correction == pytest.approx(0.075, abs=0.003)
