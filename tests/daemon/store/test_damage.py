"""Whatever part of the file is damaged, no record is read wrong, and a copy saves the rest."""

import random
import shutil
import time
from contextlib import closing, nullcontext
from dataclasses import replace

import numpy as np
import pytest

from epsmu.clients import ResultRecord
from epsmu.core import StoreError, extract
from epsmu.core.bus.summaries import result_summary
from epsmu.daemon.store.backup import back_up, restore_backup, verify_store
from epsmu.daemon.store.database import Search, Store
from epsmu.daemon.store.tables import FILE_NAME
from support.model import BAND, slab

COUNT = 40
PAGE = 16384
RESULT = ResultRecord(**vars(extract(slab(BAND[::4], 0.02, 2.0), 0.02)))


def add_result(store):
    number = store.latest("result") + 1
    result = replace(RESULT, id=number, time=time.time(), sweep_ids=(number,), eps=RESULT.eps + number)
    with store.transaction():
        store.add("result", result, f"sample {number}", result_summary(result))
        store.add_request(f"request {number}", f"key {number}", None, {"kind": "result", "id": number})


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    with closing(Store(folder)) as store:
        for _ in range(COUNT):
            add_result(store)
    return folder


def readable(folder):
    with closing(Store(folder)) as store:
        assert [summary["id"] for summary in store.summaries("result", Search())] == list(range(COUNT, 0, -1))
        for number in range(1, COUNT + 1):
            try:
                np.testing.assert_array_equal(store.get("result", number)["eps"], RESULT.eps + number)
                yield number
            except StoreError as error:
                assert f"result {number} is damaged" in str(error) and "epsmud backup" in str(error)


@pytest.mark.parametrize(
    ("size", "random_places"), [(PAGE, 2), *(pytest.param(size, 8, marks=pytest.mark.trial) for size in (PAGE, 512))]
)
def test_zeros_anywhere_cost_only_what_they_cover(intact, tmp_path, size, random_places):
    first = 4 * PAGE  # past the schema, the settings and the root of the bodies, without which nothing can be found
    anywhere = range(first, (intact / FILE_NAME).stat().st_size, size)
    places = [*range(first, 12 * PAGE, PAGE), *random.Random(size).sample(anywhere, random_places)]
    losses = []
    for trial, place in enumerate(places):
        data = shutil.copytree(intact, tmp_path / f"{trial}")
        with (data / FILE_NAME).open("r+b") as file:
            file.seek(place)
            file.write(bytes(size))
        kept = list(readable(data))
        found = verify_store(data)
        assert found.damaged.get("result", []) == sorted(set(range(1, COUNT + 1)) - set(kept))
        with pytest.raises(StoreError, match="rest is saved") if not found.is_whole else nullcontext():
            back_up(data, data / "saved")
        restore_backup(data / "saved", data)
        assert list(readable(data)) == kept and verify_store(data).is_whole
        with closing(Store(data)) as store:
            add_result(store)
        losses.append(COUNT - len(kept))
    assert 1 <= max(losses) <= 8


def test_a_store_whose_end_is_cut_off_gives_up_the_rest(intact, tmp_path):
    data = shutil.copytree(intact, tmp_path / "data")
    with (data / FILE_NAME).open("r+b") as file:
        file.truncate(file.seek(0, 2) - 2 * PAGE)
    assert COUNT - 8 <= len(list(readable(data))) < COUNT


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("harm", ["truncated", "deleted", "replaced"])
def test_a_store_that_is_gone_is_noticed(intact, tmp_path, harm, running):
    data = shutil.copytree(intact, tmp_path / "data")
    other = tmp_path / "other"
    Store(other).close()
    with closing(Store(data)) as store:
        if not running:
            store.close()
        path = data / FILE_NAME
        if harm == "truncated":
            path.write_bytes(b"")
        elif harm == "deleted":
            path.unlink()
        else:
            (other / FILE_NAME).replace(path)
        with pytest.raises(StoreError, match=r"is empty|vanished|replaced"):
            add_result(store) if running else Store(data)


def test_the_one_file_is_whole_while_the_store_is_in_use(tmp_path):
    with closing(Store(tmp_path / "data")) as store:
        add_result(store)
        shutil.copy(tmp_path / "data" / FILE_NAME, tmp_path)
    with closing(Store(tmp_path)) as copy:
        assert copy.get("result", 1)["id"] == 1


def test_nothing_is_taken_for_new_when_the_clock_steps_back(tmp_path, monkeypatch):
    with closing(Store(tmp_path)) as store:
        add_result(store)
        monkeypatch.setattr(time, "time", lambda now=time.time: now() - 3600)
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 200)  # that much later
        add_result(store)
        assert store.latest("result", ago=100) == 1 and store.latest("result", ago=0) == 2
    with closing(Store(tmp_path)) as store:
        assert store.latest("result", ago=600) == 1
