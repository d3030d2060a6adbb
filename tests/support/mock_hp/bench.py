"""What the mock measures, cascaded by scikit-rf."""

import numpy as np
import skrf
from skrf.calibration.calibration import terminate
from skrf.media import DefinedGammaZ0

C = 299_792_458.0
LINE_IMPEDANCE = 48.5
REFLECTIONS = {"open": 1, "short": -1, "load": 0}


def _medium(frequency, impedance=50, eps=1.0):
    index = np.sqrt(complex(eps))
    return DefinedGammaZ0(frequency, z0_port=50, z0=impedance / index, gamma=1j * frequency.w * index / C)


def two_port(frequency, s):
    return skrf.Network(frequency=frequency, s=np.broadcast_to(s, (len(frequency), 2, 2)).astype(complex), z0=50)


class Bench:
    """The test set, and 1 m of line whose middle is position 0. It is moved like the emulator's hands, in mm."""

    def __init__(self):
        self.standard = "applicator"
        self.clear()

    def connect_standard(self, name):
        self.standard = name

    def place_sample(self, eps, length, position="0mm"):
        self.contents = (float(position.removesuffix("mm")), float(length.removesuffix("mm")), eps)

    def place_short(self, position):
        self.place_sample(None, "6mm", position)

    def clear(self):
        self.contents = (0.0, 0.0, 1.0)  # position, length, and ε or None for a short

    def raw(self, frequency):
        coax = _medium(frequency)
        lead = _medium(frequency, impedance=56, eps=2.1 - 0.01j)
        a = lead.line(0.31, "m") ** coax.resistor(7) ** coax.shunt_capacitor(0.2e-12)
        b = coax.inductor(0.9e-9) ** coax.resistor(11) ** lead.line(0.43, "m")
        switch = coax.delay_load(0.09, 0.05, "m"), coax.delay_load(-0.06j, 0.08, "m")
        return terminate(a ** self._device(frequency) ** b, *switch).s

    def _device(self, frequency):
        coax = _medium(frequency)
        air = _medium(frequency, LINE_IMPEDANCE)
        if self.standard == "thru":
            return coax.thru()
        if self.standard != "applicator":  # the other port is left open
            kind, port = self.standard[:-1], self.standard[-1]
            ends = [REFLECTIONS[kind] if each == port else 1 for each in "12"]
            return two_port(frequency, np.diag(ends))
        position, length, eps = self.contents
        inside = _medium(frequency, LINE_IMPEDANCE, eps).line(length, "mm") if eps else two_port(frequency, -np.eye(2))
        line = air.line(500 + position, "mm") ** inside ** air.line(500 - position - length, "mm")
        return coax.shunt_capacitor(0.3e-12) ** coax.inductor(0.6e-9) ** line ** coax.inductor(1.1e-9)
