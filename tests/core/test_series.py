"""Tables of many results, their files and their figure; and the headline of one."""

import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from epsmu.core import InputError, Limit, combine_lengths, extract, tabulate
from epsmu.core.bus.records import ResultRecord
from epsmu.core.series.curves import curves_of
from epsmu.core.showing.headline import headline
from support.model import BAND, absorber, slab

FORMULA = '=HYPERLINK("x");+1'


@pytest.fixture(scope="module")
def series():
    temperatures = {"100 C": 3.0, "-20 C": 2.0, "300 K": 2.5}
    results = [
        extract(slab(BAND, 0.02, eps - 0.1j), "20mm", tags={"temperature": value, "name": FORMULA})
        for value, eps in temperatures.items()
    ]
    return [*results, replace(results[0], standing="withdrawn"), replace(results[1], standing="superseded")]


def test_a_table_has_each_results_own_figures_in_the_order_of_a_tag(series):
    table = tabulate(iter(series), ["1GHz", "5GHz"], mean=("0.5GHz", "1GHz"), by="temperature")
    frame = table.to_pandas()
    assert list(frame["temperature"][::3]) == ["-20 C", "300 K", "100 C"] and set(frame["tag:name"]) == {FORMULA}
    assert list(frame["temperature (C)"][::3]) == pytest.approx([-20, 26.85, 100])
    for row, expected in ((0, series[1].at("1GHz")), (8, series[0].mean("0.5GHz", "1GHz"))):
        assert {name: frame[name][row] for name in vars(expected)} == vars(expected)
    assert frame["eps_real"][1::3].isna().all() and "A dash" in str(table)
    assert table.remarks == ["1 superseded and 1 withdrawn results are left out."]
    assert len(tabulate(series, "1GHz", everything=True, tags={"temperature": "373.15 K"}).rows) == 2
    with pytest.raises(InputError, match="can be sorted by: temperature"):
        tabulate(series, by="filler")


def test_its_files_keep_text_as_text_and_a_verdict_with_its_rule(series, tmp_path):
    table = tabulate([replace(each, name=FORMULA) for each in series], "1GHz", spec=[Limit("eps_real", max=2.75)])
    table.save(tmp_path / "a.csv")
    table.save(tmp_path / "a.xlsx")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["verdict"] for row in rows] == ["fail", "pass", "undecided"] and "whole ±" in rows[0]["verdict_rule"]
    assert rows[1]["name"] == "'=HYPERLINK(\"x\");'+1" and rows[1]["temperature"] == "-20 C"
    sheet, remarks = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = dict(zip((cell.value for cell in sheet[1]), sheet[2], strict=True))
    assert (cells["name"].value, cells["name"].data_type) == (FORMULA, "s")
    assert cells["eps_real"].value == pytest.approx(3) and any("whole ±" in row[0].value for row in remarks)


def test_its_figure_puts_each_result_at_its_number_with_two_standard_deviations(series):
    from epsmu.core.series.figure import plot_series

    (panel,) = plot_series(tabulate(series, "1GHz"), ["eps_real"]).axes
    points, _, (bars,) = panel.containers[0]
    np.testing.assert_allclose(points.get_xydata().astype(float), [[-20, 2], [26.85, 2.5], [100, 3]], rtol=1e-6)
    assert np.ptp(bars.get_segments()[0][:, 1]) == pytest.approx(4 * series[1].at("1GHz").u_eps_real)
    assert panel.get_xlabel() == "temperature (C)"


def test_a_tag_named_time_is_never_mixed_up_with_the_time_of_measurement(series):
    stored = [
        ResultRecord(**vars(replace(series[0], tags=tags)), id=number, time=1.8e9 + 60 * number)
        for number, tags in enumerate([{"time": "2 h"}, {"time": "30 min"}, {}], 1)
    ]
    table = tabulate(stored, "1GHz", by="time")
    curves = curves_of(table)
    assert (curves.title, curves.places) == ("time (min)", {"30 min": 30, "2 h": 120})
    columns = table.columns()
    assert columns["id"] == [2, 1, 3] and columns["tag:time"] == ["30 min", "2 h", ""]
    assert all(time.startswith("2027-01-1") for time in columns["time"]) and "2027" not in str(table)

    untagged = tabulate([replace(each, tags={}) for each in stored], "1GHz", by="time")
    assert list(curves_of(untagged).places.values()) == [0, 1, 2]


def test_the_headline_of_an_absorber_is_a_few_frequencies_and_that_of_a_plastic_its_median(series):
    result = extract(slab(BAND, 0.01, *absorber(BAND)), "10mm")
    found = headline(result)
    assert list(found) == [3e8, 1e9, 2e9] and not headline(series[0])
    np.testing.assert_allclose([each.mu_real for each in found.values()], absorber(np.array(list(found)))[1].real, 1e-3)
    assert str(result).index("300 MHz") < str(result).index("Medians")


def test_combined_lengths_show_no_length_of_one_part_as_their_own(tmp_path):
    parts = [extract(slab(BAND, length, 3.0), length) for length in (0.02, 0.05)]
    combined = combine_lengths(parts)
    table = tabulate([combined, *parts], ["1GHz"], by="length")
    table.save(tmp_path / "table.xlsx")
    np.testing.assert_array_equal(table.columns()["length_m"], [0.02, 0.05, np.nan])
    assert "20 mm" not in str(combined).splitlines()[0]
