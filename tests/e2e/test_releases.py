"""What was written for an earlier release runs unchanged, and that release's clients work against this daemon.

Each test runs the release's own code, or the examples of its own manual.
"""

import csv
import json
import os
import re
import shlex
import tarfile

import numpy as np
import pytest

from epsmu.core import Sweep, read_result
from epsmu.core.files.write import touchstone
from epsmu.daemon.config import load_config
from epsmu.daemon.store.tables import FILE_NAME
from support.lab import answer, read_prompt, run, running_lab, started
from support.releases import FIRST_RELEASE, FIXTURES, SECOND_RELEASE, each_release

POINTS = 51  # enough for a check to tell a sample from a knock
PTFE = 2.05

# A user's commands, each with its exit status. Both releases had all of these.
SHORT_SESSION = [
    ("status --json", 0),
    ("measure PTFE --length 20mm --json", 0),
    ("history PTFE --limit 1 --json", 0),
    ("recompute 99999", 2),
    ("check --json", 1),  # the sample is still in
    ("hands clear", 0),
    ("check --json", 0),
]
# For a new store, so that it can name results by their numbers.
LONG_SESSION = [
    ("configure --if-bandwidth 1kHz --json", 0),
    ("hands sample ptfe --length 20mm", 0),
    *SHORT_SESSION,
    ("hands grounds 78mm", 0),
    ("check", 1),
    ("hands grounds 75mm", 0),
    ("check", 0),
    ("configure --points 7", 2),
    ("plan --travel 150mm --json", 0),
    ("hands sample plexiglas --length 25mm", 0),
    ("measure Plexiglas --length 25", 2),
    ("measure Plexiglas --length 25mm --repeats 2 --orientation xy --notes first -o plexiglas.png", 0),
    ("measure Plexiglas --length 25mm --orientation yx --json", 0),
    ("recompute 2 --method nonmagnetic --u-length 0.02mm --json", 0),
    ("recompute 2 --air-gap 0.1mm -o gap.npz", 0),
    ("combine 2 3 --json", 0),
    ("watch --latest --count 1 --json", 0),
    ("cancel", 0),
    ("export 1 2 -o out --format csv --format s2p --format npz", 0),
    ("export 99 -o out", 2),
    ("extract out/000001-PTFE.s2p --length 20mm --json", 0),
    ("extract missing.s2p --length 20mm", 2),
    ("log results --once", 0),
    ("run plan.csv --dry-run --json", 0),
    ("run plan.csv --changer epsmu.clients:EmulatedChanger --check-every 1 --json", 0),
    ("run missing.csv", 2),
    ("configure --power -20dBm", 0),
    ("measure uncalibrated --length 20mm", 2),
    ("configure --power -10dBm", 0),
]
ADDED_BY_THE_SECOND_RELEASE = [
    ("status --strict", 0),
    ("hands sample ptfe --length 20mm", 0),
    ("verify PTFE --length 20mm --eps 2.05 --tolerance 1% --json", 0),
    ("amend 1 --name Teflon --withdraw cracked --json", 0),
    ("export 1 -o withdrawn.csv --strict", 3),
    ("report 2 -o report.pdf", 0),
    ("plan --eps 2.5 --length 20mm --json", 0),
    ("recompute 99 --json", 2),
    ("verify PTFE --length 20mm --eps 2.5 --tolerance 1% --json", 1),
    ("measure doubtful --length 20mm --strict --json", 3),
    ("status --strict", 3),
]
PLAN = "name,slot,length\nfirst,ptfe,20mm\nsecond,3,20mm\n"
# It uses more of the first release's library than that release's manual shows.
PROGRAM = """
import sys
from epsmu.clients import Client, Hands, export

with Client(sys.argv[1]) as bench, Hands(bench.status().hands) as hands, bench.control("an old script"):
    results = bench.results()
    bench.begin_calibration("6mm")
    for position in ("0mm", "58mm", "196mm", "-247mm"):
        hands.place_short(position)
        bench.record_short(position)
    hands.clear()
    bench.record_empty()
    bench.calibrate()
    assert bench.check().passed and bench.status().calibration.verified
    hands.place_sample(2.05, "20mm")
    first = bench.measure("PTFE", "20mm", idempotency_key=str(bench.status().time), u_length="0.02mm")
    again = bench.recompute(first.id, method="iterative")
    assert [results.get(30).id for _ in range(2)] == [entry.id for entry in bench.history(limit=2)[::-1]]
    assert export(bench, again.id, "exported") and len(first.columns()) == 10
    print(again.summary().eps_real)
"""
JAMS_AT_THE_SECOND_SAMPLE = """
from epsmu.clients import EmulatedChanger
from epsmu.core import InputError

class Jamming(EmulatedChanger):
    def load(self, sample):
        if sample.name == "second":
            raise InputError("It jammed.")
        super().load(sample)
"""


class User:
    """Somebody at a lab, with a folder of their own, and with a release's code or today's."""

    def __init__(self, lab, folder, release=None):
        self._lab = lab
        addresses = {"EPSMU_CONNECT": lab.address, "EPSMU_HANDS": lab.emulator.hands_address}
        environment = release.environment if release else os.environ
        self._where = {"cwd": folder, "env": environment | addresses | {"MPLBACKEND": "agg"}, "fresh": False}

    def type(self, command, status=0):
        done = run(*shlex.split(command), **self._where)
        assert done.returncode == status, (command, done.stdout, done.stderr)
        return done.stdout

    def start(self, command):
        return started(*shlex.split(command), **self._where)

    def run_script(self, script):
        """Only its addresses are changed: the lab has ports of its own, and its daemon didn't start the emulator."""
        script = script.replace("tcp://127.0.0.1:8720", self._lab.address)
        hands = repr(self._lab.emulator.hands_address)
        script = re.sub(r'bench\.status\(\)\.hands|"tcp://127.0.0.1:38211"', hands, script)
        done = run("-c", script, self._lab.address, program="python", **self._where)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def calibrate(self):
        with self.start("calibrate --short-thickness 6mm") as calibrating:
            while place := re.search(r" at (\S+ mm), then press Enter. $", read_prompt(calibrating)):
                self._lab.hands.place_short(place[1])
                answer(calibrating)
            self._lab.hands.clear()
            answer(calibrating)
            assert calibrating.wait(60) == 0


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(points=POINTS)
        lab.calibrate()
        yield lab


@each_release
def test_a_releases_fixture_is_its_commit_and_is_the_code_that_runs(lab, tmp_path, release):
    with tarfile.open(FIXTURES / f"{release}.tar.gz") as archive:
        assert archive.pax_headers["comment"].startswith(release.commit)
    imported = User(lab, tmp_path, release).run_script("import epsmu.clients\nprint(epsmu.clients.__file__)")
    assert imported.startswith(str(release.source))


@each_release
def test_a_releases_configuration_is_read_with_every_key_set(tmp_path, release):
    every_key = re.sub(r"(?m)^#(?=\w)(?!microstrip)", "", (release.source / "systemd" / "bench.toml").read_text())
    (tmp_path / "bench.toml").write_text(every_key)
    assert load_config(tmp_path / "bench.toml").keys == tmp_path / "main.keys"


@each_release
def test_the_first_script_of_a_releases_manual_measures_with_todays_library(lab, tmp_path, release):
    lab.hands.place_sample(PTFE, "20mm")
    number, eps, *_ = User(lab, tmp_path).run_script(release.examples("scripting.md")[0]).split()
    assert int(number) == lab.bench.result().id
    assert float(eps) == pytest.approx(PTFE, rel=0.002)


@each_release
def test_a_releases_client_calibrates_measures_follows_and_exports(lab, tmp_path, release):
    assert float(User(lab, tmp_path, release).run_script(PROGRAM)) == pytest.approx(PTFE, rel=0.002)


@each_release
def test_a_releases_command_line_measures_and_exits_as_it_did(lab, tmp_path, release):
    lab.hands.place_sample(PTFE, "20mm")
    user = User(lab, tmp_path, release)
    printed = {command: user.type(command, status) for command, status in SHORT_SESSION}
    assert json.loads(printed["measure PTFE --length 20mm --json"])["eps_real"] == pytest.approx(PTFE, rel=0.002)


def test_the_first_releases_client_sees_a_withdrawal_as_a_warning(lab, tmp_path):
    result = lab.bench.amend(lab.measure().id, withdraw="cracked")
    script = f"from epsmu.clients import Client\nprint(Client({lab.address!r}).result({result.id}).warnings)"
    assert "withdrawn: cracked" in User(lab, tmp_path, FIRST_RELEASE).run_script(script)


@pytest.mark.slow
@each_release
def test_all_that_a_release_wrote_is_taken_up_after_an_upgrade(tmp_path, release):
    """Its own daemon and commands make the store, the logger's folder, the exports and an interrupted run."""
    (tmp_path / "plan.csv").write_text(PLAN)
    (tmp_path / "jamming.py").write_text(JAMS_AT_THE_SECOND_SAMPLE)
    with running_lab(tmp_path, daemon_environment=release.environment) as lab:
        before = User(lab, tmp_path, release)
        lab.bench.configure(points=POINTS)
        lab.calibrate()
        before.type("run plan.csv --changer jamming:Jamming", status=1)
        before.type("export 1 -o out --format csv --format s2p --format npz")
        before.type("log log --once")
        old_history = json.loads(before.type("history --json"))
        by_the_paper = lab.measure(forward_only=True, refine=False)

        lab.daemon.popen["env"] = None
        lab.daemon.restart()
        assert (lab.daemon.data / f"format-{release.number}").is_dir()
        after = User(lab, tmp_path)
        assert old_history[0].items() <= json.loads(after.type("history --json"))[0].items()
        np.testing.assert_allclose(lab.bench.recompute(by_the_paper.id).eps, by_the_paper.eps, rtol=1e-9)
        _assert_exports_are_read(after, tmp_path / "out", lab.bench.result(1))

        resumed = json.loads(after.type("run plan.csv --changer epsmu.clients:EmulatedChanger --json"))
        assert [(row["status"], row["result"]["id"]) for row in resumed] == [("measured", 1), ("measured", 4)]
        assert len(after.type("log log --once").splitlines()) == 3
        with (tmp_path / "log" / "index.csv").open(newline="", encoding="utf-8-sig") as index:
            rows = [(row["id"], row["standing"]) for row in csv.DictReader(index)]
        assert rows == [(number, "good") for number in "1234"]


def _assert_exports_are_read(user, folder, stored):
    for ending in ("csv", "npz"):
        np.testing.assert_equal(read_result(folder / f"000001-first.{ending}").columns(), stored.columns())
    (row,) = json.loads(user.type(f"table {folder / '000001-first.csv'} --json"))["rows"]
    assert row["eps_real"] == pytest.approx(PTFE, rel=0.002)

    # The export holds the command that makes it again from the exported sweeps.
    command = json.loads(re.search(r"# command: (.*)", (folder / "000001-first.csv").read_text())[1])
    assert run(*shlex.split(command)[1:], "-o", "again.csv", cwd=folder).returncode == 0
    difference = read_result(folder / "again.csv").eps - stored.eps
    assert np.median(np.abs(difference)) < np.median(stored.uncertainty.eps_real)


# Trials


@pytest.mark.trial
def test_a_program_of_the_first_release_that_states_a_thin_air_gap_keeps_most_of_the_band(lab, tmp_path):
    lab.hands.place_sample("absorber", "10mm")
    script = (
        "from epsmu.clients import Client\n"
        f"print(Client({lab.address!r}).measure('absorber', '10mm', air_gap='0.1mm').valid.mean())"
    )
    assert float(User(lab, tmp_path, FIRST_RELEASE).run_script(script)) > 0.75


@pytest.mark.trial
@each_release
def test_going_back_to_a_release_works_as_the_upgrade_steps_say(tmp_path, release):
    with running_lab(tmp_path, daemon_environment=release.environment) as lab:
        lab.calibrate()
        first = lab.measure()
        lab.daemon.popen["env"] = None
        lab.daemon.restart()
        lab.measure()
        lab.daemon.stop()

        (lab.daemon.data / f"format-{release.number}" / FILE_NAME).replace(lab.daemon.data / FILE_NAME)
        lab.daemon.popen["env"] = release.environment
        lab.daemon.start()
        np.testing.assert_array_equal(lab.bench.result().eps, first.eps)
        assert lab.measure().summary().eps_real == pytest.approx(PTFE, rel=0.002)


def _keys_in(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys_in(item, path)}
    if isinstance(value, dict):
        below = {key for name, item in value.items() for key in _keys_in(item, f"{path}.{name}")}
        return below | {f"{path}.{name}" for name in value}
    return set()


def _json_keys_of_a_long_session(folder, release, commands_of, daemon_of):
    folder.mkdir()
    (folder / "plan.csv").write_text(PLAN)
    session = LONG_SESSION + (ADDED_BY_THE_SECOND_RELEASE if release == SECOND_RELEASE else [])
    keys = set()
    with running_lab(folder, daemon_environment=daemon_of.environment if daemon_of else None) as lab:
        user = User(lab, folder, commands_of)
        user.calibrate()
        for command, status in session:
            printed = user.type(command, status)
            if "--json" in command:
                keys |= _keys_in(json.loads(printed), f"{command}: ")
    return keys


@pytest.mark.trial
@each_release
@pytest.mark.timeout(600)
def test_a_shell_script_gets_the_same_statuses_and_json_from_either_command_line(tmp_path, release):
    as_released = _json_keys_of_a_long_session(tmp_path / "released", release, commands_of=release, daemon_of=release)
    for name, commands_of in (("its own", release), ("today's", None)):
        now = _json_keys_of_a_long_session(tmp_path / name, release, commands_of, daemon_of=None)
        assert as_released - now == set()


def _write_the_readers_files(lab, folder):
    """The sweeps that the manuals' examples name."""

    def save(name, sweep):
        (folder / name).write_text(touchstone(Sweep(sweep.frequency, sweep.s), {}))

    for name, position in (("a.s2p", "0mm"), ("b.s2p", "28.6mm"), ("c.s2p", "-28.6mm")):
        lab.hands.place_short(position)
        save(name, lab.bench.record_short(position))
    lab.hands.clear()
    save("empty.s2p", lab.bench.record_empty())
    save("sample.s2p", lab.bench.sweep(lab.measure().sweep_id))
    ferrite = lab.measure("absorber", length="10mm")
    save("ferrite.s2p", ferrite)


@pytest.mark.trial
@pytest.mark.parametrize("library", ["today's", "its own"])
@each_release
def test_every_script_of_a_releases_manual_runs(tmp_path, release, library):
    with running_lab(tmp_path) as lab:
        user = User(lab, tmp_path, release if library == "its own" else None)
        lab.calibrate()
        _write_the_readers_files(lab, tmp_path)
        if release == SECOND_RELEASE:
            (tmp_path / "empty.s2p").unlink()
            user.type("examples .")
        scripts = [
            script for page in sorted(release.source.glob("docs/*.md")) for script in release.examples(page.name)
        ]
        assert len(scripts) >= 6
        for script in [*scripts, PROGRAM]:
            lab.hands.place_sample(PTFE, "20mm")
            if "class Carousel" in script:
                _run_the_changer(user, lab, tmp_path, script)
            elif "plt.get_fignums()" in script:  # it plots until its window is closed
                closed_after_one = script.replace("flush=True)", "flush=True); plt.close()")
                assert user.run_script(closed_after_one).split()[0] == str(lab.bench.result().id)
            else:
                user.run_script(script)


def _run_the_changer(user, lab, folder, script):
    hands = lab.emulator.hands_address
    (folder / "carousel.py").write_text(script.replace("bench.status().hands", repr(hands)))
    (folder / "plan.csv").write_text("name,slot,length\nPTFE,1,20mm\nPlexiglas,2,25mm\n")
    option = f"--option port={hands}" if "def __init__(self, port)" in script else ""
    rows = json.loads(user.type(f"run plan.csv --changer carousel:Carousel {option} --json"))
    assert [row["result"]["eps_real"] for row in rows] == pytest.approx([PTFE, 2.5], rel=0.002)
