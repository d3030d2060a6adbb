"""The sample as an object: its length, its place and its shape."""

from dataclasses import dataclass
from typing import NamedTuple

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.physics.line import Section
from epsmu.core.quantities import format_length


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
        each = "" if self.section.microstrip else "each "
        parts = {
            "under a microstrip": self.section.microstrip,
            "two plain slabs": self.slabs and not self.section.microstrip,
            f"{format_length(self.width)} wide": True,
            f"{format_length(self.ground_gap)} of air at {each or 'the '}ground": self.ground_gap,
            f"{format_length(self.strip_gap)} of air at {each and 'each face of '}the strip": self.strip_gap,
        }
        return ", ".join(words for words, holds in parts.items() if holds)


class Known(NamedTuple):
    """A layer at the sweep's frequencies, with the standard uncertainties of its ε and μ."""

    thickness: float
    eps: ComplexArray
    mu: ComplexArray
    u_eps: FloatArray
    u_mu: FloatArray


@dataclass(frozen=True)
class Sample:
    length: float
    position: float = 0.0  # of its front face
    declared: bool = True  # False if that is only a guess
    reach: float = 0.35  # how far from there to look for it
    growth: tuple[float, float] = (0.0, 1.0)  # how far its front and back move as its length grows by one
    shape: AirLayers | Cut | None = None  # None if it is taken to fill the line
    layers: tuple[tuple[Known, ...], tuple[Known, ...]] = (), ()  # before it and behind it, from it outward
    backed: bool = False  # by metal, behind those

    @property
    def covers(self) -> tuple[float, float]:
        """How thick the layers are on each side."""
        front, back = (sum(layer.thickness for layer in side) for side in self.layers)
        return front, back

    @property
    def back(self) -> float:
        return self.position + self.length
