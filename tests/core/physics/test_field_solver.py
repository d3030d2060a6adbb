"""The field solver by itself, against closed forms and the laws that any passive network keeps."""

import numpy as np
import pytest
from scipy.special import ellipk

from epsmu.core.physics.line import Section
from epsmu.core.physics.maxwell import kept
from epsmu.core.physics.maxwell.cross_section import CrossSection
from epsmu.core.physics.maxwell.model import FieldModel, Stack
from epsmu.core.physics.sample import Cut

PAPERS = Section(clearance=0.0367)
WIDE = Section(clearance=0.01, strip_width=0.02, strip_thickness=0.001, ground_width=0.2)  # nothing reaches its edges
K = 2 * np.pi * np.array([0.2e9, 0.9e9, 1.4e9]) / 299_792_458


def solved(cut, eps, mu=1, thicknesses=None, fineness=1.0, on_metal=False):
    """`eps` and `mu` are numbers, or have a row for each layer and a column for each axis."""
    thicknesses = thicknesses or (cut.length,)
    model = FieldModel(Stack(cut, thicknesses, 0, on_metal), 0.006, fineness)
    eps, mu = (np.broadcast_to(np.asarray(each, complex), (len(K), len(thicknesses), 3)) for each in (eps, mu))
    model.refine(K, eps, mu, K[-1])
    return model.scattering(K + 0j, eps, mu)


def closed_form(eps, mu, length):
    impedance = np.sqrt(mu / eps + 0j)
    gamma = (impedance - 1) / (impedance + 1)
    z = np.exp(-1j * K * np.sqrt(eps * mu + 0j) * length)
    return np.array([gamma * (1 - z**2), z * (1 - gamma**2)]) / (1 - gamma**2 * z**2)


def impedance(section):
    quarters = 2 if section.microstrip else 4
    cut = Cut(section, 0.02, section.ground_width, slabs=section.microstrip)
    return 376.7303 / (quarters * CrossSection(cut, 1.5).capacitance.real)


@pytest.mark.parametrize("width", [0.01, 0.1])
def test_a_thin_strip_has_the_impedance_of_the_closed_form(width):
    k = 1 / np.cosh(np.pi * width / 2 / 0.05)
    exact = 376.7303 / 4 * ellipk(k**2) / ellipk(1 - k**2)
    assert impedance(Section(0.025, width, 0, 0.5)) == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize("is_microstrip", [False, True])
def test_a_strip_far_thicker_than_its_clearance_needs_few_elements_and_they_are_enough(is_microstrip):
    line = Section(clearance=0.005, strip_width=0.024, strip_thickness=0.9, microstrip=is_microstrip)
    usual, finer = (CrossSection(Cut(line, 0.02, line.ground_width), fineness) for fineness in (1, 2))
    assert len(usual.y.centres) < 30
    assert usual.capacitance.real == pytest.approx(finer.capacitance.real, rel=0.005)


def test_the_papers_line_and_a_thin_microstrip_have_their_impedances():
    assert impedance(PAPERS) == pytest.approx(51.1, abs=0.06)
    wheeler = 376.7303 / (4 + 1.393 + 0.667 * np.log(4 + 1.444))
    assert impedance(Section(0.005, 0.02, 0, 0.4, microstrip=True)) == pytest.approx(wheeler, rel=0.01)


@pytest.mark.parametrize(("eps", "mu"), [(9.8, 1), (6 - 2j, 2 - 1j)])
def test_a_filled_line_gives_the_closed_form(eps, mu):
    filled = Cut(WIDE, 0.02, WIDE.ground_width)
    s11, s21 = closed_form(eps, mu, 0.02)
    np.testing.assert_allclose(solved(filled, eps, mu).s[:, :, 0].T, [s11, s21], atol=3e-4)
    on_metal = s11 - s21**2 / (1 + s11)
    np.testing.assert_allclose(solved(filled, eps, mu, on_metal=True).s[:, 0, 0], on_metal, atol=5e-4)


@pytest.mark.slow
def test_a_lossless_stack_keeps_energy_and_is_reciprocal_and_a_lossy_one_takes_some():
    cut = Cut(WIDE, 0.01, 0.03, ground_gap=0.0005, slabs=True)
    eps = np.array([[3, 6, 9], [2, 2, 2]])
    s = solved(cut, eps, [[1.2, 3, 2], [1, 1, 1]], (0.01, 0.005)).s
    power = s @ s.conj().transpose(0, 2, 1)
    assert np.abs(power - np.eye(2)).max() < 1e-3  # the open ends absorb a little of the fringe
    np.testing.assert_allclose(s[:, 0, 1], s[:, 1, 0], atol=1e-9)
    assert np.abs(s[:, 0, 0] - s[:, 1, 1]).min() > 1e-3
    lossy = solved(cut, eps * (1 - 0.3j), 1, (0.01, 0.005)).s
    assert np.linalg.norm(lossy, 2, axis=(1, 2)).max() < 1


def test_a_sample_in_two_halves_is_that_sample():
    """One is solved as an even and an odd half, and the other as a whole stack."""
    cut = Cut(WIDE, 0.02, 0.03, slabs=True)
    np.testing.assert_allclose(solved(cut, 6 - 1j, 1, (0.01, 0.01)).s, solved(cut, 6 - 1j).s, atol=5e-4)


@pytest.mark.trial
def test_a_finer_mesh_changes_little():
    cut = Cut(PAPERS, 0.02, 0.15, slabs=True)
    usual, finer = (solved(cut, 6 - 1j, 2 - 0.5j, fineness=fineness).s for fineness in (1, 1.25))
    assert 1e-6 < np.abs(usual - finer).max() < 1.5e-3


def test_the_derivatives_are_what_a_change_does():
    cut = Cut(WIDE, 0.02, 0.03, ground_gap=0.0005)
    nominal = solved(cut, 9 - 1j, 2)
    wider_gap = solved(cut._replace(ground_gap=0.00055), 9 - 1j, 2)
    np.testing.assert_allclose(nominal.by_air_at("ground") * 5e-5, wider_gap.s - nominal.s, rtol=0.2)
    more_eps = nominal.model.scattering(K + 0j, nominal.layers_eps + np.array([0, 1e-4, 0]), nominal.layers_mu)
    np.testing.assert_allclose(nominal.by_material()[1] * 1e-4, more_eps.s - nominal.s, rtol=1e-3)


def test_shapes_are_kept_within_a_bound_and_a_crowded_one_starts_afresh(monkeypatch):
    def shape(number):
        return kept.solved_shape(Stack(Cut(WIDE, 0.02, 0.03 + number / 1000), (0.02,), 0, False), 0.01)

    first = shape(0)
    assert shape(0) is first
    for number in range(kept.MOST_SHAPES):
        last = shape(number + 1)
    assert shape(kept.MOST_SHAPES) is last and shape(0) is not first
    monkeypatch.setattr(kept.SolvedShape, "has_room", False)
    assert shape(kept.MOST_SHAPES) is not last
