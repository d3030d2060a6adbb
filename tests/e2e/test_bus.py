"""The traps of a message bus, on real sockets and processes."""

import asyncio
import gc
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgpack
import numpy as np
import pytest
import zmq

from epsmu.clients import AsyncClient, Client
from epsmu.core import UnreachableError
from epsmu.core.bus.codec import decode
from epsmu.daemon.bus.dispatch import MAX_QUEUED
from support.bus import Wire, cable
from support.lab import free_port, paused, refusal, resident_megabytes, run, running_lab, until
from support.manual import code_in


@pytest.fixture
def wire(calibrated):
    with Wire(calibrated.address) as wire:
        yield wire


def test_the_protocol_pages_own_client_measures(calibrated):
    (code,) = code_in("protocol.md")
    assert set(re.findall(r"^import (\w+)", code, re.MULTILINE)) - sys.stdlib_module_names == {"msgpack", "zmq"}
    calibrated.hands.place_sample("ptfe", "20mm")
    printed = subprocess.check_output([sys.executable, "-c", code, calibrated.address], timeout=90)
    assert float(printed) == pytest.approx(2.05, rel=0.002)


def test_subscribing_and_measuring_at_once_misses_nothing(calibrated):
    for _ in range(5):
        with Client(calibrated.address, timeout=30) as newcomer:
            results = newcomer.results()
            assert newcomer.measure("first", "20mm").id == results.get(30).id


def test_a_newcomer_gets_the_state_and_the_latest_result(calibrated):
    latest = calibrated.measure()
    newcomer = calibrated.client()
    assert newcomer.states().get(30).latest["result"] == latest.id
    assert newcomer.results(newest_only=True).get(30).id == latest.id


def test_a_retried_command_runs_once_and_gets_the_same_answer_even_after_a_restart(calibrated, wire):
    before = calibrated.bench.status().latest["sweep"]
    request = wire.request("measure", name="once", length="20mm")
    for _ in range(5):
        wire.send(request)
    answers = [wire.reply_to(request["id"]), wire.exchange(request)]
    calibrated.daemon.restart()
    with Wire(calibrated.address) as again:
        answers.append(again.exchange(request))
    assert len({answer["ok"]["id"] for answer in answers}) == 1
    assert calibrated.bench.status().latest["sweep"] == before + 1


def test_a_command_that_expired_or_was_meant_for_an_earlier_run_never_runs(calibrated, wire):
    before = calibrated.bench.status().latest
    expired = wire.request("measure", lifetime=-1, name="late", length="20mm")
    of_another_run = wire.request("measure", name="late", length="20mm") | {"run": "earlier"}
    for request in (expired, expired | {"expires": 1e18}, of_another_run):
        assert wire.exchange(request)["error"]["code"] == "interrupted"
    assert calibrated.bench.status().latest == before


def test_a_request_made_while_the_daemon_is_down_doesnt_run_when_it_is_back(calibrated):
    hasty = calibrated.client(timeout=0.5)
    before = calibrated.bench.status().latest
    calibrated.daemon.kill()
    assert isinstance(refusal(hasty.measure, "ghost", "20mm"), UnreachableError)
    calibrated.daemon.start()
    until(lambda: not refusal(hasty.status))
    assert calibrated.measure().sweep_id == before["sweep"] + 1


def test_a_reply_after_the_deadline_is_not_taken_for_the_next_one(calibrated):
    first = calibrated.measure()
    second = calibrated.measure()
    hasty = calibrated.client(timeout=1)
    until(lambda: not refusal(hasty.status))
    with paused(calibrated.daemon.process.pid):
        assert isinstance(refusal(hasty.result, first.id), UnreachableError)
    assert until(lambda: not refusal(hasty.status) and hasty.result(second.id)).id == second.id


@pytest.mark.slow
def test_a_stalled_subscriber_costs_little_delays_nobody_and_catches_up(tmp_path):
    with running_lab(tmp_path) as lab, Wire(lab.address) as wire:
        lab.bench.configure(start="160MHz", stop="1760MHz", points=1601, forward_only=True)
        stalled = wire.subscribe("sweep", "state", rcvhwm=1, rcvbuf=4096)
        stalled.recv_multipart()
        logger = lab.client().sweeps()
        plot = lab.client().sweeps(newest_only=True)
        lab.bench.record_empty()
        assert logger.get(30).id == plot.get(30).id == 1
        memory = []
        for _ in range(2):
            for _ in range(150):  # 17 MB of sweeps
                last = lab.bench.record_empty().id
            memory.append(resident_megabytes(lab.daemon.process.pid))
        assert memory[1] - memory[0] < 8
        assert [logger.get(30).id for _ in range(last - 1)] == list(range(2, last + 1))
        seen = [plot.get(30)]
        while seen[-1].id < last:
            seen.append(plot.get(30))
        assert len(seen) < 100 and all(sweep.s.shape == (1601, 2, 2) for sweep in seen)


@pytest.mark.slow
def test_a_link_that_drops_without_closing_is_noticed_and_nothing_is_missed(calibrated):
    with cable(*calibrated.daemon.ports) as link, Client(calibrated.address.replace(".1:", ".2:"), timeout=30) as far:
        states = far.states()
        results = far.results()
        assert states.get(30) and calibrated.measure().id == results.get(30).id
        link.cut()
        missed = calibrated.measure()
        until(lambda: states.get(30) is None)
        link.mend()
        assert results.get(40).id == missed.id
        assert until(lambda: states.get(30)).latest["result"] == missed.id


async def test_giving_up_on_one_call_loses_no_other_calls_reply(calibrated, no_pending_tasks):
    async with AsyncClient(calibrated.address, timeout=30) as bench:
        await bench.status()
        calls = [asyncio.create_task(bench.status()) for _ in range(20)]
        await asyncio.sleep(0)
        for call in calls[::2]:
            call.cancel()
        outcomes = await asyncio.gather(*calls, return_exceptions=True)
    assert all(state.analyser for state in outcomes[1::2])


def test_waiting_with_a_timeout_loses_no_result(calibrated):
    results = calibrated.client().results()
    seen = []
    with ThreadPoolExecutor() as threads:
        made = threads.submit(lambda: [calibrated.bench.measure("x", "20mm").id for _ in range(10)])
        while len(seen) < 10:
            try:
                seen.append(results.get(0.001).id)
            except TimeoutError:
                assert not (made.done() and made.exception())
    assert seen == made.result()


def test_a_client_with_unsent_messages_still_exits():
    done = run("status", "--connect", f"tcp://127.0.0.1:{free_port()}")
    assert done.returncode == 1 and "No daemon answers" in done.stderr


def test_junk_is_ignored_on_both_ports(calibrated, wire):
    noise = np.random.default_rng(1)
    for port in calibrated.daemon.ports:
        for junk in (b"GET / HTTP/1.0\r\n\r\n", noise.bytes(4000), b"\xff" + bytes(8) + b"\x7f\x03" + noise.bytes(99)):
            with closing(socket.create_connection(("127.0.0.1", port), timeout=10)) as stranger:
                stranger.sendall(junk)
    objects = {"id": "x", "args": {"$array": 0, "dtype": "|O", "shape": [1]}}
    for frames in ([b""], [noise.bytes(50)], [b"", b""], [msgpack.packb([1])], [msgpack.packb(objects), bytes(8)]):
        wire.commands.send_multipart(frames)
        assert decode(wire.commands.recv_multipart())["error"]["code"] == "protocol"
    assert calibrated.measure().error is None
    assert "message ignored" in [event["event"] for event in calibrated.daemon.events()]


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([msgpack.packb({"name": "x" * (1 << 20)})], "too large"),
        ([b"\x80", bytes(5 << 20), bytes(5 << 20)], "too large"),
        ([b"\x80"] * 65, "64 frames"),
        ([b"\x81\xa1a" * 20 + b"\x01"], "nested"),
        ([b"\x81\xa1a" * 100_000 + b"\x01"], "msgpack"),
        ([msgpack.packb({"version": 2, "id": "x", "command": "hello"})], "version 1"),
    ],
    ids=["map", "message", "frames", "nesting", "deep nesting", "version"],
)
def test_a_message_past_a_limit_is_refused(wire, frames, cause):
    wire.commands.send_multipart(frames)
    assert cause in decode(wire.commands.recv_multipart())["error"]["message"]


def test_a_frame_past_the_limit_closes_only_its_own_connection(calibrated, wire):
    events = wire.commands.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    wire.commands.send(bytes(9 << 20))
    assert events.poll(30_000)
    wire.commands.disable_monitor()
    assert calibrated.bench.status().analyser


def test_with_the_analyser_stuck_status_answers_and_the_queue_is_bounded(tmp_path):
    with running_lab(tmp_path, "[analyser]\nreply_timeout = 100") as lab, Wire(lab.address) as wire:
        lab.bench.configure(points=21, forward_only=True)
        requests = [wire.request("record_empty") for _ in range(MAX_QUEUED + 1)]
        with paused(lab.emulator.process.pid):
            for request in requests:
                wire.send(request)
            assert wire.reply_to(requests[-1]["id"])["error"]["code"] == "busy"
            assert lab.bench.status().activity == "record_empty"
        assert wire.reply_to(requests[-2]["id"])["ok"]["id"] == MAX_QUEUED


def test_a_sweep_outlasts_the_timeout_only_while_its_sender_still_waits(tmp_path):
    with running_lab(tmp_path, speed=1) as lab, Wire(lab.address) as wire:
        lab.bench.configure(points=21, if_bandwidth="10Hz", forward_only=True)  # 4.6 s
        assert "expired while it ran" in wire.exchange(wire.request("record_empty", lifetime=2))["error"]["message"]
        assert lab.client(timeout=3).record_empty().id == 1


async def test_a_client_can_reconnect_any_number_of_times(calibrated):
    async with AsyncClient(calibrated.address, timeout=30) as bench:
        for _ in range(100):
            bench._link._open()
            gc.collect(0)
        assert (await bench.status()).analyser


@pytest.mark.trial
def test_a_reader_who_was_away_isnt_given_an_old_state(calibrated):
    read = calibrated.client().states()
    timed_out = calibrated.client().states()
    assert read.get(30)
    with pytest.raises(TimeoutError):
        timed_out.get(0)
    watcher = calibrated.client().states()
    assert watcher.get(30) and watcher.get(30)
    calibrated.daemon.kill()
    try:
        until(lambda: watcher.get(30) is None)
        assert watcher.get(30) is None
        assert read.get(30) is None and timed_out.get(30) is None
    finally:
        calibrated.daemon.start()
