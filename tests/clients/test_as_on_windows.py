"""What can be tried of Windows on Linux. `make windows` tries the rest."""

import csv
import errno
import io
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from epsmu.clients import export
from epsmu.clients.cli import main
from epsmu.clients.cli.sources import expand_wildcards
from epsmu.clients.cli.spelling import spell_out_what_cannot_be_printed
from epsmu.clients.cli.terminal import print_table
from epsmu.clients.output.logger import log_results
from epsmu.core import InputError, system
from epsmu.core.files import write
from epsmu.core.files.result_table import read_result
from epsmu.daemon import cli as daemon_cli
from support.lab import run

# Other people's packages go first: they choose by sys.platform, and so would miss these modules here.
IMPORT_EVERYTHING = """
import importlib, pkgutil, sys
import asyncio, filelock, getpass, multiprocessing, nicegui, uvicorn
sys.modules.update(dict.fromkeys(["termios", "fcntl", "resource", "pwd", "grp", "pty", "tty"]))
import epsmu.clients, epsmu.core, epsmu.daemon.cli
for package in (epsmu.core, epsmu.clients):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            print(importlib.import_module(module.name).__name__)
"""


@pytest.fixture
def as_windows(monkeypatch):
    monkeypatch.setattr(system, "IS_WINDOWS", True)


@contextmanager
def in_a_spreadsheet(held):
    """It can be read, but neither opened for writing nor replaced."""
    plain_open, plain_replace = Path.open, Path.replace

    def refuse_if(condition):
        if condition:
            raise PermissionError(errno.EACCES, "Permission denied")

    def open_(path, mode="r", *arguments, **keywords):
        refuse_if(path == held and mode not in ("r", "rb"))
        return plain_open(path, mode, *arguments, **keywords)

    def replace(path, target):
        refuse_if(target == held)
        return plain_replace(path, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "open", open_)
        patch.setattr(Path, "replace", replace)
        patch.setattr(write, "_PAUSES", (0,))
        yield


def standings_in(folder):
    with (folder / "index.csv").open(newline="") as file:
        return {int(row["id"]): row["standing"] for row in csv.DictReader(file)}


def test_every_module_of_a_client_imports_without_those_of_unix():
    imported = run("-c", IMPORT_EVERYTHING, program="python").stdout.split()
    assert {"epsmu.clients.output.logger", "epsmu.clients.runs.prompts", "epsmu.clients.web.jobs"} <= set(imported)


@pytest.mark.parametrize(("program", "words"), [(main, ["demo"]), (daemon_cli.main, ["serve", "--emulate"])])
def test_what_needs_linux_says_so(as_windows, monkeypatch, capsys, program, words):
    monkeypatch.setattr(sys, "argv", ["program", *words])
    with pytest.raises(SystemExit, match="2"):
        program()
    assert "runs on Linux" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["NUL.csv", "com1 .a.csv", "aux/a.csv", "10:30.csv", "why?.csv", "more./a.csv"])
def test_a_name_that_windows_forbids_is_refused_and_can_be_made_safe(as_windows, tmp_path, name):
    with pytest.raises(InputError, match="Windows"):
        write.write_text(tmp_path / name, "")
    write.write_text(tmp_path / ".." / tmp_path.name / write.safe_file_name(name), "")
    assert len(list(tmp_path.iterdir())) == 1


def test_a_name_that_only_resembles_a_devices_is_kept():
    assert write.safe_file_name("concrete") == "concrete"
    assert write.safe_file_name("aux", prefix="000001-") == "000001-aux"


def test_wildcards_give_files_in_order_but_not_a_spreadsheets_lock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].xlsx", "a.xlsx", "~$a.xlsx", "b1.xlsx"):
        Path(name).touch()
    assert expand_wildcards(["*.xlsx"]) == ["a.xlsx", "b1.xlsx", "b[1].xlsx"]
    assert expand_wildcards(["b[1].*", "7", "*.s2p"]) == ["b[1].xlsx", "7", "*.s2p"]


@pytest.mark.parametrize(
    ("encoding", "lines"),
    [
        ("cp1252", ["eps'  mu''  S11", "2     ±1    20 um"]),
        ("cp437", ["ε'  mu''  S11", "2   ±1    20 um"]),
        ("ascii", ["eps'  mu''  S11", "2     +/-1  20 um"]),
        ("utf-8", ["ε′  μ″  S₁₁", "2   ±1  20 μm"]),
    ],
)
def test_what_a_pipe_cannot_hold_is_spelled_out_and_columns_stay_in_line(monkeypatch, encoding, lines):
    pipe = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, encoding, write_through=True))
    spell_out_what_cannot_be_printed()
    print_table(["ε′", "μ″", "S₁₁"], [[2, "±1", "20 μm"]])
    assert pipe.getvalue().decode(encoding).splitlines() == lines


def test_an_export_that_is_held_open_stays_whole_and_the_cause_is_named(calibrated, tmp_path):
    result = calibrated.measure()
    (path,) = export(calibrated.bench, result.id, tmp_path, ["csv"])
    before = path.read_bytes()
    with in_a_spreadsheet(path), pytest.raises(InputError, match="Excel"):
        export(calibrated.bench, result.id, tmp_path, ["csv"], derived=True)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_the_logger_goes_on_while_its_index_is_held_open_and_then_catches_up(calibrated, tmp_path):
    calibrated.measure()
    list(log_results(calibrated.bench, tmp_path, once=True))
    said = []
    with closing(log_results(calibrated.bench, tmp_path, once=False, say=said.append)) as logger:
        with in_a_spreadsheet(tmp_path / "index.csv"):
            for _ in range(3):
                missed = calibrated.measure()
                assert next(logger).name.startswith(f"{missed.id:06d}")
            assert missed.id not in standings_in(tmp_path)
        last = calibrated.measure()
        next(logger)
    assert list(standings_in(tmp_path)) == list(range(1, last.id + 1))
    assert len(said) == 1 and "index.csv" in said[0] and "Excel" in said[0]


@pytest.mark.parametrize("is_the_index", [True, False])
def test_a_withdrawal_reaches_the_log_once_the_file_is_closed(calibrated, tmp_path, is_the_index):
    result = calibrated.measure()
    *_, path = log_results(calibrated.bench, tmp_path, once=True)
    calibrated.bench.amend(result.id, withdraw="cracked")
    with in_a_spreadsheet(tmp_path / "index.csv" if is_the_index else path), pytest.raises(InputError, match="Excel"):
        list(log_results(calibrated.bench, tmp_path, once=True))
    assert read_result(path).standing == standings_in(tmp_path)[result.id]
    list(log_results(calibrated.bench, tmp_path, once=True))
    assert read_result(path).standing == standings_in(tmp_path)[result.id] == "withdrawn"
