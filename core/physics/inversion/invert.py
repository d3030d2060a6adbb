"""Choose the branch, apply the method, and correct for the sample's shape."""

from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.options import NONMAGNETIC, Options
from epsmu.core.physics.deembedding.faces import ECHO, NOISE_MARGIN, Faces
from epsmu.core.physics.derivatives import Model
from epsmu.core.physics.inversion import methods
from epsmu.core.physics.inversion.backed import delay_on_metal, resolve_backed
from epsmu.core.physics.inversion.branch import Branch, resolve_branch
from epsmu.core.physics.inversion.shape.correction import Corrected, correct
from epsmu.core.physics.inversion.turns import FITS, by_both, by_transmission
from epsmu.core.physics.slab import Material, Method, Slab, Symmetric


@dataclass(frozen=True)
class Inversion:
    s: Symmetric
    slab: Slab
    branch: Branch
    seen: Material
    shape: Corrected
    model: Model  # that of the faces, carried on to "eps" and "mu". It also takes the "length"
    faint: BoolArray | bool = False  # where the noise hides ε

    @property
    def eps(self) -> ComplexArray:
        return self.shape.eps.value

    @property
    def mu(self) -> ComplexArray:
        return self.shape.mu.value


def invert(faces: Faces, options: Options) -> Inversion:
    if faces.sample.backed:
        return _invert_backed(faces, options)
    method: Method = import_module(f"{methods.__name__}.{options.method}").solve
    sample, s = faces.sample, Symmetric(faces.model.values["s11"], faces.model.values["s21"])
    slab = Slab(faces.line, sample.length)
    usable = ~faces.weak & ~faces.faint
    branch = find_branch(s, slab, usable, faces.echo, options)
    seen = method(s, slab, branch.theta)
    shape = correct(seen.eps, seen.mu, sample.shape, faces.line, usable)

    def material(s11: ComplexArray, s21: ComplexArray, length: float) -> tuple[ComplexArray, ComplexArray]:
        moved = s if s11 is s.s11 and s21 is s.s21 else Symmetric(s11, s21)
        eps, mu, *_ = method(moved, Slab(faces.line, length), seen.theta)
        return shape.near(eps, mu) if sample.shape else (eps, mu)

    found = shape.eps.value, shape.mu.value
    model = faces.model.given({"length": sample.length}).then(material, ["s11", "s21", "length"], ["eps", "mu"], found)
    return Inversion(s, slab, branch, seen, shape, model)


def _invert_backed(faces: Faces, options: Options) -> Inversion:
    sample, values = faces.sample, faces.model.values
    s, slab = Symmetric(values["s11"], values["s21"]), Slab(faces.line, sample.length)
    noise = np.abs(faces.noise / values["a21_squared", 0])
    usable = ~faces.weak & (faces.line.beta * sample.length > NOISE_MARGIN * noise)
    branch = resolve_backed(slab, s.s11, values["load"], usable, faces.echo, options.branch)
    seen = slab.material(branch.theta)
    shape = correct(seen.eps, seen.mu, sample.shape, faces.line, usable)

    def material(
        s11: ComplexArray, _: ComplexArray, load: ComplexArray, length: float
    ) -> tuple[ComplexArray, ComplexArray]:
        moved = Slab(faces.line, length)
        return shape.near(*moved.material(delay_on_metal(moved, s11, load, seen.theta, 3)[0])[:2])

    model = faces.model.given({"length": sample.length}).then(material, ["s11", "s21", "load", "length"], ["eps", "mu"])
    # Close to the metal there is next to no electric field, so a thin sample hardly shows its ε.
    change = slab.scatters(seen.theta * np.sqrt(1.1)).before(values["load"]) - s.s11
    return Inversion(s, slab, branch, seen, shape, model, faint=~usable & ~faces.weak | ~(np.abs(change) > noise))


def find_branch(s: Symmetric, slab: Slab, usable: BoolArray, echo: float, options: Options) -> Branch:
    def nonmagnetic() -> Branch:
        return resolve_branch(s, slab, usable, partial(by_transmission, echo), False, options.branch)

    if options.method in NONMAGNETIC:
        return nonmagnetic()
    branch = resolve_branch(s, slab, usable, by_both, True, options.branch)
    if echo < ECHO or options.branch is not None:
        return branch
    # An echo can pass for a magnetic material's dispersion. If μ = 1 explains the sweep too, that is likelier.
    plain = nonmagnetic()
    due = slab.scatters(plain.theta).s11
    lost = plain.choice.sure and plain.doubtful.any()
    if lost or plain.choice.cost > FITS or not np.sqrt(np.mean(np.abs(due - s.s11)[usable] ** 2)) < 1.3 * echo:
        return branch
    agree = np.abs(plain.theta - branch.theta) < 1
    return plain._replace(doubtful=plain.doubtful | (~agree & ~branch.doubtful & _is_passive(s, slab, branch)))


def _is_passive(s: Symmetric, slab: Slab, branch: Branch) -> bool:
    found = slab.material(branch.theta, s.impedance)
    return bool(np.mean(np.maximum(found.eps.imag / np.abs(found.eps), found.mu.imag / np.abs(found.mu)) > 0.02) < 0.1)
