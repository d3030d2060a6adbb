import io

import pytest

from epsmu.daemon.analyser import DriverSettings
from epsmu.daemon.analyser.hp.doctor import examine
from support.rig import rig

KEYS = "STAR 300 MHZ;STOP 1300 MHZ;POIN 51;IFBW 300;POWE -20;AVERFACT 7;AVEROON;S21"


def examined(bench, **settings):
    """The verdicts, once the analyser is seen to be as it was."""
    before = bench.hands.inspect()
    findings = list(examine(bench.analyser.resource, DriverSettings(reply_timeout=0.6, **settings), io.StringIO()))
    after = bench.hands.inspect()
    for key in ("settings", "calibration", "correction"):
        assert after[key] == before[key]
    assert not after["remote"] and len(findings) == 15
    return [finding.verdict for finding in findings]


@pytest.mark.slow
@pytest.mark.parametrize("lacks", ["INPUCALC", "OUTPCALC", "CORR?", "OUTPERRO", "POWE?", "OUTPIDEN", "CALIFUL2?"])
def test_it_finishes_whatever_is_unknown_and_keeps_a_front_panel_calibration(lacks):
    with rig(lacks=[lacks]) as bench:
        bench.hands.front_panel(KEYS)
        bench.hands.calibrate_on_front_panel()
        bench.hands.front_panel("CONT")
        verdicts = examined(bench)
        assert "FAILED" not in verdicts and bench.hands.inspect()["correction"]
        assert ("differs" in verdicts) == (lacks in ("OUTPCALC", "CORR?", "OUTPERRO", "POWE?"))


@pytest.mark.parametrize(
    "options", [{}, {"model": "8720ES"}, {"model": "8753D"}, {"quirks": ["worded-empty-queue"]}], ids=str
)
def test_with_no_calibration_to_lose_it_tries_the_limits_and_puts_the_sweep_back(options):
    with rig(**options) as bench:
        bench.hands.front_panel(KEYS + ";LOGFREQ")
        assert sorted(examined(bench)) == ["held"] * 14 + ["not tried"]


def test_a_calibration_that_is_switched_off_is_spared_too():
    with rig() as bench:
        bench.hands.calibrate_on_front_panel()
        bench.hands.front_panel("CORROFF")
        assert examined(bench).count("spared") == 2


def test_it_keeps_to_use_correction_false():
    with rig() as bench:
        bench.hands.calibrate_on_front_panel()
        assert "FAILED" not in examined(bench, use_correction=False)
        assert not [name for name in bench.hands.inspect()["commands"] if name.startswith(("COR", "CAL", "OUTPCAL"))]


def test_what_the_driver_needs_fails_by_itself_and_the_rest_is_still_tried():
    with rig(lacks=["OUTPDATA"]) as bench:
        verdicts = examined(bench)
        assert verdicts.count("FAILED") == 1 and verdicts[-1] == "held"
