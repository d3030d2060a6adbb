"""Keys, roles and the lease."""

import shutil
from dataclasses import replace

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from epsmu.core import AccessError, BusyError
from epsmu.core.bus.codec import encode
from epsmu.core.bus.keys import Key
from epsmu.daemon.bus.keyring import Keyring
from support.bus import Wire
from support.lab import free_port, read_prompt, refusal, run, running_lab, started, until
from support.manual import page

_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    for role in ("operator", "viewer", "worker"):
        Keyring(folder / "keys").add(role, role, folder / f"{role}.key")
    with running_lab(folder, 'keys = "keys"', key=folder / "operator.key") as lab:
        lab.calibrate()
        yield lab


def gets_in(kind, port, key):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        for name, value in (key.socket_options() if key else {}).items():
            setattr(socket, name, value)
        with socket.get_monitor_socket(_HANDSHAKES) as events:
            socket.connect(f"tcp://127.0.0.1:{port}")
            assert events.poll(30_000)
            outcome = recv_monitor_message(events)["event"]
            socket.disable_monitor()
    return outcome == zmq.EVENT_HANDSHAKE_SUCCEEDED


def unlisted(key):
    public, secret = zmq.curve_keypair()
    return replace(key, public=public.decode(), secret=secret.decode())


def test_an_unlisted_key_and_no_key_are_refused_on_every_socket(keyed):
    viewer = Key.read(keyed.folder / "viewer.key")
    for kind, port in zip((zmq.DEALER, zmq.SUB), keyed.daemon.ports, strict=True):
        assert [gets_in(kind, port, key) for key in (viewer, unlisted(viewer), None)] == [True, False, False]


def test_a_client_that_is_turned_away_is_told_why(keyed, tmp_path):
    (tmp_path / "stranger.key").write_text(unlisted(Key.read(keyed.folder / "viewer.key")).text())
    with pytest.raises(AccessError, match="doesn't list this key"):
        keyed.client(key=tmp_path / "stranger.key").status()
    assert "key" in str(refusal(keyed.client(timeout=3).status))


def test_a_viewer_watches_but_every_other_command_is_refused(keyed):
    viewer = keyed.client(key=keyed.folder / "viewer.key")
    results = viewer.results()
    assert keyed.measure().id == results.get(30).id == viewer.history()[0].id
    rows = [
        line.split("|") for line in page("protocol.md").split("| Queued command")[1].split("## Topics")[0].splitlines()
    ]
    commands = [row[1].strip(" `") for row in rows if len(row) > 2 and "`" in row[1] and row[2] != " all "]
    before = keyed.bench.status()
    with Wire(keyed.address, Key.read(keyed.folder / "viewer.key")) as wire:
        assert len(commands) > 20
        assert {wire.exchange(wire.request(command))["error"]["code"] for command in commands} == {"access"}
        # The publishing socket takes subscriptions, and nothing else.
        upstream = wire.socket(zmq.XSUB, f"tcp://127.0.0.1:{keyed.daemon.ports[1]}")
        upstream.send_multipart(encode(wire.request("measure", name="smuggled", length="20mm")))
        upstream.send_multipart([b"result", *encode({"id": before.latest["result"] + 1, "name": "forged"})])
        upstream.send(b"\x01state")
        upstream.recv_multipart()
    keyed.measure(name="honest")
    assert results.get(30).name == "honest"


def test_only_the_worker_can_hand_in_results(keyed, calibrated):
    for address, key in ((keyed.address, Key.read(keyed.folder / "operator.key")), (calibrated.address, None)):
        with Wire(address, key) as wire:
            for command in ("take_job", "finish_job", "fail_job"):
                assert wire.exchange(wire.request(command) | {"token": "a guess"})["error"]["code"] == "access"
    assert isinstance(refusal(keyed.client(key=keyed.folder / "worker.key").declare_empty), AccessError)


def test_one_command_enrols_a_key_and_a_removed_one_stops_working_on_open_connections(keyed, tmp_path):
    config = ("--config", keyed.daemon.config)
    path = tmp_path / "guest.key"
    assert run("keys", "add", "guest", "--role", "operator", *config, program="epsmud", cwd=tmp_path).returncode == 0
    assert path.stat().st_mode & 0o077 == 0
    guest = keyed.client(key=path)
    others = keyed.bench.results()
    with Wire(keyed.address, Key.read(path)) as wire:
        news = wire.subscribe("result", "state")
        news.recv_multipart()
        assert guest.measure("by the guest", "20mm").id == others.get(30).id
        assert run("keys", "remove", "guest", *config, program="epsmud").returncode == 0
        until(lambda: "a key was removed" in keyed.daemon.log.read_text())
        assert wire.ask("status")["error"]["code"] == "access"
        assert keyed.measure(name="secret").id == others.get(30).id
        while news.poll(200):
            assert b"secret" not in news.recv_multipart()[1]
    assert isinstance(refusal(guest.status), AccessError)
    assert not gets_in(zmq.SUB, keyed.daemon.ports[1], Key.read(path))


def test_a_worker_elsewhere_needs_only_the_address_and_its_key(keyed, tmp_path):
    shutil.copytree(keyed.folder / "keys", tmp_path / "keys")
    with (
        running_lab(tmp_path, 'keys = "keys"\nworker = "remote"', key=keyed.folder / "operator.key") as lab,
        started("worker", "--connect", lab.address, "--key", keyed.folder / "worker.key", program="epsmud"),
    ):
        lab.calibrate()
        lab.daemon.restart()
        assert lab.measure().summary().eps_real == pytest.approx(2.05, rel=0.002)


def test_any_address_but_loopback_is_refused_without_keys(tmp_path):
    done = run("serve", "--emulate", "--listen", f"tcp://0.0.0.0:{free_port()}", "--data", tmp_path, program="epsmud")
    assert done.returncode == 2 and "would let anyone in" in done.stderr


def test_others_are_told_who_holds_the_bench_and_force_is_logged(calibrated):
    holder = calibrated.client(name="the changer")
    other = calibrated.client(name="the night shift")
    with holder.control("a long run"):
        with pytest.raises(BusyError, match=r"held by the changer \(a long run\)"):
            other.measure("x", "20mm")
        assert other.status().controller == "the changer (a long run)"
        calibrated.daemon.restart()
        assert isinstance(refusal(other.declare_empty), BusyError)
        assert holder.measure("x", "20mm").id == other.result().id
        with other.control(force=True), pytest.raises(BusyError, match="lost control of the bench to the night shift"):
            holder.measure("x", "20mm")
        calibrated.daemon.restart()
        assert isinstance(refusal(holder.measure, "x", "20mm"), BusyError)
    assert holder.measure("x", "20mm").error is None
    (event,) = [event for event in calibrated.daemon.events() if event["event"] == "control taken by force"]
    assert (event["by"], event["taken_from"]) == ("the night shift", "the changer (a long run)")


def test_a_calibration_holds_the_bench_until_it_is_interrupted(calibrated):
    with started("calibrate", "--connect", calibrated.address) as calibrating:
        read_prompt(calibrating)
        assert "(calibrating)" in str(refusal(calibrated.measure))
        calibrating.communicate(timeout=60)  # its input ends
    assert calibrated.measure().error is None
