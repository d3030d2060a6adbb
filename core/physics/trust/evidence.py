"""All that an extraction found, for the rules that judge it."""

from dataclasses import dataclass
from functools import cached_property

from epsmu.core.arrays import ComplexArray
from epsmu.core.physics.deembedding.faces import Faces
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.inversion.invert import Inversion
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.request import Request


@dataclass(frozen=True)
class Evidence:
    asked: Request
    fixture: Fixture
    faces: Faces
    inversion: Inversion

    @cached_property
    def noise(self) -> dict[tuple[str, int], ComplexArray]:
        """Of each reading that was used, by its name in the model."""
        sweep, given = self.asked.sweep, self.asked.options.noise
        return {
            (reading, port): self.faces.noise if (row, port) == (1, 0) else noise_of(sweep, row, port, given)
            for port in range(self.faces.directions)
            for reading, row in (("reflection", port), ("transmission", 1 - port))
        }
