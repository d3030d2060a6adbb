"""Random causal materials."""

import numpy as np

from support.model import slab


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
