"""All that an extraction found, for the rules that judge it."""

from dataclasses import dataclass

from epsmu.core.physics.deembedding.faces import Faces
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.inversion.invert import Inversion
from epsmu.core.physics.request import Request


@dataclass(frozen=True)
class Evidence:
    asked: Request
    fixture: Fixture
    faces: Faces
    inversion: Inversion
