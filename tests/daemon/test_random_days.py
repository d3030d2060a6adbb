"""The pure functions of standing, against the truth of random days."""

import pytest

from epsmu.daemon.standing.timeline import Timeline
from support.days import Day
from support.desks import PaperDesk
from support.trials import short_and_long


def live_through(days):
    for seed in range(days):
        day = Day(PaperDesk(), seed)
        day.live(hours=60)
        day.end()


@short_and_long("days", 12, 1000)
def test_nothing_stands_as_good_against_the_records_and_every_doubt_has_its_cause(days):
    live_through(days)


@pytest.mark.parametrize("question", ["_line_fault_before", "_line_fault_after", "shorts_fault"])
def test_the_days_notice_a_timeline_that_forgets_something(question, monkeypatch):
    monkeypatch.setattr(Timeline, question, lambda *_: None)
    with pytest.raises(AssertionError):
        live_through(100)


def test_a_day_with_no_knock_and_no_slip_doubts_nothing():
    desk = PaperDesk()
    desk.has_bad_shorts = False
    harmless = ("measure", "check", "check_with_a_sample_in", "calibrate", "other_frequencies", "restart")
    Day(desk, seed=1).live(200, dict.fromkeys(harmless, 1))
    assert set(desk.standings().values()) == {("good", "")}
