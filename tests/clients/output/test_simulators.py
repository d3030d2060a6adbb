"""Each file is read back by its simulator's own rule, which is written out here."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from epsmu.clients import export, save, write_for_simulator
from epsmu.core import InputError, combine_orientations, extract, read_result
from epsmu.core.constants import VACUUM_PERMITTIVITY
from epsmu.core.physics.combining.kinds import COMBINATIONS
from epsmu.core.poles import CausalModel, Pole
from support.lab import run
from support.model import BAND, absorber, slab

SIMULATORS = ("hfss", "cst", "comsol")
FREQUENCY = BAND[::10]
OMEGA = 2 * np.pi * FREQUENCY
DEBYE = (Pole("debye", 3.0, 2e9), Pole("debye", 0.7, 3e8))
LORENTZ = (Pole("lorentz", 1.5, 9e8, 0.3), Pole("lorentz", 0.4, 1.6e9, 0.1))


@pytest.fixture(scope="module")
def result():
    found = extract(slab(FREQUENCY, 0.005, *absorber(FREQUENCY)), "5mm", noise=1e-5)
    assert found.valid.all()
    return replace(found, name="m", warnings=())


def oriented(axes):
    eps = {"x": 2 - 0.1j, "y": 3 - 0.2j, "z": 4 - 0.3j}
    return [extract(slab(FREQUENCY, 0.01, eps[each[0]]), "10mm", orientation=each, method="iterative") for each in axes]


def read_back(simulator, start):
    """The frequency in Hz, and ε and μ as ε′ − jε″."""
    if simulator == "hfss":
        names = ("permittivity", "dielectric_loss_tangent", "permeability", "magnetic_loss_tangent")
        eps, tangent, mu, magnetic = (np.loadtxt(f"{start}-hfss-{name}.tab", skiprows=1).T for name in names)
        return eps[0], eps[1] * (1 - 1j * tangent[1]), mu[1] * (1 - 1j * magnetic[1])
    if simulator == "cst":
        eps, mu = (np.loadtxt(f"{start}-cst-{name}-GHz.txt").T for name in ("eps", "mu"))
        return eps[0] * 1e9, eps[1] - 1j * eps[2], mu[1] - 1j * mu[2]
    columns = np.loadtxt(f"{start}-comsol-table.txt", comments="%").T
    return columns[0], columns[1] - 1j * columns[2], columns[3] - 1j * columns[4]


def commands_in(text, name):
    lines = re.findall(rf"^\s*\.{name} (.*)$", text, re.MULTILINE)
    return np.array([json.loads(f"[{line}]") for line in lines], float)


def notes_with(model, simulator, result, folder):
    return write_for_simulator(replace(result, model=model), simulator, folder).files[-1].read_text()


def evaluated(notes):
    """Each `name = expression` of the notes, in SI units."""
    variables = {"Freq": FREQUENCY, "freq": FREQUENCY, "j": 1j}
    lines = re.findall(r"^([a-z_\d]+) = (.*)$", notes, re.MULTILINE)
    return {name: eval(re.sub(r"\[.*?\]", "", text).replace("^", "**"), variables) for name, text in lines}


def conduction(sigma):
    return -1j * sigma / (OMEGA * VACUUM_PERMITTIVITY)


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_files_give_the_material_without_its_flagged_points_and_say_so(result, simulator, tmp_path):
    flags = np.zeros(len(FREQUENCY), np.uint8)
    flags[[0, 5, 6]] = 2  # resonance
    flags[-1] = 32  # modes, which leaves a point valid
    files, remarks = write_for_simulator(replace(result, flags=flags), simulator, tmp_path)
    kept = np.delete(FREQUENCY, [0, 5, 6, 20])
    np.testing.assert_allclose(read_back(simulator, tmp_path / "m"), [kept, *absorber(kept)], rtol=1e-9)
    (left_out,) = remarks
    assert "4 of 21 (resonance, modes)" in left_out and "from 504 MHz to 784.5 MHz" in left_out
    assert left_out in files[-1].read_text() and sorted(files) == sorted(tmp_path.iterdir())


def test_a_dataset_states_its_unit_and_the_macro_holds_the_lists(result, tmp_path):
    assert write_for_simulator(result, "hfss", tmp_path).files[0].read_text().startswith('"X [Hz]"\t"Y"\n130000000.0\t')
    eps, mu, macro, _ = write_for_simulator(result, "cst", tmp_path).files
    assert '.MaterialUnit "Frequency", "GHz"' in macro.read_text()
    for path, word in ((eps, "Eps"), (mu, "Mu")):
        rows = commands_in(macro.read_text(), f"AddDispersionFittingValue{word}")
        np.testing.assert_array_equal(rows[:, :3], np.loadtxt(path))


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize(("deviations", "cause"), [(1, "within its uncertainty"), (10, "check the measurement")])
def test_a_negative_loss_is_kept_and_the_causal_model_is_offered(result, simulator, deviations, cause, tmp_path):
    eps = result.eps.copy()
    eps[3] = eps[3].real + 1j * deviations * result.uncertainty.eps_loss[3]
    (remark,) = write_for_simulator(replace(result, eps=eps), simulator, tmp_path).remarks
    assert "ε″ at 1 of 21" in remark and cause in remark and "--method causal" in remark
    np.testing.assert_allclose(read_back(simulator, tmp_path / "m")[1], eps, rtol=1e-12)


def test_hfss_is_told_of_a_negative_real_part(result, tmp_path):
    resonant = replace(result, mu=result.mu - 3)
    (remark,) = write_for_simulator(resonant, "hfss", tmp_path).remarks
    assert remark.startswith("μ′ is negative")
    np.testing.assert_allclose(read_back("hfss", tmp_path / "m")[2], resonant.mu)


def test_the_poles_give_the_model_by_each_programs_formula(result, tmp_path):
    model = CausalModel(4.0, (DEBYE[0], LORENTZ[0]), 0.02, 1.1, (DEBYE[1], LORENTZ[1]), 1e8, 2e9, 1.0)
    expected = [model.eps(FREQUENCY), model.mu(FREQUENCY)]

    hfss = evaluated(notes_with(model, "hfss", result, tmp_path))
    eps = hfss["permittivity"] * (1 - 1j * hfss["dielectric_loss_tangent"]) + conduction(hfss["conductivity"])
    np.testing.assert_allclose([eps, hfss["permeability"] * (1 - 1j * hfss["magnetic_loss_tangent"])], expected)

    comsol = evaluated(notes_with(model, "comsol", result, tmp_path))
    eps = comsol["permittivity"] + conduction(comsol["conductivity"])
    np.testing.assert_allclose([eps, comsol["permeability"]], expected)

    notes = notes_with(model, "cst", result, tmp_path)
    eps, mu = (
        commands_in(notes, f"{word}Infinity").item()
        + sum(b0 / (a0 + 1j * OMEGA) for a0, b0 in commands_in(notes, f"AddDisp{word}Pole1stOrder"))
        + sum(
            (b0 + 1j * OMEGA * b1) / (a0 + 1j * OMEGA * a1 - OMEGA**2)
            for a0, a1, b0, b1 in commands_in(notes, f"AddDisp{word}Pole2ndOrder")
        )
        for word in ("Eps", "Mu")
    )
    np.testing.assert_allclose([eps + conduction(commands_in(notes, "Sigma").item()), mu], expected)


@pytest.mark.parametrize("poles", [DEBYE, LORENTZ])
def test_poles_of_one_kind_fit_comsols_own_models(result, poles, tmp_path):
    model = CausalModel(4.0, poles, 0.0, 1.0, (), 1e8, 2e9, 1.0)
    given = evaluated(notes_with(model, "comsol", result, tmp_path))
    eps = given["eps_infinity"]
    for n in (1, 2):
        if poles is DEBYE:
            eps += given[f"delta_eps_{n}"] / (1 + 1j * OMEGA * given[f"relaxation_time_{n}"])
        else:
            below = given[f"resonance_frequency_{n}"] ** 2 - OMEGA**2 + 1j * OMEGA * given[f"damping_in_time_{n}"]
            eps += given[f"oscillator_strength_{n}"] * given["plasma_frequency"] ** 2 / below
    np.testing.assert_allclose(eps, model.eps(FREQUENCY))


def test_each_axis_is_written_and_one_that_is_unknown_is_not_made_up(tmp_path):
    eps, _, macro, _ = write_for_simulator(combine_orientations(oriented(["xy", "yz", "zx"])), "cst", tmp_path).files
    np.testing.assert_allclose(np.loadtxt(eps)[4, 1:], [2, 0.1, 3, 0.2, 4, 0.3])
    assert commands_in(macro.read_text(), "AddDispersionFittingValueXYZEps").shape[1] == 8

    files, remarks = write_for_simulator(combine_orientations(oriented(["xy", "yz"])), "cst", tmp_path, "two")
    assert [path.name.split("-")[2] for path in files] == ["eps_x", "eps_y", "mu_y", "mu_z", "notes.txt"]
    assert "not written: ε along z, μ along x." in remarks[1] and "not measured: μ along y, μ along z." in remarks[2]


def test_a_result_with_axes_is_never_exported_as_their_mean(tmp_path):
    tensor = replace(COMBINATIONS["orientations"](oriented(["xy", "yz", "zx"])), name="t")
    table, _ = write_for_simulator(tensor, "comsol", tmp_path).files
    np.testing.assert_allclose(np.loadtxt(table, comments="%")[4, 1:7], [2, 0.1, 3, 0.2, 4, 0.3])
    save(tensor, tmp_path / "t.svg")
    figure = (tmp_path / "t.svg").read_text()
    assert "<!-- along z -->" in figure and "length: 10 mm" not in figure  # that is only its first part's


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_doubt_and_emulation_are_said_and_no_text_breaks_a_file(result, simulator, tmp_path):
    text = '../a"\n1 2 3\r\n.Create\u2028試\udc80 _'
    odd = replace(result, name=text, notes=text, tags={"t": text}, standing="doubtful", standing_reason=text)
    files, remarks = write_for_simulator(replace(odd, emulated=True), simulator, tmp_path)
    assert {path.parent for path in files} == {tmp_path} and all(path.read_text().isascii() for path in files[:-1])
    assert not any(re.search(r"^(1 2 3|\.Create)", path.read_text(), re.MULTILINE) for path in files)
    assert remarks[0].startswith("DOUBTFUL") and remarks[0].isprintable() and "emulated" in remarks[1]
    np.testing.assert_allclose(read_back(simulator, str(files[0]).partition(f"-{simulator}-")[0])[1], result.eps)


def test_files_need_no_daemon_and_one_with_no_valid_point_is_refused_alone(result, tmp_path):
    save(replace(result, flags=result.flags + 1), tmp_path / "bad.csv")
    save(result, tmp_path / "good.npz")
    for each in oriented(["xy", "yz"]):
        save(each, tmp_path / f"{each.orientation}.csv")
    assert run("combine", "xy.csv", "yz.csv", "-o", "axes.csv", cwd=tmp_path).returncode == 0
    done = run("export", "bad.csv", "good.npz", "xy.csv", "axes.csv", "--format", "hfss", "-o", "v1.2", cwd=tmp_path)
    assert done.returncode == 2 and "bad.csv: Every point" in done.stderr and not list(tmp_path.glob("v1.2/bad*"))
    assert "warning: xy.csv: Assumed to be 1, and not measured: μ." in done.stderr and "good.npz" not in done.stderr
    np.testing.assert_allclose(read_back("hfss", tmp_path / "v1.2/good")[1], result.eps)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "v1.2/axes-hfss-permittivity_y.tab", skiprows=1)[:, 1], 3)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["-o", "m.tab"], "no format for m.tab"),
        (["-o", "m.s2p"], "no S-parameters"),
        ([], "overwrite an input"),
        (["m.npz", "--format", "cst"], "overwrite each other"),
        (["--tag", "lot=9", "-o", "out"], "No result"),
    ],
)
def test_an_export_that_would_mislead_is_refused(result, tmp_path, words, complaint):
    save(result, tmp_path / "m.csv")
    done = run("export", "m.csv", *words, cwd=tmp_path)
    assert done.returncode == 2 and complaint in done.stderr and len(list(tmp_path.iterdir())) == 1


def test_stored_results_go_by_their_tags_and_a_combination_has_no_sweeps(coarse, tmp_path):
    lab = coarse
    bench = lab.bench
    for lot in ("a b", "a b", "a b", "c"):
        lab.measure(tags={"lot": lot})
    bench.amend(3, withdraw="dropped")
    mean = bench.combine([1, 2], "repeats")

    done = lab.run("export", "--tag", "lot=a b", "--format", "comsol,csv,s2p", "-o", tmp_path / "out")
    assert [int(path.name[:6]) for path in sorted(tmp_path.glob("out/*-table.txt"))] == [1, 2, mean.id]
    assert "Result 3 is withdrawn" in done.stderr and "warning: Result 1: These figures are emulated" in done.stderr
    assert "--tag 'lot=a b'" in (tmp_path / "out/000001-sample.csv").read_text()
    assert not list(tmp_path.glob(f"out/{mean.id:06d}*.s2p"))

    archive, *_, notes = export(bench, mean.id, tmp_path, ["npz", "cst"])
    assert np.isnan(read_result(archive).s).all() and '# parts: "1 2"' in notes.read_text()
    with pytest.raises(InputError, match="Export its parts"):
        save(mean, tmp_path / "mean.s2p")
    lab.run("export", mean.id, "-o", tmp_path / "mean.svg")
    figure = (tmp_path / "mean.svg").read_text()
    assert "<svg" in figure and "repeats" in figure and "swept" not in figure
