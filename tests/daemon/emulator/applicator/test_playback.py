"""The samples that the emulator plays back from a full-wave simulation."""

import numpy as np
import pytest

from epsmu.core import InputError, calibrate, extract
from epsmu.core.bus.simulated_samples import SIMULATED_SAMPLES
from support import playback
from support.emulated_bench import EmulatedBench
from support.model import slab

SIMULATED_BAND = np.arange(130e6, 2001e6, 10e6)
PLACEMENTS = [(name, axes) for name, each in SIMULATED_SAMPLES.items() for axes in each.orientations or [""]]


@pytest.fixture(scope="module")
def bench():
    return EmulatedBench(frequency=SIMULATED_BAND, noise=0)


@pytest.fixture(scope="module")
def calibration(bench):
    shorts = [(position, bench.short(position)) for position in (0, 0.058, 0.196, -0.247)]
    return calibrate(shorts, bench.empty(), 0.006)


@pytest.fixture(scope="module", params=PLACEMENTS, ids="-".join)
def placed(request, bench, calibration):
    """A sample's name and orientation, and its result as if it filled the line."""
    name, orientation = request.param
    length = SIMULATED_SAMPLES[name].length
    bench.hands.place_sample(name, length, position=0.03, slip=0, orientation=orientation)
    result = extract(bench.sweep(), length, calibration, position=0.03, refine=False, uncertainty=False)
    return name, orientation, result


def test_removing_the_simulated_launches_leaves_a_filling_sample_as_theory_has_it():
    frequency, s11, s21 = playback.at_faces(playback.STANDARDS / "fill_2.05.s2p", 0.02)
    theory = slab(frequency, 0.02, 2.05).s
    converged = frequency <= 1.8e9
    assert s11[converged] == pytest.approx(theory[converged, 0, 0], abs=2e-3)
    assert s21[converged] == pytest.approx(theory[converged, 1, 0], abs=2e-3)


def test_through_a_calibration_a_sample_has_the_s_of_its_simulation(placed):
    name, orientation, result = placed
    _, s11, s21 = playback.simulated(name, orientation)
    assert result.s[:, 0, 0] == pytest.approx(s11, abs=1e-5)
    assert result.s[:, 1, 0] == pytest.approx(s21, abs=1e-5)


def test_truth_is_of_the_axes_along_e_and_h(hands):
    assert [hands.truth("turned-dielectric", 1e9, orientation=axes)[0][0] for axes in ("xy", "yz", "zx")] == [3, 4.5, 6]
    (eps,), (mu,) = hands.truth("Turned-Magnetic", 1e9, orientation="zx")
    assert (eps, mu) == pytest.approx((8 - 1.4380j, 1.2 - 0.0633j), abs=1e-4)
    assert hands.truth("ptfe", 1e9, orientation="zx") == hands.truth("ptfe", 1e9)
    with pytest.raises(InputError):
        hands.truth("lossy-slabs", 0)


def test_each_samples_truth_is_near_what_it_seems_to_be(bench, placed):
    """The air around a sample and its other axes make the difference."""
    name, orientation, result = placed
    eps, mu = bench.hands.truth(name, SIMULATED_BAND, orientation)
    at_500_mhz = 37
    assert result.eps[at_500_mhz] == pytest.approx(eps[at_500_mhz], rel=0.3)
    assert result.mu[at_500_mhz] == pytest.approx(mu[at_500_mhz], rel=0.4)


def test_the_hands_list_them_and_turn_them(hands, visa):
    assert hands.materials()[3:] == list(SIMULATED_SAMPLES)
    traces = set()
    for turned in ({}, {"orientation": "xy"}, {"orientation": "yz"}):
        hands.place_sample("turned-dielectric", "20mm", **turned)
        traces.add(
            tuple(
                visa.query_binary_values(
                    "SING;FORM2;OUTPDATA", is_big_endian=True, header_fmt="hp", expect_termination=False
                )
            )
        )
    assert len(traces) == 2
    assert visa.query("OUTPERRO").startswith("0")  # though the preset sweep goes to 20 GHz


def test_what_wasnt_simulated_is_refused(hands):
    with pytest.raises(InputError, match="14 mm"):
        hands.place_sample("lossy-slabs", "20mm")
    with pytest.raises(InputError, match="xy, yz, zx"):
        hands.place_sample("turned-magnetic", "20mm", orientation="yx")
    hands.set_ground_spacing("60mm")
    with pytest.raises(InputError, match="75 mm"):
        hands.place_sample("lossy-slabs", "14mm")
    hands.set_ground_spacing("75mm", slip="0.3mm")
    hands.place_sample("lossy-slabs", "14mm", orientation="yx")
    with pytest.raises(InputError, match="75 mm"):
        hands.set_ground_spacing("60mm")


def test_nothing_is_made_up_below_the_simulated_band():
    with pytest.raises(InputError, match="130 MHz"):
        EmulatedBench(frequency=[100e6, 200e6]).sample("lossy-slabs", 0.014)
