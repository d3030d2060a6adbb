"""The sample as an object: its length, its place, and the air around it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sample:
    length: float
    position: float = 0.0  # of its front face
    declared: bool = True  # False if that is only a guess
    reach: float = 0.35  # how far from there to look for it
    growth: tuple[float, float] = (0.0, 1.0)  # how far its front and back move as its length grows by one
    air: float = 0.0  # the share of the electric field's path that is air

    @property
    def back(self) -> float:
        return self.position + self.length
