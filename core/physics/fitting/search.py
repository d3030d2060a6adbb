"""Find the poles of ε and μ with no hint: add the one that explains most, refit them all, and stop when none pays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.components import EPS, MU
from epsmu.core.physics.fitting.terms import LOWEST_X, Term, Terms, material_of, parameters_of, with_parameters
from epsmu.core.progress import report_progress

_MOST_TERMS = 14
_POINTS_PER_TERM = 4
_PRICE = 0.1  # of each parameter: the share by which it must lower χ²
_PATIENCE = 2  # ε and μ may each need a pole before either pays
_EXACT = 1e-4  # a reduced χ² that only a simulation reaches
_WITHIN_THE_ERRORS = 0.05  # a reduced χ² below which a new pole would only follow the errors of S
_TOLERANCE = 2e-3  # the relative gain in χ² at which a fit stops: far below a parameter's price
_MOST_EVALUATIONS = 40
_UNREACHABLE = 1e6  # the residual where a trial material overflows
_BEYOND_THE_BAND = 10  # times: further below it a pole is a conduction, and further above it a constant
_DAMPINGS = 2e-3, 2.0  # from sharper than a sweep resolves, to critical: a broader one is two relaxations
_PRICE_OF_A_RESONANCE = 0.15  # beyond that of its parameters: relaxations are far commoner
_LEAST_CONSTANT = 0.9  # far above all poles ε and μ are at least 1, within their errors
_BROAD = 0.3  # a damping
# Where a new pole is tried. The fit then moves it, so these need only come near.
_TRIED_EVENLY = 30  # frequencies across the band
_TRIED_BY_RATIO = 14  # and this many in steps of one ratio, which reach beyond its ends
_TRIED_DAMPINGS = 0.02, 0.08, 0.3, 1.0
_FIRST_STRENGTH = 0.05  # of the material: a small start leaves the fit where it is, and lets the new term grow


class PoleFit(NamedTuple):
    terms: Terms
    reduced_chi_squared: float

    @property
    def score(self) -> float:
        """The lower the better. Within the error of S a parameter must pay its price; beyond it, any gain will do."""
        misfit = np.log(self.reduced_chi_squared + _WITHIN_THE_ERRORS) + 2 * np.sqrt(self.reduced_chi_squared)
        resonances = sum(term.kind == "lorentz" for term in self.terms)
        return float(misfit + _PRICE * len(parameters_of(self.terms)) + _PRICE_OF_A_RESONANCE * resonances)


def as_real(values: ComplexArray) -> FloatArray:
    """The last two axes, as one of real numbers."""
    flat: FloatArray = np.ascontiguousarray(values, complex).reshape(*values.shape[:-2], -1).view(float)
    return zeroed(flat)


@dataclass(frozen=True)
class PoleSearch:
    """Attributes:
    x: the frequencies, as shares of the sweep's highest.
    residual: from a material, to each observable's misfit over its error. Shaped (observable, frequency).
    jacobian: from a material, to the derivatives of that by ε and by μ. Shaped (2, observable, frequency).
    magnetic: whether μ has terms too.
    """

    x: FloatArray
    residual: Callable[[ComplexArray], ComplexArray]
    jacobian: Callable[[ComplexArray], ComplexArray]
    magnetic: bool

    def best(self, start: Terms) -> PoleFit:
        fit = best = self.refined(start)
        most_terms = min(_MOST_TERMS, 2 + len(self.x) // _POINTS_PER_TERM)
        fruitless = 0
        while fruitless < _PATIENCE and len(fit.terms) < most_terms and fit.reduced_chi_squared > _EXACT:
            trials = [self.refined((*fit.terms, term)) for term in self._promising_terms(fit.terms)]
            fit = min(trials, key=lambda trial: trial.score, default=fit)
            if fit.score < best.score:
                best = fit
                fruitless = 0
            else:
                fruitless += 1
        return self._pruned(best)

    def refined(self, terms: Terms) -> PoleFit:
        """The same terms, with their best parameters."""
        from scipy.optimize import least_squares  # slow to import

        def residual(vector: FloatArray) -> FloatArray:
            values = self.residual(material_of(with_parameters(terms, vector), self.x))
            return as_real(np.where(np.isfinite(values), values, _UNREACHABLE))

        lower, upper = np.transpose([bounds for term in terms for bounds in self._bounds(term)])
        start = np.clip(parameters_of(terms), lower + 1e-9, upper - 1e-9)
        solution = least_squares(
            residual,
            start,
            jac=lambda vector: self._by_parameters(with_parameters(terms, vector)).T,
            bounds=(lower, upper),
            x_scale="jac",
            ftol=_TOLERANCE,
            gtol=None,
            max_nfev=_MOST_EVALUATIONS,
        )
        report_progress("fitting poles")
        return PoleFit(with_parameters(terms, solution.x), float(np.mean(solution.fun**2)))

    def _bounds(self, term: Term) -> list[tuple[float, float]]:
        strength = (_LEAST_CONSTANT if term.kind == "constant" else 0, np.inf)
        # A resonance below the points that show the sample would swing ε or μ there, with nothing to hold it.
        is_unheld = term.kind == "lorentz" and self._lowest_visible > self.x[0]
        lowest = self._lowest_visible if is_unheld else self.x[0] / _BEYOND_THE_BAND
        frequency = (np.log(lowest), np.log(_BEYOND_THE_BAND))
        damping = (np.log(_DAMPINGS[0]), np.log(_DAMPINGS[1]))
        return [strength, frequency, damping][: len(term.parameters)]

    @cached_property
    def _lowest_visible(self) -> float:
        """The x from which a change of ε by one shows above the errors."""
        is_visible = np.abs(self.jacobian(np.ones((2, len(self.x)), complex))[EPS]).max(axis=0) > 1
        return float(self.x[is_visible.argmax()])

    def _by_parameters(self, terms: Terms) -> FloatArray:
        """The derivatives of the real residual, with a row for each parameter."""
        by_material = self.jacobian(material_of(terms, self.x))
        rows = [by_material[term.row] * derivative for term in terms for derivative in term.derivatives(self.x)]
        return as_real(np.array(rows))

    @cached_property
    def _candidates(self) -> tuple[list[Term], ComplexArray]:
        """Terms of unit strength across the band and somewhat beyond it, and their values. Sharp ones lie closer."""
        # A place is ln x₀, so the band runs from `lowest` to 0.
        lowest = np.log(max(self.x[0], LOWEST_X))
        terms = [Term(EPS, "conduction", (1,))]
        terms += [Term(EPS, "debye", (1, place)) for place in np.linspace(lowest - 1.5, 2, _TRIED_BY_RATIO)]
        in_even_steps = np.log(np.linspace(self.x[0], 1, _TRIED_EVENLY))
        places = np.append(in_even_steps, np.linspace(lowest - 1, 1, _TRIED_BY_RATIO))
        for damping in _TRIED_DAMPINGS:
            stride = 1 if damping < _BROAD else 2
            terms += [Term(EPS, "lorentz", (1, place, np.log(damping))) for place in places[::stride]]
        return terms, np.array([term.derivatives(self.x)[0] for term in terms])

    def _promising_terms(self, terms: Terms) -> list[Term]:
        """The relaxation and the resonance that would lower χ² most, if the other terms moved to make room."""
        material = material_of(terms, self.x)
        residual = as_real(self.residual(material))
        by_material = self.jacobian(material)
        reachable, _ = np.linalg.qr(self._by_parameters(terms).T)
        candidates, shapes = self._candidates
        conducts = any(term.kind == "conduction" for term in terms)
        ranked: list[tuple[float, Term]] = []
        for row in (EPS, MU) if self.magnetic else (EPS,):
            effects = as_real(by_material[row] * shapes[:, None])
            new_effects = effects - (effects @ reachable) @ reachable.T
            rounding = 1e-10 * (effects**2).sum(axis=1) + np.finfo(float).tiny
            powers = (new_effects**2).sum(axis=1) + rounding
            best_strengths = -(new_effects @ residual) / powers
            largest_starts = _FIRST_STRENGTH * np.abs(material[row]).mean() / np.abs(shapes).max(axis=1)
            for index, candidate in enumerate(candidates):
                is_allowed = candidate.kind != "conduction" or (row == EPS and not conducts)
                if is_allowed and best_strengths[index] > 0:
                    strength = min(best_strengths[index], largest_starts[index])
                    gain = best_strengths[index] ** 2 * powers[index]
                    ranked.append((gain, Term(row, candidate.kind, (strength, *candidate.parameters[1:]))))
        ranked.sort(reverse=True)
        relaxations = [term for _, term in ranked if term.kind != "lorentz"]
        resonances = [term for _, term in ranked if term.kind == "lorentz"]
        return relaxations[:1] + resonances[:1]

    def _pruned(self, fit: PoleFit) -> PoleFit:
        """Early terms stood in for what later ones explain better."""
        while True:
            trials = (self.refined(terms) for terms in self._simpler(fit.terms))
            better = next((trial for trial in trials if trial.score < fit.score), None)
            if better is None:
                return fit
            fit = better

    def _simpler(self, terms: Terms) -> Iterator[Terms]:
        """Without each of the two that would be missed least; and with a relaxation for each broad resonance."""
        for index in self._least_needed(terms)[:2]:
            yield terms[:index] + terms[index + 1 :]
        for index, term in enumerate(terms):
            if term.kind == "lorentz" and term.parameters[2] > np.log(_BROAD):
                strength, place, damping = term.parameters  # well below it, it is 1/(1 + jd·x/x₀)
                yield (*terms[:index], Term(term.row, "debye", (strength, place - damping)), *terms[index + 1 :])

    def _least_needed(self, terms: Terms) -> list[int]:
        """The poles' indices, by how little of each the other terms couldn't make up for."""
        jacobian = self._by_parameters(terms)
        owners = np.repeat(np.arange(len(terms)), [len(term.parameters) for term in terms])
        harms = {}
        for index, term in enumerate(terms):
            if term.kind != "constant":
                reachable, _ = np.linalg.qr(jacobian[owners != index].T)
                effect = jacobian[owners == index][0] * term.strength
                harms[index] = float(np.linalg.norm(effect - reachable @ (effect @ reachable)))
        return sorted(harms, key=lambda index: harms[index])
