"""The sources of error. Each says only how it moves the values in the model of `Faces` and `Inversion`."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from epsmu.core.physics.derivatives import Move, Round
from epsmu.core.physics.noise import displacements, is_round, noise_of
from epsmu.core.physics.trust.evidence import Evidence


def _sample_noise(e: Evidence) -> Iterator[Move]:
    sweep = e.asked.sweep
    for port in range(e.faces.directions):
        for reading, row in (("reflection", port), ("transmission", 1 - port)):
            noise = e.faces.noise if (row, port) == (1, 0) else noise_of(sweep, row, port, e.asked.options.noise)
            if is_round(noise):
                yield Round({(reading, port): noise.real})
            else:
                yield {(reading, port): np.array(displacements(sweep.s[:, row, port], noise))}


def _length(e: Evidence) -> Iterator[Move]:
    if size := e.asked.options.u_length:
        front, back = e.faces.sample.growth
        yield {"length": size, "front": front * size, "back": back * size}


def _positions(e: Evidence) -> Iterator[Move]:
    by_hand = e.asked.options.u_position or 0.0
    size = e.faces.fit.uncertainty if e.faces.fit else by_hand
    yield {"front": size, "back": size}
    if e.fixture.calibration:
        yield e.fixture.calibration.misplacement(by_hand)


SOURCES: dict[str, Callable[[Evidence], Iterable[Move]]] = {
    "sample noise": _sample_noise,
    "standards noise": lambda e: e.fixture.noise(),
    "length": _length,
    "positions": _positions,
}
