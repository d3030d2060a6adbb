"""Choose the branch, apply the method, and correct for the sample's shape."""

from dataclasses import dataclass
from importlib import import_module

from epsmu.core.arrays import ComplexArray
from epsmu.core.options import Options
from epsmu.core.physics.deembedding.faces import Faces
from epsmu.core.physics.derivatives import Model
from epsmu.core.physics.inversion import methods
from epsmu.core.physics.inversion.branch import Branch, resolve_branch
from epsmu.core.physics.inversion.shape.correction import Corrected, correct
from epsmu.core.physics.inversion.slab import Material, Method, Slab, Symmetric


@dataclass(frozen=True)
class Inversion:
    s: Symmetric
    slab: Slab
    branch: Branch
    seen: Material
    shape: Corrected
    model: Model  # that of the faces, carried on to "eps" and "mu". It also takes the "length"

    @property
    def eps(self) -> ComplexArray:
        return self.shape.eps.value

    @property
    def mu(self) -> ComplexArray:
        return self.shape.mu.value


def invert(faces: Faces, options: Options) -> Inversion:
    method: Method = import_module(f"{methods.__name__}.{options.method}").solve
    sample, s = faces.sample, Symmetric(faces.model.values["s11"], faces.model.values["s21"])
    slab = Slab(faces.line, sample.length)
    usable = ~faces.weak & ~faces.faint
    branch = resolve_branch(s, slab, usable, options.branch)
    seen = method(s, slab, branch.theta)
    shape = correct(seen.eps, seen.mu, sample.shape, faces.line, usable)

    def material(s11: ComplexArray, s21: ComplexArray, length: float) -> tuple[ComplexArray, ComplexArray]:
        moved = s if s11 is s.s11 and s21 is s.s21 else Symmetric(s11, s21)
        eps, mu, *_ = method(moved, Slab(faces.line, length), seen.theta)
        return shape.near(eps, mu) if sample.shape else (eps, mu)

    found = shape.eps.value, shape.mu.value
    model = faces.model.given({"length": sample.length}).then(material, ["s11", "s21", "length"], ["eps", "mu"], found)
    return Inversion(s, slab, branch, seen, shape, model)
