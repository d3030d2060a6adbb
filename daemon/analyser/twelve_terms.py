"""The analyser's own calibration, and applying it on the host."""

from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.coded import CodedWarning
from epsmu.core.physics.calibration.transitions import Transitions, closure
from epsmu.core.physics.deembedding.waves import scattering_at_origin

# Where the terms are, among the twelve.
_FORWARD_ISOLATION = 3
_REVERSE_ISOLATION = 9
_FORWARD_OTHERS = [0, 1, 2, 4, 5]
_REVERSE_OTHERS = [6, 7, 8, 10, 11]

_ROUNDING = 1e-4  # relative; the analyser keeps 16 bits of each number
# Medians across the band that no test set exceeds: how far its two directions disagree, and its mismatch.
_WORST_CLOSURE = 0.1
_WORST_MATCH = 0.5


@dataclass(frozen=True, eq=False)
class TwelveTerms:
    """`terms` is shaped (12, frequency): directivity, source match, reflection tracking, isolation, load
    match and transmission tracking, forward and then reverse. A new calibration has a new fingerprint.

    Where the analyser won't give its terms, they have no frequencies.
    """

    terms: ComplexArray
    fingerprint: str

    @property
    def readable(self) -> bool:
        return bool(self.terms.size)

    def apply(self, raw: ComplexArray) -> ComplexArray:
        leakage = np.zeros_like(raw)
        leakage[:, 1, 0] = self.terms[_FORWARD_ISOLATION]
        leakage[:, 0, 1] = self.terms[_REVERSE_ISOLATION]
        return scattering_at_origin(list(self._sides()), raw - leakage).matrix()

    def doubts(self) -> tuple[str, ...]:
        """A wrong standard gives terms that no test set has."""
        if not self.readable:
            text = (
                "The analyser doesn't give its twelve terms. They can't be loaded back after a preset, and a new "
                "calibration on its front panel won't be noticed: calibrate the applicator again after one."
            )
            return (CodedWarning("analyser-terms-unreadable", text),)
        forward, reverse = self._sides()
        with np.errstate(all="ignore"):
            matches = [np.abs(term) for side in (forward, reverse) for term in (side.a22, side.b11)]
            worst_match = np.median(matches, axis=1).max()
            disagreement = np.median(np.abs(closure(forward, reverse)))
        if disagreement < _WORST_CLOSURE and worst_match < _WORST_MATCH:
            return ()
        text = "The twelve terms don't describe a test set. Was a wrong standard connected?"
        return (CodedWarning("analyser-terms-implausible", text),)

    def _sides(self) -> tuple[Transitions, Transitions]:
        return Transitions(*self.terms[_FORWARD_OTHERS]), Transitions(*self.terms[_REVERSE_OTHERS])


def alike(first: ComplexArray, second: ComplexArray) -> bool:
    """Whether they differ by no more than the analyser's rounding."""
    return first.shape == second.shape and bool((np.abs(first - second) <= _ROUNDING * np.abs(first)).all())
