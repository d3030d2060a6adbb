"""HP's 8510C."""

from support.mock_vnas.base import TextVna, on


class Hp8510C(TextVna):
    """It is older than *IDN?. A setting is read by making it the active function."""

    def __init__(self):
        super().__init__()
        self.presets = 0
        self.active = "STAR"
        self.parameter = "S11"

    @on(r"OUTPIDEN")
    def identify(self):
        return "HP8510C.07.14: Aug 26  1998 "

    @on(r"FACTPRES|PRES")
    def preset(self):
        self.presets += 1

    @on(r"(STAR|STOP|POIN|POW)E? *(\S*)")
    def value(self, name, value):
        self.active = name
        self.values[name] = float(value or self.values[name])

    @on(r"OUTPACTI")
    def active_value(self):
        return f"{self.values[self.active]: .15E}"

    @on(r"STEP|AVEROFF|FORM2")
    def accept(self):
        pass

    @on(r"(S[12][12])")
    def select(self, name):
        self.parameter = name.upper()

    @on(r"SING")
    def single(self):
        self.trigger()
        self.wait()  # it holds up the commands behind it

    @on(r"OUTPSTAT")
    def status(self):
        return "000,000"

    @on(r"OUTPDATA")
    def corrected(self):
        block = self.trace(self.parameter).astype(">c8").tobytes()
        return b"#A" + len(block).to_bytes(2, "big") + block
