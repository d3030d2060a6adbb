"""Which parameter, which part and which unit a column holds, and how columns join into a sweep."""

import numpy as np
import pytest

from epsmu.core import InputError, Sweep, extract, read_sweep
from epsmu.core.files.read import group_files
from support.data import CASES
from support.model import Stripline, noisy, slab
from support.savings import SAVINGS, saved_as

# Each is of ε = 4 − j0.2, and 3 mm long unless it says otherwise.
FORMS = {
    "anritsu-reordered/anritsu_reordered.csv": "3mm",
    "cst-comma-names/cst_old.txt": "3mm",
    "cst-comma-names/s11.txt cst-comma-names/s21.txt": "3mm",
    "fieldfox-csv/fieldfox.csv": "3mm",
    "trace-twice/sample.dat": "5mm",
    **{f"spare-traces/{name}.csv": "3mm" for name in ("pna_4traces", "znb_4traces", "pna_with_swr")},
    **{f"port-mode-names/hfss_{name}.csv": "3mm" for name in ("floquet", "modes")},
    **{f"port-mode-names/cst_{name}.txt": "3mm" for name in ("floquet", "modes")},
    "other-ports/pna_ports34.csv": "3mm",
    "complex-cells/comsol_complex.txt": "3mm",
    "complex-cells/pandas_complex.csv": "3mm",
    "units-row/units_row2.csv": "3mm",
    "bare-r/sample.s2p": "10mm",
}


F = np.linspace(8e9, 12e9, 11)
S = slab(F, 0.003, 4 - 0.2j).s
S11, S21 = S[:, 0, 0], S[:, 1, 0]


def decibels(trace):
    return 20 * np.log10(abs(trace))


def degrees(trace):
    return np.angle(trace, deg=True)


RI = S11.real, S11.imag, S21.real, S21.imag
DB = decibels(S11), degrees(S11), decibels(S21), degrees(S21)


@pytest.fixture
def written(tmp_path):
    def written(header, *columns, name="file.csv", separator=","):
        rows = (separator.join(map(str, row)) for row in zip(F / 1e9, *columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows, ""]))
        return str(tmp_path / name)

    return written


@pytest.mark.parametrize("names", FORMS)
def test_each_makers_form_gives_the_same_sweep_however_it_was_saved(tmp_path, names):
    sweep = read_sweep([CASES / name for name in names.split()])
    eps = extract(sweep, FORMS[names], uncertainty=False).eps
    assert np.median(eps.real) + 1j * np.median(eps.imag) == pytest.approx(4 - 0.2j, rel=0.003)
    for saving in SAVINGS:
        again = read_sweep(saved_as(saving, names.split(), tmp_path))
        assert set(again.warning_codes) <= {"files-joined"}, saving
        np.testing.assert_equal([again.frequency, again.s], [sweep.frequency, sweep.s], err_msg=saving)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Freq (GHz),S21 im,S11 im,S21 re,S11 re", RI[::-1][::2] + RI[::-1][1::2]),
        ("Freq (GHz),S11 re,S11 im,S21 re,S21 im,S11 dB,S11 deg", RI + DB[:2]),
        ("Freq (GHz),S11 re,S11 im,S21 re,S21 im,S22 dB,S11 SWR", (*RI, DB[0], np.full(11, np.inf))),
        ("Freq (GHz),S11 re,S11 im,S31 re,S31 im", RI),
        ("Frequency,S11,S11,S21,S21\n[GHz],[dB],[deg],[dB],[deg]", DB),
        ("Frequency,S11 dB,S11 phase,S21 dB,S21 phase,who\nGHz,-,°,-,°,initials", (*DB, ["x"] * 11)),
        ("Frequency,S11,,S21,\nGHz,Re,Im,Re,Im", RI),
        ("Frequency,S11 dB,S11 phase,S21 dB,S21 phase\nGHz,,deg,,deg", DB),
        ("Freq [GHz],dB(S(P1,P1)) [],ang_deg(S(P1,P1)) [rad],mag(S(P2,P1)) [],ang_deg(S(P2,P1)) [deg]", (
            DB[0], np.angle(S11), abs(S21), DB[3])),
        ("Freq [GHz]," + ",".join(f"{part}(S({n},1)) [] - r='2mm'" for n in "12" for part in ("dB", "cang_deg")), DB),
        ("!PARAMETER:,S21,S22,S11\nFREQ3.GHZ,LOGMAG3,PHASE3.DEG,LOGMAG1,PHASE1.DEG", DB),
        ("f (GHz),S11,S21", [[f"{z.real} {'+-'[z.imag < 0]} {abs(z.imag)}i" for z in t.tolist()] for t in (S11, S21)]),
    ],
    ids=range(12),
)  # fmt: skip
def test_a_column_is_known_by_its_words_and_never_by_its_place(written, header, columns):
    sweep = read_sweep(written(header, *columns))
    np.testing.assert_allclose(sweep.s[:, :, 0], S[:, :, 0], atol=1e-12)
    assert np.allclose(sweep.frequency, F) and not sweep.warnings and not sweep.has_reverse


@pytest.mark.parametrize("header", ["f GHz re S11 im S11 re S21 im S21", "Freq / GHz S11 re S11 im S21 re S21 im"])
def test_names_may_have_spaces_in_them_and_between_them(written, header):
    np.testing.assert_allclose(read_sweep(written(header, *RI, separator=" ")).s[:, :, 0], S[:, :, 0])


def test_of_several_modes_the_lowest_is_used_and_that_is_said(written):
    names = [f"{part}(S({name}))" for name in ("1:2,1:2", "2:2,1:1", "1:1,1:1", "2:1,1:1") for part in ("re", "im")]
    sweep = read_sweep(written("Freq [GHz]," + ",".join(names), *DB, *RI))
    assert np.allclose(sweep.s[:, :, 0], S[:, :, 0]) and sweep.warning_codes == ("file-modes",)


def test_a_file_for_db_and_one_for_phase_are_one_sample_also_among_others(written):
    def saved(sample, part, unit, columns):
        header = f"! DATA Freq,S11,S21\n! FREQ UNIT GHz\n! DATA UNIT {unit}\nBEGIN"
        return written(header, *columns, name=f"{sample}_{part}.csv")

    a, b = ([saved(each, "db", "dB", DB[::2]), saved(each, "phase", "Degrees", DB[1::2])] for each in "ab")
    assert group_files([a[0], b[0], a[1], b[1]]) == [a, b]
    np.testing.assert_allclose(read_sweep(a).s[:, :, 0], S[:, :, 0])
    with pytest.raises(InputError, match=r"S11 is incomplete.*another file"):
        read_sweep(a[0])


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("Freq (GHz),S11 re,S11 im,S11 re,S11 im", RI, "S11 is there twice, and the two differ"),
        ("Freq (GHz),S11 re,S11 im,S11 dB,S11 deg", RI[:2] + DB[2:], "S11 is there twice, and the two differ"),
        ("Freq (GHz),S11 re,S11 im,S21 re,S21 im,S31 re,S31 im", RI + RI[:2], "3-port"),
        ("Freq (GHz),S22 re,S22 im,S12 re,S12 im", RI, "forward direction"),
        ("Freq (GHz),S11,S11,S21,S21", RI, "doesn't say that it holds real"),
        ("Freq (Hz),S11 re,S11 im\nGHz,-,-", RI[:2], "name says hz, but its unit says ghz"),
        ("Freq,S11 dB,S11 deg\nGHz,dB,rad", DB[:2], "name says phase in degrees, but its unit says phase in radians"),
        ("Freq,S11 mag,S11 phase,S21 mag,S21 phase\nGHz,dB,deg,,deg", DB, "4 units for 5 columns"),
    ],
    ids=range(8),
)
def test_what_is_ambiguous_is_refused_with_its_cause(written, header, columns, cause):
    with pytest.raises(InputError, match=f"file.csv.*{cause}"):
        read_sweep(written(header, *columns))


def test_two_slips_in_saving_are_named():
    with pytest.raises(InputError, match=r"magnitude of S11 is negative.*real and imaginary"):
        read_sweep(CASES / "ri-labelled-ma" / "sample.s2p")
    with pytest.raises(InputError, match="S21 is a copy of S11"):
        extract(read_sweep(CASES / "s21-is-s11" / "sample.s2p"), "10mm")


def test_s21_alone_serves_the_method_that_needs_no_more():
    sample, empty = (read_sweep(CASES / "s21-only" / f"{name}.csv") for name in ("sample", "empty"))
    result = extract(sample, "5mm", empty=empty, waveguide="22.86mm", method="iterative")
    assert result.valid.all() and result.standing == "good" and result.warning_codes == ("no-reflection",)
    np.testing.assert_allclose(result.eps, 3.5 - 0.175j, rtol=0.003)
    for options in ({}, {"method": "nonmagnetic"}, {"method": "iterative", "front": "1mm:2"}):
        with pytest.raises(InputError, match=r"has no S11.*iterative"):
            extract(sample, "5mm", empty=empty, waveguide="22.86mm", **options)


@pytest.mark.parametrize("seed", range(12))
def test_s21_alone_is_on_the_right_branch_or_flagged_and_its_uncertainty_holds(seed):
    """In a line whose ends reflect, which such a sweep can't show."""
    random = np.random.default_rng(seed)
    frequency = np.linspace(random.uniform(0.5e9, 4e9), 8e9, 101)
    length, eps = random.uniform(0.005, 0.06), random.uniform(2, 12) * (1 - 0.02j)
    ripple = 1 + 0.01 * np.exp(-2j * np.pi * frequency * random.uniform(1e-9, 3e-9))
    s = noisy(slab(frequency, length, eps).s * ripple[:, None, None], 3e-4, random) * [[0, 0], [1, 0]]
    result = extract(Sweep(frequency, s), length, method="iterative")
    error, u = (result.eps - eps)[result.valid], result.uncertainty
    assert result.valid.mean() > 0.9 and np.mean(abs(error.real) < 2 * u.eps_real[result.valid]) > 0.9


def test_shorts_cant_correct_a_sweep_with_no_s11():
    line = Stripline()
    sweep = line.sample(0.02, 2.05)
    with pytest.raises(InputError, match="has no S11"):
        extract(Sweep(sweep.frequency, sweep.s * [[0, 0], [1, 0]]), 0.02, line.calibration(), method="iterative")
