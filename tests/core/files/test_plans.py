import pytest

from epsmu.core import InputError
from epsmu.core.files.plan import PlannedSample, read_plan, shape_options

WANTED = (PlannedSample("Föhn, 2", 0.0125, "A1", repeats=2), PlannedSample("#3", 0.02, "007", method="iterative"))
CSV = 'name,slot,length,repeats,method\n"Föhn, 2",A1,12.5mm,2,\n#3,007,2 cm,,iterative\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plan").write_bytes(text.encode(encoding))
        return read_plan(tmp_path / "plan")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace("\n", "\r\n,,,,\r\n# a,comment,1mm\r\n"),
        "Tuesday's run;;\n\nSample Name; Slot ;Length [mm];REPEATS;Method;\n"
        "Föhn, 2;A1;12,5;2,0;NRW;\n#3;007;20;1;Iterative\n",
        "method\tlength_cm\tname\tslot\trepeats\n\t1.25\tFöhn, 2\tA1\t2\niterative\t20 mm\t#3\t007\n",
        '[[sample]]\nname = "Föhn, 2"\nslot = "A1"\nlength = "12.5mm"\nrepeats = 2\n'
        '[[sample]]\nname = "#3"\nslot = "007"\nlength = "20mm"\nmethod = "iterative"\n',
    ],
    ids=["plain", "blank rows", "a spreadsheet's", "tabs", "TOML"],
)
def test_a_plan_is_the_same_however_it_was_saved(read, text, encoding):
    plan = read(text, encoding)
    assert plan.samples == WANTED
    assert bool(plan.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,slot\na,1\n", "`name` and `length`"),
        ("name,length\n", "no samples"),
        ("name,length,metod\na,1mm,nrw\n", "line 1: .*Did you mean 'method'"),
        ("name,length,Length (mm)\na,1mm,2\n", "twice"),
        ("name,length\na,1mm\n\nb,20\n", "line 4: .*no unit"),
        ("name,length (mm)\na,12,5\n", "line 2: .*decimal comma"),
        ("name,length (mm),slot\na,12,5,1\n", "line 2: .*decimal comma"),
        ("name;length (mm)\na;1,000\n", "line 2: .*ambiguous"),
        ("name,length\n,1mm\n", "line 2: .*no name"),
        ('name,length,notes\na,1mm,"open\nb,2mm,\n', "line 2: .*valid CSV"),
        ("name,length,repeats\na,1mm,0\n", "line 2: .*repeats"),
        ("name,length,ground spacing\na,1mm,75mm\nb,1mm,\n", "line 3: .*every sample"),
        ("name,length,ground spacing\na,1mm,75m\n", "line 2: .*unit"),
        ('[[sample]]\nname = "a"\nlength = 20\n', "sample 1: .*no unit"),
        ('[[sample]]\nname = "a"\nlenght = "2mm"\n', "Did you mean 'length'"),
        ("name,length,slabs\na,1mm,perhaps\n", "line 2: .*yes or no"),
        ("name,length,airgap\na,1mm,1mm\n", "Did you mean 'air_gap'"),
        ("name,length,air gap\na,1mm,-1mm\n", "line 2: .*negative"),
        ("name,length\n" + "a,1mm\n" * 10_001, "10,000 samples"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_plan_is_refused_with_its_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=f"plan.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "name;length;Sample width (mm);Air gap [um];slabs;lab\na;2cm;150;500;Yes;B12\n",
        'slabs = true\n[[sample]]\nname = "a"\nlength = "2cm"\nsample_width = "150mm"\nair_gap = "0.5mm"\n',
    ],
)
def test_a_plan_gives_each_samples_shape(read, text):
    assert shape_options(read(text).samples[0]) == pytest.approx({"sample_width": 0.15, "air_gap": 5e-4, "slabs": True})
