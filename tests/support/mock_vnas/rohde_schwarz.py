"""Rohde & Schwarz's ZNA and ZVA."""

import numpy as np

from support.mock_vnas.base import on
from support.mock_vnas.scpi import ScpiVna


class Zna(ScpiVna):
    identity = "Rohde-Schwarz,ZNA26-2Port,1332450022100001,2.90"
    integer = "{:.0f}"
    real = "{:.12g}"

    def __init__(self):
        super().__init__({"INST:NSEL": "1", "INIT1:CONT": "1", "SENS1:SWE:TYPE": "LOG", "SENS1:AVER:STATE": "1"})
        self.group = ()

    @on(r"INIT1:IMM")
    def initiate(self):
        if self.words["INIT1:CONT"] == "0":
            self.trigger()

    @on(r"CALC1:PAR:DEF:SGR 1,2")
    def define_group(self):
        self.group = ("S11", "S12", "S21", "S22")

    @on(r"CALC1:DATA:SGR\? SDAT")
    def group_of_traces(self):
        if self.words["INIT1:CONT"] == "1":
            self.errors.append("read in the middle of a sweep")
        return self.numbers(np.array([self.trace(name) for name in self.group]))


class Zva(Zna):
    identity = "Rohde&Schwarz,ZVA40-2Port,1145111040100001,4.01"
