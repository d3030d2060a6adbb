"""One network, as instruments and people save it."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epsmu.clients import save
from epsmu.core import InputError, Sweep, extract, read_sweep
from epsmu.core.files.plan import read_plan
from epsmu.core.files.result_table import read_result
from epsmu.core.files.write import touchstone
from epsmu.daemon.config import load_config
from support.trials import as_trials

F = np.arange(1, 9) * 0.25e9
S = np.random.default_rng(1).uniform(-0.5, 0.5, (8, 2, 2, 2)).view(complex)[..., 0].round(6)
COLUMNS = S.transpose(0, 2, 1).reshape(8, 4)
NAMES = ("S11", "S21", "S12", "S22")
PAIRS = {
    "RI": (COLUMNS.real, COLUMNS.imag),
    "MA": (abs(COLUMNS), np.angle(COLUMNS, deg=True)),
    "DB": (20 * np.log10(abs(COLUMNS)), np.angle(COLUMNS, deg=True)),
    "radians": (abs(COLUMNS), np.angle(COLUMNS)),
}
reusing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def rows(form="RI", unit=1e9, separator=" ", width=9, order=slice(None)):
    table = np.column_stack([F / unit, np.stack(PAIRS[form], axis=-1).reshape(8, 8)])[order, :width]
    return "".join(separator.join(map(repr, row)) + "\n" for row in table.tolist())


def table(first, second, form, separator=",", frequency="Frequency (GHz)"):
    header = [frequency, *(part.format(name) for name in NAMES for part in (first, second))]
    return separator.join(header) + "\n" + rows(form, separator=separator)


def citi():
    blocks = ("BEGIN\n" + "".join(f"{z.real},{z.imag}\n" for z in trace) + "END\n" for trace in COLUMNS.T)
    arrays = "".join(f"DATA S[{name[1]},{name[2]}] RI\n" for name in NAMES)
    segments = "SEG_LIST_BEGIN\nSEG 250000000 2000000000 8\nSEG_LIST_END\n"
    return f"CITIFILE A.01.01\nNAME DATA\nVAR FREQ MAG 8\n{arrays}{segments}" + "".join(blocks)


TOUCHSTONE = "! Messung für µ\n# GHz S RI R 50\n" + rows()
VERSION_2 = (
    "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Number of Frequencies] 8\n"
)
FORMATS = {
    "Touchstone": TOUCHSTONE,
    "Touchstone 2": VERSION_2 + "[Network Data]\n" + rows() + "[End]\n",
    "CITIfile": citi(),
    "CSV": table("{} real", "{} imag", "RI"),
    "tabs": table("{} Mag", "{} Phase (°)", "MA", "\t"),
    "85071": "Sample thickness =\t2.0e-003 meters\n \n" + table("{}r", "{}i", "RI", "\t"),
}
ENCODINGS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{
        repr(end): lambda text, end=end: text.replace("\n", end).encode()
        for end in ("\r", "\r\n", "\r\r\n", "\n\n", " \n\t")
    },
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "no last newline": lambda text: text.encode().rstrip(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "a title": lambda text: f"Sample 7, measured 2019-03-04\n\n{text}".encode(),
}
SPELLINGS = {
    "a bare #": "#\n" + rows("MA"),
    "dB and Hz": "# hz db\n" + rows("DB", 1),
    "options in any order": "#R 50 ri MHz S\n" + rows(unit=1e6),
    "decimal commas": TOUCHSTONE.replace(".", ","),
    "semicolons and decimal commas": table("{} re", "{} im", "RI", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.([\de-]+)", r'"\1,\2"', table("{} re", "{} im", "RI")),
    "commas between": "# GHz S RI R 50\n" + rows(separator=", "),
    "comments after data": TOUCHSTONE.replace("\n", " ! 1 2 3\n"),
    "wrapped rows": re.sub(r"(?m)^(\d\S*(?: \S+){4}) ", "\\1\n  ", TOUCHSTONE),
    "a noise block": TOUCHSTONE + "0.5 1.2 0.3 40 0.2\n1.0 1.3 0.3 50 0.2\n",
    "descending": "# GHz S RI\n" + rows(order=slice(None, None, -1)),
    "a 0 Hz point": "# GHz S RI\n0 0 0 1 0 1 0 0 0\n" + rows(),
    "rows of separators": table("Re({})", "Im({})", "RI").replace("\n", "\n,,,,,,,,\n"),
    "dB columns": table("{}(dB)", "{}(deg)", "DB"),
    "radians": table("|{}|", "arg {} [rad]", "radians"),
    "names with underscores": table("{}_re", "{}_im", "RI", " ", "freq_ghz"),
    "an index column from pandas": "".join(
        f"{n - 1 if n else ''},{row}\n" for n, row in enumerate(FORMATS["CSV"].splitlines())
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_sweep):
        (tmp_path / "file.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / "file.dat")

    return read


def assert_is_the_network(sweep):
    np.testing.assert_allclose(sweep.frequency, F, rtol=1e-14)
    np.testing.assert_allclose(sweep.s, S, atol=1e-13)
    assert sweep.warnings == ()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_format_survives_how_it_was_saved(read, encoding):
    for text in FORMATS.values():
        assert_is_the_network(read(ENCODINGS[encoding](text)))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_numbers(read, spelling):
    assert_is_the_network(read(SPELLINGS[spelling]))


def test_a_one_port_file_may_carry_s21_too(read):
    alone, with_s21 = read("# GHz S RI\n" + rows(width=3)), read("# GHz S RI\n" + rows(width=5))
    np.testing.assert_array_equal(alone.s, S[:, :1, :1])
    np.testing.assert_array_equal(with_s21.s[:, :, 0], S[:, :, 0])
    assert with_s21.has_transmission and not with_s21.has_reverse


def test_touchstone_2s_other_order_is_honoured(read):
    np.testing.assert_array_equal(read(FORMATS["Touchstone 2"].replace("21_12", "12_21")).s, S.transpose(0, 2, 1))


def test_another_impedance_and_a_number_cut_short_are_reported(read):
    assert read(TOUCHSTONE.replace("R 50", "R 75")).warning_codes == ("file-impedance",)
    assert read(TOUCHSTONE[:-5]).warning_codes == ("file-cut-short",)


def test_what_a_reader_had_to_assume_is_warned_of(read):
    assert read("Frequency,S11 re,S11 im\n1e9,0.5,0.1\n2e9,0.4,0.2\n").warning_codes == ("file-frequency-unit",)
    assert read("Frequency (Hz),S22 re,S22 im\n1e9,0.5,0.1\n2e9,0.4,0.2\n").warning_codes == ("file-s22-alone",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00 a workbook", "spreadsheet"),
        (rows(), "line 1: .*no header.*--form"),
        (TOUCHSTONE.replace(" S ", " Z "), "line 2: .*Z-parameters"),
        (TOUCHSTONE.replace(" RI ", " XY "), "line 2: .*option line"),
        (TOUCHSTONE + "# MHz S DB\n" + rows(), "line 11: .*contradicts"),
        (TOUCHSTONE + rows(), "line 11: .*out of order"),
        (TOUCHSTONE.replace("\n1.5 ", "\n1.25 "), "line 8: .*twice"),
        (TOUCHSTONE.replace("\n1.5 ", "\n1.5 nan "), "line 8: 'nan'"),
        (TOUCHSTONE.replace("\n1.5 ", "\n1.5 0 "), "line 8: .*9 numbers"),
        (TOUCHSTONE.replace("\n1.5 ", "\n1,5 "), "line 3: .*thousands"),
        (FORMATS["CSV"].replace("\n1.5,", "\n#DIV/0!,"), "line 7: '#DIV/0!'"),
        (TOUCHSTONE[:-30], "line 10: .*9 numbers"),
        (FORMATS["Touchstone 2"].replace("ies] 8", "ies] 9"), "announces 9"),
        (citi()[:-40], "cut short"),
        ("Freq (GHz),S11 dB,S21 dB\n1,-3,-4\n", "line 1: .*Magnitudes alone"),
        (table("{} mag", "{} phase", "radians"), "line 1: .*degrees or radians"),
        (table("{} mag", "{} deg", "DB"), "line 1: .*negative"),
        (table("{} re", "{} im", "RI", frequency="Frequency"), "line 1: .*no unit"),
        (
            FORMATS["CSV"].replace("\n1.5,", "\n1.5,,").replace(",\n", "\n").replace("\n1.75", "\n"),
            "line 8: .*8 values",
        ),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_an_ambiguous_file_is_refused_with_its_name_line_and_cause(read, text, cause):
    with pytest.raises(InputError, match=f"file.dat.*{cause}"):
        read(text)


@pytest.mark.parametrize("head", ["# Hz S RI\n", *as_trials("Freq (Hz),S11 re,S11 im\n")])
def test_the_limit_on_points_is_exact(read, head):
    text = head + "".join(f"{n},0.5,0\n" for n in range(1, 100_002))
    assert len(read(text).frequency) == 100_001
    with pytest.raises(InputError, match="100,001 points"):
        read(text + "100002,0.5,0\n")


def test_a_file_past_the_limit_on_size_isnt_read(tmp_path):
    with (tmp_path / "huge.s2p").open("wb") as file:
        file.truncate((64 << 20) + 1)
    with pytest.raises(InputError, match="64 MB"):
        read_sweep(tmp_path / "huge.s2p")


@settings(reusing_files, max_examples=40)
@given(seed=st.integers(0, 2**32), points=st.integers(1, 30), ports=st.integers(1, 2), note=st.text(max_size=30))
def test_a_sweep_that_we_write_reads_back_exactly(read, seed, points, ports, note):
    random = np.random.default_rng(seed)
    s = random.normal(size=(points, ports, ports, 2)).view(complex)[..., 0] * 10.0 ** random.integers(-12, 2)
    sweep = Sweep(np.cumsum(random.uniform(1, 1e9, points)), s, emulated=bool(seed % 2))
    again = read(touchstone(sweep, {"notes": note}))
    np.testing.assert_equal([again.frequency, again.s, again.emulated], [sweep.frequency, sweep.s, sweep.emulated])


@pytest.fixture(scope="module")
def wild_results():
    """From sweeps of no material, so they have flags, warnings and values of every size."""
    sweeps = [Sweep(F, S), *(Sweep(F, np.random.default_rng(seed).permuted(S)) for seed in range(2))]
    return [extract(sweep, "20mm", orientation="zx") for sweep in sweeps]


@settings(reusing_files, max_examples=30)
@given(which=st.integers(0, 2), name=st.text(max_size=30))
def test_a_result_that_we_write_reads_back_exactly(tmp_path, wild_results, which, name):
    result = replace(wild_results[which], name=name)
    for ending in ("csv", "s2p", "npz"):
        save(result, tmp_path / f"result.{ending}")
    again = read_result(tmp_path / "result.csv")
    np.testing.assert_equal([again.columns(), again.length, again.orientation], [result.columns(), 0.02, "zx"])
    np.testing.assert_array_equal(read_sweep(tmp_path / "result.s2p").s, result.s)
    np.testing.assert_array_equal(np.load(tmp_path / "result.npz")["mu_loss"], result.mu_loss)


def test_a_result_reads_back_after_a_spreadsheet_has_saved_it(tmp_path, read, wild_results):
    result = wild_results[0]
    save(result, tmp_path / "result.csv")
    lines = (tmp_path / "result.csv").read_text().splitlines()
    facts = ['"{}";;;'.format(line.replace('"', '""')) for line in lines if line[0] == "#"]
    cells = [line.upper().replace(",", ";").replace(".", ",") for line in lines if line[0] != "#"]
    again = read("\r\n".join(facts + cells), read_result)
    np.testing.assert_equal([again.columns(), again.orientation], [result.columns(), "zx"])


DAMAGEABLE = [
    *((text, read_sweep) for text in [*FORMATS.values(), *SPELLINGS.values()]),
    ('name,length (mm),repeats,orientation,notes\na,20,2,xy,"b,\nc"\nb,"2,5",1,,\n', read_plan),
    ('check_every = 2\nrepeats = 2\n[[sample]]\nname = "a"\nlength = "2mm"\n', read_plan),
    (
        'listen = "tcp://127.0.0.1:1"\ndata = "~/d"\nground_spacing = "7cm"\n[analyser]\nreply_timeout = 2\n',
        load_config,
    ),
    (
        '# length: "2 mm"\n'
        "frequency_hz,eps_real,eps_loss,mu_real,mu_loss,u_eps_real,u_eps_loss,u_mu_real,u_mu_loss,flags\n"
        "1e9,2,0,1,0,nan,nan,nan,nan,gain\n",
        read_result,
    ),
]
SPLINTERS = [
    b"",
    b"\n",
    b"\r",
    b" ",
    b",",
    b";",
    b'"',
    b"#",
    b"!",
    b"[",
    b"]",
    b"-",
    b".",
    b"0",
    b"~",
    b"e999",
    b"nan",
    b"\xff",
    "²".encode(),
    b"9" * 400,
]


@pytest.mark.parametrize("seed", [0, *as_trials(1, 2, 3)])
def test_a_damaged_file_never_gives_a_traceback(read, seed):
    random = np.random.default_rng(seed)
    for text, reader in DAMAGEABLE * 40:
        damaged = bytearray(text.encode())
        for _ in range(random.integers(1, 5)):
            place = int(len(damaged) * random.random() ** 2)  # headers most of all
            damaged[place : place + random.choice([0, 1, 1, 5, 60, 9999])] = SPLINTERS[random.integers(len(SPLINTERS))]
        with suppress(InputError):
            assert read(bytes(damaged), reader) is not None
