"""The whole turns of phase that z = exp(−jθ) doesn't show: those of the material that fits best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, zeroed
from epsmu.core.physics.hypotheses.fit import DECISIVE, GOOD, Fit
from epsmu.core.physics.hypotheses.following import TURN, Followed, follow
from epsmu.core.physics.hypotheses.materials import Kind
from epsmu.core.physics.hypotheses.sample_sweep import Prediction, SampleSweep
from epsmu.core.physics.hypotheses.search import FEWEST_POINTS, FITTED_POINTS, Ranking, rank_branches, rank_roots
from epsmu.core.physics.two_port import phase_delay
from epsmu.core.thinning import Indices, thinned

_QUARTER_TURN = np.pi / 2
_NEAR = 0.3  # radians: a fit that mostly comes this close to the phase of S₂₁ has its turns right
_MOSTLY = 0.8  # of the points
_PLAIN = 16.0  # times the tolerance
_MOST_OTHER_STRETCHES = 3  # that get a fit of their own
_LEAST_STRETCH = 8  # points


class Branch(NamedTuple):
    theta: ComplexArray  # near enough to give the whole turns, and to start a method from
    turns: int  # added to the principal phase delay at the lowest frequency. On metal they are half turns
    is_sure: bool  # that no rival fits about as well
    is_lost: BoolArray  # where the phase couldn't be followed, or is far from that of the fit
    prediction: Prediction | None = None  # of the fit, at every point; None if there is none, or it leaves nothing

    @property
    def doubtful(self) -> BoolArray:
        return self.is_lost | (not self.is_sure)


@dataclass(frozen=True)
class PhaseSearch:
    """One sweep's phase as it can be followed, and the fits along that.

    Attributes:
        sweep: whole.
        usable: the points whose phase is known.
        given_turns: at the lowest frequency, if the user gave them.
        avoids_modes: whether the points of a second mode are left out of the fits.
    """

    sweep: SampleSweep
    usable: BoolArray
    given_turns: int | None = None
    avoids_modes: bool = False

    @cached_property
    def _from_z(self) -> Followed:
        return follow(self.sweep.s.principal_delay, self.usable, self.sweep.line.beta)

    @cached_property
    def _from_s21(self) -> Followed:
        """The delay of S₂₁ is within a quarter turn of θ, whatever spoils S₁₁. But it jumps where Γ is large."""
        return follow(phase_delay(self.sweep.s.s21), self.usable, self.sweep.line.beta)

    @cached_property
    def _followed(self) -> Followed:
        if len(self._from_z.stretches) == 1:
            return self._from_z
        enough = max(len(self._from_z.longest), _MOSTLY * self.usable.sum())
        return self._from_s21 if len(self._from_s21.longest) > enough else self._from_z

    @cached_property
    def _main_stretch(self) -> Indices:
        return self._followed.longest if self.given_turns is None else self._followed.stretches[0]

    def supposing(self, price: float, **priors: float) -> PhaseSearch:
        return replace(self, sweep=self.sweep.supposing(price, **priors))

    def ranked(self, kinds: Sequence[Kind], to_beat: float = np.inf) -> Ranking:
        """The fits to the longest stretch. There are none if it has too few points."""
        if self.sweep.load is None:
            return self._ranked_on(self._main_stretch, kinds, to_beat, self.given_turns)
        if self.usable.sum() < FEWEST_POINTS:
            return Ranking()
        return rank_roots(self.sweep, self.usable, kinds, self.given_turns)

    def _ranked_on(self, stretch: Indices, kinds: Sequence[Kind], to_beat: float, turns: int | None) -> Ranking:
        single_mode = stretch[self.sweep.line.single_mode[stretch]]
        points = single_mode if self.avoids_modes and len(single_mode) >= _LEAST_STRETCH else stretch
        points = points[thinned(len(points), FITTED_POINTS)]
        if len(points) < FEWEST_POINTS:
            return Ranking()
        part = self.sweep.at(points)
        if turns is not None:
            return rank_branches(part, self._with_turns(turns)[points], kinds, to_beat, is_given=True)
        ranking = rank_branches(part, self._followed.theta[points], kinds, to_beat)
        ranking.principal = self._with_turns(0)[points]
        fits_well = ranking.fits and ranking.best.misfit < DECISIVE
        if not fits_well and self._followed is self._from_z and np.isin(points, self._from_s21.longest).all():
            nonmagnetic = [kind for kind in kinds if not kind.is_magnetic]
            limit = min(to_beat, ranking.best_score + DECISIVE)
            ranking.fits += rank_branches(part, self._from_s21.theta[points], nonmagnetic, limit).fits
        return ranking

    def _with_turns(self, turns: int) -> ComplexArray:
        theta = self._followed.theta
        return np.asarray(theta + TURN * (turns - self._turns_of(theta)))

    def _turns_of(self, theta: ComplexArray) -> int:
        return round(float(zeroed(theta[0].real - self.sweep.s.principal_delay[0].real)) / TURN)

    def branch(self, ranking: Ranking, kinds: Sequence[Kind]) -> Branch:
        """That of the best fit, at every point."""
        if self.sweep.load is not None:
            return self._on_metal(ranking)
        if not ranking.fits:
            return self._with_no_fit()
        best = ranking.best
        if ranking.rival is None and self._is_plain(best):
            theta = _turned_to(best, self._followed.theta, self.sweep)
            return Branch(theta, self._turns_of(theta), is_sure=True, is_lost=np.zeros_like(self.usable))

        prediction = best.predicted(self.sweep)
        theta = self._along_the_band(best, prediction)
        theta, prediction, is_lost = self._with_other_stretches_fitted(theta, prediction, kinds)
        turns = self._turns_of(self.sweep.s.delay(theta))
        if not best.material.kind.is_magnetic:  # then its θ is free of the echoes in S₁₁
            theta = np.where(np.abs((theta - prediction.theta).real) < _QUARTER_TURN, prediction.theta, theta)
        departure = best.prediction.delay - best.sweep.s.transmission_delay(best.branch)
        is_explained = bool(np.median(np.abs(departure)) < _NEAR)
        is_sure = self.given_turns is not None or (ranking.rival is None and is_explained)
        return Branch(theta, turns, is_sure, is_lost, prediction)

    def _with_no_fit(self) -> Branch:
        turns = self.given_turns or 0
        is_lost = np.ones_like(self.usable)
        is_lost[self._main_stretch] = False
        return Branch(self._with_turns(turns), turns, is_sure=self.given_turns is not None, is_lost=is_lost)

    def _along_the_band(self, fit: Fit, prediction: Prediction) -> ComplexArray:
        """The measured θ with the fit's turns. Beyond the main stretch, the fit is the only guide."""
        is_from_s21 = self._followed is self._from_z and not np.isin(fit.branch.imag, self._from_z.theta.imag).all()
        followed = self._from_s21 if is_from_s21 else self._followed
        theta = _turned_to(fit, followed.theta, self.sweep)
        if len(self._followed.stretches) == 1:
            return theta
        points = np.arange(len(theta))
        is_beyond = (points < self._main_stretch[0]) | (points > self._main_stretch[-1])
        return np.where(is_beyond, self.sweep.s.delay(zeroed(prediction.theta)), theta)

    def _with_other_stretches_fitted(
        self, theta: ComplexArray, prediction: Prediction, kinds: Sequence[Kind]
    ) -> tuple[ComplexArray, Prediction, BoolArray]:
        """θ and the prediction, from each stretch's own fit if it has one; and where no fit vouches for the turns."""
        theta = theta.copy()
        prediction = Prediction(*(each.copy() for each in prediction))
        main = self._main_stretch
        departure = self.sweep.s.transmission_delay(theta) - prediction.delay
        is_lost = ~(np.abs(departure.real) < _QUARTER_TURN)
        is_lost[main] = _at_the_ends(is_lost[main]) if self.given_turns is None else False
        others = [each for each in self._followed.stretches if each is not main]
        for number, stretch in enumerate(sorted(others, key=len, reverse=True)):
            is_near = np.median(np.abs(departure[stretch])) < _NEAR
            fit = None
            if number < _MOST_OTHER_STRETCHES and len(stretch) >= _LEAST_STRETCH:
                own = self._ranked_on(stretch, kinds, to_beat=np.inf, turns=None)
                fit = _best_near(own, prediction.theta[stretch]) if is_near else _sure_of(own)
            # With no fit of its own, each point has its turns from the main one, which must then give its loss too.
            is_lost[stretch] = False if fit else ~(is_near & (np.abs(departure[stretch]) < _QUARTER_TURN))
            if fit:
                for whole, part in zip(prediction, fit.predicted(self.sweep.at(stretch)), strict=True):
                    whole[stretch] = part
                theta[stretch] = self.sweep.s.at(stretch).delay(prediction.theta[stretch])
        return theta, prediction, is_lost

    def _is_plain(self, fit: Fit) -> bool:
        """The fit is good, and nothing happens between its points. It then needn't be worked out at all the others."""
        if fit.misfit > GOOD or len(self._from_z.stretches) > 1:
            return False
        frequency = self.sweep.line.frequency
        s11 = np.interp(frequency, fit.sweep.line.frequency, fit.sweep.s.s11)
        s21 = np.interp(frequency, fit.sweep.line.frequency, fit.sweep.s.s21)
        power = np.abs([self.sweep.s.s11 - s11, self.sweep.s.s21 - s21]) ** 2
        return not ((power > _PLAIN * self.sweep.tolerance) & self.usable).any()

    def _on_metal(self, ranking: Ranking) -> Branch:
        if not ranking.fits:
            empty = np.asarray(self.sweep.line.beta * self.sweep.length, complex)
            return Branch(empty, turns=0, is_sure=False, is_lost=np.ones_like(self.usable))
        best = ranking.best
        prediction = best.predicted(self.sweep)
        half_turns = int(best.prediction.theta[0].real // np.pi)
        is_sure = ranking.rival is None and self.given_turns in (None, half_turns)
        return Branch(prediction.theta, half_turns, is_sure, np.zeros_like(self.usable), prediction)


def _turned_to(fit: Fit, theta: ComplexArray, sweep: SampleSweep) -> ComplexArray:
    """A followed θ, with the whole turns of the fit's branch."""
    first = np.searchsorted(sweep.line.frequency, fit.sweep.line.frequency[0])
    return np.asarray(theta + TURN * np.round((fit.branch[0] - theta[first]).real / TURN))


def _at_the_ends(is_far: BoolArray) -> BoolArray:
    """A phase that leaves the fit and comes back has slipped no turn: the fit only misses a sharp resonance there."""
    return np.asarray(np.logical_and.accumulate(is_far) | np.logical_and.accumulate(is_far[::-1])[::-1])


def _best_near(ranking: Ranking, theta: ComplexArray) -> Fit | None:
    near = [fit for fit in ranking.fits if abs(np.median(fit.branch.real) - np.median(theta.real)) < np.pi]
    return min(near, key=lambda fit: fit.score, default=None)


def _sure_of(ranking: Ranking) -> Fit | None:
    return ranking.best if ranking.fits and ranking.rival is None and ranking.best.misfit < DECISIVE else None
