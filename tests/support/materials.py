"""Random causal materials."""

import numpy as np

from epsmu.core import Sweep
from support.model import C, noisy, slab


def _log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def causal_material(random, frequency):
    """ε′ from 1.5 to 40, with a relaxation and perhaps conduction. Half are magnetic, by relaxation or resonance."""
    static = _log_uniform(random, 1.5, 40)
    step = (static - 1.5) * random.choice([0.01, 0.1, 0.8]) * random.uniform()
    eps = static - step + step / (1 + 1j * frequency / _log_uniform(random, 1e8, 2e10))
    if random.uniform() < 0.25:
        eps = eps - 1j * _log_uniform(random, 1e-3, 1) / (2 * np.pi * frequency * 8.854e-12)
    kind, strength = random.uniform(), _log_uniform(random, 0.3, 20)
    x = frequency / _log_uniform(random, 1e8, 1e10)
    if kind < 0.5:
        return eps, np.ones_like(eps)
    if kind < 0.8:
        return eps, 1 + strength / (1 + 1j * x)
    return eps, 1 + strength / 3 / (1 - x**2 + 1j * random.uniform(0.3, 2) * x)


def random_samples(seed, count):
    """Frequency, length, ε and μ of samples 5 to 200 mm long that transmit more than 0.01."""
    random = np.random.default_rng(seed)
    while count:
        frequency = np.linspace(random.choice([130e6, 500e6, 1000e6]), 2000e6, 201)
        length, (eps, mu) = random.uniform(0.005, 0.2), causal_material(random, frequency)
        if np.abs(slab(frequency, length, eps, mu).s[:, 1, 0]).min() > 0.01:
            count -= 1
            yield frequency, length, eps, mu


def echoing_samples(seed, count):
    """A sweep with μ = 1, its length, its guide's width and its true phase delay. S21 has the echo's ripple too."""
    random = np.random.default_rng(seed)
    bands = [(0.1e9, 8e9, None), (2e9, 18e9, None), (75e9, 90e9, None), (26e9, 28e9, None)]
    bands += [(8.2e9, 12.4e9, 0.02286), (60e9, 90e9, 0.0030988)]
    while count:
        start, stop, width = bands[random.integers(len(bands))]
        frequency, k = np.linspace(start, stop, 201), 2 * np.pi * np.linspace(start, stop, 201) / C
        static, relaxing = _log_uniform(random, 1.3, 30), _log_uniform(random, 1e-3, 0.4)
        eps = static * (1 + relaxing / (1 + 1j * frequency / (stop * _log_uniform(random, 0.1, 3))))
        length = _log_uniform(random, 0.3, 40) / (k[-1] * static**0.5)
        s = slab(frequency, length, eps, width=width).s * [1, 0]
        delay = _log_uniform(random, 0.1, 15) * np.linspace(0, 1, 201) + random.uniform()
        echo = random.uniform(0, 0.1) * np.exp(-2j * np.pi * delay)
        s[:, 1, 0] /= 1 - echo * s[:, 0, 0] * random.integers(2)
        s[:, 0, 0] += echo
        if np.abs(s[:, 1, 0]).min() > 0.02:
            count -= 1
            theta = np.sqrt(k**2 * eps - (np.pi / width if width else 0) ** 2).real * length
            yield Sweep(frequency, noisy(s, random.choice([0, 1e-3]), random) * [1, 0]), length, width, theta
