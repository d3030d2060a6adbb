"""The commands that all SCPI analysers have."""

import numpy as np

from support.mock_vnas.base import TextVna, on


class ScpiVna(TextVna):
    identity = ""
    integer = "{:+.0f}"
    real = "{:+.11E}"

    def __init__(self, words):
        super().__init__()
        self.words = words  # the settings that are only kept and told
        self.form = "ASC,0"
        self.swapped = False

    def obey(self, message):
        header, _, value = message.decode().strip().replace(":TRACE:", ":TRAC:").partition(" ")
        name = header.rstrip("?")
        if name not in self.words:
            return super().obey(message)
        if header.endswith("?"):
            return f"{self.words[name]}\n".encode()
        self.words[name] = {"ON": "1", "OFF": "0"}.get(value, value)
        return b""

    @on(r"\*IDN\?")
    def identify(self):
        return self.identity

    @on(r"\*OPC\?")
    def complete(self):
        self.wait()
        return self.integer.format(1)

    @on(r"(?:SENS1?:(?:FREQ:|SWE:)?|SOUR1?:)(STAR|STOP|POIN|BWID|POW)(?:\?| (\S+))")
    def value(self, name, value):
        if value is None:
            return (self.integer if name == "POIN" else self.real).format(self.values[name])
        self.values[name] = min(float(value), 20e9)
        return None

    @on(r"FORM(?::DATA)?(?:\?| (\S+))")
    def data_form(self, form):
        self.form = form or self.form
        return None if form else self.form

    @on(r"FORM:BORD (SWAP|NORM)")
    def byte_order(self, order):
        self.swapped = order == "SWAP"

    def numbers(self, values):
        values = np.ascontiguousarray(values).view(float).ravel()
        if self.form.startswith("ASC"):
            return ",".join(map(self.real.format, values))
        block = values.astype(("<" if self.swapped else ">") + ("f4" if "32" in self.form else "f8")).tobytes()
        return f"#{len(str(len(block)))}{len(block)}".encode() + block + b"\n"
