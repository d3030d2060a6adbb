import queue

import pytest

from epsmu.core import extract
from epsmu.core.progress import listen_to_progress, report_progress
from epsmu.daemon import heartbeat
from support.model import BAND, slab


def test_each_listener_hears_the_reports_within_its_block():
    outer = []
    inner = []
    with listen_to_progress(lambda *report: outer.append(report)):
        with listen_to_progress(lambda *report: inner.append(report)):
            report_progress("first", 0.5)
        report_progress("second")
    report_progress("third")
    assert inner == [("first", 0.5)]
    assert outer == [("first", 0.5), ("second", None)]


@pytest.mark.parametrize("options", [{"method": "causal"}, {"ground_spacing": "75mm", "sample_width": "141.3mm"}])
def test_the_long_computations_report_progress(options):
    class Reported(BaseException):
        pass

    def stop(what, fraction):
        raise Reported

    with listen_to_progress(stop), pytest.raises(Reported):
        extract(slab(BAND, 0.02, 4 - 0.2j), 0.02, uncertainty=False, **options)


def test_one_beat_tells_of_a_report_and_the_next_does_not(monkeypatch):
    monkeypatch.setattr(heartbeat, "HEARTBEAT_SECONDS", 0.01)
    beats = queue.Queue()
    with heartbeat.heartbeat(beats.put):
        assert not beats.get(timeout=10)
        report_progress("a step")
        while not beats.get(timeout=10):
            pass
        assert not beats.get(timeout=10)
