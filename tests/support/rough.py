"""An imperfect bench of ABCD matrices, with other laws than the emulator's and than the fit's."""

from itertools import pairwise

import numpy as np

from epsmu.core import Sweep
from support.model import BAND, THICKNESS, C, Stripline, _matrix, noisy, to_s

SLIP = 0.3e-3
# Drift in dB and in degrees at 1 GHz; the cables' flex in degrees, and what they and a connector reflect; the grounds.
GRADES = {"careful": (0.003, 0.03, 0, 0, 0), "typical": (0.01, 0.1, 0.1, 5e-4, 0.1e-3)}


class RoughBench:
    """`common` is the share of the drift's variance that both directions have alike, and so can't show."""

    def __init__(self, grade, seed, common=0.5, frequency=BAND):
        self.frequency, self.random, self.common = frequency, np.random.default_rng(seed), common
        self.decibels, self.degrees, self.flex, self.connector, self.grounds = GRADES[grade]
        self.ghz, self.launch = frequency / 1e9, Stripline(frequency)._launch
        self.sag, self.impedance = self.random.uniform(0, 2 * np.pi), 51 / 50
        self.drift, self.flexed = np.zeros((len(frequency), 2, 2), complex), 0

    def wait(self):
        phases = np.radians(self.flex) * self.random.normal(size=2) * 1j * self.ghz[:, None] / np.sqrt(2)
        self.drift = self._drift() + phases[:, :, None] + phases[:, None, :]
        self.flexed = self._echoes()
        self.move_grounds(self.random.normal(0, self.grounds))

    def move_grounds(self, by):
        self.impedance = 51 / 50 * (1 + 0.0102 * by * 1e3)

    def empty(self):
        return self._sweep(to_s(self.launch(1) @ self._line(-0.5, 0.5) @ self.launch(2)))

    def sample(self, eps, mu, length=0.02):
        front = self.random.normal(0, SLIP)
        back = front + length + self.random.normal(0, 20e-6)
        inside = self._line(-0.5, front) @ self._section(front, back, eps, mu) @ self._line(back, 0.5)
        return self._sweep(to_s(self.launch(1) @ inside @ self.launch(2)))

    def short(self, position):
        position += self.random.normal(0, SLIP)
        seen = []
        for port in (1, 2):
            r, inductance = self.random.uniform(0.5, 1.5, 2)
            contact = (0.02 * r * self.ghz**0.3 + 2j * np.pi * self.frequency * 20e-12 * inductance) / 50
            if port == 1:
                a, b, c, d = (self.launch(1) @ self._line(-0.5, position)).reshape(-1, 4).T
            else:
                d, b, c, a = (self._line(position + THICKNESS, 0.5) @ self.launch(2)).reshape(-1, 4).T
            z = (a * contact + b) / (c * contact + d)
            seen.append((z - 1) / (z + 1))
        leak = 0.003j * self.ghz / 2 * np.exp(-2j * np.pi * self.frequency / C)
        return self._sweep(_matrix(seen[0], leak, leak, seen[1]))

    def _section(self, start, end, eps=1.0006, mu=1.0):
        k = 2 * np.pi * self.frequency / C
        series = 1j * k * mu + 2 * (1 + 1j) * 0.0023 * np.sqrt(self.ghz) + 2 * 0.00086 * self.ghz**2
        gamma = np.sqrt(series * 1j * k * eps) * (end - start)
        z = series * (end - start) / gamma * self.impedance * (1 + 0.0015 * np.sin(np.pi * (start + end) + self.sag))
        return _matrix(np.cosh(gamma), z * np.sinh(gamma), np.sinh(gamma) / z, np.cosh(gamma))

    def _line(self, start, end):
        edges, chain = [start, *(x for x in np.arange(-0.475, 0.5, 0.05) if start < x < end), end], np.eye(2)
        for piece in pairwise(edges):
            chain = chain @ self._section(*piece)
        return chain

    def _drift(self):
        def step(*shape):
            size, phase = self.random.normal(size=(2, *shape))
            return self.decibels / 8.686 * size + 1j * np.radians(self.degrees) * np.multiply.outer(self.ghz, phase)

        cables = step(2) / np.sqrt(2)
        return np.sqrt(self.common) * (cables[:, :, None] + cables[:, None, :]) + np.sqrt(1 - self.common) * step(2, 2)

    def _echoes(self):
        sizes = self.connector * self.random.normal(size=4).view(complex) / np.sqrt(2)
        return sizes * np.exp(-2j * np.pi * np.outer(self.frequency, self.random.uniform(0, 1e-9, 2)))

    def _sweep(self, s):
        echoes = (self.flexed + self._echoes())[:, :, None] * np.eye(2)
        s = (s + echoes - s @ echoes.conj() @ s) * np.exp(self.drift + self._drift() / 5)
        return Sweep(self.frequency, noisy(s + 1.8e-4 * (1 - np.eye(2)), 3e-4, self.random))
