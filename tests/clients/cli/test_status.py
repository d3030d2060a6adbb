"""What the command line says of the bench, and passes on to it."""

from dataclasses import replace

import pytest
from typer.testing import CliRunner

from epsmu.clients import Client
from epsmu.clients.bus.link import Link
from epsmu.clients.cli import app
from epsmu.core.bus.records import CalibrationInUse
from epsmu.core.errors import InputError, UnreachableError
from support.lab import until


@pytest.fixture
def epsmu(calibrated):
    return lambda *words: CliRunner().invoke(app, [*words, "--connect", calibrated.address])


@pytest.fixture
def healthy(calibrated):
    return until(lambda: (state := calibrated.bench.status()).worker_alive and state)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"controller": "someone", "activity": "measure"}, ""),
        ({"analyser": None, "analyser_problem": "It is off."}, "It is off."),
        ({"worker_alive": False}, "No worker"),
        ({"calibration": None, "calibration_problem": "None for 60 mm."}, "None for 60 mm."),
        ({"calibration": CalibrationInUse(1, 0.0, verified=False)}, "unverified"),
    ],
)
def test_only_strict_status_fails_when_the_bench_cant_measure(epsmu, healthy, monkeypatch, change, why):
    monkeypatch.setattr(Client, "status", lambda _: replace(healthy, **change))
    strict = epsmu("status", "--strict")
    assert strict.exit_code == (3 if why else 0) and why in strict.stderr
    assert epsmu("status").exit_code == 0


def test_a_bench_with_no_daemon_cant_measure(epsmu, monkeypatch):
    def silence(_):
        raise UnreachableError("No daemon answers.")

    monkeypatch.setattr(Client, "status", silence)
    strict = epsmu("status", "--strict")
    assert strict.exit_code == 3 and "No daemon answers." in strict.stderr


@pytest.mark.parametrize("command", ["status", "configure"])
def test_the_drivers_notice_is_shown_when_there_is_one(epsmu, healthy, monkeypatch, command):
    for notice in ("", "Its correction was switched off."):
        monkeypatch.setattr(Client, "status", lambda _, notice=notice: replace(healthy, analyser_notice=notice))
        shown = epsmu(command).stdout
        assert notice in shown and ("Notice" in shown) == bool(notice)


def test_a_wrong_ground_spacing_takes_control_from_nobody(calibrated):
    with calibrated.bench.control("busy"):
        assert calibrated.run("configure", "--force", "--ground-spacing", "75").returncode == 2
        calibrated.bench.confirm_control()


def test_a_table_takes_two_words_for_each_band(epsmu, calibrated):
    number = str(calibrated.measure().id)
    shown = epsmu("table", "--mean", "0.5GHz", "1GHz", number, "--mean", "1GHz", "1.5GHz", "-o", "-")
    assert shown.exit_code == 0 and len(shown.stdout.splitlines()) == 3


def test_menu_none_says_that_no_class_opens_a_menu(epsmu, monkeypatch):
    sent = []

    async def order(_, command, **args):
        sent.append(args["menus"])
        raise InputError("Far enough.")

    monkeypatch.setattr(Link, "order", order)
    for flags in ([], ["--menu", "none"], ["--menu", "load"]):
        epsmu("calibrate", "analyser", *flags)
    assert "not both" in str(epsmu("calibrate", "analyser", "--menu", "none", "--menu", "load").exception)
    assert sent == [None, [], ["load"]]
