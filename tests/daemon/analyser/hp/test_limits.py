import pytest

from epsmu.core.errors import AnalyserError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Analyser
from epsmu.daemon.analyser.hp.models import HP8720B, MODELS, identify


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


@pytest.mark.parametrize(
    ("identification", "name", "lowest", "reverse"),
    [
        ("HEWLETT PACKARD,8720C,0,1.04", "8720C", 50e6, True),
        ("HEWLETT PACKARD,8720D,0,7.74", "8720D", 50e6, True),
        ("HEWLETT PACKARD,8720ET,US39172116,7.70", "8720ET", 50e6, False),
        ("Agilent Technologies,8722ES,MY87200001,7.74", "8722ES", 50e6, True),
        ("HEWLETT PACKARD,8753ES,US38720453,7.74", "8753ES", 30e3, True),
        ("HEWLETT PACKARD,8753ET,US38720453,7.74", "8753ET", 300e3, False),
        ("HP8719A,0,1.0", "8719A", 130e6, True),
    ],
)
def test_each_model_is_known_by_its_own_field_and_has_its_own_limits(identification, name, lowest, reverse):
    model = identify(identification)
    assert (model.name, model.has_reverse) == (name, reverse)
    model.check(Stimulus(lowest, lowest + 2e9))
    with pytest.raises(InputError, match=f"The {name} can't start"):
        model.check(Stimulus(lowest / 2, lowest + 2e9))


@pytest.mark.parametrize(
    ("name", "stop", "most"),
    [
        ("8719ET", 13e9, 10),
        ("8720ET", 20e9, 10),
        ("8720ES", 20e9, 5),
        ("8722ES", 20e9, -5),
        ("8722ES", 21e9, -10),
        ("8722ET", 20e9, 0),
        ("8722ET", 21e9, -5),
    ],
)
def test_the_highest_power_is_that_of_the_service_guide(name, stop, most):
    MODELS[name].check(Stimulus(stop=stop, power=most))
    with pytest.raises(InputError, match=f"The nearest is a power of {most} dBm"):
        MODELS[name].check(Stimulus(stop=stop, power=most + 1))


def test_every_model_can_do_its_default_sweep():
    for model in MODELS.values():
        model.check(model.default_stimulus)
    assert [name for name, model in MODELS.items() if model.default_stimulus != Stimulus()] == [
        "8753A",
        "8753B",
        "8753C",
    ]


def test_a_serial_number_is_never_taken_for_the_model():
    with pytest.raises(AnalyserError, match="8510C"):
        identify("HEWLETT PACKARD,8510C,8720,1.0")


@pytest.mark.parametrize("settings", [{"stop": 130e6}, {"start": float("nan")}])
def test_a_sweep_that_makes_no_sense_is_refused(settings):
    with pytest.raises(InputError):
        HP8720B.check(Stimulus(**settings))


@pytest.mark.parametrize(("start", "points"), [(130e6, 101), (140e6, 201), (160e6, 401)])
def test_spans_on_the_grid_are_accepted(start, points):
    HP8720B.check(Stimulus(start, 2e9, points))


def test_both_shapes_of_identification_are_known_and_other_instruments_are_not():
    assert identify("HP8720B,0,1.01") == identify("HEWLETT PACKARD,8720B,0,1.04") == HP8720B
    with pytest.raises(AnalyserError, match="3478A"):
        identify("HP3478A")
