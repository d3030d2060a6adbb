"""The line's dimensions and the sample's shape on a live bench."""

import hashlib
import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from epsmu.clients import export
from epsmu.clients.runs.progress import Progress
from epsmu.core import CalibrationError, InputError, combine_orientations
from epsmu.core.files.plan import PlannedSample
from epsmu.core.files.result_table import read_result
from support.lab import run, running_lab, until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab"), 'strip_width = "90mm"') as lab:
        lab.bench.configure(points=51, stop="500MHz")
        lab.calibrate()
        yield lab


def eps(result):
    return result.eps_real[:10].mean()


def test_a_shape_is_kept_exported_and_can_be_taken_away(lab, tmp_path):
    shaped = lab.measure(4, air_gap="2mm", strip_thickness="2mm")
    assert (shaped.options.strip_width, shaped.options.strip_thickness) == (0.09, 0.002) and eps(shaped) > 4.15
    assert lab.bench.recompute(shaped.id).options == shaped.options
    assert lab.bench.recompute(sweep_id=shaped.sweep_id).options.air_gap == 0.002
    bare = json.loads(lab.run("recompute", shaped.id, "--no-shape", "--json").stdout)
    assert "assumed to fill" in bare["shape"] and bare["eps_real"] == pytest.approx(4, rel=0.002)
    assert lab.bench.recompute(bare["id"]).options.air_gap is None
    (table,) = [path for path in export(lab.bench, shaped.id, tmp_path, ["csv", "s2p"]) if path.suffix == ".csv"]
    assert read_result(table).shape == shaped.shape
    command = json.loads(table.read_text().partition("# command: ")[2].splitlines()[0])
    run(*shlex.split(command)[1:], "-o", "again.csv", cwd=tmp_path)
    assert read_result(tmp_path / "again.csv").eps == pytest.approx(shaped.eps)


def test_a_declared_shape_serves_the_monitor_and_the_measurement(lab):
    lab.hands.place_sample(4, "20mm")
    lab.bench.declare_sample("block", "20mm", air_gap="2mm")
    traces = lab.bench.traces()
    lab.bench.set_monitoring(True)
    watched = until(lambda: traces.get(timeout=30).result)
    lab.bench.set_monitoring(False)
    assert eps(watched) == pytest.approx(eps(lab.bench.measure()), rel=0.01) and eps(watched) > 4.15
    assert not lab.bench.measure("next", "20mm").options.air_gap


def test_each_orientation_is_corrected_for_its_own_shape(lab):
    filled = lab.measure(4, orientation="xy")
    gapped = lab.measure(4, orientation="yx", air_gap="2mm")
    assert "mixture" in filled.warning_codes
    along_x, along_y, _ = combine_orientations([filled, gapped]).eps[:10].real.mean(axis=0)
    # Layers in series give 4.36, and fringing at the faces makes it less. The first part has a little of y in it.
    assert 3.9 < along_x < 4 and 4.15 < along_y < 4.36


def test_an_impossible_shape_is_refused_before_anything_moves(lab, tmp_path):
    before = lab.bench.status().latest
    plan = tmp_path / "plan.csv"
    with pytest.raises(InputError, match="wider than the ground"):
        lab.bench.verify("a", "20mm", eps=4, tolerance="1%", sample_width="300mm")
    plan.write_text("name,slot,length,air gap\na,4,20mm,2mm\nb,4,20mm,80mm\n")
    command = "run", plan, "--changer=epsmu.clients:EmulatedChanger", f"--option=hands={lab.emulator.hands_address}"
    assert "b: An air gap" in lab.run(*command).stderr and lab.bench.status().latest == before
    plan.write_text("name,slot,length,air gap\na,4,20mm,2mm\n")
    assert lab.run(*command).returncode == 0 and lab.bench.result().options.air_gap == 0.002


def test_a_row_with_no_shape_keeps_the_key_that_earlier_runs_gave_it(tmp_path):
    sample = PlannedSample("a", 0.02)
    plain, shaped = Progress(tmp_path / "plan", False).keys([sample, replace(sample, slabs=True)])
    released = hashlib.sha256(b"('a', '', 0.02, 0.0, '', None, 1, 'nrw', '')").hexdigest()[:24]
    assert released in plain and released not in shaped


def test_a_microstrip_has_its_own_calibration_and_old_results_keep_their_line(lab):
    old = lab.measure()
    config = lab.daemon.config
    stripline = config.read_text()
    config.write_text(stripline.replace('"90mm"', '"24mm"\nmicrostrip = "5mm"'))
    lab.daemon.restart()
    with pytest.raises(CalibrationError, match=r"microstrip 5 mm high .*one for a stripline"):
        lab.measure()
    with pytest.raises(InputError, match="no ground spacing"):
        lab.bench.set_ground_spacing("60mm")
    assert np.array_equal(lab.bench.recompute(old.id).eps, old.eps)
    lab.calibrate()
    new = lab.measure(sample_width="100mm", uncertainty=False)
    assert (new.options.microstrip, new.options.strip_width, new.options.ground_spacing) == (0.005, 0.024, None)
    config.write_text(stripline)
    lab.daemon.restart()
    assert lab.measure().calibration_id == old.calibration_id
    assert lab.bench.recompute(new.id).options == new.options
