import pytest

from epsmu.core.errors import AnalyserError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Analyser
from epsmu.daemon.analyser.models import HP8720B, identify


@pytest.mark.parametrize(
    ("settings", "nearest"),
    [
        ({"start": 100e6}, "130 MHz"),
        ({"stop": 26e9}, "20000 MHz"),
        ({"start": 130.04e6}, "130 MHz"),
        ({"stop": 2005e6}, "130 MHz to 2010 MHz"),
        ({"stop": 131e6}, "130 MHz to 150 MHz"),
        ({"stop": 20e9}, "130 MHz to 19990 MHz"),
        ({"start": 19.99e9, "stop": 20e9}, "19980 MHz to 20000 MHz"),
        ({"points": 1001}, "801 points"),
        ({"if_bandwidth": 3}, "10 Hz"),
        ({"power": 0}, "-10 dBm"),
        ({"averages": 0}, "of 1"),
    ],
)
def test_a_refusal_names_the_nearest_that_it_can_do(settings, nearest):
    with pytest.raises(InputError, match=rf"The nearest is .*{nearest}\.$"):
        Analyser("never opened").check(Stimulus(**settings))


@pytest.mark.parametrize("settings", [{"stop": 130e6}, {"start": float("nan")}])
def test_a_sweep_that_makes_no_sense_is_refused(settings):
    with pytest.raises(InputError):
        HP8720B.check(Stimulus(**settings))


@pytest.mark.parametrize(("start", "points"), [(130e6, 101), (140e6, 201), (160e6, 401)])
def test_spans_on_the_grid_are_accepted(start, points):
    HP8720B.check(Stimulus(start, 2e9, points))


def test_both_shapes_of_identification_are_known_and_other_instruments_are_not():
    assert identify("HP8720B,0,1.01") is identify("HEWLETT PACKARD,8720B,0,1.04") is HP8720B
    with pytest.raises(AnalyserError, match="3478A"):
        identify("HP3478A")
