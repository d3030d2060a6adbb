"""The best fit on each branch that may matter. Few are tried: the search stops where no fit could be a rival."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.physics.backed import roots_on_metal
from epsmu.core.physics.hypotheses.fit import DECISIVE, GOOD, Fit
from epsmu.core.physics.hypotheses.following import TURN
from epsmu.core.physics.hypotheses.materials import METAMATERIAL, Kind
from epsmu.core.physics.hypotheses.sample_sweep import SampleSweep
from epsmu.core.physics.hypotheses.solver import fit_material
from epsmu.core.thinning import thinned

FEWEST_POINTS = 3
FITTED_POINTS = 40

# Of a poor fit's misfit: what an echo in S₁₁ may give a wrong branch. It was set by hand, on simulated sweeps.
_BY_CHANCE = 0.6
_FURTHEST_WALK = 8  # turns. If that many fit, the branch is in doubt anyway
_FALL_PER_NEPER = 3.0  # radians. A relaxation gives 1 for each factor of e in frequency, and a resonance 1 in all
_PHASE_MARGIN = 1.5  # radians
_PRIOR_MARGIN = 3  # standard deviations, of what the fixture's unknowns do to the phase
_LOOKS_MAGNETIC = 0.2  # |μ − 1|: it only decides which kind is tried first
_MOST_ROOTS_FITTED = 8


@dataclass
class Ranking:
    fits: list[Fit] = field(default_factory=list)

    # θ with no turns added at the lowest frequency. Most samples are that thin, so it is taken if in doubt.
    principal: ComplexArray | None = None

    @property
    def best(self) -> Fit:
        in_order = sorted(self.fits, key=lambda fit: fit.score)
        if self.principal is not None and len(in_order) > 1:
            for fit in in_order:
                if fit.score < in_order[0].score + DECISIVE and abs((fit.branch - self.principal).real.mean()) < np.pi:
                    return fit
        return in_order[0]

    @property
    def lowest(self) -> Fit:
        """By its score alone."""
        return min(self.fits, key=lambda fit: fit.score)

    @property
    def best_score(self) -> float:
        return min((fit.score for fit in self.fits), default=np.inf)

    @property
    def rival_limit(self) -> float:
        """The score up to which a fit is a rival.

        A magnet's branch, and that of a sample on metal, rest on S₁₁. An echo there may favour either, by chance.
        """
        if not self.fits:
            return np.inf
        lowest = self.lowest
        rests_on_s11 = lowest.material.kind.is_magnetic or lowest.sweep.load is not None
        by_chance = _BY_CHANCE * lowest.misfit if rests_on_s11 else 0
        return lowest.score + min(max(by_chance, DECISIVE), 2 * DECISIVE)

    @property
    def rival(self) -> Fit | None:
        """A fit on another branch that is about as good as the best."""
        best = self.best
        limit = self.rival_limit
        rivals = [fit for fit in self.fits if fit.score <= limit]
        rivals = [fit for fit in rivals if fit is not best and fit.is_on_another_branch_than(best)]
        return min(rivals, key=lambda fit: fit.score, default=None)

    @property
    def turns_to_the_rival(self) -> int:
        """From the best; or 0 if there is none. On metal they are half turns."""
        rival = self.rival if self.fits else None
        if rival is None:
            return 0
        step = TURN if rival.sweep.load is None else TURN / 2
        return round(float(np.median(rival.prediction.theta.real - self.best.prediction.theta.real)) / step)


def rank_branches(
    sweep: SampleSweep, theta: ComplexArray, kinds: Sequence[Kind], to_beat: float = np.inf, is_given: bool = False
) -> Ranking:
    """The fits on one followed phase, with any number of whole turns added.

    Args:
        sweep: at the points to fit.
        theta: as it was followed.
        kinds: of material, the cheapest first.
        to_beat: a score above which no fit is of interest.
        is_given: whether θ has the right turns already.
    """
    search = _Search(sweep, theta, to_beat)
    for kind in search.in_likely_order(kinds):
        if is_given:
            search.score(kind, 0)
        else:
            search.walk(kind)
    if not search.ranking.fits and to_beat == np.inf:  # nothing is possible, but causes need a fit to compare with
        search.ranking.fits.append(fit_material(sweep, kinds[0], theta))
    return search.ranking


def rank_roots(sweep: SampleSweep, usable: BoolArray, kinds: Sequence[Kind], half_turns: int | None) -> Ranking:
    """On metal. The roots whose index changes least across the band are fitted; or those with the given half turns."""
    assert sweep.load is not None
    points, roots = roots_on_metal(sweep.slab, sweep.s.s11, sweep.load, usable)
    fitted = thinned(len(points), FITTED_POINTS)
    part = sweep.at(points[fitted])
    roots = roots[:, fitted]
    if half_turns is not None:
        distances = np.abs(roots[:, 0].real // np.pi - half_turns)
        roots = roots[distances == distances.min()]
    eps = part.slab.material(roots).eps
    index = np.sqrt(eps[:, len(fitted) // 3 :]).real
    drift = np.abs(index - np.median(index, axis=1, keepdims=True)).mean(axis=1)
    ranking = Ranking()
    for kind in kinds:
        for root in np.argsort(drift)[:_MOST_ROOTS_FITTED]:
            limit = ranking.rival_limit
            if kind.price + sweep.price < limit:
                start = np.array([eps[root], np.ones(len(fitted))])
                ranking.fits.append(fit_material(part, kind, roots[root], start, to_beat=limit))
    return ranking


class _Search:
    """Along one followed phase, to which whole turns are added."""

    def __init__(self, sweep: SampleSweep, theta: ComplexArray, to_beat: float) -> None:
        self._sweep = sweep
        self._theta = theta
        self.ranking = Ranking()
        self._to_beat = to_beat
        self._possible: dict[int, bool] = {}
        self._best_on: dict[int, Fit] = {}
        self._by_group_delay = self._turns_by_group_delay()

    @property
    def _limit(self) -> float:
        return min(self._to_beat, self.ranking.rival_limit)

    def in_likely_order(self, kinds: Sequence[Kind]) -> Sequence[Kind]:
        """A good fit early on saves most of the others."""
        if len(kinds) > 1 and kinds[1].is_magnetic:
            mu = self._sweep.slab.material(self._theta + TURN * self._by_group_delay[0], self._sweep.s.impedance).mu
            if np.mean(np.abs(mu - 1) > _LOOKS_MAGNETIC) > 0.5:
                return [kinds[1], kinds[0], *kinds[2:]]
        return kinds

    def walk(self, kind: Kind) -> None:
        """From each likely branch, both ways, for as long as the fits get better or are rivals."""
        if kind.price + self._sweep.price > self._limit:
            return
        scores: dict[int, float] = {}

        def score(turns: int) -> float:
            if turns not in scores:
                scores[turns] = self.score(kind, turns)
            return scores[turns]

        best_so_far = sorted(self._best_on, key=lambda turns: self._best_on[turns].score)[:1]
        by_impedance = [] if kind.is_magnetic else self._by_impedance
        for first in dict.fromkeys([*self._by_group_delay, *best_so_far, *by_impedance]):
            for direction in (1, -1):
                for turns in range(first, first + direction * _FURTHEST_WALK, direction):
                    last = score(turns)
                    following = score(turns + direction)
                    if following >= max(self._limit, last - 1) or following == np.inf:
                        break

    def score(self, kind: Kind, turns: int) -> float:
        known = self._best_on.get(turns)
        if known and (known.score < kind.price + self._sweep.price or known.misfit < GOOD):
            return known.score  # no other kind can do much better
        theta = self._theta + TURN * turns
        if turns not in self._possible:
            self._possible[turns] = self._is_possible(theta)
        if kind.price + self._sweep.price > self._limit or not (self._possible[turns] or kind is METAMATERIAL):
            return np.inf
        fit = fit_material(self._sweep, kind, theta, to_beat=self._limit)
        self.ranking.fits.append(fit)
        if not known or fit.score < known.score:
            self._best_on[turns] = fit
        return fit.score

    def _is_possible(self, theta: ComplexArray) -> bool:
        """For a natural material, with wide margins: its phase runs forward, and its index falls only with loss."""
        line = self._sweep.line
        priors = self._sweep.priors
        unknown_path = priors.air + priors.adapters + priors.width * abs(self._sweep.air)
        margin = _PHASE_MARGIN + _PRIOR_MARGIN * line.beta[-1] * unknown_path
        if theta.real.mean() < -margin:
            return False
        # At each end of the band this is n·kL, for the index n.
        first, last = np.sqrt(theta[[0, -1]] ** 2 + (line.cutoff * self._sweep.length) ** 2).real
        fall = first - last * line.frequency[0] / line.frequency[-1]
        return bool(fall < _FALL_PER_NEPER * np.abs(theta.imag).max() + margin + _PRIOR_MARGIN * priors.width * first)

    def _turns_by_group_delay(self) -> list[int]:
        """With no dispersion, dθ/d ln k = θ + θ_c²/θ, where θ_c = k_c·L. In a guide that has two solutions."""
        k = self._sweep.line.wavenumber
        phase = self._theta.real
        centred = k - k.mean()
        group = k.mean() * (centred @ phase) / (centred @ centred)
        cutoff = self._sweep.line.cutoff * self._sweep.length
        root = np.sqrt(max(0, group**2 - 4 * cutoff**2))
        solutions = [(group + root) / 2, (group - root) / 2] if cutoff else [group]
        return [self._turns_to(max(each, 0)) for each in solutions]

    @cached_property
    def _by_impedance(self) -> list[int]:
        """With μ = 1, θ = β₀L/Z."""
        theta = np.median((self._sweep.line.beta * self._sweep.length / self._sweep.s.impedance).real)
        return [self._turns_to(float(theta))] if np.isfinite(theta) else []

    def _turns_to(self, mean_phase: float) -> int:
        return round((mean_phase - float(self._theta.real.mean())) / TURN)
