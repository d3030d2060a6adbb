"""Whatever is asked of a bench is answered, and the next sample gets its result."""

import os
import random
import signal
from contextlib import closing
from dataclasses import fields

import pytest

import epsmu.daemon.commands  # noqa: F401 (it fills COMMANDS)
from epsmu.core import InputError
from epsmu.core.bus.codec import decode, encode
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.options import Options
from epsmu.daemon.bus.registry import COMMANDS
from epsmu.daemon.store.database import Store
from support.bus import Wire
from support.lab import paused, running_lab, until

BENCHES = {
    "stripline": "",
    "microstrip": 'microstrip = "5mm"\nstrip_width = "24mm"\n',
    "narrow grounds": 'ground_width = "120mm"\nstrip_width = "90mm"\nground_spacing = "75mm"\n',
}
ROUNDS = {"stripline": 40, "microstrip": 10, "narrow grounds": 20}  # fewer where more of the requests solve a field
SIZES = ["0mm", "0.1mm", "1mm", "20mm", "74mm", "150mm", "-30mm", "900mm", 1e-12]
NUMBERS = [0, 1, 2, 3, 5, 8, 13]
LAYERS = [["1mm:2.05"], ["metal"], ["3mm:4-0.1j", "metal"], ["900mm:1000"], []]
VALUES = {
    "method": ["nrw", "nonmagnetic", "iterative", "causal"],
    "correction": ["deembed", "phase-short", "phase-empty", "plate"],
    "branch": [-100_000, -1, 0, 3],
    "coax_diameters": [["3mm", "3.1mm", "6.9mm", "7mm"]],
    "front": LAYERS,
    "back": LAYERS,
    "noise": [0, 1e-4, 10],
    "u_s": [0, 1e-3, 10],
    "u_layers": [0, 0.01, 10],
    "name": ["x", "µ\ufeff"],
    "notes": ["", "a\nb"],
    "withdraw": ["", "a slip"],
    "reason": ["", "a slip"],
    "orientation": ["", "xy", "zx"],
    "repeats": [1, 2],
    "eps": [2.05, "1e6", "2-9j"],
    "mu": [1.0, "3-2j"],
    "tolerance": ["1%", "20%"],
    "idempotency_key": ["a", "b"],
    "shape": [{}, {"slabs": True}, {"air_gap": "74mm"}],
    "start": ["130MHz", "2GHz"],
    "stop": ["140MHz", "2130MHz"],
    "points": [3, 21],
    "if_bandwidth": ["3kHz"],
    "power": ["-10dBm", "50dBm"],
    "averages": [1, 2],
    "standard": ["open 1", "thru"],
    "kit": ["3.5mm", "N"],
}
SWITCHES = {"forward_only", "refine", "uncertainty", "slabs", "expect_sample", "measurement", "isolation"}
IDS = {"id", "result_id", "sweep_id", "calibration_id", "check_id"}


def value_of(name, chance):
    if name == "options":
        chosen = chance.sample([option.name for option in fields(Options)], chance.randrange(4))
        return {each: value_of(each, chance) for each in chosen}
    if name in SWITCHES:
        return chance.choice([False, True])
    return chance.choice(VALUES.get(name, NUMBERS if name in IDS else SIZES))


def random_request(chance):
    queued = {name: command for name, command in COMMANDS.items() if command.queued}
    name = chance.choice([*queued, *["measure", "recompute", "verify"] * 12])
    arguments = queued[name].arguments.model_fields
    chosen = [
        key for key, field in arguments.items() if field.is_required() or key == "options" or chance.random() < 0.3
    ]
    given = {key: value_of(key, chance) for key in chosen}
    if name == "measure":
        given = {"name": "x", "length": "20mm"} | given
    if name == "recompute" and not given.keys() & {"result_id", "sweep_id"}:
        given["result_id"] = 1
    return name, given


@pytest.mark.parametrize(
    ("kind", "rounds"), [("stripline", 1), *(pytest.param(*each, marks=pytest.mark.trial) for each in ROUNDS.items())]
)
def test_any_request_is_answered_and_a_plain_sample_then_gets_its_result(tmp_path, kind, rounds):
    chance = random.Random(kind)
    with running_lab(tmp_path, BENCHES[kind]) as lab, Wire(lab.address) as wire:
        if rounds > 1:
            wire.commands.rcvtimeo = 600_000  # ms: some have the field of an absurd shape solved
        for _ in range(rounds):
            lab.bench.configure(start="130MHz", stop="2130MHz", points=21, averages=1, forward_only=False)
            lab.calibrate()
            lab.measure()
            for _ in range(20):
                name, arguments = random_request(chance)
                reply = wire.exchange(wire.request(name, **arguments))
                assert "ok" in reply or reply["error"]["code"] != "error", (name, arguments, reply)
        lab.bench.configure(start="130MHz", stop="2130MHz", points=21)
        lab.calibrate()
        result = lab.measure()
        assert result.standing == "good" and result.valid.sum() > 10


def test_options_are_checked_with_the_benchs_own_before_any_sweep(tmp_path):
    with running_lab(tmp_path, BENCHES["microstrip"]) as lab:
        lab.bench.configure(points=21)
        lab.calibrate()
        sweeps = lab.bench.status().latest["sweep"]
        with pytest.raises(InputError, match="no room"):
            lab.measure(air_gap="6mm")
        assert lab.bench.status().latest["sweep"] == sweeps


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(points=21)
        lab.calibrate()
        yield lab


def test_jobs_that_are_stuck_in_a_store_end_and_the_next_one_runs(lab):
    """The second release stored jobs whose options it could never read again."""
    spoilers = [{"options": {"waveguide": 0.1, "slabs": True}}, {"options": {"later": 1}}, {"sweep_ids": "x"}]
    with paused(lab.daemon.worker_pid()), Wire(lab.address) as wire:
        lab.hands.place_sample(2.05, "20mm")
        wire.send(wire.request("measure", name="stuck", length="20mm"))
        until(lambda: lab.bench.status().waiting_jobs)
        lab.daemon.kill()
    with closing(Store(lab.daemon.data)) as store, store.transaction():
        (job,) = store.unanswered_jobs()
        sweep_id = load(Job, job).sweep_ids[0]
        for number, spoiler in enumerate(spoilers):
            request = f"spoilt {number}"
            store.add_request(request, job=decode(encode(job)) | spoiler | {"id": request})
        store.set_answer(job["id"], {"kind": "state"})
    lab.daemon.start()
    assert lab.measure().standing == "good" and lab.bench.status().waiting_jobs == 0
    again = lab.bench.recompute(sweep_id=sweep_id, waveguide=None, slabs=False)
    assert again.summary().eps_real == pytest.approx(2.05, rel=0.005)


def test_the_status_tells_when_results_wait_behind_a_job_that_kills_the_worker(lab):
    assert lab.run("status", "--strict").returncode == 0
    with paused(lab.daemon.worker_pid()), Wire(lab.address) as wire:
        wire.send(wire.request("measure", name="fatal", length="20mm"))
        until(lambda: lab.bench.status().waiting_jobs)
        token = (lab.daemon.data / "worker.token").read_text().strip()
        for _ in range(2):  # as workers that die of it do
            wire.exchange({"version": 1, "id": "take", "command": "take_job", "args": {}, "token": token})
        status = lab.run("status", "--strict")
        assert status.returncode and "try 2 of 4" in status.stdout + status.stderr
        os.kill(lab.daemon.worker_pid(), signal.SIGKILL)
    until(lambda: (state := lab.bench.status()).waiting_jobs == 0 and not state.results_problem)
