"""Random sweeps such as strangers send: any line, band, sample and fixture. Made of ABCD matrices, with no epsmu."""

from dataclasses import dataclass, replace

import numpy as np

from epsmu.core import Sweep
from support.model import C, noisy, section, to_s

GUIDES = [(8.2e9, 12.4e9, 0.02286), (26.5e9, 40e9, 0.007112), (60e9, 90e9, 0.0030988)]
MATERIALS = ("plastic", "lossy", "ceramic", "brine", "film", "absorber", "ferrite")
FIXTURES = ("faces", "holder", "empty", "shorts", "metal")


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _material(random, kind, f):
    """ε and μ. Each is causal and passive."""
    top = f[-1]

    def relaxation(strength, lowest, highest, spread=1.0):
        return strength / (1 + (1j * f / (top * _log_uniform(random, lowest, highest))) ** spread)

    def conduction(siemens):
        return -1j * siemens / (2 * np.pi * f * 8.854e-12)

    one = np.ones(len(f), complex)
    if kind == "plastic":
        return _log_uniform(random, 1.03, 10) * (1 + relaxation(_log_uniform(random, 1e-3, 0.1), 0.05, 5, 0.5)), one
    if kind == "lossy":
        strength = _log_uniform(random, 0.3, 30)
        return _log_uniform(random, 2, 15) + relaxation(strength, 0.05, 3, random.uniform(0.6, 1)), one
    if kind == "ceramic":
        return _log_uniform(random, 10, 1000) * (1 + relaxation(_log_uniform(random, 1e-4, 0.03), 0.1, 10)), one
    if kind == "brine":
        return 5 + 70 / (1 + 1j * f / 18e9) + conduction(_log_uniform(random, 0.05, 6)), one
    if kind == "film":
        return _log_uniform(random, 3, 150) + conduction(_log_uniform(random, 1, 300) * top / 1e10), one
    eps = _log_uniform(random, 4, 25) * (1 + relaxation(_log_uniform(random, 1e-3, 0.3), 0.1, 3))
    if kind == "absorber":
        return eps, 1 + relaxation(_log_uniform(random, 0.3, 15), 0.03, 2)
    x = f / (f[len(f) // 2] * _log_uniform(random, 0.4, 2.5))
    return eps, 1 + _log_uniform(random, 0.1, 4) / (1 - x**2 + 1j * x * _log_uniform(random, 0.02, 1))


@dataclass(frozen=True)
class Stranger:
    """`arguments` are those of `extract`. Lengths are in metres."""

    seed: int
    frequency: np.ndarray
    kind: str
    fixture: str
    eps: np.ndarray
    mu: np.ndarray
    length: float
    method: str
    width: float | None  # the true one
    stated_width: float | None
    before: float  # air between port 1 and the sample
    after: float
    adapters: float  # of path with no cut-off, at each port
    echo: float  # the size of each port's own reflection
    noise: float
    both_directions: bool
    cable: float = 0.0  # more path at port 1, since the standards
    second_layer: tuple | None = None  # its share of the length, and its ε

    @property
    def theta(self):
        k = 2 * np.pi * self.frequency / C
        theta = np.sqrt(k**2 * self.eps * self.mu - (np.pi / self.width if self.width else 0) ** 2) * self.length
        return np.where(theta.imag > 0, -theta, theta)

    def _port(self, number):
        """A lossless mismatch, some way behind the reference plane."""
        random = np.random.default_rng([self.seed, number])
        span = self.frequency[-1] - self.frequency[0]
        turns = _log_uniform(random, 0.5, 8) * min(1, 3 * span / self.frequency[-1])
        phase = np.pi * (random.uniform() + turns * (self.frequency - self.frequency[0]) / span)
        line = np.stack([np.cos(phase), 1j * np.sin(phase), 1j * np.sin(phase), np.cos(phase)], -1).reshape(-1, 2, 2)
        mismatch = np.linalg.inv(line) @ np.array([[1, 2j * self.echo * random.uniform(0.3, 1)], [0, 1]]) @ line
        adapter = section(self.frequency, self.adapters)
        return mismatch @ adapter if number == 1 else adapter @ mismatch

    def _air(self, length):
        return section(self.frequency, length, width=self.width)

    def _sweep(self, s, number):
        s = noisy(s, self.noise, np.random.default_rng([self.seed, 10 + number]))
        return Sweep(self.frequency, s if self.both_directions or s.shape[1] == 1 else s * [1, 0])

    def _through(self, middle):
        return to_s(self._port(1) @ self._air(self.before) @ middle @ self._air(self.after) @ self._port(2))

    def _short(self, position, number):
        (_, b), (_, d) = (self._port(1) @ self._air(self.before + position)).transpose(1, 2, 0)
        (a2, b2), _ = (self._air(self.after + self.length - position) @ self._port(2)).transpose(1, 2, 0)
        s = np.zeros((len(b), 2, 2), complex)
        s[:, 0, 0], s[:, 1, 1] = (b - d) / (b + d), (b2 - a2) / (b2 + a2)
        return position, self._sweep(s, number)

    @property
    def sweep(self):
        share, behind = self.second_layer or (0, 1)
        sample = section(self.frequency, self.length * (1 - share), self.eps, self.mu, width=self.width)
        if self.fixture == "metal":
            (_, b), (_, d) = (self._port(1) @ sample).transpose(1, 2, 0)
            return self._sweep(((b - d) / (b + d))[:, None, None], 0)
        s = self._through(sample @ section(self.frequency, self.length * share, behind, width=self.width))
        delay = np.exp(-2j * np.pi * self.frequency / C * self.cable)[:, None, None]
        return self._sweep(s * delay ** np.array([[2, 1], [1, 0]]), 0)

    @property
    def arguments(self):
        given = {"length": self.length, "method": self.method, "waveguide": self.stated_width}
        if self.fixture == "metal":
            return given | {"back": "metal"}
        if self.fixture == "holder":
            # With adapters, the holder's length is the one that gives the empty holder's phase at mid-band.
            k = np.pi * (self.frequency[0] + self.frequency[-1]) / C
            adapter = self.adapters * k / np.sqrt(k**2 - (np.pi / self.width if self.width else 0) ** 2)
            holder = self.before + self.length + self.after + 2 * adapter
            return given | {"holder": holder, "distance": self.before + adapter}
        if self.fixture == "faces":
            return given
        given["empty"] = self._sweep(self._through(self._air(self.length)), 1)
        if self.fixture == "shorts":
            wavelength = C / self.frequency[-1]
            positions = wavelength * np.array([0, 0.19, 0.45, -0.71])
            shorts = [self._short(position, 2 + number) for number, position in enumerate(positions)]
            given |= {"shorts": shorts, "short_thickness": 0.0 if self.both_directions else None}
        return given

    def changed(self, **fields):
        return replace(self, **fields)

    def __str__(self):
        f = self.frequency
        line = f"guide {self.stated_width / self.width - 1:+.1%}" if self.width else "TEM"
        middle = len(f) // 2
        return (
            f"{self.seed}: {self.kind} by {self.method}, {self.fixture}, {line}, {f[0]:.3g} to {f[-1]:.3g} Hz, "
            f"{len(f)} points, θ {self.theta[-1]:.3g}, ε {self.eps[middle]:.3g}, μ {self.mu[middle]:.3g}, "
            f"echo {self.echo:.2g}, noise {self.noise:.1g}, adapters {self.adapters:.2g}, "
            f"{1 + self.both_directions} ways"
        )


def stranger(seed, faults=True):
    """With `faults`, some guides have adapters or are up to 1 % off their stated width."""
    random = np.random.default_rng(seed)
    while True:
        width = None
        if random.uniform() < 0.3:
            start, stop, width = GUIDES[random.integers(len(GUIDES))]
        else:
            stop = _log_uniform(random, 1e9, 40e9)
            start = stop / random.choice([1.07, 1.3, 2, 4, 15, 100])
        points = random.choice([11, 21, 51, 201, 401, 1601], p=[0.1, 0.1, 0.2, 0.4, 0.15, 0.05])
        frequency = (np.geomspace if random.uniform() < 0.1 else np.linspace)(start, stop, points)
        kind = MATERIALS[random.integers(len(MATERIALS))]
        eps, mu = _material(random, kind, frequency)
        is_magnetic = kind in ("absorber", "ferrite")
        fixture = random.choice(FIXTURES[: 4 + (not is_magnetic)], p=None if is_magnetic else [0.3, 0.2, 0.2, 0.2, 0.1])
        radians = _log_uniform(random, 0.02, 0.7) if kind == "film" else _log_uniform(random, 0.3, 60)
        length = radians / (2 * np.pi * stop / C * np.abs(np.sqrt(eps * mu))[-1])
        air = 0 if fixture in ("faces", "metal") else _log_uniform(random, 1, 12) * C / stop
        share = 0.5 if fixture == "empty" else random.uniform(0.3, 0.7)
        is_faulty = faults and width is not None
        found = Stranger(
            seed=seed,
            frequency=frequency,
            kind=kind,
            fixture=str(fixture),
            eps=eps,
            mu=mu,
            length=length,
            method="nrw" if is_magnetic else str(random.choice(["nrw", "nonmagnetic", "iterative"])),
            width=width,
            stated_width=width and width * (1 + is_faulty * (random.uniform() < 0.4) * random.uniform(-0.01, 0.01)),
            before=air * share,
            after=air * (1 - share),
            adapters=air * 0.1 * random.uniform() * (is_faulty and fixture == "holder" and random.uniform() < 0.5),
            echo=float(random.choice([0, 0.01, 0.03, 0.08])),
            noise=_log_uniform(random, 3e-5, 2e-3),
            both_directions=bool(random.integers(2)),
        )
        if length < 1 and _can_be_followed(found):
            return found


def magnetic_foam(seed):
    """A sound bench with a magnet that is mostly air; or None if that bench can't measure one."""
    case, random = stranger(seed, faults=False), np.random.default_rng([seed, 7])
    x = case.frequency / case.frequency[-1]
    eps = random.uniform(1.2, 2.5) * (1 + 0.05 * random.uniform() / (1 + 1j * x))
    mu = 1 + _log_uniform(random, 0.1, 3) / (1 + 1j * x / _log_uniform(random, 0.03, 3))
    length = min(1, case.length * np.abs(case.eps * case.mu / (eps * mu))[-1] ** 0.5)  # for as much phase
    foam = case.changed(kind="magnetic foam", eps=eps, mu=mu, method="nrw", length=length)
    return foam if foam.fixture != "metal" and _can_be_followed(foam) else None


def _can_be_followed(case):
    """No method can follow a phase that turns by half a turn from point to point, or one that is never seen."""
    steps = np.abs(np.diff(case.theta.real)) * (2 if case.fixture == "metal" else 1)
    nepers = np.abs(case.theta.imag)
    return steps.max() < 2 and nepers.min() < 5 and nepers.max() < 40
