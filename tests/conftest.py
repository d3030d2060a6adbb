import asyncio
import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import Phase, settings

from support.forks import use_forks
from support.lab import running_lab

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SECONDS_BY_MARK = {"trial": 3600, "slow": 600}
RUN_FIRST = ("/web/", "/hp/", "test_manual.py", "/e2e/", "/clients/", "/physics/")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")
# A script that starts the tests with & has them ignore Ctrl-C, and so would the programs that they interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
use_forks()


def pytest_collection_modifyitems(items):
    """Long files and those that wait go first, so that short ones which only compute fill the gaps, and the end."""
    items.sort(key=lambda item: [part not in item.nodeid for part in RUN_FIRST])
    for item in items:
        for mark, seconds in SECONDS_BY_MARK.items():
            if item.get_closest_marker(mark) and not item.get_closest_marker("timeout"):
                item.add_marker(pytest.mark.timeout(seconds))


def pytest_collection_finish():
    gc.freeze()  # so that no collection goes through all the imports again


@pytest.fixture(scope="session")
def data():
    """Other people's measurements, which are not ours to ship."""
    if not DATA.is_dir():
        pytest.skip("the measured data are not in ../shared/data")
    return DATA


@pytest.fixture
def lab(tmp_path):
    with running_lab(tmp_path) as lab:
        yield lab


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """One lab for a whole module. Its tests leave it calibrated."""
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.calibrate()
        yield lab


@pytest.fixture
async def no_pending_tasks():
    yield
    left = [task for task in asyncio.all_tasks() if task is not asyncio.current_task()]
    assert not left


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"In CI a skip fails: {report.longrepr[-1]}"
    return report
