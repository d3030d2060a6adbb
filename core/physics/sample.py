"""The sample by itself: located, de-embedded, and turned into ε and μ."""

from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.options import Options
from epsmu.core.physics import inversion
from epsmu.core.physics.branch import Branch, resolve_branch
from epsmu.core.physics.deembedding import TwoPort, Waves, deembed, paths_to_faces, waves_at_origin
from epsmu.core.physics.fixture import Fixture
from epsmu.core.physics.locate_sample import SampleFit, locate_sample
from epsmu.core.sweep import Sweep


@dataclass(frozen=True)
class Placed:
    """A sweep referred to the sample's faces. `s11` and `s21` are means over the directions used."""

    fit: SampleFit | None
    position: float
    paths: tuple[ComplexArray, ComplexArray]
    waves: list[Waves]
    s: TwoPort
    s11: ComplexArray
    s21: ComplexArray


@dataclass(frozen=True)
class Material:
    """ε and μ as the line sees them, air gap and all."""

    eps: ComplexArray
    mu: ComplexArray
    nrw_mu: ComplexArray  # whatever the method
    z: ComplexArray
    branch: Branch


def place(sweep: Sweep, fixture: Fixture, beta: FloatArray, length: float, options: Options, weak: BoolArray) -> Placed:
    both = not options.forward_only and len(fixture.transitions) == 2 and sweep.has_reverse
    at_origin = [
        waves_at_origin(fixture.transitions[port], sweep.s[:, port, port], sweep.s[:, 1 - port, port])
        for port in range(2 if both else 1)
    ]

    def at(position: float, fit: SampleFit | None = None) -> Placed:
        front, back = paths = paths_to_faces(beta, position, length)
        waves = [at_origin[0].moved(front, back), *(side.moved(back, front) for side in at_origin[1:])]
        s = deembed(*waves)
        means = ((s.s11 + s.s22) * 0.5, (s.s21 + s.s12) * 0.5) if both else s[:2]
        return Placed(fit, position, paths, waves, s, *means)

    placed = at(fixture.position)
    # In a holder with no distance given there is nothing to refine: it has to be found.
    if both and (options.refine or (options.holder and not fixture.declared)):
        sound = ~weak & np.isfinite(placed.s11)
        if fit := locate_sample(placed.s.s11[sound], placed.s.s22[sound], beta[sound], fixture.reach):
            return at(fixture.position + fit.offset, fit)
    return placed


def invert(placed: Placed, air: FloatArray, cutoff: float, options: Options, usable: BoolArray) -> Material:
    gamma, z = inversion.interface_and_propagation(placed.s11, placed.s21)
    branch = resolve_branch(z, gamma, air, cutoff, usable, options.branch)
    nrw_mu = inversion.permeability(gamma, branch.theta, air)
    if options.method == "iterative":
        theta, lost = inversion.solve_transmission(placed.s21, branch.theta, air)
        branch = Branch(theta, branch.turns, branch.doubtful | lost)
    mu = nrw_mu if options.method == "nrw" else np.ones_like(z)
    return Material(inversion.permittivity(branch.theta, mu, air, cutoff), mu, nrw_mu, z, branch)
