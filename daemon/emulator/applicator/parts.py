"""Two-ports as S-parameters shaped (frequency, 2, 2), and their cascade. Time goes as exp(+jωt)."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from epsmu.core.arrays import ComplexArray, FloatArray

Part = Callable[[FloatArray], ComplexArray]  # gives its S-parameters at any frequencies

SPEED_OF_LIGHT = 299_792_458.0
PORT_IMPEDANCE = 50.0
NEPERS_PER_DB = float(np.log(10)) / 20


def two_port(s11: ArrayLike, s21: ArrayLike, s12: ArrayLike, s22: ArrayLike) -> ComplexArray:
    """Parts that don't depend on frequency have one row, which broadcasts."""
    s = np.empty((np.broadcast(s11, s21, s12, s22).size, 2, 2), np.complex128)
    s[:, 0, 0] = s11
    s[:, 1, 0] = s21
    s[:, 0, 1] = s12
    s[:, 1, 1] = s22
    return s


def symmetric(reflection: ArrayLike, transmission: ArrayLike) -> ComplexArray:
    return two_port(reflection, transmission, transmission, reflection)


def flipped(part: ComplexArray) -> ComplexArray:
    return part[:, ::-1, ::-1]


def cascade(*parts: ComplexArray) -> ComplexArray:
    return reduce(_join, parts)


def _join(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    # In S-parameters throughout: a short has no transfer matrix.
    echoes = 1 / (1 - a[:, 1, 1] * b[:, 0, 0])
    return two_port(
        s11=a[:, 0, 0] + a[:, 0, 1] * b[:, 0, 0] * a[:, 1, 0] * echoes,
        s21=b[:, 1, 0] * a[:, 1, 0] * echoes,
        s12=a[:, 0, 1] * b[:, 0, 1] * echoes,
        s22=b[:, 1, 1] + b[:, 1, 0] * a[:, 1, 1] * b[:, 0, 1] * echoes,
    )


def delay(frequency: FloatArray, length: float | FloatArray | ComplexArray) -> ComplexArray:
    """The transmission of that many metres of vacuum."""
    return np.asarray(np.exp(-2j * np.pi * frequency * length / SPEED_OF_LIGHT))


def line(frequency: FloatArray, length: float, loss_db: float = 0) -> ComplexArray:
    """A matched air line. `loss_db` is at 1 GHz, and grows as the skin effect does."""
    return symmetric(0, delay(frequency, length) * 10 ** (-loss_db * np.sqrt(frequency / 1e9) / 20))


def series(impedance: complex | ComplexArray) -> ComplexArray:
    z = impedance / PORT_IMPEDANCE
    return symmetric(z / (2 + z), 2 / (2 + z))


def shunt(admittance: complex | ComplexArray) -> ComplexArray:
    y = admittance * PORT_IMPEDANCE
    return symmetric(-y / (2 + y), 2 / (2 + y))


def step(impedance: float) -> ComplexArray:
    """From 50 Ω at port 1 into a line of another impedance, to which port 2 is referred."""
    reflection = (impedance - PORT_IMPEDANCE) / (impedance + PORT_IMPEDANCE)
    transmission = np.sqrt(1 - reflection**2)
    return two_port(reflection, transmission, transmission, -reflection)


def mismatch(reflection: complex | ComplexArray) -> ComplexArray:
    """Lossless, with this reflection at port 2."""
    transmission = np.sqrt(1 - np.abs(reflection) ** 2)
    return two_port(-np.conj(reflection), transmission, transmission, reflection)


def slab(frequency: FloatArray, eps: ComplexArray, mu: ComplexArray, length: float | ComplexArray) -> ComplexArray:
    """A filled stretch of line, referred to the empty line at its two faces."""
    index = np.sqrt(eps * mu)
    # Either root gives the same answer; the one that decays can't overflow.
    index = np.where(index.imag > 0, -index, index)
    z = mu / index  # the wave impedance, relative to the empty line's
    passage = delay(frequency, index * length)
    denominator = (1 + z) ** 2 - ((1 - z) * passage) ** 2
    return symmetric((z**2 - 1) * (1 - passage**2) / denominator, 4 * z * passage / denominator)
