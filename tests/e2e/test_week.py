"""A week's work, through the daemon and the command line: tags, tables, repeats, stored combinations and limits."""

import csv
import json
from datetime import date

import numpy as np
import pytest

from epsmu.clients import export
from epsmu.core import InputError, read_result, tabulate
from support.lab import run

LIMITS = "quantity,start,stop,min,max\neps_real,0.5GHz,1.5GHz,2.9,3.1\n"
SORTER = """
from pathlib import Path
from epsmu.clients import EmulatedChanger

class Sorter(EmulatedChanger):
    async def read_tags(self, sample):
        return {"temperature": f"{20 + len(sample.name)} C"}

    def measured(self, sample, result):
        with Path("bins.txt").open("a") as file:
            print(sample.name, result.verdict, file=file)
"""


@pytest.fixture
def small(lab):
    lab.bench.configure(points=51)
    lab.calibrate()
    return lab


def test_tags_are_amended_searched_kept_by_a_recomputation_and_outlive_a_restart(small, tmp_path):
    bench = small.bench
    first, second = (small.measure(tags={"Lot": "7", "temperature": value}) for value in ("80 C", 20))
    opinion = bench.recompute(first.id, method="iterative")
    amended = bench.amend(first.id, tags={"lot": "8", "temperature": "", "by": "=A1"}, orientation="yx")
    assert amended.tags == {"Lot": "8", "by": "=A1"} and opinion.tags == first.tags
    mended = bench.recompute(opinion.id, length="21mm")
    small.daemon.restart()
    for number in (first.id, opinion.id, mended.id):
        assert (bench.result(number).tags, bench.result(number).orientation) == (amended.tags, "yx")
    assert [each.id for each in bench.history(tags={"lot": "7"})] == [second.id]
    assert [each.id for each in bench.history("lot=8")] == [mended.id, opinion.id, first.id]
    table = tabulate(bench.select(tags={"lot": ""}), "1GHz")
    assert [row.id for row in table.rows] == [second.id, mended.id] and table.left_out == {"superseded": 2}
    assert read_result(export(bench, mended.id, tmp_path, ["csv"])[0]).tags == amended.tags
    sweeps = bench.status().latest["sweep"]
    for bad in ({"tags": {"a": "b\n"}}, {"spec": tmp_path / "none.csv"}):
        with pytest.raises(InputError):
            small.measure(**bad)
    assert bench.status().latest["sweep"] == sweeps


def test_a_stored_combination_stands_as_its_parts_do(small):
    bench = small.bench
    first = small.measure("absorber", length="10mm", tags={"lot": "7", "n": 1}, u_length="0.05mm")
    parts = [first, *(bench.measure_again(tags={"n": n}) for n in (2, 3))]
    assert parts[2].options == first.options and parts[2].tags == {"lot": "7", "n": "3"}
    mean = bench.combine([each.id for each in parts], "repeats")
    assert (mean.standing, mean.parts, mean.tags) == ("good", (1, 2, 3), {"lot": "7"}) and "placements" in mean.budget
    np.testing.assert_allclose(mean.eps, np.mean([each.eps for each in parts], axis=0))
    assert bench.amend(2, withdraw="dropped").amendments[-1].affected == {"withdrawn": (2,), "doubtful": (4,)}
    meanwhile = bench.combine([1, 2], "repeats")
    assert meanwhile.standing == "doubtful" and "result 2" in meanwhile.standing_reason
    bench.amend(2, withdraw="")
    small.daemon.restart()
    assert [each.standing for each in bench.history()] == ["good"] * 5 and not bench.result(5).warnings
    bench.amend(mean.id, withdraw="not needed", measurement=True)
    bench.recompute(1, length="11mm")
    assert [bench.result(number).standing for number in (2, 4, 5)] == ["good", "withdrawn", "doubtful"]
    with pytest.raises(InputError, match="combines the results 1–2"):
        bench.recompute(5)
    with pytest.raises(InputError, match="same sweep"):
        bench.combine([1, 6], "repeats")
    assert bench.status().latest["result"] == 6 and bench.status().waiting_jobs == 0


def test_stored_orientations_keep_their_axes_and_fall_with_an_amended_orientation(lab, tmp_path):
    bench = lab.bench
    bench.configure(stop="600MHz", points=11)
    lab.calibrate()
    ids = [lab.measure(orientation=each, method="iterative").id for each in ("xy", "yz")]
    tensor = bench.combine(ids)
    along = tensor.by_axis()
    assert along["y"].mean().eps_real == pytest.approx(2.05, rel=0.02) and np.isnan(along["z"].eps).all()
    assert [row.axis for row in tabulate([tensor]).rows] == ["x", "y", "z"] and "unknown" in str(tensor)
    again = read_result(export(bench, tensor.id, tmp_path)[0])
    np.testing.assert_array_equal(again.axes["x"].eps, tensor.axes["x"].eps)
    bench.amend(ids[0], orientation="zx")
    assert "orientation of result 1" in bench.result(tensor.id).standing_reason


def test_a_lot_is_sorted_by_its_limits_and_tabled(small, tmp_path):
    (tmp_path / "limits.csv").write_text(LIMITS)
    (tmp_path / "sorter.py").write_text(SORTER)
    (tmp_path / "plan.csv").write_text(
        "name,slot,length,tag:filler\na,3,20mm,10 %\nbb,3.1,20mm,5 %\nccc,3.3,20mm,20 %\n"
    )

    def epsmu(*words):
        return run(*words, "--connect", small.address, cwd=tmp_path)

    changer = "--changer", "sorter:Sorter", "--option", f"hands={small.emulator.hands_address}"
    done = epsmu("run", "plan.csv", *changer, "--spec", "limits.csv", "--tag", "lot=7", "--strict")
    assert done.returncode == 3 and "whole ±" in done.stdout
    assert (tmp_path / "bins.txt").read_text().split() == ["a", "pass", "bb", "undecided", "ccc", "fail"]
    words = "--tag", "lot=7", "--by", "filler", "--mean", "1GHz", "2GHz", "--spec", "limits.csv", "-o", "-"
    rows = list(csv.DictReader(epsmu("table", *words).stdout.splitlines()))
    found = [(row["filler"], row["temperature"], row["verdict"]) for row in rows]
    assert found == [("5 %", "22 C", "undecided"), ("10 %", "21 C", "pass"), ("20 %", "23 C", "fail")]
    assert [float(row["eps_real"]) for row in rows] == pytest.approx([3.1, 3, 3.3], rel=0.005)
    shown = epsmu("show", "1", "--spec", "limits.csv", "--strict", "--json")
    assert shown.returncode == 0 and json.loads(shown.stdout)["verdict"] == "pass"
    today = str(date.fromtimestamp(small.bench.result().time))
    listed = epsmu("history", "--since", today, "--until", today, "--limit", "1")
    assert "ccc" in listed.stdout and "there are more" in listed.stderr
