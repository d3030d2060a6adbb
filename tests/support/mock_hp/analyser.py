"""The mock's commands."""

import re
import time
from collections import deque, namedtuple

import numpy as np
import skrf
from skrf.calibration import TwelveTerm

from support.mock_hp.bench import REFLECTIONS, Bench, two_port

Model = namedtuple("Model", "serial_and_firmware hertz dbm widest_if kits load_menu")
MODELS = {
    "8753D": Model("3410A08720,6.14", (30e3, 3e9), (-85, 10), 3700, "35MC 35MD 7MM N50 USED", False),
    "8722ES": Model("US39175031,7.74", (50e6, 40.05e9), (-75, -10), 6000, "35MC 35MD 24MM 7MM N50 USED", True),
    "8720ET": Model("US39172116,7.70", (50e6, 20.05e9), (-70, 5), 6000, "35MC 35MD 7MM N50 USED", True),
}
STEPS = {"POIN": (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601), "IFBW": (10, 30, 100, 300, 1000, 3000, 3700, 6000)}
UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DB": 1}
FORMATS = {"FORM2": ">c8", "FORM3": ">c16", "FORM5": "<c8"}
CELLS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
CHOICES = {
    "sweep": ("LINFREQ", "LOGFREQ"),
    "trigger": ("HOLD", "CONT"),
    "parameter": CELLS,
    "format": (*FORMATS, "FORM4"),
}
KINDS = ("directivity", "source match", "reflection tracking", "isolation", "load match", "transmission tracking")
TERMS = [f"{direction} {kind}" for direction in ("forward", "reverse") for kind in KINDS]
THRU = {"FWDM": "S11", "FWDT": "S21", "REVT": "S12", "REVM": "S22"}
OPC_CAPABLE = r"PRES|SING|NUMG.*|WAIT|NOOP|CLASS...|STANA|(FWD|REV)[TMI]|REFD|SAV[2C]"
NO_ERROR = (0, "No error")
NOT_AVAILABLE = (30, "DATA NOT AVAILABLE")
NOTHING_TO_SAY = (31, "NOTHING TO SAY")
SYNTAX_ERROR = (33, "SYNTAX ERROR")
WRONG_LENGTH = (35, "BLOCK INPUT LENGTH ERROR")
CALIBRATION_REQUIRED = (63, "CALIBRATION REQUIRED")
STANDARDS_NEEDED = (68, "ADDITIONAL STANDARDS NEEDED")
NO_CALIBRATION = (69, "NO CALIBRATION")


def _number(value):
    """24 characters, with all three places before the point in use."""
    exponent = 3 * int(np.log10(abs(value)) // 3) if value else 0
    return f"{value / 10.0**exponent: 020.15f}E{exponent:+03d}"


class Refused(Exception):
    """With the error's number and text."""


class Analyser:
    def __init__(self, name):
        self.name = name
        self.model = MODELS[name]
        self.bench = Bench()
        self.replies = deque()
        self.errors = deque()
        self.refused = []  # every command that left an error
        self.busy_until = 0.0
        self.opc = False  # whether OPC? waits for a command to complete
        self.loading = None  # the number of the term whose block comes next
        self._preset()
        self.choices["sweep"] = "LOGFREQ"  # as its last user left it

    def _preset(self):
        low, high = self.model.hertz
        self.values = {"STAR": low, "STOP": high, "POIN": 26, "IFBW": 3700, "POWE": -20, "AVERFACT": 8}
        self.choices = {"sweep": "LINFREQ", "trigger": "CONT", "parameter": "S21", "format": "FORM4"}
        self.switches = {"AVERO": False, "CORR": False, "CORI": False, "DUAC": False}
        self.terms = self.readings = self.menu = self.raw = self.trace = self.active = None

    def listen(self, message):
        while message := message.lstrip(b"; \r\n"):
            if self.loading and message.startswith(b"#A"):
                end = 4 + int.from_bytes(message[2:4], "little" if self.choices["format"] == "FORM5" else "big")
                self._attempt(self._load, message[4:end])
                message = message[end:]
            else:
                command, message = [*re.split(rb"[;\n]", message, maxsplit=1), b""][:2]
                self._attempt(self._obey, command.decode("latin-1").strip().upper())

    def _attempt(self, action, argument):
        try:
            action(argument)
        except Refused as refusal:
            self.errors.append(refusal.args[0])
            self.refused.append(argument)

    def _obey(self, command):
        if self.name.endswith("ET") and re.match(r"S[12]2|CALI(FUL|TRL)2|CLASS22|REV[TMI]", command):
            raise Refused(SYNTAX_ERROR)
        if command == "OPC?":
            self.opc = True
        elif command.endswith("?") or command.startswith("OUTP"):
            reply = self._answer(command.removesuffix("?"))
            self.replies.append(reply if isinstance(reply, bytes) else f"{reply}\n".encode())
        else:
            self._do(command)
            if self.opc and re.fullmatch(OPC_CAPABLE, command) and not (self.menu and command.startswith("CLASS")):
                self.opc = False
                self.replies.append(b"1\n")

    def _answer(self, name):
        if name in ("OUTPIDEN", "IDN", "*IDN"):
            return f"HEWLETT PACKARD,{self.name},{self.model.serial_and_firmware}"
        key = self.active if name == "OUTPACTI" else name
        if key in self.values:
            return _number(self.values[key])
        if name == "SWET":
            return _number(self.values["POIN"] / self.values["IFBW"])
        if name in self.switches:
            return int(self.switches[name])
        if name in (*CELLS, "LINFREQ", "LOGFREQ", "LISFREQ", "HOLD", "CONT"):
            return int(name in self.choices.values())
        if re.fullmatch("CALI(RESP|RAI|S111|S221|FUL2|TRL2)", name):
            return int(name == "CALIFUL2" and self.terms is not None)
        if name == "OUTPERRO":
            number, text = self.errors.popleft() if self.errors else NO_ERROR
            return f'{_number(number)},"{text}"'
        if name == "OUTPLIML":
            return "\n".join(",".join(map(_number, (hertz, -1, 0, 0))) for hertz in self._frequency().f)
        if not re.fullmatch("OUTP(DATA|RAW[1-4]|CALC(0[1-9]|1[0-2]))", name):
            raise Refused(SYNTAX_ERROR)
        arrays = {f"OUTPCALC{n:02}": array for n, array in enumerate(self.terms or (), 1)}
        if self.raw is not None:
            arrays |= {"OUTPDATA": self.trace} | {f"OUTPRAW{n}": array for n, array in enumerate(self.raw, 1)}
        if name not in arrays:
            raise Refused(NOT_AVAILABLE)
        form = self.choices["format"]
        if form == "FORM4":
            return "\n".join(f"{_number(z.real)},{_number(z.imag)}" for z in arrays[name])
        data = arrays[name].astype(FORMATS[form]).tobytes()
        return b"#A" + len(data).to_bytes(2, "little" if form == "FORM5" else "big") + data

    def _do(self, command):
        before = self._frequency().f
        group = next((group for group, members in CHOICES.items() if command in members), None)
        setting = re.fullmatch(rf"({'|'.join(self.values)}) *(?:([-+]?[\d.]+(?:E[-+]?\d+)?) *(.?HZ|DB|))?", command)
        switch = re.fullmatch(rf"({'|'.join(self.switches)}) ?(ON|OFF|1|0)", command)
        if group:
            self.choices[group] = command
        elif setting:
            self.active, digits, unit = setting.groups()
            if digits:
                self._set(self.active, float(digits) * UNITS[unit])
        elif switch:
            on = switch[2] in ("ON", "1")
            if switch[1] == "CORR" and on and not self.terms:
                raise Refused(CALIBRATION_REQUIRED)
            self.switches[switch[1]] = on
        elif re.fullmatch(r"SING|NUMG *\d+", command):
            self._sweep()
        elif command == "PRES":
            self._preset()
        elif command == "CLES":
            self.errors.clear()
        elif command == "CALIFUL2":
            self.readings = {}
            self.menu = None
        elif re.fullmatch(r"CLASS(11|22)[ABC]|STANA|(FWD|REV)[TMI]|SAV[2C]|REFD|INPUCALC(0[1-9]|1[0-2])", command):
            self._calibrate(command)
        elif command == "DONE":
            self.menu = None
        elif command not in [f"CALK{kit}" for kit in self.model.kits.split()] and not re.fullmatch(
            "REFL|TRAN|TRAD|ISOL|ISOD|OMII|AVERREST|CHAN[12]|LOGM|PHAS|WAIT|NOOP", command
        ):
            raise Refused(SYNTAX_ERROR)
        if not np.array_equal(before, self._frequency().f):
            self.switches["CORR"] = False
            self.terms = self.readings = self.raw = None

    def _set(self, name, value):
        low, high = self.model.hertz
        now = self.values
        limits = {"STAR": (low, now["STOP"] - 1), "STOP": (now["STAR"] + 1, high), "POWE": self.model.dbm}
        limits |= {"POIN": (3, 1601), "IFBW": (10, self.model.widest_if), "AVERFACT": (1, 999)}
        value = float(np.clip(value, *limits[name]))
        if name in STEPS:
            value = next(step for step in STEPS[name] if step >= value)
        now[name] = value if name == "POWE" else round(value)

    def _frequency(self):
        spaced = np.linspace if self.choices["sweep"] == "LINFREQ" else np.geomspace
        return skrf.Frequency.from_f(spaced(*(self.values[name] for name in ("STAR", "STOP", "POIN"))), unit="Hz")

    def _sweep(self):
        frequency = self._frequency()
        shown = CELLS[self.choices["parameter"]]
        s = self.bench.raw(frequency)
        self.raw = [s[:, *cell] for cell in (CELLS.values() if self.switches["CORR"] else [shown])]
        if self.switches["CORR"]:
            correction = TwelveTerm.from_coefs(frequency, dict(zip(TERMS, self.terms, strict=True)), n_thrus=1)
            s = correction.apply_cal(two_port(frequency, s)).s
        self.trace = s[:, *shown]
        self.choices["trigger"] = "HOLD"

    def _calibrate(self, command):
        if self.readings is None or (command == "STANA" and not self.menu):
            raise Refused(NO_CALIBRATION)
        if command.startswith("INPU"):
            self.loading = int(command[-2:])
        elif command == "REFD":
            self.busy_until = time.monotonic() + 0.3
        elif command.startswith("SAV"):
            try:
                self.terms = self._solve() if command == "SAV2" else [self.readings[n] for n in range(1, 13)]
            except KeyError:
                raise Refused(STANDARDS_NEEDED) from None
            self.switches["CORR"] = True
            self.readings = self.raw = None
        elif re.fullmatch("CLASS..C", command) and self.model.load_menu:
            self.menu = command
        else:
            self.readings[self.menu if command == "STANA" else command] = self.bench.raw(self._frequency())

    def _load(self, data):
        number = self.loading
        self.loading = None
        form = np.dtype(FORMATS.get(self.choices["format"], "c8"))
        if len(data) != form.itemsize * self.values["POIN"]:
            raise Refused(WRONG_LENGTH)
        self.readings[number] = np.frombuffer(data, form).astype(complex)

    def _solve(self):
        frequency = self._frequency()
        steps = [{f"CLASS11{letter}": "S11", f"CLASS22{letter}": "S22"} for letter in "ABC"] + [THRU]
        measured = np.zeros((4, len(frequency), 2, 2), complex)
        for s, step in zip(measured, steps, strict=True):
            for command, parameter in step.items():
                s[:, *CELLS[parameter]] = self.readings[command][:, *CELLS[parameter]]
        ideals = [gamma * np.eye(2) for gamma in REFLECTIONS.values()] + [1 - np.eye(2)]
        networks = [[two_port(frequency, s) for s in standards] for standards in (measured, ideals)]
        terms = TwelveTerm(*networks, n_thrus=1).coefs
        return [terms[name] for name in TERMS]
