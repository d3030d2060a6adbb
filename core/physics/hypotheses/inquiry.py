"""What every cause is tried against: the sweep as it was given, and its best fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.options import NONMAGNETIC
from epsmu.core.physics.calibration.transitions import Transitions
from epsmu.core.physics.deembedding.deembed import NOISE_MARGIN, Deembedding, deembed
from epsmu.core.physics.hypotheses.branch import PhaseSearch
from epsmu.core.physics.hypotheses.fit import DECISIVE, Fit
from epsmu.core.physics.hypotheses.materials import ALL_KINDS, NONMAGNETIC_KINDS, Kind
from epsmu.core.physics.hypotheses.sample_sweep import MOST_NOISE, SampleSweep
from epsmu.core.physics.hypotheses.search import Ranking
from epsmu.core.physics.sample import Cut

# Of a cause's misfit: what its free unknowns may gain on some other error. Both were set by hand, on simulated sweeps.
_BY_CHANCE = 0.5
_MOST_BY_CHANCE = 10.0
_SNOEK_LIMIT = 60e9  # Hz, of |μ − 1|·f: twice what the best hexaferrites and iron flakes reach
_DILUTE_EPS = 2.5  # below this a magnet is mostly air, and its filler has raised ε more than μ
_PRICE_OF_THE_UNREAL = 10.0
_STATIC_SHARE = 0.25  # of the points: the lowest, where a cut sample is most like one that fills the line
_FEWEST_STATIC_POINTS = 8

# The price of a fault on the bench, as for a kind of material.
COMMON = 2.0
UNCOMMON = 4.0


class Diagnosis(NamedTuple):
    """Attributes:
    warning: the cause, and what to do about it.
    score: of its fit.
    misfit: that score without its prices.
    ranking: its fits, if they are of the sweep as it was given. They then give the branch too.
    flag: that every point gets, if the values are worthless.
    corrected: the sweep without the cause, if that can be taken out.
    may_gain_by_chance: whether its fit has a freedom that the one with no cause lacks: an unknown, or another phase.
    """

    warning: CodedWarning
    score: float
    misfit: float
    ranking: Ranking | None = None
    flag: str = ""
    corrected: Deembedding | None = None
    may_gain_by_chance: bool = True

    @classmethod
    def of(cls, warning: CodedWarning, fit: Fit) -> Diagnosis:
        """From one fit to the sweep as it was given."""
        return cls(warning, whole_score(fit), fit.misfit, Ranking([fit]))

    @property
    def cautious_score(self) -> float:
        """What it leaves unexplained is some other error, and any freedom takes up a part of that by chance."""
        if not self.may_gain_by_chance:
            return self.score
        return self.score + min(_BY_CHANCE * self.misfit, _MOST_BY_CHANCE)


@dataclass(frozen=True)
class Inquiry:
    deembedding: Deembedding
    search: PhaseSearch
    as_given: Fit

    @property
    def takes_mu_as_one(self) -> bool:
        return kinds_for(self.deembedding) is NONMAGNETIC_KINDS

    @property
    def score_with_no_cause(self) -> float:
        return whole_score(self.as_given)

    @property
    def to_beat(self) -> float:
        """The score of a cause that is decisively better than none."""
        return self.score_with_no_cause - DECISIVE

    def with_readings(self, s: ComplexArray) -> Deembedding:
        """As if the analyser had read these."""
        given = self.deembedding
        return deembed(replace(given.sweep, s=s), given.fixture, given.declared, given.options)

    def conjugated(self) -> Deembedding:
        """With the standards conjugated too, if there are any."""
        given = self.deembedding
        fixture = given.fixture
        if given.options.correction:
            fixture = replace(fixture, directions=[Transitions(*np.conj(each)) for each in fixture.directions])
        return deembed(replace(given.sweep, s=given.sweep.s.conj()), fixture, given.declared, given.options)

    def search_in(self, other: Deembedding, price: float, scale: FloatArray | float = 1.0) -> PhaseSearch:
        """With the errors of the sweep as it was given, times the `scale`, so that the scores compare."""
        sweep = SampleSweep.of(other, self.search.sweep.tolerance * scale**2).supposing(price)
        return replace(self.search, sweep=sweep)


def whole_score(fit: Fit) -> float:
    """By which causes are compared. It adds a price for values that only a made-up material has.

    Those are a μ far beyond Snoek's limit, and one above an ε near that of air.
    """
    frequency = fit.sweep.line.frequency
    eps, mu = fit.typical
    is_beyond_snoek = abs(mu - 1) * frequency[len(frequency) // 2] > _SNOEK_LIMIT
    is_magnetic_air = fit.material.kind.is_magnetic and eps.real < min(abs(mu), _DILUTE_EPS)
    return fit.score + _PRICE_OF_THE_UNREAL * (int(is_beyond_snoek) + int(is_magnetic_air))


def kinds_for(deembedding: Deembedding) -> tuple[Kind, ...]:
    is_nonmagnetic = deembedding.options.method in NONMAGNETIC or deembedding.sample.on_metal
    return NONMAGNETIC_KINDS if is_nonmagnetic else ALL_KINDS


def guiding_points(deembedding: Deembedding) -> BoolArray:
    """Those that tell the branch. The noise isn't well known until there is a fit, so it is taken to be modest."""
    noise = np.minimum(deembedding.noise_at_the_sample, MOST_NOISE)
    usable = ~deembedding.fixture.weak & np.isfinite(deembedding.s.s11)
    if deembedding.sample.on_metal:
        return np.asarray(usable & (deembedding.line.beta * deembedding.sample.length > NOISE_MARGIN * noise))
    usable &= np.abs(deembedding.s.s21) > NOISE_MARGIN * np.hypot(noise, deembedding.leakage)
    if isinstance(deembedding.sample.shape, Cut):
        usable &= np.cumsum(usable) <= max(_FEWEST_STATIC_POINTS, _STATIC_SHARE * usable.sum())
    return np.asarray(usable)
