"""What a release stored must open in every later one. A fixture is never changed; a new format adds its own."""

import tarfile

import numpy as np
import pytest

from epsmu.clients.output.logger import log_results
from epsmu.core.files.result_table import read_result
from epsmu.daemon.store.database import FORMAT_VERSION
from support.lab import running_lab, until
from support.manual import ROOT


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_and_a_loggers_folder_open_whole(tmp_path, version):
    """They are of the emulator, and were left in the middle of a calibration, with a sweep waiting for the worker."""
    with tarfile.open(ROOT / "tests" / "fixtures" / f"format-{version}.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    with running_lab(tmp_path) as lab:
        bench = lab.bench
        state = until(lambda: (state := bench.status()).waiting_jobs == 0 and state)
        assert state.latest == {"sweep": 11, "correction": 1, "calibration": 1, "check": 1, "result": 4, "verification": 0}
        assert (state.stimulus.points, len(state.standards.shorts), state.calibration.verified) == (21, 1, True)
        entries = bench.history()[::-1]
        assert [entry.name for entry in entries] == ["PTFE µ", "board", "board", "unfinished"]
        assert [entry.eps_real for entry in entries] == pytest.approx([2.05, 4.4, 4.4, 3], rel=0.002)
        assert all(bench.sweep(number).s.shape == (21, 2, 2) for number in range(1, 12))
        assert bench.calibration(1).reverse.shape == (5, 21) and bench.correction(1).terms.shape == (12, 21)

        first = bench.measure("PTFE µ", "20mm", idempotency_key="kept")
        assert (first.id, first.notes, first.orientation, first.emulated) == (1, "first", "xy", True)
        assert bench.result(3).recomputed_from == 2 and bench.result(3).options.u_length == 2e-5
        logged = read_result(tmp_path / "log" / "000001-PTFE_µ.csv")
        np.testing.assert_equal(logged.columns(), first.columns())
        assert [path.name for path in log_results(bench, tmp_path / "log", once=True)] == ["000004-unfinished.csv"]

        assert bench.recompute(2).summary().eps_loss == pytest.approx(0.088, abs=0.005)
        assert bench.calibration(1).loss is None and first.check_id == 0
        later = lab.measure(5.0)
        assert later.check_id == 1 and later.summary().eps_real == pytest.approx(5, rel=0.002)
