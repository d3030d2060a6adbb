"""Each fault of the imperfect benches is there, at the size that the manual gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import c

from epsmu.clients.bus.hands import Hands
from epsmu.core.errors import InputError
from epsmu.daemon.config import load_config
from epsmu.daemon.emulator.applicator import line, parts
from epsmu.daemon.emulator.applicator.short import seated_short
from epsmu.daemon.emulator.benches import BENCHES, IDEAL
from support.emulated_bench import EmulatedBench
from support.emulator import running_emulator

F = np.array([1e9, 2e9])
CAREFUL = BENCHES["careful"]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.fixture
def only(monkeypatch):
    """A silent bench with just some of a named bench's faults."""

    def make(name, *faults):
        monkeypatch.setitem(BENCHES, "part", replace(IDEAL, **{key: getattr(BENCHES[name], key) for key in faults}))
        return EmulatedBench("part", 1, F, noise=0)

    return make


def test_the_typical_bench_has_the_careful_ones_faults_and_differs_only_in_what_moves():
    differing = {name for name, size in vars(BENCHES["typical"]).items() if size != getattr(CAREFUL, name)}
    assert differing == {
        "drift_gain",
        "drift_phase",
        "flex_phase",
        "flex_reflection",
        "connector_reflection",
        "grounds",
    }


def test_the_line_has_its_loss_its_inductance_and_its_air():
    passage = line.stretch(CAREFUL, F, -0.5, 1)[:, 1, 0] * np.exp(2j * np.pi * F * 1.0006**0.5 / c)
    assert -20 * np.log10(abs(passage)) == pytest.approx([0.0275, 0.02 * 2**0.5 + 0.03])
    assert -np.angle(passage) * 8.6859 == pytest.approx([0.02, 0.02 * 2**0.5], rel=1e-4)


def test_the_sag_reflects_as_a_staircase_of_impedances_does():
    edges = np.linspace(-0.4, 0.1, 501)
    steps = np.diff(-0.003 * np.cos(np.pi * edges)) / 2
    half = parts.line(F, 0.0005)
    stairs = parts.cascade(*(part for step in steps for part in (half, parts.mismatch(-step), half)))
    assert line.stretch(replace(IDEAL, sag=CAREFUL.sag), F, -0.4, 0.5) == pytest.approx(stairs, abs=1e-6)


def test_a_sample_of_air_is_the_empty_line():
    bench = replace(CAREFUL, sag=0)
    air = line.filled(bench, F, np.full(2, 1.0006 + 0j), np.ones(2, complex), 0.1)
    assert air == pytest.approx(line.stretch(bench, F, 0, 0.1), abs=1e-12)


def test_each_face_of_a_short_makes_its_own_contact_and_the_short_leaks():
    rng = np.random.default_rng(0)
    s = np.array([seated_short(CAREFUL, 50, rng)(F) for _ in range(1000)])
    faces = s[:, 1, [0, 1], [0, 1]]
    z = 50 * (1 + faces) / (1 - faces)
    for relative in (z.real / (0.02 * 2**0.5), z.imag / (2 * np.pi * 2e9 * 20e-12)):
        assert (relative.mean(), relative.std()) == pytest.approx((1, 0.5), rel=0.07)
        assert abs(np.corrcoef(relative.T)[0, 1]) < 0.1
    assert 20 * np.log10(abs(s[:, 1, 1, 0])) == pytest.approx(-50)


def test_the_analyser_leaks():
    bench = EmulatedBench("careful", 0, F, noise=0)
    bench.setup.cables.connect("loads")
    assert 20 * np.log10(abs(bench.sweep().s[:, [1, 0], [0, 1]])) == pytest.approx(-75)


def test_placements_and_lengths_are_off_with_no_slip(only):
    hands = EmulatedBench("careful").hands
    assert rms([hands.place_short(0, 0.006, 0) for _ in range(500)]) == pytest.approx(0.3e-3, rel=0.1)
    assert rms([hands.place_sample("ptfe", 0.02, 0, 0) for _ in range(500)]) == pytest.approx(0.3e-3, rel=0.1)
    bench = only("careful", "sample_length")
    phases = np.angle([bench.sample((2, 2), 0.02).s[0, 1, 0] for _ in range(300)])
    assert phases.std() * c / (2 * np.pi * 1e9) == pytest.approx(20e-6, rel=0.12)


@pytest.mark.parametrize(("name", "decibels", "degrees"), [("careful", 0.003, 0.03), ("typical", 0.01, 0.1)])
def test_drift_follows_the_hands(name, decibels, degrees, only):
    bench = only(name, "drift_gain", "drift_phase")
    bench.setup.cables.connect("thru")
    actions = (lambda: bench.short(0), bench.empty, bench.empty, lambda: bench.wait() or bench.sweep())
    s = np.array([[action().s[1] for action in actions] for _ in range(250)])
    forward, reverse = (np.log(t[:, 1:] / t[:, :-1]) for t in (s[..., 1, 0], s[..., 0, 1]))
    assert 8.686 * forward.real.std(axis=0) / decibels == pytest.approx([0.2, 1, 1], rel=0.15)
    assert np.degrees(forward.imag.std(axis=0)) / 2 / degrees == pytest.approx([0.2, 1, 1], rel=0.15)
    assert np.corrcoef(forward.imag.ravel(), reverse.imag.ravel())[0, 1] == pytest.approx(0.5, abs=0.12)


def test_a_thousand_samples_stay_within_the_jitter():
    bench = EmulatedBench("typical", 0, F, noise=0)
    bench.setup.cables.connect("thru")
    phases = np.angle([bench.sample("ptfe", 0.02).s[0, 1, 0] for _ in range(1000)], deg=True)
    assert phases.std() == pytest.approx(0.02, rel=0.1)


def test_cables_flex_with_time_and_connectors_differ_at_each_sweep(only):
    bench = only("typical", "flex_phase", "flex_reflection")
    bench.setup.cables.connect("thru")
    s = np.array([bench.wait() or bench.sweep().s[0] for _ in range(300)])
    assert rms(np.angle(s[1:, 1, 0] / s[:-1, 1, 0], deg=True)) == pytest.approx(0.1 * 2**0.5, rel=0.12)
    assert rms(np.diff(s[:, 0, 0])) == pytest.approx(5e-4 * 2**0.5, rel=0.12)
    bench = only("typical", "connector_reflection")
    bench.setup.cables.connect("loads")
    assert rms([bench.sweep().s[0, 0, 0] for _ in range(300)]) == pytest.approx(5e-4, rel=0.12)


def test_the_grounds_move_with_time(only):
    bench = only("typical", "grounds")
    moves = []
    bench.set_ground_spacing(0.0751)
    tenth_of_a_millimetre_off = bench.sweep().s
    for _ in range(300):
        bench.set_ground_spacing(0.075)
        bench.wait()
        moves.append(bench.sweep().s)
    bench.set_ground_spacing(0.075)
    right = bench.sweep().s
    assert rms(moves - right) == pytest.approx(rms(tenth_of_a_millimetre_off - right), rel=0.12)


def test_the_program_has_the_same_bench_for_the_same_seed():
    with running_emulator(bench="typical", seed=5) as emulator, Hands(emulator.hands_address) as hands:
        hands.wait()
        assert hands.place_short(0) == EmulatedBench("typical", 5).hands.place_short(0, 0.006, 0) != 0


def test_a_bench_needs_a_known_name_and_an_emulator():
    with pytest.raises(InputError, match="ideal, careful, typical"):
        EmulatedBench("sloppy")
    with pytest.raises(InputError, match="--emulate"):
        load_config(None, bench="typical")
    assert [load_config(None, emulate=True, bench=name).bench for name in BENCHES] == list(BENCHES)
