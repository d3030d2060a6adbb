"""Keysight's PNA."""

import numpy as np

from support.mock_vnas.base import on
from support.mock_vnas.scpi import ScpiVna


class Pna(ScpiVna):
    identity = "Keysight Technologies,N5227B,MY00000001,A.13.95.09"

    def __init__(self):
        super().__init__(
            {"SYST:ACT:CHAN": "+1", "SYST:CAP:HARD:PORT:COUN": "+2", "TRIG:SOUR": "MAN", "DISP:WIND:CAT": '"1"'}
            | {"SENS1:SWE:TYPE": "LOG", "SENS1:SWE:TIME": "+1.0E-002", "MMEM:STOR:TRAC:FORM:SNP": "AUTO"}
            | {"SENS1:AVER:STATE": "1", "SENS1:AVER:MODE": "SWE"}
        )
        self.measurements = {"CH1_S11_1": "S11"}
        self.most_measurements = 24
        self.selected = "CH1_S11_1"
        self.mode = "CONT"

    @on(r"SENS1:SWE:MODE(?:\?| (\w+))")
    def sweep_mode(self, mode):
        if mode is None:
            return self.mode
        if mode == "SING" and self.words["TRIG:SOUR"] == "IMM":
            self.trigger()
        self.mode = "HOLD" if mode == "SING" else mode
        return None

    @on(r"CALC1:PAR(?::DEF)?:EXT '(\w+)',(S\d\d)")
    def define(self, measurement, name):
        if measurement in self.measurements or len(self.measurements) == self.most_measurements:
            self.errors.append(f"can't define {measurement}")
        else:
            self.measurements[measurement] = name

    @on(r"DISP:WIND:TRAC\d+:FEED '\w+'")
    def feed(self):
        pass

    @on(r"CALC1:PAR:CAT:EXT\?")
    def catalogue(self):
        return '"' + ",".join(f"{measurement},{name}" for measurement, name in self.measurements.items()) + '"'

    @on(r"CALC1:PAR:DEL '(\w+)'")
    def delete(self, measurement):
        del self.measurements[measurement]

    @on(r"CALC1:PAR:SEL '(\w+)'")
    def select(self, measurement):
        self.selected = measurement if measurement in self.measurements else self.selected

    @on(r"CALC1:DATA\? SDATA")
    def selected_trace(self):
        return self.numbers(self.trace(self.measurements[self.selected]))

    @on(r"CALC1:DATA:SNP:PORTS\? '1,2'")
    def touchstone(self):
        """The columns of a two-port Touchstone file, one after another."""
        traces = [self.trace(name) for name in ("S11", "S21", "S12", "S22")]
        return self.numbers(np.array([self.frequency(), *(part for each in traces for part in (each.real, each.imag))]))
