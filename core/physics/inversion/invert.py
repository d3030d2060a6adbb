"""Choose the branch, apply the method, and take away the air around the sample."""

from dataclasses import dataclass
from importlib import import_module

from epsmu.core.arrays import ComplexArray
from epsmu.core.options import Options
from epsmu.core.physics.deembedding.faces import Faces
from epsmu.core.physics.derivatives import Model
from epsmu.core.physics.inversion import methods
from epsmu.core.physics.inversion.air_gap import remove_air
from epsmu.core.physics.inversion.branch import Branch, resolve_branch
from epsmu.core.physics.inversion.slab import Material, Method, Slab, Symmetric


@dataclass(frozen=True)
class Inversion:
    s: Symmetric
    slab: Slab
    branch: Branch
    seen: Material
    eps: ComplexArray
    mu: ComplexArray
    model: Model  # that of the faces, carried on to "eps" and "mu". It also takes the "length"


def invert(faces: Faces, options: Options) -> Inversion:
    method: Method = import_module(f"{methods.__name__}.{options.method}").solve
    sample, s = faces.sample, Symmetric(faces.model.values["s11"], faces.model.values["s21"])
    slab = Slab(faces.line, sample.length)
    branch = resolve_branch(s, slab, ~faces.weak & ~faces.faint, options.branch)
    seen = method(s, slab, branch.theta)

    def material(s11: ComplexArray, s21: ComplexArray, length: float) -> tuple[ComplexArray, ComplexArray]:
        moved = s if s11 is s.s11 and s21 is s.s21 else Symmetric(s11, s21)
        return remove_air(method(moved, Slab(faces.line, length), seen.theta), sample.air)

    found = remove_air(seen, sample.air)
    model = faces.model.given({"length": sample.length}).then(material, ["s11", "s21", "length"], ["eps", "mu"], found)
    return Inversion(s, slab, branch, seen, *found, model)
