"""Copper Mountain's Cobalt."""

from support.mock_vnas.base import on
from support.mock_vnas.scpi import ScpiVna


class Cobalt(ScpiVna):
    """Its software listens on a plain socket."""

    identity = "CMT, C4220, 00000001, 21.1.1/1"
    integer = "{:.0f}"

    def __init__(self):
        super().__init__(
            {"SERV:CHAN:COUN": "16", "SERV:CHAN:ACT": "1", "SERV:CHAN1:TRAC:ACT": "1", "DISP:SPL": "1"}
            | {"TRIG:SOUR": "INT", "TRIG:SCOP": "ALL", "TRIG:AVER": "0", "INIT1:CONT": "1"}
            | {"SENS1:SWE:TYPE": "LOG", "SENS1:AVER:STATE": "1", "CALC1:PAR:COUN": "1"}
            | {"CALC1:PAR1:DEF": "S11", "CALC1:PAR2:DEF": "S21", "CALC1:PAR1:SPOR": "1", "CALC1:PAR2:SPOR": "1"}
        )
        self.form = "REAL"  # as another program may leave it
        self.hangs_up_at_trigger = False

    @on(r"DISP:WIND1:ACT|CALC1:PAR1:SEL")
    def activate(self):
        pass

    @on(r"TRIG:SING")
    def initiate(self):
        if (self.words["TRIG:SOUR"], self.words["INIT1:CONT"]) == ("BUS", "1"):
            self.trigger()

    @on(r"SENS1:FREQ:DATA\?")
    def frequencies(self):
        return self.numbers(self.frequency())

    @on(r"SENS1:DATA:CORR\? (S\d\d)")
    def corrected(self, name):
        return self.numbers(self.trace(name))

    async def converse(self, reader, writer):
        while line := await reader.readline():
            writer.write(self.obey(line))
            if self.hangs_up_at_trigger and self._sweeping:
                writer.write_eof()
                await reader.read()  # closing with anything unread would reset the connection instead
                return

    def resource(self, port):
        return f"TCPIP::127.0.0.1::{port}::SOCKET"
