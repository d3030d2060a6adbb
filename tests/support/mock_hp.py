"""An HP analyser behind a Prologix adapter. It shares no code and no table with the driver or the emulator.

Where nobody has verified what the instrument does, it takes the less obvious course: replies queue up, a start
above the stop is clamped, a change of parameter in hold leaves the old trace, a calibration dies with its
stimulus, and `CLES` empties the error queue.
"""

import re
import socketserver
import threading
import time
from collections import deque, namedtuple
from contextlib import contextmanager, suppress

import numpy as np
import skrf
from skrf.calibration import TwelveTerm
from skrf.calibration.calibration import terminate
from skrf.media import DefinedGammaZ0

C = 299_792_458.0
Model = namedtuple("Model", "serial_and_firmware hertz dbm widest_if kits load_menu")
MODELS = {
    "8753D": Model("3410A08720,6.14", (30e3, 3e9), (-85, 10), 3700, "35MC 35MD 7MM N50 USED", False),
    "8722ES": Model("US39175031,7.74", (50e6, 40.05e9), (-75, -10), 6000, "35MC 35MD 24MM 7MM N50 USED", True),
    "8720ET": Model("US39172116,7.70", (50e6, 20.05e9), (-70, 5), 6000, "35MC 35MD 7MM N50 USED", True),
}
POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
BANDWIDTHS = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DB": 1}
FORMATS = {"FORM2": ">c8", "FORM3": ">c16", "FORM5": "<c8"}
CELLS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
KINDS = ("directivity", "source match", "reflection tracking", "isolation", "load match", "transmission tracking")
TERMS = [f"{direction} {kind}" for direction in ("forward", "reverse") for kind in KINDS]
THRU = {"FWDM": "S11", "FWDT": "S21", "REVT": "S12", "REVM": "S22"}
REFLECTIONS = {"open": 1, "short": -1, "load": 0}
OPC_CAPABLE = r"PRES|SING|NUMG.*|WAIT|NOOP|CLASS...|STANA|(FWD|REV)[TMI]|REFD|SAV[2C]"
ERRORS = {30: "DATA NOT AVAILABLE", 31: "NOTHING TO SAY", 33: "SYNTAX ERROR", 35: "BLOCK INPUT LENGTH ERROR"}
ERRORS |= {0: "No error", 63: "CALIBRATION REQUIRED", 68: "ADDITIONAL STANDARDS NEEDED", 69: "NO CALIBRATION"}


def _medium(frequency, impedance=50, eps=1.0):
    index = np.sqrt(complex(eps))
    return DefinedGammaZ0(frequency, z0_port=50, z0=impedance / index, gamma=1j * frequency.w * index / C)


def _two_port(frequency, s):
    return skrf.Network(frequency=frequency, s=np.broadcast_to(s, (len(frequency), 2, 2)).astype(complex), z0=50)


def _number(value):
    """24 characters, with all three places before the point in use."""
    exponent = 3 * int(np.log10(abs(value)) // 3) if value else 0
    return f"{value / 10.0**exponent: 020.15f}E{exponent:+03d}"


class Bench:
    """The test set, and 1 m of line whose middle is position 0. It is moved like the emulator's hands, in mm."""

    def __init__(self):
        self.standard, self.contents = "applicator", (0.0, 0.0, 1.0)

    def connect_standard(self, name):
        self.standard = name

    def place_sample(self, eps, length, position="0mm"):
        self.contents = (float(position.removesuffix("mm")), float(length.removesuffix("mm")), eps)

    def place_short(self, position):
        self.place_sample(None, "6mm", position)

    def clear(self):
        self.contents = (0.0, 0.0, 1.0)

    def raw(self, frequency):
        coax, lead = _medium(frequency), _medium(frequency, 56, 2.1 - 0.01j)
        a = lead.line(0.31, "m") ** coax.resistor(7) ** coax.shunt_capacitor(0.2e-12)
        b = coax.inductor(0.9e-9) ** coax.resistor(11) ** lead.line(0.43, "m")
        switch = coax.delay_load(0.09, 0.05, "m"), coax.delay_load(-0.06j, 0.08, "m")
        return terminate(a ** self._device(frequency) ** b, *switch).s

    def _device(self, frequency):
        coax, air = _medium(frequency), _medium(frequency, 48.5)
        if self.standard == "thru":
            return coax.thru()
        if self.standard != "applicator":  # the other port is left open
            ends = [REFLECTIONS[self.standard[:-1]] if self.standard[-1] in port else 1 for port in ("1s", "2s")]
            return _two_port(frequency, np.diag(ends))
        position, length, eps = self.contents
        inside = _medium(frequency, 48.5, eps).line(length, "mm") if eps else _two_port(frequency, -np.eye(2))
        line = air.line(500 + position, "mm") ** inside ** air.line(500 - position - length, "mm")
        return coax.shunt_capacitor(0.3e-12) ** coax.inductor(0.6e-9) ** line ** coax.inductor(1.1e-9)


class Refused(Exception):
    """With the error's number."""


class Analyser:
    def __init__(self, name):
        self.name, self.model, self.bench = name, MODELS[name], Bench()
        self.replies, self.errors, self.refused = deque(), deque(), []
        self.busy_until, self.opc, self.loading = 0.0, False, None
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
            raise Refused(33)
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
        if (key := self.active if name == "OUTPACTI" else name) in self.values:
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
            number = self.errors.popleft() if self.errors else 0
            return f'{_number(number)},"{ERRORS[number]}"'
        if name == "OUTPLIML":
            return "\n".join(",".join(map(_number, (hertz, -1, 0, 0))) for hertz in self._frequency().f)
        if not re.fullmatch("OUTP(DATA|RAW[1-4]|CALC(0[1-9]|1[0-2]))", name):
            raise Refused(33)
        arrays = {f"OUTPCALC{n:02}": array for n, array in enumerate(self.terms or (), 1)}
        if self.raw is not None:
            arrays |= {"OUTPDATA": self.trace} | {f"OUTPRAW{n}": array for n, array in enumerate(self.raw, 1)}
        if name not in arrays:
            raise Refused(30)
        if (form := self.choices["format"]) == "FORM4":
            return "\n".join(f"{_number(z.real)},{_number(z.imag)}" for z in arrays[name])
        data = arrays[name].astype(FORMATS[form]).tobytes()
        return b"#A" + len(data).to_bytes(2, "little" if form == "FORM5" else "big") + data

    def _do(self, command):
        groups = {"sweep": ("LINFREQ", "LOGFREQ"), "trigger": ("HOLD", "CONT"), "parameter": CELLS}
        groups["format"] = (*FORMATS, "FORM4")
        before = self._frequency().f
        if group := next((group for group, members in groups.items() if command in members), None):
            self.choices[group] = command
        elif match := re.fullmatch(
            rf"({'|'.join(self.values)}) *(?:([-+]?[\d.]+(?:E[-+]?\d+)?) *(.?HZ|DB|))?", command
        ):
            self.active = match[1]
            if match[2]:
                self._set(match[1], float(match[2]) * UNITS[match[3]])
        elif match := re.fullmatch(rf"({'|'.join(self.switches)}) ?(ON|OFF|1|0)", command):
            if match[1] == "CORR" and match[2] in ("ON", "1") and not self.terms:
                raise Refused(63)
            self.switches[match[1]] = match[2] in ("ON", "1")
        elif re.fullmatch(r"SING|NUMG *\d+", command):
            self._sweep()
        elif command == "PRES":
            self._preset()
        elif command == "CLES":
            self.errors.clear()
        elif command == "CALIFUL2":
            self.readings, self.menu = {}, None
        elif re.fullmatch(r"CLASS(11|22)[ABC]|STANA|(FWD|REV)[TMI]|SAV[2C]|REFD|INPUCALC(0[1-9]|1[0-2])", command):
            self._calibrate(command)
        elif command == "DONE":
            self.menu = None
        elif command not in [f"CALK{kit}" for kit in self.model.kits.split()] and not re.fullmatch(
            "REFL|TRAN|TRAD|ISOL|ISOD|OMII|AVERREST|CHAN[12]|LOGM|PHAS|WAIT|NOOP", command
        ):
            raise Refused(33)
        if not np.array_equal(before, self._frequency().f):
            self.switches["CORR"], self.terms, self.readings, self.raw = False, None, None, None

    def _set(self, name, value):
        (low, high), now = self.model.hertz, self.values
        limits = {"STAR": (low, now["STOP"] - 1), "STOP": (now["STAR"] + 1, high), "POWE": self.model.dbm}
        limits |= {"POIN": (3, 1601), "IFBW": (10, self.model.widest_if), "AVERFACT": (1, 999)}
        value = float(np.clip(value, *limits[name]))
        if steps := {"POIN": POINTS, "IFBW": BANDWIDTHS}.get(name):
            value = next(step for step in steps if step >= value)
        now[name] = value if name == "POWE" else round(value)

    def _frequency(self):
        spaced = np.linspace if self.choices["sweep"] == "LINFREQ" else np.geomspace
        return skrf.Frequency.from_f(spaced(*(self.values[name] for name in ("STAR", "STOP", "POIN"))), unit="Hz")

    def _sweep(self):
        frequency, shown = self._frequency(), CELLS[self.choices["parameter"]]
        s = self.bench.raw(frequency)
        self.raw = [s[:, *cell] for cell in (CELLS.values() if self.switches["CORR"] else [shown])]
        if self.switches["CORR"]:
            correction = TwelveTerm.from_coefs(frequency, dict(zip(TERMS, self.terms, strict=True)), n_thrus=1)
            s = correction.apply_cal(_two_port(frequency, s)).s
        self.trace, self.choices["trigger"] = s[:, *shown], "HOLD"

    def _calibrate(self, command):
        if self.readings is None or (command == "STANA" and not self.menu):
            raise Refused(69)
        if command.startswith("INPU"):
            self.loading = int(command[-2:])
        elif command == "REFD":
            self.busy_until = time.monotonic() + 0.3
        elif command.startswith("SAV"):
            try:
                self.terms = self._solve() if command == "SAV2" else [self.readings[n] for n in range(1, 13)]
            except KeyError:
                raise Refused(68) from None
            self.switches["CORR"], self.readings, self.raw = True, None, None
        elif re.fullmatch("CLASS..C", command) and self.model.load_menu:
            self.menu = command
        else:
            self.readings[self.menu if command == "STANA" else command] = self.bench.raw(self._frequency())

    def _load(self, data):
        number, self.loading, form = self.loading, None, np.dtype(FORMATS.get(self.choices["format"], "c8"))
        if len(data) != form.itemsize * self.values["POIN"]:
            raise Refused(35)
        self.readings[number] = np.frombuffer(data, form).astype(complex)

    def _solve(self):
        frequency = self._frequency()
        steps = [{f"CLASS11{letter}": "S11", f"CLASS22{letter}": "S22"} for letter in "ABC"] + [THRU]
        measured = np.zeros((4, len(frequency), 2, 2), complex)
        for s, step in zip(measured, steps, strict=True):
            for command, parameter in step.items():
                s[:, *CELLS[parameter]] = self.readings[command][:, *CELLS[parameter]]
        ideals = [gamma * np.eye(2) for gamma in REFLECTIONS.values()] + [1 - np.eye(2)]
        networks = [[_two_port(frequency, s) for s in standards] for standards in (measured, ideals)]
        terms = TwelveTerm(*networks, n_thrus=1).coefs
        return [terms[name] for name in TERMS]


class Adapter(socketserver.BaseRequestHandler):
    def handle(self):
        pending = b""
        with suppress(ConnectionError):
            while data := self.request.recv(65536):
                pending += data
                while line := re.match(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", pending, re.DOTALL):
                    pending = pending[line.end() :]
                    if line[1].startswith(b"++"):
                        self.request.sendall(self._command(*line[1][2:].decode().split()))
                    elif self.server.settings["addr"] == "16":
                        self.server.analyser.listen(re.sub(rb"\x1b(.)", rb"\1", line[1], flags=re.DOTALL))

    def _command(self, name, value=None):
        settings, analyser = self.server.settings, self.server.analyser
        if name in settings and value is None:
            return f"{settings[name]}\r\n".encode()
        if name in settings:
            settings[name] = value
        elif name == "clr":
            analyser.replies.clear()
            analyser.opc, analyser.loading = False, None
        elif name == "read":
            patience, busy = int(settings["read_tmo_ms"]) / 1000, analyser.busy_until - time.monotonic()
            if settings["addr"] == "16" and busy < patience:
                time.sleep(max(busy, 0))
                if analyser.replies:
                    return analyser.replies.popleft()
                analyser.errors.append(31)
            time.sleep(patience)
        elif name != "loc":
            return b"Unrecognized command\r\n"
        return b""


@contextmanager
def running_mock(model):
    """Gives the VISA resource and the analyser, whose `bench` a test moves."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Adapter) as server:
        server.daemon_threads, server.analyser = True, Analyser(model)
        server.settings = dict.fromkeys(("mode", "auto", "eos", "eoi", "eot_enable", "savecfg"), "1")
        server.settings |= {"addr": "5", "read_tmo_ms": "500"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"PRLGX-TCPIP0::127.0.0.1::{server.server_address[1]}::INTFC", server.analyser
        finally:
            server.shutdown()
