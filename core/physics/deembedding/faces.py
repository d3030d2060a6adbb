"""A sweep referred to the faces of its sample, wherever they really were."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.options import Options
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.locate_sample import SampleFit, locate_sample
from epsmu.core.physics.deembedding.waves import TwoPort, closed, deembed, reflected, transmitted
from epsmu.core.physics.derivatives import Model
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.sample import Sample
from epsmu.core.sweep import Sweep

ECHO = 0.12  # how far S₁₁ may be off where no shorts have measured what reflects; a quarter of that with them
NOISE_MARGIN = 10.0  # |S₂₁| must stand this many standard deviations above zero


@dataclass(frozen=True)
class Faces:
    line: Line
    sample: Sample  # where it was found
    fit: SampleFit | None
    directions: int
    s: TwoPort
    # It gives "s11" and "s21", the means over the directions, from the places of the "front" and the "back"; and
    # for each driven port, from ("reflection", port), ("transmission", port) and each of the `TERMS` likewise.
    model: Model
    noise: ComplexArray  # of the forward transmission, at the ports
    weak: BoolArray  # where the fixture is poorly known
    faint: BoolArray  # where the transmission is lost in the noise
    echo: float


def refer_to_faces(sweep: Sweep, fixture: Fixture, sample: Sample, options: Options) -> Faces:
    both = not options.forward_only and len(fixture.transitions) == 2 and sweep.has_reverse
    ports, line, weak = range(1 + both), fixture.line, fixture.weak

    @cache
    def path(depth: float) -> tuple[ComplexArray, ComplexArray]:
        return (inward := line.transmission(depth)), 1 / inward

    def scatter(front: float, back: float, *given: ComplexArray) -> TwoPort:
        paths = path(front), path(-back)
        return deembed(*(closed(*given[4 * p : 4 * p + 4]).moved(*paths[p], *paths[1 - p]) for p in ports))

    model = Model()
    for p in ports:
        readings = {"reflection": sweep.s[:, p, p], "transmission": sweep.s[:, 1 - p, p]}
        model = model.given({(name, p): each for name, each in (readings | fixture.transitions[p]._asdict()).items()})
        model = model.then(reflected, [("reflection", p), ("a11", p), ("a21_squared", p)], [("b1", p)])
        model = model.then(transmitted, [("transmission", p), ("a21_b21", p)], [("b2", p)])
    names = [(name, p) for p in ports for name in ("a22", "b11", "b1", "b2")]
    waves = [model.values[name] for name in names]
    s, fit = scatter(sample.position, sample.back, *waves), None
    # In a holder with no distance given there is nothing to refine: it has to be found.
    if both and (options.refine or (options.holder and not sample.declared)):
        sound = ~weak & np.isfinite(s.s11 + s.s22)
        if fit := locate_sample(s.s11[sound], s.s22[sound], line.at(sound), sample.reach):
            sample = replace(sample, position=sample.position + fit.offset)
            s = scatter(sample.position, sample.back, *waves)
    model = model.given({"front": sample.position, "back": sample.back})
    model = model.then(lambda *given: scatter(*given).means(), ["front", "back", *names], ["s11", "s21"], s.means())
    noise = noise_of(sweep, 1, 0, options.noise)
    faint = np.abs(sweep.s[:, 1, 0]) <= NOISE_MARGIN * noise.real
    return Faces(line, sample, fit, len(ports), s, model, noise, weak, faint, ECHO / 4 if fixture.calibration else ECHO)
