import pytest

from epsmu.core import InputError
from epsmu.core.quantities import parse_frequency, parse_length


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("20mm", 0.02),
        ("0.75 in", 0.01905),
        ("2,5 cm", 0.025),
        ("−28.6 MM", -0.0286),
        ("20 µm", 2e-5),
        ("0,125mm", 1.25e-4),
        (0.02, 0.02),
    ],
)
def test_lengths_are_read_as_people_type_them(text, metres):
    assert parse_length(text) == metres


def test_frequencies_are_read_in_any_case():
    assert [parse_frequency(text) for text in ("130MHz", "2.13 ghz", "3e3Hz")] == [130e6, 2.13e9, 3000]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20", "no unit"),
        ("1,000mm", "ambiguous"),
        ("20 GHz", "unknown unit"),
        ("mm", "Can't read"),
        ("1e999m", "finite"),
        (float("nan"), "finite"),
        (True, "number"),
    ],
)
def test_a_doubtful_length_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_length(text)
