"""The whole road, through real processes."""

import asyncio

import numpy as np
import pytest

from epsmu.clients import AsyncClient
from epsmu.core import CalibrationError, InputError, NotFoundError, Sweep, extract, read_sweep
from epsmu.core import calibrate as calibrate_files
from support.lab import run


def test_real_rexolite_between_real_transitions_reaches_two_clients(lab, data):
    rexolite = read_sweep(data / "coax-rexolite" / "rexolite_PAL.txt")
    lab.hands.set_transitions(*sorted((data / "transitions").glob("*.s2p")))
    lab.bench.configure(start="130MHz", stop="2130MHz", points=201)
    lab.calibrate(("0mm", "28.6mm", "-28.6mm"))
    watchers = [lab.client().results() for _ in range(2)]
    lab.hands.place_network(rexolite, "149.89mm")
    live = lab.bench.measure("Rexolite", length="149.89mm")

    band = (rexolite.frequency >= 130e6) & (rexolite.frequency <= 2130e6)
    from_file = extract(Sweep(rexolite.frequency[band], rexolite.s[band]), "149.89mm")
    assert np.median(live.eps_real) == pytest.approx(np.median(from_file.eps_real), rel=0.005)
    assert live.emulated
    for watcher in watchers:
        seen = watcher.get(timeout=30)
        assert seen.id == live.id
        np.testing.assert_array_equal(seen.eps, live.eps)


def test_a_sweep_taken_before_the_sample_was_declared_is_not_its_result(calibrated):
    traces = calibrated.bench.traces()
    calibrated.bench.set_monitoring(True)
    traces.get(timeout=30)
    for eps in (2.0, 3.0, 4.0):
        before = calibrated.bench.status()
        result = calibrated.measure(eps)
        sweep = calibrated.bench.sweep(result.sweep_id)
        assert result.summary().eps_real == pytest.approx(eps, rel=0.002)
        assert sweep.time >= before.time
        assert sweep.id == before.latest["sweep"] + 1
    calibrated.bench.set_monitoring(False)
    traces.close()


def test_live_and_file_based_work_agree(calibrated):
    bench = calibrated.bench
    live = calibrated.measure("absorber", length="10mm", u_length="0.02mm")
    standards = bench.calibration(live.calibration_id).standards
    shorts = [(short.position, bench.sweep(short.sweep_id)) for short in standards.shorts]
    calibration = calibrate_files(shorts, bench.sweep(standards.empty_id), "6mm", ground_spacing="75mm")
    again = extract(bench.sweep(live.sweep_id), "10mm", calibration, u_length="0.02mm")
    np.testing.assert_allclose([again.eps, again.mu], [live.eps, live.mu], rtol=1e-9)
    np.testing.assert_allclose(again.uncertainty.mu_loss, live.uncertainty.mu_loss, rtol=1e-6)


def test_sweeps_are_stamped_with_the_applicator_and_published(calibrated):
    sweeps = calibrated.bench.sweeps()
    calibrated.hands.place_sample("ptfe", "12mm", position="30mm")
    state = calibrated.bench.declare_sample("declared", "12mm", position="30mm", orientation="xy")
    result = calibrated.bench.measure(forward_only=True)
    sweep = sweeps.get(timeout=30)
    assert sweep.applicator == state.applicator
    assert (sweep.applicator.ground_spacing, sweep.applicator.contents.length) == (0.075, 0.012)
    assert (result.name, result.orientation, result.sweep_id) == ("declared", "xy", sweep.id)
    assert result.summary().eps_real == pytest.approx(2.05, rel=0.002)
    assert not sweep.has_reverse


def test_a_calibration_is_set_aside_and_recalled(lab):
    bench = lab.bench
    with pytest.raises(CalibrationError, match=r"no calibration yet.*epsmu calibrate"):
        lab.measure()
    first = lab.calibrate()

    for change, undo, missing in [
        ({"points": 101}, {"points": 201}, "101 points"),
        ({"power": -20}, {"power": -10}, "-20 dBm"),
    ]:
        assert bench.configure(**change).calibration is None
        with pytest.raises(CalibrationError, match=f"No calibration for .*{missing}"):
            lab.measure()
        assert bench.configure(**undo).calibration.id == first.id
    assert not lab.measure().unverified

    bench.set_ground_spacing("60mm")
    with pytest.raises(CalibrationError, match=r"ground spacing of 60 mm \(there is one for .*75 mm\)"):
        lab.measure()
    bench.set_ground_spacing("75mm")
    recalled = lab.measure()
    assert (recalled.calibration_id, recalled.unverified) == (first.id, True)
    assert recalled.warning_codes == ("calibration-unverified",)

    lab.hands.clear()
    lab.hands.set_ground_spacing("75.3mm")
    assert not bench.check().passed
    assert lab.measure().unverified
    lab.hands.clear()
    lab.hands.set_ground_spacing("75mm")
    assert bench.check().passed
    assert not lab.measure().unverified


def test_an_incomplete_calibration_says_what_it_needs_and_a_short_can_be_redone(lab):
    bench = lab.bench
    hands = lab.hands
    bench.begin_calibration()
    hands.place_short("10mm")
    bench.record_short("0mm")
    with pytest.raises(CalibrationError, match=r"three or more distinct positions \(it has 1\) and the empty line"):
        bench.calibrate()
    for position in ("0mm", "28.6mm", "-28.6mm"):
        hands.place_short(position)
        bench.record_short(position)
    bench.configure(power=-15)
    hands.clear()
    with pytest.raises(CalibrationError, match="recorded with a power of -10 dBm"):
        bench.record_empty()
    bench.configure(power=-10)
    bench.record_empty()
    assert len(bench.calibrate().standards.shorts) == 3
    result = lab.measure()
    assert result.summary().eps_real == pytest.approx(2.05, rel=0.002)
    assert "reverse-unused" in result.warning_codes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"length": "20"}, "no unit"),
        ({"length": "-2mm"}, "above zero"),
        ({"name": "a\nb"}, "line breaks"),
        ({"name": "x" * 201}, "200"),
        ({"name": " "}, "name"),
        ({"method": "magic"}, "must be one of"),
        ({"methd": "nrw"}, "no option"),
        ({"holder": "30mm"}, "doesn't apply"),
        ({"orientation": "up"}, "orientation"),
        ({"repeats": 0}, "repeats"),
    ],
)
def test_a_bad_argument_is_refused_before_any_sweep(calibrated, arguments, cause):
    before = calibrated.bench.status().latest
    with pytest.raises(InputError, match=cause):
        calibrated.bench.measure(**{"name": "x", "length": "20mm"} | arguments)
    assert calibrated.bench.status().latest == before


async def test_the_async_client_measures_and_watches(calibrated, no_pending_tasks):
    calibrated.hands.place_sample("plexiglas", "20mm")
    async with AsyncClient(calibrated.address, timeout=30) as bench:
        results = bench.results()
        measured = await asyncio.gather(*(bench.measure(f"p{n}", 0.02) for n in range(3)))
        seen = [await anext(results) for _ in measured]
        await results.aclose()
        assert [result.name for result in measured] == ["p0", "p1", "p2"]
        assert [result.id for result in seen] == sorted(result.id for result in measured)
        with pytest.raises(NotFoundError):
            await bench.result(10**6)


@pytest.mark.trial  # CI runs the same from a wheel
@pytest.mark.parametrize(("flags", "within"), [((), 0.002), (("--bench", "careful"), 0.03)])
def test_the_demo_writes_emulated_results_four_figures_and_a_report(tmp_path, flags, within):
    done = run("demo", "--batch", *flags, "-o", tmp_path / "out", cwd=tmp_path, timeout=600)
    assert done.returncode == 0 and (tmp_path / "out" / "report.pdf").exists()
    assert len(list((tmp_path / "out").glob("fig*.png"))) == 4
    text = (tmp_path / "out" / "teflon-mismatched.csv").read_text()
    assert '# emulated: "yes"' in text
    for name in ("teflon", "plexiglas", "teflon-mismatched"):  # the feed-through's coming and going doubts none
        assert '# standing: "good"' in (tmp_path / "out" / f"{name}.csv").read_text()
    eps = [float(line.split(",")[1]) for line in text.splitlines() if line[0].isdigit()]
    assert np.median(eps) == pytest.approx(2.05, rel=within)
    tensor = [float(line.split()[2]) for line in done.stdout.splitlines() if line.startswith(("x ", "y ", "z "))]
    assert tensor == pytest.approx([3, 4.5, 6], rel=0.015)


def test_a_failed_check_isnt_erased_by_calibrating_or_recomputing_from_the_same_sweeps(lab):
    bench = lab.bench
    hands = lab.hands
    lab.calibrate()
    hands.set_ground_spacing("77mm")
    assert not bench.check().passed
    bench.calibrate()
    doubtful = lab.measure()
    assert doubtful.unverified
    hands.set_ground_spacing("75mm")
    hands.clear()
    assert bench.check().passed and bench.recompute(doubtful.id).unverified
    bench.set_ground_spacing("60mm")
    with pytest.raises(CalibrationError, match="recorded with a ground spacing of 75 mm"):
        bench.calibrate()


def test_recomputing_by_way_of_a_baseline_keeps_the_samples_position(calibrated):
    calibrated.hands.place_sample(3, "20mm", position="50mm")
    first = calibrated.bench.measure("far", "20mm", position="50mm", forward_only=True)
    baseline = calibrated.bench.recompute(first.id, correction="phase-empty")
    np.testing.assert_array_equal(calibrated.bench.recompute(baseline.id, correction="deembed").eps, first.eps)
