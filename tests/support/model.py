"""A bench made of ABCD matrices. It shares no code with what it tests."""

from dataclasses import dataclass, field

import numpy as np

from epsmu.core import Sweep, calibrate

C = 299_792_458.0
BAND = np.linspace(130e6, 2000e6, 201)
PAPER = (0.0, 0.0286, -0.0286)
FOUR = (0.0, 0.058, 0.196, -0.247)
THICKNESS = 0.006
NOISE_ALONE = {"u_s": 0, "u_length": 0, "u_position": 0}


def absorber(frequency):
    """Debye relaxations in both ε and μ."""
    return 10 + 3 / (1 + 1j * frequency / 2e9), 1 + 5 / (1 + 1j * frequency / 8e8)


def _matrix(a, b, c, d):
    return np.stack(np.broadcast_arrays(a, b, c, d), axis=-1).reshape(-1, 2, 2).astype(complex)


def section(frequency, length, eps=1.0, mu=1.0, impedance=1.0, width=None):
    """A length of filled line; impedances are relative to the ports'."""
    k, cutoff = 2 * np.pi * frequency / C, np.pi / width if width else 0
    beta = np.sqrt(k**2 * eps * mu - cutoff**2 + 0j)
    z = impedance * mu * np.sqrt(k**2 - cutoff**2) / beta
    return _matrix(
        np.cos(beta * length), 1j * z * np.sin(beta * length), 1j * np.sin(beta * length) / z, np.cos(beta * length)
    )


def to_s(abcd):
    a, b, c, d = abcd.reshape(-1, 4).T
    return _matrix(a + b - c - d, 2, 2, -a + b - c + d) / (a + b + c + d)[:, None, None]


def slab(frequency, length, eps, mu=1.0, before=0.0, after=0.0, width=None):
    """A sample in a perfect holder."""
    parts = [section(frequency, *part, width=width) for part in ((before,), (length, eps, mu), (after,))]
    return Sweep(frequency, to_s(parts[0] @ parts[1] @ parts[2]))


@dataclass
class Stripline:
    """1 m of line between two launches that differ. Position 0 is its middle."""

    frequency: np.ndarray = field(default_factory=lambda: BAND)
    noise: float = 0.0
    seed: int = 0
    feedthrough: bool = False
    impedance: float = 51 / 50
    width: float | None = None

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)

    def sample(self, length, eps, mu=1.0, position=0.0):
        return self.layers([(length, eps, mu)], position)

    def layers(self, layers, position=0.0):
        chain = self._launch(1) @ self._air(0.5 + position)
        for layer in layers:
            chain = chain @ section(self.frequency, *layer, self.impedance, self.width)
        rest = 0.5 - position - sum(layer[0] for layer in layers)
        return self._sweep(to_s(chain @ self._air(rest) @ self._launch(2)))

    def on_metal(self, layers, position=0.0):
        chain = self._launch(1) @ self._air(0.5 + position)
        for layer in layers:
            chain = chain @ section(self.frequency, *layer, self.impedance, self.width)
        return self._sweep(((chain[:, 0, 1] - chain[:, 1, 1]) / (chain[:, 0, 1] + chain[:, 1, 1]))[:, None, None])

    def empty(self):
        return self.sample(0.1, 1.0)

    def short(self, position, thickness=THICKNESS, resistance=0.0):
        a, b, c, d = (self._launch(1) @ self._air(0.5 + position)).reshape(-1, 4).T
        front = (a * resistance + b) / (c * resistance + d)
        a, b, c, d = (self._air(0.5 - position - thickness) @ self._launch(2)).reshape(-1, 4).T
        back = (d * resistance + b) / (c * resistance + a)
        return self._sweep(_matrix((front - 1) / (front + 1), 0, 0, (back - 1) / (back + 1)))

    def shorts(self, positions=FOUR, errors=None):
        errors = np.zeros(len(positions)) if errors is None else errors
        return [(position, self.short(position + error)) for position, error in zip(positions, errors, strict=True)]

    def calibration(self, positions=FOUR, errors=None, thickness=THICKNESS, refine=True):
        return calibrate(self.shorts(positions, errors), self.empty(), thickness, refine, waveguide=self.width)

    def _air(self, length):
        return section(self.frequency, length, impedance=self.impedance, width=self.width)

    def _launch(self, port):
        x = 1j * self.frequency / self.frequency[-1]
        if port == 2:
            return _matrix(1, 0.02 + 0.11 * x, 0, 1) @ _matrix(1, 0, 0.26 * x, 1)
        return _matrix(1, 0, float(self.feedthrough) + 0.07 * x, 1) @ _matrix(1, 0.01 + 0.2 * x, 0, 1)

    def _sweep(self, s):
        return Sweep(self.frequency, noisy(s, self.noise, self.random))


def noisy(s, noise, random):
    return s + noise * (random.standard_normal(s.shape) + 1j * random.standard_normal(s.shape))


def rms_error(found, true, where=slice(None)):
    return np.sqrt(np.mean(np.abs((found / true - 1)[where]) ** 2))
