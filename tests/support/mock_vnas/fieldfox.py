"""Keysight's FieldFox."""

from support.mock_vnas.base import PLACES, on
from support.mock_vnas.scpi import ScpiVna


class FieldFox(ScpiVna):
    identity = "Keysight Technologies,N9918A,MY00000001,A.10.17"
    integer = "{:.0f}"
    real = "{:.9E}"

    def __init__(self, parameters=tuple(PLACES)):
        super().__init__({"INIT:CONT": "1", "CALC:PAR:COUN": "1", "DISP:WIND:SPL": "D1", "SENS:AVER:COUN": "8"})
        self.parameters = parameters
        self.traces = dict.fromkeys("1234", "S11")
        self.selected = "1"

    def measure(self):
        count = int(self.words["SENS:AVER:COUN"]) if hasattr(self, "words") else 1
        return super().measure() / count  # a running average has only begun to follow

    @on(r"INIT(?::IMM)?")
    def initiate(self):
        if self.words["INIT:CONT"] == "0":
            self.trigger()

    @on(r"CALC:PAR(\d):DEF(?:\?| (\w+))")
    def define(self, trace, name):
        if name in self.parameters:
            self.traces[trace] = name
        return None if name else self.traces[trace]

    @on(r"CALC:PAR(\d):SEL")
    def select(self, trace):
        if trace <= self.words["CALC:PAR:COUN"]:
            self.selected = trace

    @on(r"CALC:DATA:SDATA\?")
    def selected_trace(self):
        return self.numbers(self.trace(self.traces[self.selected]))
