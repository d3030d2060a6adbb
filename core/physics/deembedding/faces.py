"""A sweep referred to the faces of its sample, wherever they really were."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.options import Options
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.locate_sample import SampleFit, locate_sample, locate_stack
from epsmu.core.physics.deembedding.waves import TwoPort, closed, deembed, reflected, transmitted
from epsmu.core.physics.derivatives import Model
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.sample import Sample
from epsmu.core.physics.slab import Slab, Symmetric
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
    # With metal behind, it also gives the "load" that the sample sees there.
    model: Model
    noise: ComplexArray  # of the forward transmission at the ports; with metal behind, of the reflection
    weak: BoolArray  # where the fixture is poorly known
    faint: BoolArray  # where the transmission is lost in the noise
    echo: float


def refer_to_faces(sweep: Sweep, fixture: Fixture, sample: Sample, options: Options) -> Faces:
    both = not options.forward_only and len(fixture.transitions) == 2 and sweep.has_reverse
    ports, line, weak = range(1 + both), fixture.line, fixture.weak

    layers: dict[Hashable, Any] = {
        (name, side, index): value
        for side in (0, 1)
        for index, layer in enumerate(sample.layers[side])
        for name, value in zip(("thickness", "layer eps", "layer mu"), layer, strict=False)
    }

    @cache
    def path(depth: float) -> tuple[ComplexArray, ComplexArray]:
        return (inward := line.transmission(depth)), 1 / inward

    def scatter(front: float, back: float, *given: Any) -> TwoPort:
        covers = _covers(line, sample, given[4 * len(ports) :])
        paths = path(front - covers[0].thickness), path(-back - covers[1].thickness)
        outer = [closed(*given[4 * p : 4 * p + 4]).moved(*paths[p], *paths[1 - p]) for p in ports]
        return deembed(*(w.inside(covers[p].parts, covers[1 - p].parts) for p, w in enumerate(outer)))

    model = Model().given(layers)
    for p in ports:
        readings = {"reflection": sweep.s[:, p, p], "transmission": sweep.s[:, 1 - p, p]}
        model = model.given({(name, p): each for name, each in (readings | fixture.transitions[p]._asdict()).items()})
        model = model.then(reflected, [("reflection", p), ("a11", p), ("a21_squared", p)], [("b1", p)])
        model = model.then(transmitted, [("transmission", p), ("a21_b21", p)], [("b2", p)])
    names: list[Hashable] = [(name, p) for p in ports for name in ("a22", "b11", "b1", "b2")] + list(layers)
    waves = [model.values[name] for name in names]
    s, fit = scatter(sample.position, sample.back, *waves), None
    # In a holder with no distance given there is nothing to refine: it has to be found.
    if both and (options.refine or (options.holder and not sample.declared)):
        sound = ~weak & np.isfinite(s.s11 + s.s22)

        def asymmetry(offset: float) -> ComplexArray:
            moved = scatter(sample.position + offset, sample.back + offset, *waves)
            path.cache_clear()
            return np.asarray((moved.s11 - moved.s22)[sound])

        if layers:
            fit = locate_stack(asymmetry, line.at(sound), sample.reach)
        else:
            fit = locate_sample(s.s11[sound], s.s22[sound], line.at(sound), sample.reach)
        if fit:
            sample = replace(sample, position=sample.position + fit.offset)
            s = scatter(sample.position, sample.back, *waves)
    model = model.given({"front": sample.position, "back": sample.back})
    model = model.then(lambda *given: scatter(*given).means(), ["front", "back", *names], ["s11", "s21"], s.means())
    if sample.backed:

        def load(gap: float, *given: Any) -> tuple[ComplexArray]:
            waves = -line.transmission(2 * gap), np.ones(len(line.frequency), complex)
            for layer in _covers(line, sample, given)[1].parts:
                waves = layer.across(*waves)
            return (waves[0] / waves[1],)

        model = model.given({"gap at metal": 0.0}).then(load, ["gap at metal", *layers], ["load"])
    row = 0 if sample.backed else 1
    noise = noise_of(sweep, row, 0, options.noise)
    faint = (np.abs(sweep.s[:, 1, 0]) <= NOISE_MARGIN * noise.real) & (not sample.backed)
    return Faces(line, sample, fit, len(ports), s, model, noise, weak, faint, ECHO / 4 if fixture.calibration else ECHO)


class _Cover(NamedTuple):
    thickness: float
    parts: list[Symmetric]  # from the outside inward


def _covers(line: Line, sample: Sample, values: Sequence[Any]) -> tuple[_Cover, _Cover]:
    """`values` holds each layer's thickness, ε and μ in turn."""
    layers, count = list(zip(values[::3], values[1::3], values[2::3], strict=True)), len(sample.layers[0])
    front, back = (
        _Cover(sum(layer[0] for layer in side), [Slab(line, size).of(eps, mu) for size, eps, mu in reversed(side)])
        for side in (layers[:count], layers[count:])
    )
    return front, back
