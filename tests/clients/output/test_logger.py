"""A file for every result, and an index of them."""

import csv
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from epsmu.clients import export, save
from epsmu.clients.output.logger import log_results
from epsmu.core import InputError, read_result
from support.lab import running_lab, started, until


def index_of(folder):
    with (folder / "index.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def log_once(lab, folder):
    return list(log_results(lab.bench, folder, once=True))


def test_a_logger_killed_while_writing_a_row_neither_drops_nor_doubles_it(coarse, tmp_path):
    index = tmp_path / "index.csv"
    bookmark = tmp_path / ".logger.json"
    coarse.measure()
    log_once(coarse, tmp_path)
    before = index.read_bytes()
    place = bookmark.read_bytes()
    coarse.measure()
    log_once(coarse, tmp_path)
    whole = index.read_bytes()
    for kept in (0, 1, 30, None):
        index.write_bytes(before + whole[len(before) :][:kept])
        bookmark.write_bytes(place)
        assert len(log_once(coarse, tmp_path)) == 1
        assert index.read_bytes() == whole, kept


def test_a_file_that_an_earlier_release_named_without_vowel_signs_is_not_written_twice(coarse, tmp_path):
    log_once(coarse, tmp_path)
    place = (tmp_path / ".logger.json").read_bytes()
    result = coarse.measure(name="नमूना")
    (written,) = log_once(coarse, tmp_path)
    assert written.name == f"{result.id:06d}-नमूना.csv"
    earlier = written.rename(tmp_path / f"{result.id:06d}-नम_न.csv")
    (tmp_path / ".logger.json").write_bytes(place)  # it was stopped before it had kept its place

    assert log_once(coarse, tmp_path) == [earlier]
    coarse.bench.amend(result.id, notes="amended")
    log_once(coarse, tmp_path)
    assert list(tmp_path.glob(f"{result.id:06d}-*")) == [earlier] and read_result(earlier).notes == "amended"
    assert [row["file"] for row in index_of(tmp_path) if row["id"] == str(result.id)] == [earlier.name]


def test_another_stores_file_of_the_same_number_is_not_taken_for_a_new_result(coarse, tmp_path):
    result = coarse.measure()
    foreign = tmp_path / f"{result.id:06d}-theirs.csv"
    save(replace(result, name="theirs", time=result.time - 3600), foreign)
    assert log_once(coarse, tmp_path)[-1] != foreign and read_result(foreign).name == "theirs"


def test_a_loggers_folder_is_refused_to_another_store(coarse, tmp_path):
    list(log_results(coarse.bench, tmp_path / "log", once=True))
    with running_lab(tmp_path) as other, pytest.raises(InputError, match="another store"):
        list(log_results(other.bench, tmp_path / "log", once=True))


def test_the_logger_catches_up_after_its_own_death_and_the_daemons(coarse, tmp_path):
    def logged(result):
        return (tmp_path / "index.csv").exists() and f"\n{result.id}," in (tmp_path / "index.csv").read_text()

    for _ in range(2):
        coarse.measure()
        with started("log", tmp_path, "--connect", coarse.address, stdout=subprocess.DEVNULL):
            until(lambda result=coarse.measure(): logged(result))  # noqa: B008
            with pytest.raises(InputError, match="Another logger"):
                next(log_results(coarse.bench, tmp_path, once=True))
            coarse.daemon.restart()
            last = coarse.measure()
            until(lambda last=last: logged(last))
    rows = index_of(tmp_path)
    assert [int(row["id"]) for row in rows] == list(range(1, last.id + 1))
    np.testing.assert_array_equal(read_result(tmp_path / rows[-1]["file"]).eps, last.eps)


def test_a_name_is_harmless_as_a_file_name_and_in_a_spreadsheet(coarse, tmp_path):
    names = ["../x", "/etc/x", "=1+1", "a;=1+1", '@a,"=b', "..", "-rf", "ü" * 200]
    folder = tmp_path / "log"
    results = [coarse.measure(name=name, notes=f"{name}\n+2") for name in names]
    exported = [path for result in results for path in export(coarse.bench, result.id, folder)]
    logged = log_once(coarse, folder)[-len(names) :]
    assert list(tmp_path.iterdir()) == [folder] and {path.parent for path in exported + logged} == {folder}
    assert [row["name"].replace("'", "") for row in index_of(folder)[-len(names) :]] == names
    for path in (*logged, folder / "index.csv"):
        for separator in ",;":
            cells = [cell for row in csv.reader(path.read_text().splitlines(), delimiter=separator) for cell in row]
            assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "@", "-r"))]
