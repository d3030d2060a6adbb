"""The driver, through PyVISA and loopback, against the emulator."""

import asyncio
import socket
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import pyvisa

from epsmu.core.errors import AnalyserError, InterruptedCommandError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Analyser, driver, link
from epsmu.daemon.emulator import formats
from epsmu.daemon.emulator.commands import COMMANDS
from epsmu.daemon.emulator.gpib import GpibInterface
from epsmu.daemon.emulator.grammar import Command
from epsmu.daemon.emulator.instrument import Instrument
from epsmu.daemon.emulator.vxi11 import Gateway
from support.emulator import running_emulator

# Four different values, whose bytes in FORM2 include LF and CR, also as the last of the block.
S = np.frombuffer(b"?\n\r+>\x1b+\n>\n\n\n=\r\r\r=+++?\0\0\n<\n\r\n>\0\0\r", ">c8").reshape(2, 2)


def device(frequency):
    return np.tile(S.astype(complex), (len(frequency), 1, 1))


@pytest.fixture
def serve():
    """Starts the emulator in a thread, where a test can see its state and change its commands."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    started = []

    def start(speed=0):
        instrument = Instrument(device, noise=0, speed=speed, rng=np.random.default_rng(0))
        gateway = Gateway(GpibInterface(instrument))
        port = asyncio.run_coroutine_threadsafe(gateway.listen("127.0.0.1", 0), loop).result()
        started.append((Analyser(f"TCPIP::127.0.0.1,{port}::gpib0,16::INSTR"), gateway))
        return started[-1][0], instrument

    async def stop(gateway):
        gateway.close()
        await asyncio.gather(*(asyncio.all_tasks() - {asyncio.current_task()}))

    yield start
    for analyser, gateway in started:
        analyser.close()
        asyncio.run_coroutine_threadsafe(stop(gateway), loop).result(10)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def sweep(analyser, stimulus=None, *, reverse=True, cancel=None, progress=lambda _: None):
    cancel = cancel or threading.Event()
    return analyser.sweep(stimulus or Stimulus(), reverse=reverse, cancel=cancel, progress=progress)


def meddle(analyser, commands):
    with pyvisa.ResourceManager("@py").open_resource(analyser.resource) as other:
        other.write(commands)


def test_a_sweep_is_exact_and_leaves_hold_and_no_errors(serve):
    analyser, instrument = serve()
    assert "EMULATED" in analyser.connect()
    assert not instrument.settings.continuous
    stimulus = Stimulus(3e9, 4.6e9, 1601, if_bandwidth=100, power=-20, averages=4)
    assert analyser.configure(stimulus) == stimulus
    trace = sweep(analyser, stimulus)
    assert (trace.s == S).all()
    np.testing.assert_array_equal(trace.frequency, instrument.settings.frequencies())
    assert (trace.stimulus, trace.correction, trace.raw) == (stimulus, "none", None)
    assert not instrument.settings.continuous and not instrument.status.errors


def test_a_forward_sweep_never_moves_the_port_switch(serve):
    analyser, _ = serve()
    assert (sweep(analyser, reverse=False).s == S * [1, 0]).all()
    assert analyser.switch_operations == 0
    sweep(analyser), sweep(analyser)
    assert analyser.switch_operations == 3


@pytest.mark.parametrize("commands", ["PRES", "LOGFREQ", "STAR 5GHZ", "POIN 11;FORM5", "AVERON;CONT", "WHAT"])
def test_what_was_changed_behind_its_back_is_restored(serve, commands):
    analyser, instrument = serve()
    analyser.configure(Stimulus())
    meddle(analyser, commands)
    trace = sweep(analyser)
    assert (trace.s == S).all() and trace.stimulus == Stimulus()
    np.testing.assert_array_equal(trace.frequency, instrument.settings.frequencies())


def test_a_setting_that_the_analyser_doesnt_keep_is_an_error(serve, monkeypatch):
    monkeypatch.setitem(COMMANDS, "POWE", Command(query=lambda _: formats.numbers(-10)))
    analyser, _ = serve()
    with pytest.raises(AnalyserError, match=r"-20 dBm, but set .* -10 dBm; error 33"):
        analyser.configure(Stimulus(power=-20))


def test_the_corrections_fingerprint_changes_only_when_it_is_redone(serve, monkeypatch):
    terms = np.ones((12, 201), complex)
    for name in ("CORR", "CALIFUL2"):
        monkeypatch.setitem(COMMANDS, name, Command(query=lambda _: b"1\n"))
    for number, term in enumerate(terms, 1):
        monkeypatch.setitem(COMMANDS, f"OUTPCALC{number:02}", Command(lambda _, t=term: formats.array(t, 2)))
    analyser, _ = serve()
    first = sweep(analyser).correction
    assert sweep(analyser).correction == first != "none"
    terms[11, 200] += 1e-4
    assert sweep(analyser).correction != first

    monkeypatch.setitem(COMMANDS, "CALIFUL2", Command())
    with pytest.raises(AnalyserError, match="full two-port"):
        sweep(analyser)


@pytest.mark.parametrize(
    ("mnemonic", "faulty"),
    [
        ("OUTPDATA", Command(lambda i: formats.array(i.trace(), 2)[:-1])),
        ("OUTPDATA", Command(lambda i: formats.array(i.trace()[:11], 2))),
        ("OUTPDATA", Command(lambda i: formats.array(i.trace() * np.nan, 2))),
        ("STOP", Command(query=lambda _: b"#A\n")),
        ("S21", Command()),
        ("SING", Command(lambda _: None)),
    ],
)
def test_a_fault_is_an_error_and_the_next_sweep_is_right(serve, monkeypatch, mnemonic, faulty):
    analyser, _ = serve()
    with monkeypatch.context() as patch:
        patch.setattr(link, "ARRAY_TIMEOUT", 0.2)
        patch.setattr(driver, "_SWEEP_OVERHEAD", 0.1)
        patch.setitem(COMMANDS, mnemonic, faulty)
        with pytest.raises(AnalyserError):
            sweep(analyser)
    assert (sweep(analyser).s == S).all()


def test_a_slow_sweep_shows_its_progress(serve):
    analyser, instrument = serve(speed=1.5)
    fractions = []
    assert (sweep(analyser, reverse=False, progress=fractions.append).s == S * [1, 0]).all()
    assert len(fractions) > 1 and fractions == sorted(fractions) and fractions[-1] == 1
    assert not instrument.status.errors


def test_a_long_sweep_is_cancelled_promptly_and_its_reply_never_arrives(serve):
    analyser, instrument = serve(speed=1)
    cancel, asked = threading.Event(), []

    def progress(_):
        asked.append(time.monotonic())
        cancel.set()

    with pytest.raises(InterruptedCommandError):
        sweep(analyser, Stimulus(if_bandwidth=10, averages=16), cancel=cancel, progress=progress)
    assert len(asked) == 1 and time.monotonic() - asked[0] < 2
    assert not instrument.settings.continuous and not instrument.sweep
    assert analyser.configure(Stimulus()) == Stimulus()


def test_an_absent_analyser_is_one_clear_error_and_is_found_once_it_is_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        analyser = Analyser(f"TCPIP::127.0.0.1,{port}::gpib0,16::INSTR")
        with pytest.raises(AnalyserError, match=r"can't be reached \(no connection\).*switched on"):
            analyser.connect()
    with running_emulator(port=port), closing(analyser):
        assert "8720B" in analyser.connect()


def test_connect_really_asks_so_it_notices_an_analyser_that_has_gone(monkeypatch):
    monkeypatch.setattr(link, "WRITE_TIMEOUT", 0.3)
    with running_emulator() as emulator:
        analyser = Analyser(emulator.resource)
        analyser.connect()
    with pytest.raises(AnalyserError, match="switched on"):
        analyser.connect()


@pytest.mark.parametrize("resource", ["nonsense", "TCPIP::127.0.0.1::1234::SOCKET"])
def test_a_name_that_cant_work_is_refused(resource):
    with pytest.raises(AnalyserError, match=resource):
        Analyser(resource).connect()
