"""What is particular to each of scikit-rf's drivers: its limits, its commands, and how a sweep is taken."""

import math
from typing import Any

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import AnalyserError, InputError
from epsmu.core.quantities import format_frequency
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.screening import PARAMETERS

Measured = tuple[FloatArray, ComplexArray]  # the frequencies, and S shaped (frequency, port, port)


class Family:
    """All that is assumed of a driver that isn't known here."""

    default_stimulus = Stimulus()
    set_power = ""  # no driver has a property for the power
    ask_power = ""
    plain_sweep: tuple[str, ...] = ()  # commands for what the driver has no property for
    seconds_per_point = 0.001  # besides the time of the IF filter
    uses_get_snp_network = True
    remark = ""  # for the identification

    def __init__(self, vna: Any) -> None:
        self.vna = vna
        self.channel = getattr(vna, "ch1", vna)

    def identify(self) -> str:
        return str(self.vna.id)

    def require_possible(self, stimulus: Stimulus) -> None:
        """Refuse a sweep whose frequencies wouldn't be those that the driver gives."""

    def require_within_limits(self, stimulus: Stimulus) -> None:
        """Refuse what the usual model can't do, where reading the settings back wouldn't show it."""

    def if_bandwidth(self) -> float:
        return float(self.channel.if_bandwidth)

    def sweep(self, reverse: bool) -> Measured:
        network = self.channel.get_snp_network(ports=(1, 2))
        return network.f, network.s


class _Hp(Family):
    set_power = "POWE {:g};"
    points: tuple[int, ...] = (51, 101, 201, 401, 801)  # any other number makes a list sweep, which isn't read back

    def identify(self) -> str:
        return str(self.vna.query("OUTPIDEN;"))  # scikit-rf replaces the driver's `id` by *IDN?, which an 8510 lacks

    def require_possible(self, stimulus: Stimulus) -> None:
        if stimulus.points not in self.points:
            choices = ", ".join(map(str, self.points))
            raise InputError(f"Through scikit-rf, this analyser can't sweep {stimulus.points} points. Use {choices}.")

    def sweep(self, reverse: bool) -> Measured:
        if reverse:
            return super().sweep(reverse)
        traces = {}
        for name in _wanted(reverse):  # one by one, so as not to throw the port switch
            self.vna.write(f"{name};")
            network = self.vna.one_port()
            traces[name] = network.s[:, 0, 0]
        return _assemble(network.f, traces)


class Hp8720B(_Hp):
    ask_power = "POWE?;"
    plain_sweep = ("LINFREQ;AVEROFF;",)
    points = (3, 11, 21, *_Hp.points, 1601)
    _RESOLUTION = 100e3  # Hz; the analyser rounds each frequency to it, and the driver doesn't
    _ROUNDING = 0.01  # Hz; what arithmetic on floats may leave of a step

    def require_possible(self, stimulus: Stimulus) -> None:
        super().require_possible(stimulus)
        step = (stimulus.stop - stimulus.start) / (stimulus.points - 1)
        if abs(math.remainder(step, self._RESOLUTION)) > self._ROUNDING:
            raise InputError(
                f"This analyser can't make a step of {format_frequency(step)}. "
                f"Choose a range whose step is a multiple of {format_frequency(self._RESOLUTION)}."
            )


class Hp8510C(_Hp):
    ask_power = "POWE;OUTPACTI;"
    plain_sweep = ("STEP;AVEROFF;",)
    seconds_per_point = 0.07  # the driver's author timed a stepped sweep


class _Scpi(Family):
    set_power = "SOUR1:POW {:g}"
    ask_power = "SOUR1:POW?"

    def _ask_trace(self, query: str) -> ComplexArray:
        """In text, which has no byte order to get wrong."""
        self.vna.write("FORM ASC,0")
        numbers = np.array(self.vna.query(query).split(","), dtype=float)
        return numbers.view(complex)


class Pna(_Scpi):
    """Each parameter is read by its name, so the order in which the driver fills its matrix doesn't matter.

    scikit-rf 3.0 swaps S21 and S12 there, and waits for the sweep with a timeout of its own.
    """

    plain_sweep = ("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM")
    uses_get_snp_network = False
    remark = "read by name"  # tells these sweeps from those that earlier releases stored swapped

    def sweep(self, reverse: bool) -> Measured:
        measurements = {f"epsmu_{name}": name for name in _wanted(reverse)}
        for left_over in self.channel.measurement_names:  # by a sweep that failed
            if left_over.startswith("epsmu_"):
                self.channel.delete_measurement(left_over)
        for measurement, name in measurements.items():
            self.channel.create_measurement(measurement, name)
        # Selecting one that doesn't exist would leave another selected, and that would be read.
        if not measurements.items() <= set(self.channel.measurements):
            raise AnalyserError("the analyser didn't make a measurement for each S-parameter. Delete some traces")
        self.vna.write("SENS1:SWE:MODE SING")
        self.vna.query("*OPC?")
        traces = {}
        for measurement, name in measurements.items():
            self.vna.write(f"CALC1:PAR:SEL '{measurement}'")
            traces[name] = self._ask_trace("CALC1:DATA? SDATA")
        for measurement in measurements:
            self.channel.delete_measurement(measurement)
        return _assemble(self.channel.frequency.f, traces)


class FieldFox(_Scpi):
    """scikit-rf 3.0 resumes continuous sweeping before its sweep has ended, so it is triggered and read here."""

    default_stimulus = Stimulus(if_bandwidth=1000.0)  # it has no 3 kHz
    set_power = "SOUR:POW {:g}"
    ask_power = "SOUR:POW?"
    plain_sweep = ("INIT:CONT 0", "SENS:AVER:COUN 1")
    uses_get_snp_network = False

    def if_bandwidth(self) -> float:
        return float(self.vna.query("SENS:BWID?"))  # the driver expects an integer, and gets an exponent

    def sweep(self, reverse: bool) -> Measured:
        wanted = dict(enumerate(_wanted(reverse), start=1))
        self.vna.write(f"CALC:PAR:COUN {len(wanted)}")
        for number, name in wanted.items():
            self.vna.write(f"CALC:PAR{number}:DEF {name}")
        # A model with one path refuses S12 and S22, and the trace keeps the parameter that it had.
        defined = {number: name for number, name in wanted.items() if self._parameter_of(number) == name}
        self.vna.query("*OPC?")  # a trigger is ignored while a sweep is under way
        self.vna.write("INIT")
        self.vna.query("*OPC?")
        traces = {}
        for number, name in defined.items():
            self.vna.write(f"CALC:PAR{number}:SEL")
            traces[name] = self._ask_trace("CALC:DATA:SDATA?")
        return _assemble(self.vna.frequency.f, traces)

    def _parameter_of(self, trace: int) -> str:
        return str(self.vna.query(f"CALC:PAR{trace}:DEF?")).strip().strip('"')


class RohdeSchwarz(_Scpi):
    plain_sweep = ("INIT1:CONT 0",)  # or the driver starts it sweeping again before it reads


class Cobalt(_Scpi):
    plain_sweep = ("FORM:DATA ASC",)  # the driver assumes it


class NanoVna(Family):
    """It tells none of its settings. Its firmware cuts the number of points without a word."""

    seconds_per_point = 0.0125
    _MOST_POINTS = 1024
    _LOWEST = 50e3
    _HIGHEST = 4.4e9

    def require_within_limits(self, stimulus: Stimulus) -> None:
        if stimulus.points > self._MOST_POINTS or stimulus.start < self._LOWEST or stimulus.stop > self._HIGHEST:
            raise InputError(
                f"A NanoVNA V2 sweeps at most {self._MOST_POINTS} points, from {format_frequency(self._LOWEST)} to "
                f"{format_frequency(self._HIGHEST)}. If yours can do more, set check_limits = false in [analyser]."
            )


_BY_DRIVER: dict[str, type[Family]] = {
    "HP8720B": Hp8720B,
    "HP8510C": Hp8510C,
    "PNA": Pna,
    "FieldFox": FieldFox,
    "RSVNA": RohdeSchwarz,
    "Cobalt": Cobalt,
    "NanoVNAv2": NanoVna,
}


def family_of(driver: type) -> type[Family]:
    return next((_BY_DRIVER[base.__name__] for base in driver.__mro__ if base.__name__ in _BY_DRIVER), Family)


def _wanted(reverse: bool) -> tuple[str, ...]:
    """In the order of the analyser's traces."""
    return tuple(PARAMETERS) if reverse else ("S11", "S21")


def _assemble(frequency: FloatArray, traces: dict[str, ComplexArray]) -> Measured:
    s = np.zeros((len(frequency), 2, 2), complex)
    for name, trace in traces.items():
        if len(trace) != len(frequency):
            raise AnalyserError(f"its {name} has {len(trace)} points, where {len(frequency)} were due")
        s[:, *PARAMETERS[name]] = trace
    return frequency, s
