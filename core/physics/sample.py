"""The sample as an object: its length, its place, its shape, and the known layers beside it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.cascade import UniformLayer
from epsmu.core.physics.line import Section
from epsmu.core.quantities import format_length

_SEARCH_RANGE = 0.35  # metres: most of the way from the middle of the paper's line to a transition


class AirLayers(NamedTuple):
    """Uniform gaps in coax or a guide."""

    share: float  # of the electric field's path
    per_metre: float  # how that grows with the gap

    def __str__(self) -> str:
        return f"air takes {self.share:.2%} of the field's path"


class Cut(NamedTuple):
    """A block or two slabs, centred in a stripline or under a microstrip. Each gap is that at one face."""

    section: Section
    length: float
    width: float
    ground_gap: float = 0.0
    strip_gap: float = 0.0
    slabs: bool = False  # with air beside the strip

    def __str__(self) -> str:
        microstrip = self.section.microstrip
        parts = []
        if microstrip:
            parts.append("under a microstrip")
        elif self.slabs:
            parts.append("two plain slabs")
        parts.append(f"{format_length(self.width)} wide")
        if self.ground_gap:
            parts.append(f"{format_length(self.ground_gap)} of air at {'the' if microstrip else 'each'} ground")
        if self.strip_gap:
            where = "the strip" if microstrip else "each face of the strip"
            parts.append(f"{format_length(self.strip_gap)} of air at {where}")
        return ", ".join(parts)


class KnownLayer(NamedTuple):
    """At the sweep's frequencies, with the standard uncertainties of its ε and μ."""

    thickness: float
    eps: ComplexArray
    mu: ComplexArray
    u_eps: FloatArray
    u_mu: FloatArray

    def at(self, points: np.ndarray) -> KnownLayer:
        return KnownLayer(self.thickness, self.eps[points], self.mu[points], self.u_eps[points], self.u_mu[points])

    @property
    def nominal(self) -> UniformLayer:
        return UniformLayer(self.thickness, self.eps, self.mu)


@dataclass(frozen=True)
class Sample:
    """Lengths are in metres. Each side's layers go from the sample outward."""

    length: float
    position: float = 0.0  # of its front face
    position_is_declared: bool = True  # False if that is only a guess
    search_range: float = _SEARCH_RANGE  # how far from there to look for it
    face_shifts: tuple[float, float] = (0.0, 1.0)  # how far its front and its back move, as its length grows by one
    shape: AirLayers | Cut | None = None  # None if it is taken to fill the line
    front_layers: tuple[KnownLayer, ...] = ()
    back_layers: tuple[KnownLayer, ...] = ()
    on_metal: bool = False  # which lies behind the back layers
    may_mix_axes: bool = False  # it has an orientation, in a line whose field runs along several of its axes

    @property
    def is_a_plain_slab(self) -> bool:
        """Otherwise the closed form describes it only roughly."""
        return not (isinstance(self.shape, Cut) or self.may_mix_axes)

    def at(self, points: np.ndarray) -> Sample:
        front, back = (tuple(layer.at(points) for layer in side) for side in self.layers.values())
        return replace(self, front_layers=front, back_layers=back)

    @property
    def back(self) -> float:
        """The position of its back face."""
        return self.position + self.length

    @property
    def layers(self) -> dict[str, tuple[KnownLayer, ...]]:
        return {"front": self.front_layers, "back": self.back_layers}

    @property
    def stack_length(self) -> float:
        """With the layers on both sides."""
        return self.length + sum(layer.thickness for layer in self.front_layers + self.back_layers)
