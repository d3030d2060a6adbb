"""The driver, through PyVISA and loopback, against the emulator. The field reports are other people's troubles."""

import threading
from contextlib import closing

import numpy as np
import pytest

from epsmu.core import AnalyserError, CalibrationError, InputError, InterruptedCommandError, read_sweep
from epsmu.core.coded import codes_of
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Analyser, DriverSettings, TwelveTerms
from epsmu.daemon.analyser.hp import term_transfer
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.emulator import QUIRKS
from support.emulator import running_emulator
from support.lab import free_port, refusal, until
from support.rig import NEVER, SMALL, both_transports, rig
from support.trials import as_trials

# The one that is left out makes every trigger wait, and has a test of its own in test_hardships.py.
QUICK_QUIRKS = tuple(name for name in QUIRKS if name != "split-replies")


@both_transports
def test_the_two_port_calibration_corrects_and_leaves_hold_and_no_errors(prologix):
    with rig(prologix=prologix) as bench:
        bench.hands.connect_standard("thru")
        assert np.abs(bench.sweep().s[:, 0, 0]).max() > 0.02
        for kit, isolation in (("3.5mm", False), ("N", True)):
            made = bench.calibrate(kit, isolation)
            assert bench.assert_sees_the_thru().twelve_terms is made
            assert made.doubts() == ()
            seen = bench.hands.inspect()
            assert seen["hold"] and not seen["errors"]


def test_standards_come_in_order_and_a_wrong_one_is_doubted():
    with rig() as bench:
        bench.analyser.begin_calibration(SMALL, "7mm", False, None)
        with pytest.raises(CalibrationError, match="next standard is open1"):
            bench.analyser.record_standard("thru", NEVER, print)
        with pytest.raises(CalibrationError, match="still needs: open1"):
            bench.analyser.finish_calibration(NEVER)
        mixed_up = bench.calibrate(mix_up={"open1": "short1", "short1": "open1"})
        assert codes_of(mixed_up.doubts()) == ("analyser-terms-implausible",)


def test_one_trigger_serves_four_parameters_once_it_has_been_seen_to_agree():
    with rig() as bench:
        bench.calibrate()
        costs = []
        for _ in range(3):
            before, counted = bench.hands.inspect(), bench.analyser.switch.operations
            trace = bench.assert_sees_the_thru()
            after = bench.hands.inspect()
            costs.append(after["switch_operations"] - before["switch_operations"])
            assert bench.analyser.switch.operations - counted == pytest.approx(costs[-1], abs=1)
        assert costs[1:] == [2, 2] and costs[0] >= 7
        assert trace.raw is not None


def test_an_uncorrected_forward_sweep_never_moves_the_port_switch():
    with rig() as bench:
        for _ in range(3):
            assert not bench.sweep(reverse=False).s[:, :, 1].any()
        assert bench.analyser.switch.operations == bench.hands.inspect()["switch_operations"] == 0


@pytest.mark.parametrize(
    "quirks",
    [QUICK_QUIRKS, *as_trials(tuple(QUIRKS), *((name,) for name in QUIRKS))],
    ids=["all that are quick", "all", *QUIRKS],
)
def test_no_unverified_behaviour_is_relied_on(quirks):
    with rig({"reply_timeout": 0.6}, quirks=quirks) as bench:
        made = bench.calibrate()
        for _ in range(2):
            bench.assert_sees_the_thru(made)
            bench.hands.connect_standard("short2")
            np.testing.assert_allclose(np.abs(bench.sweep(made).s[:, 1, 1]), 1, atol=0.02)
        assert bench.sweep(stimulus=Stimulus(140e6, 2000e6, 11, averages=2)).twelve_terms is None
        bench.assert_sees_the_thru(made)
        assert not bench.hands.inspect()["errors"]


def test_whatever_is_done_on_the_front_panel_is_noticed_and_put_back():
    with rig() as bench:
        made = bench.calibrate()
        for keys in ("PRES", "CORROFF", "STAR 5 GHZ", "POIN 51", "POWE -30", "CONT", "LOGFREQ"):
            bench.hands.front_panel(keys)
            trace = bench.assert_sees_the_thru(made)
            assert trace.twelve_terms.fingerprint == made.fingerprint
            np.testing.assert_array_equal(trace.frequency, np.linspace(130e6, 2130e6, 21))
        bench.hands.calibrate_on_front_panel()
        assert bench.assert_sees_the_thru(made).twelve_terms.fingerprint != made.fingerprint


@both_transports
def test_field_report_1_a_reply_of_many_lines_arrives_whole(prologix):
    with rig(prologix=prologix) as bench:
        bench.sweep(stimulus=Stimulus(points=11))
        bench.analyser.close()
        with closing(Link(bench.analyser.resource, DriverSettings())) as link:
            assert len(link.ask("FORM4;OUTPDATA;", lines=11).splitlines()) == 11
            assert link.ask_number("POIN?;") == 11


def test_field_report_2_and_the_commands_that_have_hung_analysers_are_never_sent():
    with rig() as bench:
        with pytest.raises(InputError, match="801 points"):
            bench.analyser.configure(Stimulus(points=1001))
        made = bench.calibrate()
        bench.hands.front_panel("PRES")
        bench.assert_sees_the_thru(made)
        sent = bench.hands.inspect()["commands"]
    allowed = (
        "AVER CALI CALK CLASS CORR DONE FORM2 FWD HOLD IFBW INPUCALC LINFREQ LOGFREQ NOOP OMII OPC OUTPCALC "
        "OUTPDATA OUTPERRO OUTPIDEN OUTPLIML OUTPRAW POIN POWE REF REV S11 S12 S21 S22 SAV SING STANA STAR STOP"
        " SWET TRA"
    )
    assert [name for name in sent if not name.startswith(tuple(allowed.split())) or "ONE2" in name] == []


def test_field_reports_3_and_12_long_blocks_arrive_in_pieces_with_no_terminator():
    patient = {"reply_timeout": 500.0}  # so that a wait would time the test out
    with rig(patient, quirks=["pieces"], perfect_test_set=True) as bench:
        bench.assert_sees_the_thru(stimulus=Stimulus(160e6, 1760e6, 1601))


@both_transports
def test_field_reports_4_and_9_any_byte_survives_both_ways(prologix):
    with rig(prologix=prologix) as bench:
        for last in (b"\n", b"\r", b"\x1b", b"+"):
            terms = np.frombuffer((b"?\n\r+>\x1b+" + last) * 12 * 21, ">c8").reshape(12, 21).astype(complex)
            bench.analyser.set_twelve_terms(SMALL, TwelveTerms(terms, "odd"), NEVER)
            bench.analyser.close()
            with closing(Link(bench.analyser.resource, DriverSettings())) as link:
                np.testing.assert_array_equal(term_transfer.read(link).terms, terms)
        with pytest.raises(AnalyserError, match="reported error"):
            bench.analyser.set_twelve_terms(SMALL, TwelveTerms(terms[:, :11], "short"), NEVER)


def test_field_report_5_a_log_sweep_never_gets_a_linear_axis():
    with rig(perfect_test_set=True, noise=0) as bench:
        before = bench.sweep()
        bench.hands.front_panel("LOGFREQ")
        np.testing.assert_array_equal(bench.sweep().s, before.s)


@both_transports
def test_field_report_6_a_sweep_far_longer_than_the_timeout_completes_with_progress(prologix):
    with rig({"reply_timeout": 0.5}, prologix=prologix, speed=1, perfect_test_set=True) as bench:
        fractions = []
        bench.sweep(stimulus=Stimulus(points=3, if_bandwidth=10, averages=4), reverse=False, progress=fractions.append)
        assert len(fractions) > 3 and fractions == sorted(fractions) and fractions[-1] == 1
        assert not bench.hands.inspect()["errors"]


FAULTS = {
    "field report 3": {"fault": "cut_block", "after": 1},
    "field report 7": {"fault": "preset"},
    "field report 8": {"fault": "freeze", "seconds": 1.5},  # longer than the driver waits
    "field report 10": {"fault": "stall", "after": 1},
    "field report 11": {"fault": "drop_byte", "after": 1},
    "a late 1": {"fault": "late", "seconds": 600},
    "a power cut": {"fault": "power_loss", "seconds": 0.2},  # shorter than the driver waits
    "a dropped link": {"fault": "drop_link", "seconds": 0.2},
}


@pytest.fixture(scope="module", params=[False, True], ids=["VXI-11", "Prologix"])
def impatient(request):
    """A rig with a short timeout, and its twelve terms. Each test leaves it sweeping with them."""
    with rig({"reply_timeout": 0.4}, prologix=request.param) as bench:
        yield bench, until(lambda: not refusal(bench.calibrate) and bench.sweep().twelve_terms)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_an_error_and_the_next_trace_is_right(impatient, name):
    bench, made = impatient
    bench.hands.connect_standard("short1")
    bench.hands.inject(**FAULTS[name])
    with pytest.raises(AnalyserError, match=r"(?i)try again|check"):
        bench.sweep(made)
    assert not bench.hands.inspect()["fault_waiting"]
    until(lambda: not refusal(bench.assert_sees_the_thru, made))


@both_transports
def test_a_long_sweep_is_cancelled_and_its_reply_never_arrives(prologix):
    with rig(prologix=prologix, speed=1) as bench:
        cancel = threading.Event()
        with pytest.raises(InterruptedCommandError):
            bench.sweep(
                stimulus=Stimulus(if_bandwidth=10, averages=999), cancel=cancel, progress=lambda _: cancel.set()
            )
        bench.analyser.configure(SMALL)
        seen = bench.hands.inspect()
        assert seen["hold"] and not seen["errors"]


def test_an_absent_analyser_is_one_clear_error_and_is_found_once_it_is_there():
    port = free_port()
    with closing(Analyser(f"TCPIP::127.0.0.1,{port}::gpib0,16::INSTR")) as analyser:
        with pytest.raises(AnalyserError, match=r"can't be reached \(no connection\).*switched on"):
            analyser.connect()
        with running_emulator(port=port):
            assert "8720B" in analyser.connect()
            analyser.close()


@pytest.mark.parametrize("resource", ["nonsense", "TCPIP::127.0.0.1::1234::SOCKET"])
def test_a_name_that_cant_work_is_refused(resource):
    with pytest.raises(AnalyserError, match=resource):
        Analyser(resource).connect()


def test_the_hosts_correction_of_real_raw_data(data):
    import skrf
    from skrf.network import two_port_reflect

    folder = data / "raw-solt"
    frequency = read_sweep(folder / "raw" / "thru_S_param_001.s2p").frequency
    band = skrf.Frequency.from_f(frequency[frequency <= 2e9], unit="Hz")

    def network(pattern):
        return skrf.Network(next(folder.glob(pattern))).interpolate(band)

    def both_ports(name):
        return two_port_reflect(network(f"raw/{name}_p1*").s11, network(f"raw/{name}_p2*").s22)

    names = ("short", "open", "match")
    theirs = skrf.calibration.TwelveTerm(
        measured=[*map(both_ports, names), network("raw/thru_S_param_001*")],
        ideals=[
            *(two_port_reflect(*[network(f"definitions/{n}(f)*")] * 2) for n in names),
            network("definitions/Thru*"),
        ],
        n_thrus=1,
    )
    kinds = ("directivity", "source match", "reflection tracking", "isolation", "load match", "transmission tracking")
    ours = TwelveTerms(
        np.array([theirs.coefs[f"{way} {kind}"] for way in ("forward", "reverse") for kind in kinds]), ""
    )
    corrected, reference = ours.apply(both_ports("mismatch").s), network("definitions/MISMATCH*").s[:, 0, 0]
    assert np.abs(corrected[:, [0, 1], [0, 1]] - reference[:, None]).max() < 0.002
    later_thru = network("raw/thru_S_param_100*")
    np.testing.assert_allclose(ours.apply(later_thru.s), theirs.apply_cal(later_thru).s, atol=1e-12)
    assert ours.doubts() == ()


def test_a_driver_that_cant_see_the_correction_never_changes_it():
    blind = Analyser("never opened", DriverSettings(use_correction=False))
    assert "use_correction" in str(refusal(blind.set_twelve_terms, SMALL, None, NEVER))
    assert "use_correction" in str(refusal(blind.begin_calibration, SMALL, "7mm", False, None))
