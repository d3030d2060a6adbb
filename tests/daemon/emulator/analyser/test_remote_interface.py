"""The emulator, as seen by a client that isn't ours."""

import signal
import socket

import numpy as np
import pytest
import pyvisa
from skrf.vi.vna.hp import HP8720B

from epsmu.core.errors import InputError
from epsmu.daemon.emulator import run
from epsmu.daemon.emulator.applicator.stripline import Arrangement
from support.emulator import running_emulator


def trace(visa):
    visa.write("FORM3;OUTPDATA")
    return np.frombuffer(visa.read_raw()[4:], ">c16")


def next_error(visa):
    return int(visa.query("OUTPERRO").split(",")[0])


def times_out(call, *arguments):
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        call(*arguments)


def test_scikit_rfs_driver_reads_the_applicator(emulator, visa):
    analyser = HP8720B(emulator.resource)
    analyser.set_frequency_sweep(200e6, 2e9, 101)
    network = analyser.get_snp_network((1, 2))
    np.testing.assert_allclose(network.s, Arrangement().s_parameters(network.f), atol=1e-6)
    assert "EMULATED" in analyser.id
    assert analyser.error == '0,"NO ERRORS"'
    analyser._resource.close()


@pytest.mark.parametrize(
    ("command", "query", "value"),
    [
        ("STAR 10 GHZ", "STAR?", 10e9),
        ("star1000000000hz;;\r\n;", "STAR;OUTPACTI;", 1e9),
        ("STAR 100 MHZ", "STAR?", 130e6),
        ("STAR 200.04 MHZ", "STAR?", 200e6),
        ("STOP 1GHZ;STAR 2GHZ", "STOP?", 2e9),
        ("CENT 1GHZ;SPAN 200MHZ", "STAR?", 900e6),
        ("POIN 0011", "POIN?", 11),
        ("POWE -20 DB", "POWE?", -20),
        ("AVERFACT7", "AVERFACT?", 7),
        ("AVERON", "AVERO?", 1),
        ("AVEROON", "AVERO?", 1),
        ("AVERO1;AVEROFF", "AVERO?", 0),
        ("CORR OFF", "CORR?", 0),
        ("STAR?", "POIN?", 201),
    ],
)
def test_every_known_spelling_is_understood(visa, command, query, value):
    visa.write(command)
    assert float(visa.query(query)) == value
    assert next_error(visa) == 0


@pytest.mark.parametrize("command", ["OUTPDATAF", "ST AR 1GHZ", "STAR 1 DB", "STAR 1E999", "SING 2", "*OPC?"])
def test_a_syntax_error_is_queued_and_parsing_resumes(visa, command):
    assert visa.query(f"{command};POIN?") == "   2.010000000000000E+02\n"
    assert [next_error(visa), next_error(visa)] == [33, 0]


def test_only_a_device_clear_or_preset_forgets_a_syntax_error(visa):
    visa.write("WHAT;CLES")
    assert [float(visa.query("ESR?")) for _ in range(2)] == [32, 32]
    visa.clear()
    assert float(visa.query("ESR?")) == 0


def test_the_error_queue_holds_twenty_oldest_first(visa):
    visa.write("CORRON;" + "WHAT;" * 30)
    assert [next_error(visa) for _ in range(21)] == [63] + [33] * 19 + [0]


def test_opc_applies_to_the_next_command_not_the_last(visa):
    visa.timeout = 20
    times_out(visa.query, "SING;OPC?")
    assert next_error(visa) == 31
    assert visa.query("SING") == "1\n"


def test_a_serial_poll_can_tell_that_a_sweep_has_ended(visa):
    visa.write("CLES;SRE 4;ESNB 1;")
    assert not visa.read_stb() & 64
    visa.write("SING")
    assert visa.read_stb() & 64


@pytest.mark.parametrize(
    ("form", "header", "dtype"),
    [(2, b"#A\x06\x48", ">c8"), (3, b"#A\x0c\x90", ">c16"), (5, b"#A\x48\x06", "<c8")],
)
def test_a_binary_array_has_a_counted_header_and_no_terminator(visa, form, header, dtype):
    text = visa.query("SING;FORM4;OUTPDATA")
    assert len(text) == 50 * 201
    visa.write(f"FORM{form};OUTPDATA")
    block = visa.read_raw()
    assert block[:4] == header
    expected = np.loadtxt(text.splitlines(), delimiter=",") @ [1, 1j]
    np.testing.assert_allclose(np.frombuffer(block[4:], dtype), expected, atol=1e-7)


def test_points_off_the_grid_are_rounded_to_it(visa):
    lines = visa.query("STAR 130MHZ;STOP 2GHZ;POIN 401;OUTPLIML").splitlines()
    assert float(lines[1].split(",")[0]) == 134.7e6


def test_data_are_stale_until_a_sweep_is_triggered(visa, hands):
    visa.write("S21;SING")
    empty = trace(visa)
    hands.place_short(0)
    visa.write("S11;STOP 1GHZ")
    np.testing.assert_array_equal(trace(visa), empty)
    visa.write("S21;SING")
    assert not trace(visa).any()


def test_noise_follows_bandwidth_averaging_and_power():
    with (
        running_emulator(noise=1e-3, seed=1) as emulator,
        pyvisa.ResourceManager("@py").open_resource(emulator.resource) as visa,
    ):
        for commands, deviation in [
            ("SING", 1e-3),
            ("IFBW 30;SING", 1e-4),
            ("AVERON;AVERFACT 4;NUMG 4", 5e-4),
            ("AVERON;AVERFACT 4;SING", 1e-3),
            ("POWE -30;SING", 1e-2),
        ]:
            visa.write(f"PRES;POIN 1601;STOP 130MHZ;{commands}")
            values = trace(visa)
            assert [values.real.std(), values.imag.std()] == pytest.approx([deviation] * 2, rel=0.06)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_quietly_even_with_a_client_connected(number, capfd):
    with running_emulator() as emulator:
        port = int(emulator.resource.split("::")[1].split(",")[1])
        with socket.create_connection(("127.0.0.1", port)):
            emulator.process.send_signal(number)
            assert emulator.process.wait(10) == 0
    assert not capfd.readouterr().err


@pytest.mark.parametrize("option", ["port", "hands_port"])
def test_a_busy_port_is_named(option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} .*in use"):
            run(**{option: port})


def test_calibration_data_sent_as_hexadecimal_text_are_reported(visa):
    visa.write("POIN 3;CALIFUL2;FORM2;INPUCALC01;" + (b"#A\x00\x18" + bytes(24)).hex())
    assert not visa.query("OUTPERRO").startswith("0")
    visa.clear()
    assert float(visa.query("CORR?")) == 0
